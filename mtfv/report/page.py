"""What an inversion's report says and shows, part by part."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from warnings import catch_warnings

import numpy as np
import xarray as xr

import mtfv
from mtfv import plot
from mtfv.data.profiles.decades import dimensionality_table
from mtfv.data.profiles.mask import REASONS, mask_record, mask_summary
from mtfv.data.profiles.observed import checked_observed
from mtfv.data.sites.site import Site
from mtfv.display import counted, formatted, html_table
from mtfv.errors import kept_warnings
from mtfv.inversion.occam.steps import CONVERGED, EVALUATED, RUNNING, UNREACHABLE
from mtfv.inversion.result import Inversion, cells_of
from mtfv.plot.layout.view import DIRECTIONS
from mtfv.report.edits import edit_table
from mtfv.report.markup import bullets, document, image, paragraph
from mtfv.report.posterior import posterior_figures
from mtfv.report.summaries import describe_fit, describe_samples, layer_rows, profile_facts
from mtfv.report.wording import describe_constraint, option_rows

_FITS_IN_A_FIGURE = 12
_MOST_FITS = 100  # Stations. Their curves take most of a page's time and size.
_LARGEST_SPREAD = 2e9  # Cells times data: some 110 stations. At 300 the spread would take a minute.
_STATUS = {
    CONVERGED: "The inversion met its goal.",
    UNREACHABLE: "No model was found that meets the target, so some data are not explained.",
    RUNNING: "The inversion was stopped early, so this is not its final model.",
    EVALUATED: "This model was given, and tried on the data and options of an earlier inversion.",
}
# The attribute that a test leaves on the data: the reason of its masks, and what it looks for.
_TESTS = {
    "max_skew": ("skew", "a skew over {:g}°, which marks 3D structure"),
    "quadrant_tested": ("quadrant", "phases outside 0° to 90°, rare over a 2D earth on land"),
    "outliers_tested": ("outlier", "outliers, which lie far off their station's curve"),
}
_UNRECORDED = "The result is from an early release, which did not record them."
_DECIMALS = {"x": 0, "z": 0, "latitude": 5, "longitude": 5, "easting": 0, "northing": 0}


@dataclass(frozen=True)
class Report:
    """The checked arguments of `write_report`, and a command's own `flags` and `warnings`."""

    result: Inversion
    given_data: xr.Dataset | None
    title: str | None
    notes: Sequence[str]
    samples: xr.Dataset | None
    l_curve: xr.Dataset | None
    sites: Iterable[Site] | None
    conductor_resistivity: float | None
    conductance_depths: Sequence[float] | None
    period: bool
    section_style: Mapping[str, Any]
    flags: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @cached_property
    def data(self) -> xr.Dataset:
        """Those that were given, or else the part of them that the result keeps."""
        given = self.given_data
        return checked_observed("data", self.result.observed) if given is None else given

    def html(self) -> bytes:
        """The whole page."""
        result = self.result
        sources = [one for one in (result, self.samples, self.l_curve) if one is not None]
        kept = [text for one in sources for text in kept_warnings(one.attrs)]
        warnings = dict.fromkeys([*kept, *self.warnings])
        silent = "There were none." if "version" in result.attrs else _UNRECORDED
        meaning = (
            "The RMS is the typical gap between measured and modelled data, in units of their "
            f"errors: about 1 is a good fit. {_STATUS[result.status]} Other models can fit the "
            "data equally well."
        )
        opening = [*map(paragraph, self.notes), bullets(describe_fit(result)), paragraph(meaning)]
        parts = {
            "Warnings": [bullets(warnings) or paragraph(silent)],
            "Section": self._section(),
            "Layers": self._layers(),
            "Constraints": [bullets(map(describe_constraint, result.constraints))],
            "Stations": self._stations(),
            "Dimensionality": self._dimensionality(),
            "Masked data": self._masks(),
            "Convergence": self._convergence(),
            "Residuals": self._residuals(),
            "Fit by station": self._fits(),
            "Options": self._options(),
        }
        return document(self.title or "Magnetotelluric inversion", opening, parts)

    def _section(self) -> Iterator[str]:
        result, samples, style = self.result, self.samples, dict(self.section_style)
        chosen = style.pop("direction", "strike")
        if hasattr(result, "layers"):
            yield paragraph(
                "This is stitched from 1D models, one under each station. Each takes the earth "
                "for level layers, so it can mislead near faults and other sideways changes."
            )
        note = "Where the model is hatched or grey, the data say little about the resistivity."
        if samples is None and len(result.conductivity) * result.errors.count() > _LARGEST_SPREAD:
            style.setdefault("fade", "sensitivity")
        if style.get("fade") == "sensitivity":
            note += " Here that goes by their sensitivity alone, which marks less than the spread."
        for direction in DIRECTIONS if result.conductivity.ndim > 1 else [chosen]:
            section = plot.inversion(result, samples=samples, direction=direction, **style)
            yield image(section, "The model")
        yield paragraph(note)
        if samples is None:
            return
        yield paragraph(
            f"{describe_samples(samples)}. They approximate the posterior. Their spread is "
            "conditional on the prior: where the data see nothing, it is the prior's alone."
        )
        asked = self.conductor_resistivity, self.conductance_depths, self.section_style
        for figure, about in posterior_figures(result, samples, *asked):
            yield image(figure, about)

    def _layers(self) -> Iterator[str]:
        if "depth_low" in getattr(self.result, "layers", ()):
            yield paragraph(
                "Each station's layers, from the top down. In brackets are the ranges of "
                "equivalence: values that fit about as well if the others change to suit."
            )
            names, units, *rows = layer_rows(self.result)
            header = [" ".join(words) for words in zip(names, units, strict=True)]
            yield html_table(rows, header, align="right", whole=True)

    def _stations(self) -> Iterator[str]:
        data, result = self.data, self.result
        yield html_table(profile_facts(data).items(), whole=True)
        columns = {
            f"{name} ({'deg' if decimals else 'm'})": (data[name], f"z.{decimals}f")
            for name, decimals in _DECIMALS.items()
            if name in data.coords and data[name].notnull().any()
        }
        if np.isfinite(data.get("latitude", np.nan) + data.get("longitude", np.nan)).any():
            yield image(plot.station_map(data), "The stations on the map")
        masked, shifts = mask_record(data)["mask_reason"] != "", result.static_shifts
        columns |= {
            "data fitted": (result.residuals.count(["frequency", "mode", "component"]), ".0f"),
            "impedances masked": (masked.sum(["mode", "frequency"]), ".0f"),
            "RMS": (result.misfit("station"), ".2f"),
        }
        for mode in shifts["mode"].values if (shifts != 1).any() else ():
            columns[f"{mode.upper()} shift"] = shifts.sel(mode=mode), ".2f"
        names = data["station"].values
        cells = [
            [formatted(value, style) for value in values.reindex(station=names).values.tolist()]
            for values, style in columns.values()
        ]
        rows = zip(names, *cells, strict=True)
        yield html_table(rows, ["station", *columns], align="right", whole=True)

    def _dimensionality(self) -> Iterator[str]:
        if rows := dimensionality_table(self.data):
            yield paragraph(
                "Shares of the phase tensors. A skew within its error is too noisy to count."
            )
            yield html_table(rows[1:], rows[0], align="right", whole=True)
        elif self.sites is None:
            yield paragraph("The data hold no whole tensors, so their dimensionality is not known.")
        if self.sites is not None:
            with catch_warnings(action="ignore"):  # Making the profile gave them already.
                tensors = mtfv.phase_tensors(self.sites)
            if tensors["skew"].isnull().all():
                return
            ellipses = plot.phase_tensor_pseudosection(tensors, period=self.period)
            yield image(ellipses, "Phase tensors by station and frequency")
            yield image(plot.strike_rose(tensors), "Strikes by band")

    def _masks(self) -> Iterator[str]:
        data = self.data
        tests = {
            reason: words.format(data.attrs[key])
            for key, (reason, words) in _TESTS.items()
            if key in data.attrs
        }
        if tests:
            yield paragraph(f"The data were screened for {'; and for '.join(tests.values())}.")
        reasons = mask_record(data)[["mask_reason", "tipper_mask_reason"]].data_vars.values()
        idle = [test for test in tests if not any((one == test).any() for one in reasons)]
        masked = [*mask_summary(data), *(f"no data {REASONS[test]}" for test in idle)]
        yield bullets(f"Masked {text}." for text in masked) or paragraph("Nothing was masked.")
        if self.given_data is None:
            yield paragraph("This page has only the stations, frequencies and modes inverted.")
        yield edit_table(data)
        overview = plot.overview(data, period=self.period, cmap=self.section_style.get("cmap"))
        yield image(overview, "The data, with any masks")

    def _convergence(self) -> Iterator[str]:
        if not (hasattr(self.result, "layers") or self.result.status == EVALUATED):
            yield image(plot.convergence(self.result), "Misfit and roughness by iteration")
        if self.l_curve is not None:
            yield image(plot.l_curve(self.l_curve), "The L-curve")

    def _residuals(self) -> Iterator[str]:
        if cells_of(self.result).layered:  # There is no profile, and the curves tell as much.
            return
        yield paragraph(
            "Measured minus modelled data, in units of their errors. A good fit is speckled, and "
            "a patch of one colour is something that the model does not explain."
        )
        yield image(plot.residuals(self.result, period=self.period), "The residuals")

    def _fits(self) -> Iterator[str]:
        order = np.argsort(self.result.predicted["x"].values, kind="stable")
        if (n := len(order)) > _MOST_FITS:
            worst = np.argsort(-self.result.misfit("station").values[order])[:_FITS_IN_A_FIGURE]
            others = np.setdiff1d(np.arange(n), worst)
            spread = np.linspace(0, len(others) - 1, _MOST_FITS - len(worst)).round().astype(int)
            order = order[np.union1d(worst, others[spread])]
            yield paragraph(
                f"Curves are drawn for {len(order)} of the {n} stations: the {len(worst)} that fit "
                "worst, and others spread along the line. The tables and residuals have all."
            )
        for start in range(0, len(order), _FITS_IN_A_FIGURE):
            some = order[start : start + _FITS_IN_A_FIGURE].tolist()
            about = f"Observed and predicted curves at {counted(len(some), 'station')}"
            yield image(plot.fit(self.result, some, period=self.period), about)

    def _options(self) -> Iterator[str]:
        attrs = self.result.attrs
        options = option_rows(attrs.get("options", {}))
        yield html_table(options, ["", "", "as given"], whole=True) or paragraph(_UNRECORDED)
        rows = [["mtfv version", attrs.get("version", "not recorded")]]
        for flag, value in self.flags.items():
            rows.append([flag, "yes" if value is True else "; ".join(map(str, np.ravel(value)))])
        yield html_table(rows, whole=True)
