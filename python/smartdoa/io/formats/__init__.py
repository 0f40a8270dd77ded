"""One module or folder a format. Each turns files into a `Source`; none is a public name."""
