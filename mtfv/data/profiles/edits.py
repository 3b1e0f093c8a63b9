"""Edits by eye: which data are masked or kept and which curves are shifted, and their replay.

Edits are statements about the data as they were before any edits. Those that a Dataset records are
taken back before others are applied, so that no curve is shifted twice.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mtfv.arrays import Floats, Mask
from mtfv.data.diagnostics import listed
from mtfv.data.profiles.mask import mask_record, with_gaps, without_gaps
from mtfv.data.profiles.shifts import without_shifts
from mtfv.data.sites.frequencies import resampled
from mtfv.display import span
from mtfv.errors import InputError, warn

Curve = tuple[str, str]  # A station, and a mode or "tipper".
Place = Callable[..., str]  # Says where an edit stands, given its station, mode and key.

VERDICTS = ("mask", "keep")
_SAME_STRIKE = 0.5  # degrees: one that is typed to the nearest degree passes.
_SAME_LEVEL = 0.02  # Of a resistivity: rounding passes, and a shift worth making does not.


@dataclass(frozen=True)
class Edits:
    """What was decided of some curves, at one `strike`.

    A curve may have frequencies to "mask", and to "keep" whatever masked them before. It may have
    a "shift", and with it one frequency and apparent resistivity of the "unshifted" curve, by which
    data that have lost their record are known to be shifted already.
    """

    curves: Mapping[Curve, Mapping[str, Any]] = field(default_factory=dict)
    strike: float | None = None

    def shifts(self, power: int = 1) -> dict[str, dict[str, float]]:
        """The factors by station and mode, to some `power`."""
        factors: dict[str, dict[str, float]] = {}
        for (station, mode), entry in self.curves.items():
            factors.setdefault(station, {})[mode] = entry.get("shift", 1) ** power
        return factors


def recorded_edits(data: xr.Dataset) -> Edits:
    """The edits that `data` have had."""
    record = json.loads(data.attrs.get("edits_by_eye", "{}"))
    curves = {(station, mode): entry for station, mode, entry in record.get("curves", [])}
    return Edits(curves, record.get("strike"))


def unedited(data: xr.Dataset) -> xr.Dataset:
    """Checked data with the masks and shifts of their edits taken back."""
    if "edits_by_eye" not in data.attrs:
        return data
    record = mask_record(data)
    masked = (record[key].values == "edited" for key in ("mask_reason", "tipper_mask_reason"))
    data = without_shifts(without_gaps(data, *masked), recorded_edits(data).shifts(-1))
    del data.attrs["edits_by_eye"]
    return data


def replayed(data: xr.Dataset, edits: Edits) -> xr.Dataset:
    """`unedited` data with those of `edits` that they have a place for, and the record of all."""
    data = without_gaps(data, *_flags(data, edits, "keep"))
    data = without_shifts(with_gaps(data, "edited", *_flags(data, edits, "mask")), edits.shifts())
    curves = [[*curve, entry] for curve, entry in edits.curves.items()]
    return data.assign_attrs(edits_by_eye=json.dumps({"strike": edits.strike, "curves": curves}))


def rows_at(data: xr.Dataset, frequencies: Sequence[float]) -> Floats:
    """The index of each of some frequencies in `data`, to rounding, or else NaN."""
    own = data["frequency"].values
    return resampled(own, np.arange(len(own)), np.array(frequencies, float), interpolate=False)


def _flags(data: xr.Dataset, edits: Edits, verdict: str) -> tuple[Mask, Mask]:
    """The impedances and the tippers that have one of the `VERDICTS`."""
    names, modes = data["station"].values.tolist(), [*data["mode"].values.tolist(), "tipper"]
    flags = np.zeros((len(modes), *data["tipper"].shape), bool)
    for (station, mode), entry in edits.curves.items():
        if verdict in entry and station in names and mode in modes:
            rows = rows_at(data, entry[verdict])
            flags[modes.index(mode), rows[~np.isnan(rows)].astype(int), names.index(station)] = True
    return flags[:-1], flags[-1]


def strike_of(data: xr.Dataset) -> float | None:
    """The strike that TE and TM are for, if it is known."""
    strike = data.attrs.get("strike")
    return (
        float(strike) if isinstance(strike, int | float | np.number) and strike == strike else None
    )


def same_strike(one: float | None, other: float | None) -> bool:
    """Whether two strikes give the same curves, as far as is known. Half a turn changes none."""
    return one is None or other is None or abs((one - other + 90) % 180 - 90) <= _SAME_STRIKE


def check_fit(data: xr.Dataset, edits: Edits, place: Place, *, part: bool = False) -> None:
    """Refuse edits of other data than these `unedited` ones, which may be known to be a `part`."""
    if any(mode != "det" for _, mode in edits.curves) and edits.strike is not None:
        if not same_strike(own := strike_of(data), edits.strike):
            raise InputError(
                f"{place()} is for a strike of {edits.strike:g} degrees, and the data for "
                f"{own:g}, so their curves differ. Make the profile with that strike (--strike "
                f"{edits.strike:g}), or start another file of edits."
            )
        if own is None:
            warn(f"The data state no strike; {place()} is right only if it is {edits.strike:g}.")
    names, modes = data["station"].values.tolist(), data["mode"].values.tolist()
    if not part:
        _check_stations(names, list(dict.fromkeys(name for name, _ in edits.curves)), place)
    beyond: list[float] = []
    for (station, mode), entry in edits.curves.items():
        if mode != "tipper" and mode not in modes and "det" in (mode, *modes):
            raise InputError(
                f"{place(station, mode)}: the data have the modes {listed(modes)}. Edits of the "
                "determinant (--determinant) and of TE and TM do not carry over to each other."
            )
        if station in names and mode in modes and {"shift", "unshifted"} <= set(entry):
            _check_level(data, station, mode, entry["unshifted"], place)
        if station in names and not part:
            beyond += _frequencies_beyond(data, (station, mode), entry, place)
    if beyond:
        warn(f"{place()} has edits at {span(beyond, 'Hz')}, beyond the data, which were left out.")


def _check_stations(names: list[str], edited: list[str], place: Place) -> None:
    """A station may have been dropped, but one that was renamed must not lose its edits."""

    def spelling(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold()

    missing = [name for name in edited if name not in names]
    others = {spelling(name): name for name in names if name not in edited}
    for name in missing:
        if spelling(name) in others or missing == edited:
            like = [others[spelling(name)]] if spelling(name) in others else names
            raise InputError(
                f"{place(name)}: the data have no such station, but {listed(like)}. "
                "Correct its name, or delete its edits."
            )
    if missing:
        warn(f"{place()} has edits at {listed(missing)}, which the data lack. They were left out.")


def _frequencies_beyond(
    data: xr.Dataset, curve: Curve, entry: Mapping[str, Any], place: Place
) -> Iterator[float]:
    """Those that are outside the data's band. Within it, each must be one of the data's own."""
    own, rows = data["frequency"].values, {v: rows_at(data, entry.get(v, [])) for v in VERDICTS}
    for verdict in VERDICTS:
        for hertz, row in zip(entry.get(verdict, []), rows[verdict], strict=True):
            if np.isnan(row) and own.min() < hertz < own.max():
                raise InputError(
                    f"{place(*curve, verdict)}: the data have no frequency of {hertz:g} Hz; the "
                    f"nearest is {own[abs(np.log(own / hertz)).argmin()]:g}. Correct or delete it, "
                    "or apply the edits before the data are thinned or interpolated."
                )
            if verdict == "keep" and row in rows["mask"]:
                raise InputError(f"{place(*curve, verdict)}: {hertz:g} Hz is also under mask.")
            if np.isnan(row):
                yield hertz


def _check_level(
    data: xr.Dataset, station: str, mode: str, unshifted: Sequence[float], place: Place
) -> None:
    (hertz, then), curve = unshifted, data["apparent_resistivity"].sel(station=station, mode=mode)
    [row] = rows_at(data, [hertz])
    if not np.isnan(row) and abs((now := curve.values[int(row)]) / then - 1) > _SAME_LEVEL:
        raise InputError(
            f"{place(station, mode, 'unshifted')}: the curve had {then:g} ohm m at {hertz:g} Hz "
            f"before its shift, but these data have {now:.4g}, so they are shifted already or are "
            "other data. Start from those that were edited, or delete this line to shift them too."
        )
