"""Compute the response of the earth and survey in a model file."""

import argparse
from functools import partial
from pathlib import Path

import mtfv
from mtfv.cli.delivery import Delivery
from mtfv.cli.options.computing import add_computing_options, connected
from mtfv.cli.options.figures import add_plot_option
from mtfv.cli.options.outputs import (
    add_output_options,
    check_output,
    check_survey,
    chosen_format,
    write_data,
)
from mtfv.cli.options.wildcards import Expand
from mtfv.cli.terminal import QUIET_SECONDS
from mtfv.errors import InputError
from mtfv.io.atomic import check_outputs
from mtfv.progress import progress_bar
from mtfv.report.response_table import response_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("model", action=Expand, metavar="MODEL.toml", help="the model file")
    add_output_options(parser, "write CSV or another format instead of a table", required=False)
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
    """Read, solve, and write each output that can be written."""
    from mtfv.io.profiles.response_csv import write_response_csv

    output, format = Path(arguments.output) if arguments.output is not None else None, None
    if output:
        format = chosen_format(arguments.output, arguments.format, fallback="csv")
        check_output(output, format, [arguments.model])
    elif arguments.format:
        raise InputError(f"--format {arguments.format} needs a place to write; add -o OUT.")
    files = [None if format == "edi" else output, arguments.plot]
    check_outputs(filter(None, files), inputs=[arguments.model])
    earth, survey = mtfv.read_model(arguments.model)
    if output and format:
        check_survey(output, format, survey)
    delivery = Delivery(filter(None, [output, arguments.plot]))
    with (
        connected(arguments.scheduler) as client,
        progress_bar("frequencies", after=QUIET_SECONDS) as progress,
    ):
        response = mtfv.forward(
            earth, survey, arguments.rtol, arguments.workers, client, progress=progress
        )

    with delivery:
        if output and format == "csv":
            delivery.save_draft(output, partial(write_response_csv, response))
        elif output and format:
            delivery.save(output, partial(write_data, response, format=format))
        delivery.save_figure(arguments.plot, lambda: mtfv.plot.overview(response, earth))
        if not output:
            print(response_table(response), flush=True)
