"""What keeps a result from being the answer that was asked for, and what would help."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mtfv.data.diagnostics import listed, value_warnings
from mtfv.data.profiles.mask import USUAL_SKEW
from mtfv.display import worst_stations
from mtfv.errors import kept_warnings
from mtfv.inversion.objective.misfit import spread_of
from mtfv.inversion.objective.static_shifts import running_mean
from mtfv.inversion.occam.corrections import MESH_SHARE
from mtfv.inversion.occam.steps import NEAR, RUNNING, UNREACHABLE
from mtfv.inversion.result import Inversion

_MOST_OUTLIERS = 0.15  # A plain misfit can never leave so many beyond three times itself.
_WORTH_NAMING = 0.1  # of the squared misfit
_CLEAN = 0.55  # noise over the misfit, below which the errors are much too large
# Noise can be told from structure along a curve of so many frequencies, given so many data.
_DENSE, _ENOUGH = 12, 500
_LARGE_SHIFT = 5
_SMOOTH_SHIFT = 1.25
_COUPLED = 0.01  # the diagonal over the impedance

# How the warnings about data name stations, and the files of sites.
_STATIONS = re.compile(
    r"(?:\b(?:[Ss]tations?|[Ss]ite|[Aa]t|for) |(?:long|more): |', )'([^']*)(?=')"
)
_FILES = re.compile(r"([^\s/\\]+)\.(?:edi|xml|j|z[mrs][mrs]|avg)\b", re.IGNORECASE)


def advice(result: Inversion) -> Iterator[str]:
    """The warnings that a result deserves."""
    misfit, options = float(result.history.misfit[-1]), result.attrs["options"]
    scale, residuals = max(misfit, result.target_rms), result.residuals
    if result.status == RUNNING:
        yield (
            f"The inversion stopped unfinished after {result.history.sizes['iteration'] - 1} "
            f"iterations, at RMS {result.rms:.3g}. Raise max_iterations."
        )
    elif result.status == UNREACHABLE:
        by_station = result.misfit("station")
        yield (
            f"The target RMS of {result.target_rms:g} is out of reach: the "
            f"least {'robust ' * options['robust']}misfit found is {result.least_misfit:.3g}, and "
            f"this is the smoothest model at {misfit:.3g}. "
            + f"The worst stations are {worst_stations(by_station)}. " * (len(by_station) > 1)
            + _remedies(residuals, result.observed, options)
        )
    outliers = float((abs(residuals) > 3 * scale).sum() / residuals.count())
    if outliers > _MOST_OUTLIERS:
        yield (
            f"The robust misfit all but ignores {outliers:.0%} of the data, too many to be "
            "outliers. The model explains only the rest; raise the error floor to fit them all."
        )
    if result.mesh_error > 2 * MESH_SHARE * scale:
        yield (
            f"The mesh accounts for an RMS of {result.mesh_error:.2g}: its discretisation error is "
            "not small beside the data's errors. Raise the error floor."
        )
    at_target = result.converged and not options["beta"] and misfit > (1 - 2 * NEAR) * scale
    if at_target and (noise := _noise(residuals)) < _CLEAN * misfit:
        yield (
            "The data are much cleaner than their errors: from one frequency to the next they "
            f"scatter by only {noise:.2f} of those. The rest of the misfit is structure that the "
            "section leaves out. Lower error_floor (--error-floor), or target_rms, toward that "
            "share, as far as 3D effects allow."
        )
    yield from _of_shifts(result.static_shifts)


def _noise(residuals: xr.DataArray) -> float:
    """The part of the residuals that is not smooth in frequency, as an RMS, or else NaN."""
    curves = residuals.sortby("frequency").values.reshape(residuals.sizes["frequency"], -1).T
    known = [curve[np.isfinite(curve)] for curve in curves]
    bends = np.concatenate([[], *(np.diff(curve, 2) for curve in known if len(curve) >= _DENSE)])
    return spread_of(bends) / np.sqrt(6) if len(bends) >= _ENOUGH else np.nan


def ignored_coupling(data: xr.Dataset) -> Iterator[str]:
    """What an anisotropic inversion must say of data whose modes are coupled."""
    if "diagonal" in data:
        ratios = abs(data["diagonal"].values) / abs(data.impedance.values)
        if (ratios > _COUPLED).any():
            yield (
                f"The tensor's diagonal, up to {np.nanmax(ratios):.0%} of the impedance, is not "
                "fitted, nor is Tx. anisotropic=True keeps its axes along the profile, along "
                "strike and vertical, so it cannot show the rotated rock that couples the modes."
            )


def concerning(chosen: xr.Dataset, given: list[str]) -> dict[Any, Any]:
    """The attributes of data `chosen` from the `given` stations, less warnings about the others."""
    names = set(chosen.station.values.tolist())
    own, others = ({name.lower() for name in some} for some in (names, set(given) - names))
    # A file need not bear its site's name. But of a line's files, all but one are of other sites.
    one_of_a_line = len(names) == 1 and chosen.attrs.get("length", 0) > 0

    def of_others(message: str) -> bool:
        stations = set(_STATIONS.findall(message))
        files = {stem.lower() for stem in _FILES.findall(message)}
        if stations & names or any(name in stem for name in own for stem in files - others):
            return False
        return bool(stations) or (bool(files) and (one_of_a_line or files <= others))

    kept = [message for message in kept_warnings(chosen.attrs) if not of_others(message)]
    if one_of_a_line or others:  # Those that were merged over stations are made anew.
        merged = [message for message in kept if message.startswith("Station '")]
        anew = [message for message in value_warnings(chosen) if message.startswith("Station '")]
        kept = [message for message in kept if message not in merged] + anew * bool(merged)
    attrs = {key: value for key, value in chosen.attrs.items() if key != "warnings"}
    return attrs | ({"warnings": kept} if kept else {})


def _remedies(residuals: xr.DataArray, data: xr.Dataset, options: dict[str, Any]) -> str:
    """The two that would take most off the mean square of the residuals."""
    squares, gains = residuals**2, {}
    mean = float(squares.mean())

    def without(chosen: xr.DataArray, what: str, remedy: str) -> None:
        share = float(squares.where(chosen).count() / squares.count())
        if 0 < share < 0.9:
            carried = float(squares.where(chosen).sum() / squares.sum())
            text = f"{what} are {share:.0%} of the data and {carried:.0%} of the misfit: {remedy}."
            gains[text] = 1 - (1 - carried) / (1 - share)

    if "tensor_skew" in data:
        remedy = f"leave them out with max_skew={USUAL_SKEW:g} (--max-skew {USUAL_SKEW:g})"
        without(
            abs(data["tensor_skew"]) > USUAL_SKEW,
            f"Tensors with a skew over {USUAL_SKEW:g}°",
            remedy,
        )
    outside = (data.phase < 0) | (data.phase > 90)
    without(outside, "Phases outside 0 to 90°", "try mask(quadrant=True) (--mask-quadrant)")
    by_station = squares.mean(["frequency", "mode", "component"])
    names = listed(by_station.station.values[by_station > 3 * mean])
    without(
        by_station > 3 * mean, f"The data of {names}", "leave them out with exclude (--exclude)"
    )
    if not options["robust"]:
        reasons = (data[name] for name in ("mask_reason", "tipper_mask_reason") if name in data)
        remedy = "try robust=True (--robust)"
        tested = data.attrs.get("outliers_tested")
        if not (tested or any((reason == "outlier").any() for reason in reasons)):
            remedy += ", or mask(outliers=True) (--mask-outliers)"
        without(squares > 9 * mean, "Outliers", remedy)
    if "te" in data.mode and "tm" in data.mode:
        remedy = "try determinant=True (--determinant), or raise their floor (--error-floor te=0.2)"
        without(squares.mode == "te", "TE and the tipper", remedy)
    if not options["static_shifts"] and data.sizes["frequency"] > 2:
        resistivity = residuals.isel(component=0)
        counts = resistivity.count("frequency")
        offsets = resistivity.sum("frequency") ** 2 / counts.where(counts > 0)
        gain = float(offsets.sum() / squares.sum())
        text = f"Offsets of whole resistivity curves are {gain:.0%} of the misfit: "
        gains[text + "try static_shifts=True (--static-shifts)."] = (
            gain - 0.5 / data.sizes["frequency"]
        )
    best = sorted((text for text in gains if gains[text] > _WORTH_NAMING), key=lambda t: -gains[t])
    return " ".join(best[:2]) or (
        "The misfit is spread evenly, so the data are noisier than their errors or 3D throughout: "
        "raise error_floor (--error-floor)."
    )


def _of_shifts(shifts: xr.DataArray) -> Iterator[str]:
    logs, names = np.log(shifts.values), shifts.station.values
    if (large := (abs(logs) > np.log(_LARGE_SHIFT)).any(axis=0)).any():
        yield (
            f"Static shifts are large, up to a factor of {np.exp(abs(logs).max()):.3g}, at "
            f"{listed(names[large])}. Check the gains and dipole lengths there; or the shifts may "
            "stand in for structure."
        )
    if len(names) > 2:
        means = logs @ running_mean(shifts.x.values).T
        # One shift among quiet neighbours moves the mean too, but is not smooth.
        alike = (np.minimum(means, logs) > np.log(_SMOOTH_SHIFT)) | (
            np.maximum(means, logs) < -np.log(_SMOOTH_SHIFT)
        )
        if (smooth := alike[alike.sum(axis=1) > 2].any(axis=0)).any():
            yield (
                f"Static shifts change smoothly across {listed(names[smooth])}. Real ones jump "
                "from site to site, so these may stand in for deep structure; compare with "
                "an inversion without them."
            )
