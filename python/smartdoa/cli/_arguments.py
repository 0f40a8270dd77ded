"""The command line: its options, their help, and the combinations that make no sense."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import NoReturn

import smartdoa as sd

from . import _calibrate, _geometry, _recording
from ._messages import printable
from ._values import address, bands, count, not_negative, positive

_METHODS = ("smart", "admm", "newton", "acma", "root-music", "esprit", "music")
_SOURCES = (
    "FILE may also be live: - for standard input, a named pipe, zmq+sub://HOST:PORT, "
    "zmq+pull://HOST:PORT, kraken://HOST[:PORT] or kraken2://HOST[:PORT]."
)
_MAY_BE_NEGATIVE = (
    "--offset --positions --angle --angles --elevation --elevations --heading --bands --array-error"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"smartdoa: error: {printable(message)} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="smartdoa",
        description="Find the directions of constant-modulus signals on an array of sensors.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"smartdoa {sd.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "estimate a simulated scene whose angles are known")
    _add_serve(demo.add_argument, "show a moving scene on a live page instead")

    estimate = command("estimate", "find the directions in a recording or a live stream")
    estimate.epilog = _SOURCES
    _add_estimator(estimate)
    _geometry.add_options(estimate)
    _recording.add_options(estimate)
    _add_blocks(estimate)
    _add_output(estimate)

    calibrate = command("calibrate", "measure an array from references at known angles, or blind")
    _calibrate.add_options(calibrate)
    _geometry.add_options(calibrate)
    _recording.add_options(calibrate)

    _recording.add_options(command("info", "show what a recording holds"))

    args = parser.parse_args(_attach_negative_values(argv))
    if args.command == "estimate" and args.block is None:
        for name in ("hop", "scheduler"):
            if getattr(args, name) is not None:
                estimate.error(f"--{name} needs --block")
    return args


def _add_estimator(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the estimate")
    either = group.add_mutually_exclusive_group().add_argument
    either("-k", "--n-sources", type=count, metavar="K", help="sources (default: find how many)")
    either("--max-sources", type=count, metavar="K", help="the most sources to look for")
    add = group.add_argument
    add("--method", choices=_METHODS, default="smart", help="default: smart")
    add(
        "--model",
        choices=("auto", "cm", "arbitrary"),
        default="auto",
        help="the signals: constant-modulus, arbitrary, or as the data say (default)",
    )
    add("--calibration", metavar="FILE", help="channel gains from smartdoa calibrate")
    add(
        "--array-error",
        type=not_negative,
        metavar="E",
        help="the least rms error of the array's response, as a share; 0 trusts it (default: find)",
    )
    add("--threads", type=count, metavar="N", help="default: every core")
    add("--time-limit", type=positive, metavar="SECONDS", help="then return the best so far")


def _add_blocks(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("long recordings and live streams").add_argument
    add("--block", type=count, metavar="L", help="estimate every L snapshots apart from the rest")
    add("--hop", type=count, metavar="H", help="snapshots from one block to the next (default: L)")
    add("--scheduler", metavar="ADDRESS", help="run the blocks on this Dask cluster")
    add(
        "--bands",
        type=bands,
        metavar="auto|OFFSET:WIDTH,...",
        help="estimate each occupied band apart; in hertz from the carrier",
    )
    add("--track", action="store_true", help="give each transmitter an identity that lasts")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--output-format",
        choices=("table", "json", "csv"),
        help="default: as the name after -o ends, or table",
    )
    add("-o", "--output", metavar="FILE", help="default: standard output")
    add("--plot", metavar="FILE", help="draw the estimate or the track (.png, .svg, .pdf)")
    _add_serve(add, "show the bearings on a page, to this computer alone unless HOST is given")


def _add_serve(add: Callable[..., object], summary: str) -> None:
    add("--serve", type=address, metavar="[HOST:]PORT", help=summary)


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Make `--offset -2e5` into `--offset=-2e5`: argparse takes such values for options."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in _MAY_BE_NEGATIVE.split() and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
