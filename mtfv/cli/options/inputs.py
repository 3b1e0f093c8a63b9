"""From the paths and options on a command line to observed data."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mtfv
from mtfv.cli.options.screening import (
    add_screening_options,
    chosen_strike,
    masked,
    screened_file,
    screening_options,
)
from mtfv.cli.options.wildcards import Expand
from mtfv.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from mtfv.data.sites.site import Site
    from mtfv.inversion.result import Inversion

_CORRIDOR = "{4:.10g} m wide, from latitude {0}, longitude {1} to latitude {2}, longitude {3}"


def add_input_options(parser: argparse.ArgumentParser) -> argparse.Action:
    """Declare the inputs, which are returned, and the options that make observed data of them."""
    inputs = parser.add_argument(
        "inputs",
        nargs="+",
        action=Expand,
        metavar="DATA",
        help="folders or files of sites (EDI, ...), or one profile (a table, netCDF, ModEM, ...)",
    )
    parser.add_argument(
        "--strike",
        type=float,
        metavar="DEGREES",
        help="clockwise from north (default: that of --edits, or estimated from the phase tensors)",
    )
    parser.add_argument(
        "--spacing",
        type=float,
        metavar="METRES",
        help="place sites this far apart in the order of their files, whatever their coordinates",
    )
    parser.add_argument(
        "--line",
        type=float,
        nargs=5,
        metavar=("LAT", "LON", "LAT", "LON", "WIDTH"),
        help="take only the sites between two points, in a corridor so many metres wide",
    )
    parser.add_argument("--skip-bad", action="store_true", help="go on without unreadable sites")
    add_screening_options(parser)
    return inputs


def load_data(arguments: argparse.Namespace) -> "xr.Dataset":
    """The observed data that the options of `add_input_options` describe."""
    return load_survey(arguments)[1]


def load_survey(arguments: argparse.Namespace) -> tuple[list["Site"] | None, "xr.Dataset"]:
    """The sites, if the inputs are sites, and the observed data."""
    from mtfv import checks

    if holds_sites(arguments.inputs):
        sites = load_sites(arguments)
        return sites, profile_of(sites, arguments)
    [path] = arguments.inputs
    for flag in (name for name in ("spacing", "line") if getattr(arguments, name) is not None):
        raise InputError(f"{path} is a profile, whose stations have their places; drop --{flag}.")
    data = mtfv.read_profile(path)
    if arguments.strike is not None:
        strike = float(checks.finite("--strike", arguments.strike, "degrees"))
        own = data.attrs.setdefault("strike", strike)
        if not isinstance(own, int | float) or abs((own - strike + 180) % 360 - 180) > 0.05:
            raise InputError(
                f"{path} holds TE and TM for a strike of {own}, which cannot be rotated to "
                f"{strike:g}. Start from the sites' own files, or drop --strike."
            )
    return None, screened_file(data, arguments)


def load_sites(arguments: argparse.Namespace) -> list["Site"]:
    """The sites among the inputs."""
    try:
        sites = mtfv.read_sites(arguments.inputs, skip_bad=arguments.skip_bad)
    except InputError as error:
        raise InputError(str(error).replace("use skip_bad", "use --skip-bad")) from None
    return on_line(sites, arguments)


def on_line(sites: list["Site"], arguments: argparse.Namespace) -> list["Site"]:
    """Those in the corridor of ``--line``, if there is one."""
    line = arguments.line
    return mtfv.select_line(sites, line[:2], line[2:4], line[4]) if line else sites


def load_results(paths: list[Path]) -> dict[str, "Inversion"]:
    """The inversions that the inputs are, by their files' names; none if the first is not one."""
    from mtfv.io.netcdf import netcdf_kind

    if not (paths[0].is_file() and netcdf_kind(paths[0]) == "inversion"):
        return {}
    distinct = len({path.stem for path in paths}) == len(paths)
    return {path.stem if distinct else str(path): mtfv.load_inversion(path) for path in paths}


def data_options(arguments: argparse.Namespace) -> set[str]:
    """The flags given that choose among data, which results and models therefore cannot take."""
    return set(screening_options(arguments)) | ({"--line"} if arguments.line else set())


def profile_of(sites: list["Site"], arguments: argparse.Namespace) -> "xr.Dataset":
    """`sites` along a line, as the options ask."""
    from mtfv import checks

    x = None
    if arguments.spacing is not None:
        x = checks.positive("--spacing", arguments.spacing, "metres") * range(len(sites))
    options = {name: getattr(arguments, name) for name in ("max_skew", "determinant")}
    data = mtfv.to_profile(sites, chosen_strike(arguments), x=x, **options)
    if arguments.line:
        data.attrs["corridor"] = _CORRIDOR.format(*arguments.line)
    return masked(data, arguments)


def holds_sites(paths: list[Path]) -> bool:
    """Whether `paths` are to be read as sites, and not as one file of another kind."""
    from mtfv.io.sites.files import is_site_file

    if len(paths) > 1 or paths[0].is_dir() or is_site_file(paths[0]):
        return True
    if not paths[0].is_file():  # Looking into a pipe would use it up.
        return False
    with paths[0].open("rb") as file:
        return b">HEAD" in file.read(200).upper()


def input_files(arguments: argparse.Namespace) -> list[Path]:
    """Every file that will be read, which no output may replace."""
    from mtfv.io.sites.files import site_paths

    return [*site_paths(arguments.inputs), *filter(None, [arguments.edits])]


def model_format(path: Path) -> str | None:
    """``"earth"`` for a file of `read_model`, a program's name for its cells, or else None."""
    from mtfv.io.profiles.files import profile_format

    if path.suffix.lower() in (".toml", ".resistivity"):
        return "earth"
    if path.suffix.lower() == ".iter":
        return "Occam2D"
    if not path.is_file() or holds_sites([path]) or profile_format(path):
        return None
    if path.suffix.lower() not in (".rho", ".prm"):
        try:
            mtfv.read_modem_model(path)
        except InputError:
            return None
    return "ModEM 2D"


def read_cells(path: Path, format: str) -> tuple[Any, Any]:
    """The mesh and conductivity in a file whose `model_format` is a program's name."""
    return (mtfv.read_occam_model if format == "Occam2D" else mtfv.read_modem_model)(path)
