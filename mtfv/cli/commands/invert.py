"""Invert observed data for a resistivity section."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mtfv
from mtfv.cli import inversion_outputs
from mtfv.cli.delivery import Delivery
from mtfv.cli.options.computing import add_computing_options, connected
from mtfv.cli.options.fitted_data import add_fitting_options, fitting_options
from mtfv.cli.options.inputs import (
    add_input_options,
    input_files,
    load_survey,
    model_format,
    read_cells,
)
from mtfv.cli.options.soundings import (
    add_sounding_options,
    check_sounding_options,
    stitched,
)
from mtfv.cli.options.static_shifts import take_inputs
from mtfv.cli.options.values import given_options
from mtfv.display import text_table
from mtfv.errors import InputError, recorded_warnings
from mtfv.io.atomic import check_outputs
from mtfv.io.output import Output

if TYPE_CHECKING:
    import xarray as xr

    from mtfv.inversion.result import Inversion

_PASSED_ON = (
    "target_rms", "workers", "bounds", "horizontal_smoothing", "robust", "beta", "regularisation",
    "anisotropic", "max_iterations",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    inputs = add_input_options(parser)
    add_computing_options(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT.nc",
        help="save after every iteration; the same command resumes, any other keeps a backup",
    )
    inversion_outputs.add_arguments(parser)

    add = add_fitting_options(parser, inputs).add_argument
    add("--target-rms", type=float, metavar="RMS", help="default: 1")
    add("--robust", action="store_true", help="give outliers little weight")

    add = parser.add_argument_group("model").add_argument
    either = "a resistivity, an earlier result, or a model (TOML, ModEM, Occam2D, MARE2DEM)"
    add("--start", metavar="MODEL", help=f"{either} to start from")
    add("--reference", metavar="MODEL", help=f"{either} to measure roughness from")
    add(
        "--fixed",
        type=Path,
        metavar="MODEL.toml",
        help="keep this model file's bodies, topography and sea",
    )
    add(
        "--constraints",
        "--horizon",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="horizons, boreholes and regions in TOML, or a table of a horizon's x and z",
    )
    add(
        "--borehole",
        action="append",
        nargs=2,
        default=[],
        metavar=("FILE", "X"),
        help="a resistivity log (LAS or a table), and its place along the profile in metres",
    )
    add("--mesh", type=Path, metavar="RESULT.nc", help="keep this earlier result's cells")
    add("--bounds", nargs=2, type=float, metavar=("LOW", "HIGH"), help="on resistivity, in ohm m")
    add(
        "--horizontal-smoothing",
        type=float,
        metavar="W",
        help="the weight on horizontal roughness, relative to vertical (default: 1)",
    )
    add("--beta", type=float, metavar="BETA", help="a fixed roughness weight, with no target RMS")
    add(
        "--regularisation",
        "--regularization",
        choices=["smooth", "sharp"],
        type=str.lower,
        help="sharp favours uniform bodies with edges (default: smooth)",
    )
    add("--anisotropic", action="store_true", help="solve for three resistivities a cell")
    add("--max-iterations", type=int, metavar="N", help="default: 40")
    add_sounding_options(parser)


def _model(given: str) -> Any:
    from mtfv.io.model_file import read_earth
    from mtfv.io.netcdf import netcdf_kind

    try:
        return float(given)
    except ValueError:
        path = Path(given)
    if netcdf_kind(path):
        return mtfv.load_inversion(path)
    format = model_format(path)
    return read_earth(path) if format in (None, "earth") else read_cells(path, str(format))


def _borehole(path: str, x: str) -> Any:
    try:
        place = float(x)
    except ValueError:
        raise InputError(
            f"--borehole {path} {x}: give the file, and then its x in metres."
        ) from None
    return mtfv.read_borehole(path, place)


def _options(arguments: argparse.Namespace, data: "xr.Dataset") -> dict[str, Any]:
    from mtfv.io.model_file import read_earth

    options = given_options(arguments, *_PASSED_ON)
    options |= {key: _model(v) for key, v in given_options(arguments, "start", "reference").items()}
    options |= fitting_options(arguments, data)
    if arguments.screen and not arguments.soundings:
        options["static_shifts"] = options["static_shifts"] or True
    options["constraints"] = [
        *(one for path in arguments.constraints for one in mtfv.read_constraints(path)),
        *(_borehole(*given) for given in arguments.borehole),
    ]
    options["mesh"] = arguments.mesh and mtfv.load_inversion(arguments.mesh)
    if arguments.fixed:
        earth = read_earth(arguments.fixed)
        options |= {
            "fixed": earth.bodies,
            "topography": earth.topography,
            "sea_resistivity": earth.sea_resistivity,
        }
    return options


def _show(result: "Inversion", iteration: int) -> None:
    line = result.history.isel(iteration=iteration)
    text = f"Iteration {int(line.iteration):2}: RMS {float(line.rms):6.3f}"
    if result.attrs.get("options", {}).get("robust") and abs(line.misfit - line.rms) > 1e-3:
        text += f" (robust {float(line.misfit):.3f})"
    text += f", roughness {float(line.roughness):.4g}"
    with suppress(OSError):  # A log on a full disk, or a closed pipe, must not end the run.
        print(text + ", on a finer mesh" * bool(line.step == 0), flush=True)


def run(arguments: argparse.Namespace) -> None:
    """Invert, with a line for each iteration, and write the outputs."""
    with recorded_warnings() as warnings:
        _run(arguments, warnings)


def _run(arguments: argparse.Namespace, warnings: list[str]) -> None:
    from mtfv.io.constraints import files_read
    from mtfv.io.modem.run import data_beside
    from mtfv.io.sections.export import export_format
    from mtfv.report.summaries import describe_inversion, describe_samples, layer_rows

    take_inputs(arguments)
    check_sounding_options(arguments)
    paths = inversion_outputs.output_paths(arguments)
    outputs = list(filter(None, [arguments.output, *paths]))
    if not outputs:
        raise InputError("Nothing would be kept; give -o result.nc, --plot, --report or --export.")
    if arguments.output and arguments.output.suffix.lower() not in (".nc", ".nc4", ".netcdf", ""):
        raise InputError(
            f"-o {arguments.output} would be netCDF; name it .nc, or use --export or --plot."
        )
    models = [arguments.start, arguments.reference, arguments.fixed, arguments.mesh]
    models += [file for path in arguments.constraints for file in files_read(path)]
    models += [path for path, _ in arguments.borehole]
    check_outputs(outputs, inputs=[*input_files(arguments), *map(Path, filter(None, models))])
    sites, data = load_survey(arguments)
    inversion_outputs.check_exports(arguments, data)
    options = _options(arguments, data)
    paths += [data_beside(path) for path in arguments.export if export_format(path) == "modem"]
    checkpoint = arguments.output and Output(arguments.output)

    shown: list[int] = []

    def progress(result: "Inversion") -> None:
        # Once `invert` has set an earlier result aside, its figures and exports follow it.
        if checkpoint and checkpoint.backup:
            delivery.set_earlier_aside()
        if arguments.soundings:  # Those have no iterations to tell of.
            return
        # A step arrives together with the correction that follows it.
        last = result.history.sizes["iteration"] - 1
        for iteration in range(shown[-1] + 1 if shown else last, last + 1):
            _show(result, iteration)
            shown.append(iteration)

    with Delivery(paths) as delivery, connected(arguments.scheduler) as client:
        if arguments.soundings:
            progress(result := stitched(arguments, data, options, checkpoint))
        else:
            result = mtfv.invert(
                data, checkpoint=checkpoint, progress=progress, executor=client, **options
            )
        if checkpoint:
            delivery.announce(checkpoint)
        made = inversion_outputs.InversionOutputs(
            arguments, sites, data, result, warnings, delivery
        )
        made.write(client)
        if arguments.layers:
            print(*text_table(layer_rows(result)), sep="\n")
        print(*describe_inversion(result), sep="\n", flush=True)
        if made.samples is not None:
            print(describe_samples(made.samples), flush=True)
