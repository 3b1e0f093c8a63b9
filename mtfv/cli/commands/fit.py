"""Fit the resistivities, thicknesses and corners of a model file to observed data."""

import argparse
from pathlib import Path

import mtfv
from mtfv.cli.delivery import Delivery
from mtfv.cli.options.figures import add_plot_option
from mtfv.cli.options.fitted_data import add_fitting_options, fitting_options
from mtfv.cli.options.inputs import add_input_options, input_files, load_data
from mtfv.cli.options.static_shifts import take_inputs
from mtfv.errors import InputError
from mtfv.io.atomic import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    inputs, add = add_input_options(parser), parser.add_argument
    add("--start", type=Path, required=True, metavar="MODEL.toml", help="the earth to start from")
    add("-o", "--output", type=Path, metavar="OUT.toml", help="write the fitted model file")
    add(
        "--hold",
        action="append",
        default=[],
        metavar="TEXT",
        help="fix the parameters whose names hold this, such as 'layers[0]' or 'thickness'",
    )
    add("--rtol", type=float, default=0.01, metavar="R", help="as for forward (default: 0.01)")
    add("--max-iterations", type=int, default=80, metavar="N", help="default: 80")
    add_plot_option(parser, "save a figure of the fitted earth and its response")
    add_fitting_options(parser, inputs)


def run(arguments: argparse.Namespace) -> None:
    """Fit, print the parameters with their standard errors, and write the outputs."""
    import numpy as np

    from mtfv.inversion.parametric.free_earth import numbers_of
    from mtfv.io.model_file import model_text, read_earth

    take_inputs(arguments)
    outputs = list(filter(None, [arguments.output, arguments.plot]))
    if arguments.output and arguments.output.suffix.lower() not in (".toml", ""):
        raise InputError(f"-o {arguments.output} would be a model file; name it .toml.")
    check_outputs(outputs, inputs=[*input_files(arguments), arguments.start])
    numbers = numbers_of(earth := read_earth(arguments.start))
    for text in (text for text in arguments.hold if not any(text in name for name in numbers)):
        raise InputError(f"--hold {text} is in none of the parameters: {', '.join(numbers)}.")
    room = np.array([0 if any(t in name for t in arguments.hold) else np.inf for name in numbers])
    data, start = load_data(arguments), np.array([*numbers.values()])
    with Delivery(outputs) as delivery:
        fit = mtfv.fit_earth(
            data,
            earth,
            bounds=(start - room, start + room),
            rtol=arguments.rtol,
            max_iterations=arguments.max_iterations,
            **fitting_options(arguments, data),
        )
        if arguments.output:
            text = model_text(fit.earth, mtfv.Survey.from_data(fit.predicted), repr(fit))
            delivery.save_draft(arguments.output, lambda draft: draft.write_text(text, "utf-8"))
        delivery.save_figure(arguments.plot, lambda: mtfv.plot.overview(fit.predicted, fit.earth))
        print(repr(fit).partition("\n  Warning")[0], flush=True)  # Those were told as they came.
