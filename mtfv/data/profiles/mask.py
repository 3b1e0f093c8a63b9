"""Masking: chosen data become gaps, with a record of their values and of the reason."""

import logging
import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.arrays import Mask
from mtfv.data.diagnostics import listed, on_seafloor
from mtfv.data.profiles.observed import checked_observed, station_labels
from mtfv.data.profiles.outliers import FEWEST, impedance_outliers, tipper_outliers
from mtfv.data.response import AXES, with_units
from mtfv.data.sites.site import GAP
from mtfv.errors import InputError, keeps_warnings, warn

REASONS = {
    "chosen": "by station, band or mode",
    "skew": "for their skew",
    "quadrant": "for a phase outside 0 to 90 degrees",
    "outlier": "as outliers",
    "edited": "by eye",
}

# The variables that hold the reasons, and the data that each is for.
_RECORDS = {"mask_reason": ("apparent_resistivity", "phase"), "tipper_mask_reason": ("tipper",)}

USUAL_SKEW = 3.0  # degrees; a tensor of more is commonly taken for 3D

_log = logging.getLogger(__name__)


@keeps_warnings
def mask(
    data: xr.Dataset,
    *,
    stations: Iterable[str | int] | str | int | None = None,
    frequency_range: tuple[float, float] | None = None,
    modes: Iterable[str] | None = None,
    quadrant: bool = False,
    outliers: bool = False,
) -> xr.Dataset:
    """A copy of observed data with gaps in place of the chosen ones.

    A datum is masked if it matches all of `stations`, `frequency_range` and `modes` that are given.
    With `quadrant` or `outliers`, those three only say which data are tested.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_profile` or `read_profile`, or any response.
    stations : sequence of str, optional
        Their names.
    frequency_range : (float, float), optional
        In Hz, with both ends.
    modes : sequence of {"te", "tm", "det", "tipper"}, optional
        The tipper goes with TE, and can also be named alone.
    quadrant : bool, optional
        Mask impedances whose phase lies outside 0° to 90°.
    outliers : bool, optional
        Mask impedances and tippers that lie far off a smooth, causal curve through the station's
        other frequencies, given their errors and the scatter about it. That needs six frequencies.

    Returns
    -------
    xarray.Dataset
        With the record of all masks so far. ``mask_reason`` and ``tipper_mask_reason`` are
        "chosen", "skew", "quadrant", "outlier", "edited" or empty. ``masked_apparent_resistivity``,
        ``masked_phase`` and ``masked_tipper`` hold the values that were taken out, and the same
        names with ``_error`` their errors. A test of all impedances sets the attribute
        ``quadrant_tested`` or ``outliers_tested``, whatever it finds.

    Examples
    --------
    >>> import mtfv
    >>> data = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([0.1, 1, 10]))
    >>> masked = mtfv.mask(data, frequency_range=(0.5, 5), modes="tm").sel(mode="tm", station=0)
    >>> masked.phase.values.round().tolist(), masked.mask_reason.values.tolist()
    ([45.0, nan, 45.0], ['', 'chosen', ''])
    """
    for name, flag in (("quadrant", quadrant), ("outliers", outliers)):
        checks.instance(name, flag, bool, np.bool_)
    masked = checked_observed("data", data)
    impedance, tipper = _selection(masked, stations, frequency_range, modes)
    if quadrant:
        masked = _with_gaps(masked, "quadrant", impedance & _outside_quadrant(masked), False)
        if impedance.all():
            masked.attrs["quadrant_tested"] = 1
    if outliers:
        masked = _with_gaps(masked, "outlier", *_find_outliers(masked, impedance, tipper))
        if impedance.all():
            masked.attrs["outliers_tested"] = 1
    if not (quadrant or outliers) and any(
        given is not None for given in (stations, frequency_range, modes)
    ):
        masked = _with_gaps(masked, "chosen", impedance, tipper)
    return masked.assign_coords(station=station_labels(data))


@keeps_warnings
def screen(data: xr.Dataset, max_skew: float = USUAL_SKEW) -> xr.Dataset:
    """A copy of observed data without those that no 2D earth is likely to give.

    In turn it masks tensors of greater skew than `max_skew` (degrees), phases outside 0° to 90°,
    and outliers, as `mask` does. Phases on the seafloor can lie in any quadrant, and stay. What
    each step did is logged, and kept in ``mask_reason``. Invert with ``static_shifts=True``.

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> data = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey(np.logspace(-2, 2, 9)))
    >>> data.phase[0, 4] = 120
    >>> mtfv.screen(data.drop_vars("impedance")).mask_reason[0, 4].item()
    'quadrant'
    """
    screened = checked_observed("data", data)
    if "tensor_skew" not in screened:
        _log.info("masked no data for their skew, which is known only from whole tensors")
    elif screened.attrs.get("max_skew") != max_skew:
        screened = without_skewed(screened, max_skew)
    dry = ~on_seafloor(screened["z"].values)
    screened = _with_gaps(screened, "quadrant", dry & _outside_quadrant(screened), False)
    if dry.any():
        screened.attrs["quadrant_tested"] = 1
    return mask(screened, outliers=True).assign_coords(station=station_labels(data))


def _selection(data: xr.Dataset, stations: Any, band: Any, modes: Any) -> tuple[Mask, Mask]:
    """The impedances and the tippers where all that are given meet."""
    names, hertz, own = (data[axis].values for axis in ("station", "frequency", "mode"))
    where = np.ones(data["tipper"].shape, bool)
    if stations is not None:
        wanted = [str(name) for name in _items(stations)]
        for name in (name for name in wanted if name not in names):
            raise InputError(
                f"There is no station {name!r} to mask; the names are {listed(names, 50)}."
            )
        where &= np.isin(names, wanted)
    if band is not None:
        ends = checks.numbers("frequency_range", band)
        if ends.shape != (2,) or not (ends >= 0).all():
            raise InputError(f"frequency_range is {reprlib.repr(band)}; give two bounds (Hz).")
        within = (hertz >= ends.min() * (1 - 1e-6)) & (hertz <= ends.max() * (1 + 1e-6))
        if not within.any():
            warn(
                f"Nothing was masked from {ends.min():g} to {ends.max():g} Hz, where the data have "
                f"no frequency. Theirs run from {hertz.min():g} to {hertz.max():g} Hz."
            )
        where &= within[:, None]
    options = [*own.tolist(), "tipper"]
    chosen = (
        options if modes is None else [checks.choice("modes", m, options) for m in _items(modes)]
    )
    return where & np.isin(own, chosen)[:, None, None], where & bool({"te", "tipper"} & {*chosen})


def _items(given: Any) -> list[Any]:
    if isinstance(given, xr.DataArray | np.ndarray):
        return np.ravel(given).tolist()
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _outside_quadrant(data: xr.Dataset) -> Mask:
    """The impedances of checked data whose phase is not from 0° to 90°."""
    return (data["phase"].values < 0) | (data["phase"].values > 90)


def _find_outliers(data: xr.Dataset, impedance: Mask, tipper: Mask) -> tuple[Mask, Mask]:
    """Those of the flagged impedances and tippers that are outliers on their whole curves."""
    hertz, impedance, tipper = data["frequency"].values, impedance.copy(), tipper.copy()
    resistivity, phase = data["apparent_resistivity"].values, data["phase"].values
    relative = data["apparent_resistivity_error"].values / resistivity / 2
    errors = np.array([relative, np.radians(data["phase_error"].values)])
    counts = np.sum(np.isfinite(resistivity) | np.isfinite(phase), axis=1)
    untested = (counts < FEWEST) | np.isnan(resistivity).all(axis=1)
    if (untested := (untested & (counts > 0) & impedance.any(axis=1)).any(axis=0)).any():
        warn(
            f"Curves at {listed(data['station'].values[untested])} were not tested for outliers, "
            f"which takes {FEWEST} frequencies and an apparent resistivity."
        )
    for mode, station in np.argwhere(impedance.any(axis=1)):
        curve = np.s_[..., mode, :, station]
        impedance[curve] &= impedance_outliers(
            hertz, resistivity[curve], phase[curve], errors[curve]
        )
    for station in np.flatnonzero(tipper.any(axis=0)):
        values, error = (data[name].values[:, station] for name in ("tipper", "tipper_error"))
        tipper[:, station] &= tipper_outliers(hertz, values, error)
    return impedance, tipper


def without_skewed(data: xr.Dataset, max_skew: float) -> xr.Dataset:
    """Checked data without the tensors, and their tippers, whose `tensor_skew` is over a limit."""
    given = checks.numbers("max_skew", max_skew)
    checks.require("max_skew", given, given >= 0, "zero or more (degrees), such as 3")
    limit, skew = checks.single("max_skew", given), _spread(data, "tensor_skew", "tipper", np.nan)
    if (untested := np.isnan(skew) & data["phase"].notnull().values.any(axis=0)).any():
        warn(
            f"The skew of {untested.sum()} tensor{'s' * int(untested.sum() > 1)} is not known, as "
            f"an element is missing, at {listed(data['station'].values[untested.any(axis=0)])}. "
            "Those data were kept."
        )
    skewed = abs(skew) > limit
    return _with_gaps(data, "skew", skewed, skewed).assign_attrs(max_skew=limit)


def _with_gaps(data: xr.Dataset, reason: str, impedance: Any, tipper: Any) -> xr.Dataset:
    """`with_gaps`, which is logged."""
    flagged = zip(_RECORDS.values(), (impedance, tipper), strict=True)
    taken = [flags & _present(data, names) for names, flags in flagged]
    _log.info("masked %s", _sentence(data, reason, *taken))
    return with_gaps(data, reason, *taken)


def with_gaps(data: xr.Dataset, reason: str, impedance: Mask, tipper: Mask) -> xr.Dataset:
    """Checked data without the flagged impedances and tippers, which join the record."""
    data = _with_record(data)
    for (key, names), flags in zip(_RECORDS.items(), (impedance, tipper), strict=True):
        new = flags & _present(data, names)
        data[key] = (data[key].dims, np.where(new, reason, data[key].values))
        _exchange(data, names, new)
    data["impedance"].values[data["mask_reason"].values != ""] = GAP
    return data


def without_gaps(data: xr.Dataset, impedance: Mask, tipper: Mask) -> xr.Dataset:
    """Checked data in which those of the flagged data that the record holds are back."""
    data = _with_record(data)
    for (key, names), flags in zip(_RECORDS.items(), (impedance, tipper), strict=True):
        back = flags & _present(data, [f"masked_{name}" for name in names])
        data[key].values[back] = ""
        _exchange(data, names, back)
    return checked_observed("data", data.drop_vars("impedance"))


def _with_record(data: xr.Dataset) -> xr.Dataset:
    """A copy with the whole of its `mask_record`."""
    record = {name: values.variable for name, values in mask_record(data).data_vars.items()}
    return with_units(data.assign(record).copy(deep=True))


def _exchange(data: xr.Dataset, names: Iterable[str], where: Mask) -> None:
    """Move values and their errors into the record, or out of it, and leave gaps behind."""
    for name in (name + error for name in names for error in ("", "_error")):
        used, masked = data[name].values, data[f"masked_{name}"].values
        used[where], masked[where] = masked[where], used[where]


def _present(data: xr.Dataset, names: Iterable[str]) -> Mask:
    return np.asarray(np.any([data[name].notnull().values for name in names], axis=0))


def mask_record(data: xr.Dataset) -> xr.Dataset:
    """The record of checked data over their whole axes, whatever xarray has made of it since.

    A selection drops an axis, and `where` adds one or puts NaN among the text. A gap that has been
    filled again is masked no longer.
    """
    record = xr.Dataset(coords={axis: data[axis].values for axis in AXES})

    for key, names in _RECORDS.items():
        reasons, axes = _spread(data, key, names[0], "").astype(str), data[names[0]].dims
        held = np.isin(reasons, list(REASONS)) & ~_present(data, names)
        record[key] = (axes, np.where(held, reasons, ""))
        for name in (f"masked_{name}{error}" for name in names for error in ("", "_error")):
            gap = GAP if name == "masked_tipper" else np.nan
            record[name] = (axes, np.where(held, _spread(data, name, names[0], gap), gap))
    return record


def _spread(data: xr.Dataset, name: str, like: str, empty: Any) -> Any:
    """The values of a variable over the axes of another, or `empty` if there is none."""
    variable, sizes = data.variables.get(name, xr.Variable((), empty)), data[like].sizes
    te = int(np.argmax(data["mode"].values == "te"))
    others = {axis: te if axis == "mode" else 0 for axis in variable.dims if axis not in sizes}
    return variable.isel(others).set_dims(dict(sizes)).values


def mask_summary(data: xr.Dataset) -> Iterator[str]:
    """For each reason that checked data were masked for: how many, and where."""
    record = mask_record(data)
    for reason in REASONS:
        impedance, tipper = (record[key].values == reason for key in _RECORDS)
        if impedance.any() or tipper.any():
            yield _sentence(data, reason, impedance, tipper)


def _sentence(data: xr.Dataset, reason: str, impedance: Mask, tipper: Mask) -> str:
    record, counts = mask_record(data), []
    for (key, names), flags in zip(_RECORDS.items(), (impedance, tipper), strict=True):
        total = np.sum(_present(data, names) | (record[key].values != ""))
        if flags.any():
            counts.append(
                f"{flags.sum()} of {total} {'tipper' if flags is tipper else 'impedance'}s"
            )
    if not counts:
        return f"no data {REASONS[reason]}"
    by_station = impedance.sum(axis=(0, 1)) + tipper.sum(axis=0)
    order = np.argsort(-by_station, kind="stable")[: np.count_nonzero(by_station)]
    return f"{' and '.join(counts)} {REASONS[reason]}, at {listed(data['station'].values[order])}"
