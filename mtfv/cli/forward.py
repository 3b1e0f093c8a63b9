"""Compute the response of the earth and survey in a model file."""

import argparse
from functools import partial
from pathlib import Path

import mtfv
from mtfv.cli.cluster import add_computing_options, connected
from mtfv.cli.figures import add_plot_option
from mtfv.cli.table import format_table
from mtfv.cli.terminal import progress_bar, tell
from mtfv.io.atomic import Writer, check_outputs, write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("model", type=Path, metavar="MODEL.toml", help="the model file")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.csv", help="write CSV instead of printing a table"
    )
    add_plot_option(parser, "save a figure of the model and its response (PNG, PDF, SVG, ...)")
    parser.add_argument(
        "--rtol",
        type=float,
        default=0.01,
        metavar="R",
        help="relative tolerance in apparent resistivity (default: %(default)s)",
    )
    add_computing_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read, solve, and write all the outputs or none."""
    from mtfv.io.response_csv import write_response_csv

    check_outputs(filter(None, [arguments.output, arguments.plot]), inputs=[arguments.model])
    earth, survey = mtfv.read_model(arguments.model)
    with connected(arguments.scheduler) as client, progress_bar("frequencies") as progress:
        response = mtfv.forward(
            earth, survey, arguments.rtol, arguments.workers, client, progress=progress
        )

    writers: dict[Path, Writer] = {}
    if arguments.plot:
        writers[arguments.plot] = mtfv.plot.overview(response, earth).savefig
    if arguments.output:
        writers[arguments.output] = partial(write_response_csv, response)
    write_files(writers)
    if not arguments.output:
        print(format_table(response), flush=True)
    for path in writers:
        tell(f"mtfv: wrote {path}")
