"""What `mtfv invert` makes of a result: its exports, samples, L-curve, figures and page."""

import argparse
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mtfv
from mtfv.cli.delivery import Delivery
from mtfv.cli.options.figures import (
    add_plot_option,
    add_style_options,
    figure_path,
    inversion_style,
    section_style,
)
from mtfv.cli.options.screening import screening_options
from mtfv.cli.options.values import given_options
from mtfv.cli.terminal import QUIET_SECONDS
from mtfv.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from mtfv.inversion.result import Inversion

_SAMPLES = 100
_FIGURES = {
    "fit": "observed against predicted curves",
    "l-curve": "misfit against roughness, for other values of --beta",
    "uncertainty": "the median and the spread of the samples",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the exports, the figures, the page and the samples."""
    add = parser.add_argument
    add(
        "--export",
        type=Path,
        action="append",
        default=[],
        metavar="OUT",
        help="write the section as .csv, .geojson, .vtk, ModEM's .rho, or a GeoTIFF (.tif)",
    )
    add("--grid-spacing", type=_lengths, metavar="DX[,DZ]", help="of the GeoTIFF, in metres")
    add("--grid-depth", type=float, metavar="M", help="how far down the GeoTIFF reaches")
    add_plot_option(parser, "save a figure of the section")
    for name, about in _FIGURES.items():
        add(f"--plot-{name}", type=figure_path, metavar="OUT.png", help=f"save {about}")
    add("--report", type=Path, metavar="OUT.html", help="write one self-contained page on it all")
    add("--title", metavar="TEXT", help="the report's title")
    add("--notes", action="append", default=[], metavar="TEXT", help="a paragraph; repeatable")
    add = parser.add_argument_group("uncertainty").add_argument
    add(
        "--samples",
        type=int,
        metavar="N",
        help=f"draw models that fit (default: {_SAMPLES}, if needed)",
    )
    add("--seed", type=int, default=0, metavar="N", help="for the samples (default: 0)")
    add("--spread", type=float, metavar="DECADES", help="of their prior (default: 1)")
    add("--save-samples", type=Path, metavar="OUT.nc", help="write them as they come, or resume")
    add(
        "--conductor",
        type=float,
        metavar="OHM_M",
        help="report the probability of less than this, and the depth to it",
    )
    add(
        "--conductance",
        type=float,
        nargs=2,
        metavar=("TOP", "BASE"),
        help="report the conductance between these depths, in metres",
    )
    add_style_options(parser)


def _lengths(given: str) -> list[float]:
    try:
        return [float(length) for length in given.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{given!r} must be metres, as 50 or 50,10") from None


def output_paths(arguments: argparse.Namespace) -> list[Path]:
    """The files that will be written besides the result, once their options are found sound."""
    from mtfv.io.sections.export import export_format
    from mtfv.io.sections.raster import checked_raster

    section_style(arguments)
    formats = [export_format(path) for path in arguments.export]
    if (grid := (arguments.grid_spacing, arguments.grid_depth)) != (None, None):
        if "geotiff" not in formats:
            raise InputError("--grid-spacing and --grid-depth are for a GeoTIFF; --export OUT.tif.")
        try:
            checked_raster(*grid)
        except InputError as error:
            raise InputError(f"--grid-{error}") from None
    if arguments.report:
        from mtfv.report.markup import check_name

        check_name("--report", arguments.report)
    elif arguments.title is not None or arguments.notes:
        raise InputError("--title and --notes are for the report; give --report.")
    _check_sampling(arguments)
    names = "plot", "plot_fit", "plot_l_curve", "plot_uncertainty", "save_samples", "report"
    return [*given_options(arguments, *names).values(), *arguments.export]


def _sampled(arguments: argparse.Namespace) -> bool:
    names = "samples", "spread", "conductor", "conductance", "plot_uncertainty", "save_samples"
    return bool(given_options(arguments, *names))


def _check_sampling(arguments: argparse.Namespace) -> None:
    from mtfv import checks
    from mtfv.inversion.appraisal.columns import checked_depths
    from mtfv.inversion.appraisal.sampling import checked_prior

    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}; it must be 0 or more.")
    if arguments.samples is not None and arguments.samples < 2:
        raise InputError(f"--samples is {arguments.samples}; a spread takes 2 or more.")
    try:
        checked_prior(arguments.spread, None, None)
        checks.positive(
            "conductor", 1 if arguments.conductor is None else arguments.conductor, "ohm m"
        )
        checked_depths("conductance", arguments.conductance or (0, 1))
    except InputError as error:
        raise InputError(f"--{error}") from None
    if (arguments.conductor or arguments.conductance) and not arguments.report:
        raise InputError("--conductor and --conductance are for the report; give --report.")
    used = arguments.plot_uncertainty or arguments.save_samples or arguments.report
    if _sampled(arguments) and not (used or (arguments.plot and arguments.hide_unresolved)):
        raise InputError(
            "The samples would not be used; give --plot-uncertainty, --save-samples or --report."
        )


def check_exports(arguments: argparse.Namespace, data: "xr.Dataset") -> None:
    """Refuse an export that the inversion of `data` could not give."""
    from mtfv.data.profiles.on_map import on_map
    from mtfv.io.sections.export import export_format

    modes = arguments.modes or data["mode"].values
    unfit = "anisotropy" if arguments.anisotropic else "determinant data" if "det" in modes else ""
    for path in arguments.export:
        if export_format(path) == "modem" and unfit:
            raise InputError(f"{path}: ModEM 2D takes no {unfit}; export as .csv or .vtk.")
        if export_format(path) == "geojson" and "latitude" not in on_map(data, data.x.values):
            raise InputError(f"{path}: GeoJSON needs the stations' latitude and longitude.")
        if export_format(path) == "geotiff" and arguments.grid_spacing:
            _check_pixels(arguments, data)


def _check_pixels(arguments: argparse.Namespace, data: "xr.Dataset") -> None:
    """Refuse a grid that is too large even on flat ground, and down to half of the data only."""
    import numpy as np
    from scipy.constants import mu_0

    from mtfv.io.sections.raster import raster_axes
    from mtfv.mesh.draped import DrapedMesh

    low, high = sorted(arguments.frequency_range or (0, np.inf))
    used = ~data["station"].isin(arguments.exclude or [])
    used = used & (data["frequency"] >= low) & (data["frequency"] <= high)
    rho = data["apparent_resistivity"].where(used & (data["apparent_resistivity"] > 0))
    line = data.isel(station=rho.notnull().any(["mode", "frequency"]))
    if not line.sizes["station"]:
        return
    x, depth = line["x"].values, arguments.grid_depth
    if depth is None:
        bostick = float((rho / (2 * np.pi * mu_0 * data["frequency"])).median()) ** 0.5
        depth = min(bostick, np.ptp(x) or np.inf)
    flat = DrapedMesh(np.array([x.min(), x.max()]), np.array([[-depth] * 2, [0, 0]]), 1)
    try:
        raster_axes(line, flat, arguments.grid_spacing, depth)
    except InputError as error:
        raise InputError(f"--grid-spacing: {error}") from None


@dataclass
class InversionOutputs:
    """Makes and delivers the outputs. `warnings` are all that the run has given so far."""

    arguments: argparse.Namespace
    sites: list[Any] | None
    data: "xr.Dataset"
    result: "Inversion"
    warnings: list[str]
    delivery: Delivery
    samples: "xr.Dataset | None" = None
    l_curve: "xr.Dataset | None" = None

    def write(self, executor: Any) -> None:
        """Write all, and first what needs no more computing, which a job's end may cut short."""
        arguments, result = self.arguments, self.result
        figure, style = partial(self.delivery.save_figure, dpi=200), inversion_style(arguments)
        for path in arguments.export:
            self._export(path)
        figure(arguments.plot_fit, partial(mtfv.plot.fit, result, period=arguments.period))
        if not arguments.hide_unresolved:
            figure(arguments.plot, partial(mtfv.plot.inversion, result, **style))
        if _sampled(arguments):
            with self.delivery.attempt("The samples"):
                self._sample(executor)
                spread = partial(mtfv.plot.uncertainty, result, self.samples)
                figure(arguments.plot_uncertainty, partial(spread, **section_style(arguments)))
        if arguments.hide_unresolved:
            style["samples"] = self.samples
            figure(arguments.plot, partial(mtfv.plot.inversion, result, **style))
        figure(arguments.plot_l_curve, partial(self._l_curve, executor))
        if arguments.report:
            with self.delivery.attempt(arguments.report):
                page = self._page()
                self.delivery.save_draft(arguments.report, lambda draft: draft.write_bytes(page))

    def _export(self, path: Path) -> None:
        from mtfv.io.modem.run import data_beside
        from mtfv.io.sections.export import export_format

        arguments, format = self.arguments, export_format(path)
        grid = {"spacing": arguments.grid_spacing, "depth": arguments.grid_depth}
        grid["direction"] = arguments.direction
        export = partial(self.result.export, **grid if format == "geotiff" else {})
        if self.delivery.save(path, export) and format == "modem":
            # Data older than the model are an earlier export's: ModEM could take none of these.
            beside = data_beside(path)
            if beside.is_file() and beside.stat().st_mtime >= path.stat().st_mtime:
                self.delivery.wrote(beside)

    def _sample(self, executor: Any) -> None:
        from mtfv.io.output import Output
        from mtfv.progress import progress_bar

        arguments = self.arguments
        file = arguments.save_samples and Output(arguments.save_samples)
        with progress_bar("Models", after=QUIET_SECONDS) as bar:
            n, computing = arguments.samples or _SAMPLES, (arguments.workers, executor)
            self.samples = mtfv.sample(
                self.result,
                n,
                arguments.seed,
                *computing,
                spread=arguments.spread,
                checkpoint=file,
                progress=bar,
            )
        if file:
            self.delivery.announce(file)

    def _l_curve(self, executor: Any) -> Any:
        self.l_curve = mtfv.l_curve(self.result, self.arguments.workers, executor)
        return mtfv.plot.l_curve(self.l_curve)

    def _page(self) -> bytes:
        from mtfv.report.page import Report

        arguments, (first, *others) = self.arguments, self.arguments.inputs
        name = first.resolve().name + f" and {len(others)} more" * bool(others)
        seed = {} if self.samples is None else {"--seed": arguments.seed}
        return Report(
            self.result, self.data, arguments.title or f"Inversion of {name}", arguments.notes,
            self.samples, self.l_curve, self.sites, arguments.conductor, arguments.conductance,
            arguments.period, inversion_style(arguments), screening_options(arguments) | seed,
            self.warnings,
        ).html()  # fmt: skip
