"""Draw sites, a profile, a model, inversions or their samples."""

import argparse
from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mtfv
from mtfv.cli.options.figures import (
    add_style_options,
    figure_path,
    inversion_style,
    section_style,
)
from mtfv.cli.options.inputs import (
    add_input_options,
    data_options,
    holds_sites,
    input_files,
    load_data,
    load_results,
    load_sites,
    model_format,
    read_cells,
)
from mtfv.cli.options.values import positive
from mtfv.cli.terminal import tell
from mtfv.errors import InputError
from mtfv.io.atomic import check_outputs, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The flags that name a kind of figure, and what each draws.
_OF_DATA = {
    "map": "the stations and the strike, or at one --frequency their resistivity and phase",
    "niblett-bostick": "resistivity against depth, at all stations or at --station",
}
_OF_SITES = {
    "phase-tensors": "ellipses by station and frequency, or with --map at one --frequency",
    "tensor": "the whole tensor of one --station",
    "rose": "the phase tensors' strikes, by decade",
}
_OF_RESULTS = {
    "fit": "an inversion's observed and predicted curves",
    "residuals": "an inversion's residuals by station and frequency",
    "convergence": "an inversion's misfit and roughness by iteration",
    "l-curve": "an inversion's misfit against its roughness",
}
_OF_LINES = {"fence": "inversions' sections standing on the map"}
_KINDS = _OF_DATA | _OF_SITES | _OF_RESULTS | _OF_LINES
_PAIRS = (
    {"niblett-bostick", "station"},
    {"fit", "station"},
    {"tensor", "station"},
    {"phase-tensors", "map", "frequency"},
)
_OF_SECTIONS = {
    "hide-unresolved", "samples", "relative-to", "smooth", "contours", "exaggeration", "depth-axis"
}  # fmt: skip
_LARGEST = 1200  # mm: a poster
_MM = 1 / 25.4  # inches


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=figure_path,
        default="mtfv-plot.png",
        metavar="OUT.png",
        help="the figure: PNG, PDF, SVG, ... (default: %(default)s)",
    )
    add = parser.add_argument_group("kinds of figure").add_argument
    add("--station", metavar="NAME", help="one sounding, by name or index from 0")
    add("--frequency", type=float, action="append", metavar="HZ", help="curves along the profile")
    for name, about in _KINDS.items():
        add(f"--{name}", action="store_true", help=about)
    add(
        "--depth-slice",
        type=float,
        action="append",
        metavar="METRES",
        help="inversions' resistivity at this depth, on the map",
    )
    add = add_style_options(parser).add_argument
    add("--samples", type=Path, metavar="SAMPLES.nc", help="judge resolution by their spread")
    add("--relative-to", type=Path, metavar="BEFORE.nc", help="draw the ratio to this inversion")
    add(
        "--arrows",
        choices=["parkinson", "wiese", "none"],
        default="parkinson",
        help="induction arrows on phase tensors (default: %(default)s)",
    )
    add("--size", type=positive, nargs=2, metavar=("WIDTH", "HEIGHT"), help="in millimetres")
    parser.set_defaults(refuse=parser.error)


def run(arguments: argparse.Namespace) -> None:
    """Read, draw and save."""
    from mtfv.plot.layout.panels import sized

    asked = _given(arguments, ["station", "frequency", "depth-slice", *_KINDS])
    if len(asked) > 1 and not any(asked <= pair for pair in _PAIRS):
        arguments.refuse(f"{_flags(asked)} are different figures")
    if max(arguments.size or [0]) > _LARGEST:
        arguments.refuse(f"--size is in millimetres, up to {_LARGEST}")
    others = filter(None, [arguments.samples, arguments.relative_to])
    check_outputs([arguments.output], [*input_files(arguments), *others])
    with sized(*(_MM * side for side in arguments.size)) if arguments.size else nullcontext():
        write_files({arguments.output: partial(_figure(arguments, asked).savefig, dpi=200)})
    tell(f"mtfv: wrote {arguments.output}")


def _given(arguments: argparse.Namespace, flags: Iterable[str]) -> set[str]:
    values = {flag: getattr(arguments, flag.replace("-", "_")) for flag in flags}
    return {flag for flag, value in values.items() if value not in (None, False)}


def _flags(names: Any) -> str:
    return " and ".join(f"--{name.lstrip('-')}" for name in sorted(names))


def _figure(arguments: argparse.Namespace, asked: set[str]) -> "Figure":
    from mtfv.io.netcdf import netcdf_kind, read_netcdf

    path, style = arguments.inputs[0], section_style(arguments)
    alone = len(arguments.inputs) == 1
    kind = netcdf_kind(path) if alone and path.is_file() else None
    given = asked | data_options(arguments) | _given(arguments, _OF_SECTIONS)

    def refuse(unfit: set[str], what: str) -> None:
        if unfit:
            raise InputError(f"{path} {what}; {_flags(unfit)} cannot be used with it.")

    results = load_results(arguments.inputs)
    if results and (asked & {"depth-slice", "fence"} or not alone):
        fitting = {"depth-slice" if arguments.depth_slice else "exaggeration", "fence"}
        refuse(given - fitting - {"hide-unresolved"}, "is drawn on the map")
        if arguments.depth_slice:
            return mtfv.plot.depth_slice(results, arguments.depth_slice, **style)
        return mtfv.plot.fence(results, exaggeration=arguments.exaggeration, **style)
    if results:
        refuse(given - {"station", *_OF_SECTIONS, *_OF_RESULTS}, "is an inversion")
        [result] = results.values()
        return _of_result(result, arguments, asked)
    if kind == "samples":
        refuse(given, "holds samples")
        return mtfv.plot.uncertainty(read_netcdf(path, kind), **style)
    if alone and (format := model_format(path)):
        refuse(given - {"exaggeration"}, "is a model")
        style["exaggeration"] = arguments.exaggeration
        if format == "earth":
            return mtfv.plot.model(*mtfv.read_model(path), **style)
        return mtfv.plot.section(*read_cells(path, format), **style)
    refuse(given & {"depth-slice", *_OF_SECTIONS, *_OF_RESULTS, *_OF_LINES}, "is no inversion")
    if of_sites := asked & set(_OF_SITES):
        if not holds_sites(arguments.inputs):
            refuse(of_sites, "is a profile, without the sites' whole tensors")
        refuse(given - asked - {"--line"}, "is drawn as whole tensors")
        return _of_sites(load_sites(arguments), arguments)
    if asked == {"map", "frequency"}:
        # Without a strike, sites show their determinant, and need not lie on a line.
        whole = holds_sites(arguments.inputs) and given <= asked | {"--line"}
        data = load_sites(arguments) if whole and arguments.strike is None else load_data(arguments)
        return mtfv.plot.response_map(data, _one_frequency(arguments), cmap=arguments.cmap)
    return _of_data(load_data(arguments), arguments)


def _station(given: str | None, names: Any) -> int | str | None:
    is_index = given and given.isdecimal() and given not in names
    return int(given) if given and is_index else given


def _one_frequency(arguments: argparse.Namespace) -> float | None:
    frequency, *more = arguments.frequency or [None]
    if more:
        raise InputError("A map shows one --frequency.")
    return frequency


def _of_result(result: Any, arguments: argparse.Namespace, asked: set[str]) -> "Figure":
    from mtfv.io.netcdf import read_netcdf

    if asked & {"fit", "station"}:
        station = _station(arguments.station, result.predicted["station"].values)
        return mtfv.plot.fit(result, station, period=arguments.period)
    if arguments.residuals:
        return mtfv.plot.residuals(result, period=arguments.period)
    if asked:
        return (mtfv.plot.l_curve if arguments.l_curve else mtfv.plot.convergence)(result)
    samples = arguments.samples and read_netcdf(arguments.samples, "samples")
    before = arguments.relative_to and mtfv.load_inversion(arguments.relative_to)
    style = inversion_style(arguments)
    return mtfv.plot.inversion(result, samples=samples, relative_to=before, **style)


def _of_sites(sites: list[Any], arguments: argparse.Namespace) -> "Figure":
    from mtfv.plot.data.soundings import station_index

    if arguments.rose:
        return mtfv.plot.strike_rose(sites)
    if arguments.tensor:
        station = _station(arguments.station, [site.name for site in sites])
        if station is None and len(sites) > 1:
            raise InputError(f"--tensor shows one of the {len(sites)} sites; add --station NAME.")
        site = sites[station_index(station or 0, [site.name for site in sites], len(sites))]
        site = site if arguments.strike is None else site.rotated(arguments.strike)
        return mtfv.plot.sounding(site, period=arguments.period)
    arrows = None if arguments.arrows == "none" else arguments.arrows
    style: dict[str, Any] = {"cmap": arguments.cmap, "arrows": arrows}
    if not (arguments.map or arguments.frequency):
        return mtfv.plot.phase_tensor_pseudosection(sites, period=arguments.period, **style)
    return mtfv.plot.phase_tensor_map(sites, _one_frequency(arguments), **style)


def _of_data(data: Any, arguments: argparse.Namespace) -> "Figure":
    station = _station(arguments.station, data["station"].values)
    if arguments.map:
        return mtfv.plot.station_map(data)
    if arguments.frequency:
        return mtfv.plot.profile(data, arguments.frequency)
    if arguments.niblett_bostick:
        return mtfv.plot.niblett_bostick(data, station, cmap=arguments.cmap)
    if station is None:
        return mtfv.plot.overview(data, period=arguments.period, cmap=arguments.cmap)
    return mtfv.plot.sounding(data, station, period=arguments.period)
