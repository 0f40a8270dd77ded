"""What is done to samples once they are read, whatever their format."""
