"""`invert_soundings`: every station in 1D, stitched into a section."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats, Indices
from mtfv.data.diagnostics import listed
from mtfv.data.response import AXES
from mtfv.earth.constraints import resistivity_bounds
from mtfv.earth.section import AIR_RESISTIVITY
from mtfv.errors import InputError, keeps_warnings, warn
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.occam.steps import CONVERGED, UNREACHABLE, Step
from mtfv.inversion.parametric import layer_fits
from mtfv.inversion.parametric.curves import Curves, layers_of
from mtfv.inversion.parametric.least_squares import VAGUE, Gaussian, Minimum
from mtfv.inversion.parametric.observations import by_chance, misfit_of
from mtfv.inversion.parametric.stitching import Stitching
from mtfv.inversion.result import Inversion
from mtfv.inversion.storage.dataset import LAYER_UNITS, with_data
from mtfv.inversion.storage.options import plain_option
from mtfv.memory import require_memory
from mtfv.parallel import Pool
from mtfv.physics.layered.plane_wave import layered_impedance

_MOST_LAYERS = 12
_LATERAL_STEP = 0.2  # in a log parameter, between neighbours at the usual spacing, for lateral=1
_THINNEST = 0.01  # of the section's top row


@keeps_warnings
def invert_soundings(
    data: xr.Dataset,
    layers: int | None = None,
    lateral: float = 0,
    *,
    error_floor: float | Mapping[str, float] = 0.05,
    target_rms: float = 1.0,
    fixed: Mapping[str, ArrayLike | Mapping[str, float]] | None = None,
    bounds: tuple[float, float] | None = None,
    modes: Iterable[str] | None = None,
    frequency_range: tuple[float, float] | None = None,
    every: int = 1,
    exclude: Iterable[str | int] = (),
) -> Inversion:
    """Invert each station in 1D, and stitch the models into a section.

    All of a station's modes are fitted by the same layers, and the tipper is left out.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_profile` or `read_profile`, or any response.
    layers : int, optional
        Find the best fit with so many layers, up to 12 and counting the half-space. By default each
        station gets the smoothest model that meets `target_rms`.
    lateral : float, optional
        The weight that ties each resistivity and thickness to those at the next stations (Auken and
        Christiansen 2004). They are expected to differ by 20 % / √lateral at the median spacing,
        and by more across a wider gap.
    error_floor, target_rms, bounds, modes, frequency_range, every, exclude : optional
        As for `invert`.
    fixed : dict, optional
        What is known of the `layers`, which count from 0, as in ``{"resistivity_0": 30,
        "thickness_1": {"S4": 12.5}}``. A value is one number, a dict by station, or one for each
        station that is inverted with NaN where it is free.

    Returns
    -------
    Inversion
        Its `layers` hold each station's model, with the ranges of equivalence.

    Warns
    -----
    AccuracyWarning
        If some stations are fitted worse than their noise explains.

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> earth = mtfv.Earth([mtfv.Layer(100, 50), mtfv.Layer(10)])
    >>> data = mtfv.forward(earth, mtfv.Survey(np.logspace(0, 4, 13), [0, 100]))
    >>> mtfv.invert_soundings(data, layers=2).layers.thickness.values.round()
    array([[50., nan],
           [50., nan]])
    """
    options = {name: plain_option(value) for name, value in locals().items() if name != "data"}
    target = checks.single("target_rms", checks.positive("target_rms", target_rms, "such as 1"))
    weight = checks.finite("lateral", lateral)
    checks.require("lateral", weight, (weight >= 0) & (weight <= 1e8), "from 0 to 1e8, such as 1")
    if layers is not None and checks.count("layers", layers) > _MOST_LAYERS:
        raise InputError(
            f"layers is {layers}; give at most {_MOST_LAYERS}, or none for a smooth model."
        )
    if fixed is not None and layers is None:
        raise InputError("fixed is for a model of a few layers; give their number as layers.")
    misfit = misfit_of(data, error_floor, modes, False, frequency_range, every, exclude)
    names, x = misfit.data.station.values, misfit.data.x.values
    along = np.argsort(x, kind="stable")
    curves, back = Curves.of(misfit, along), np.argsort(along)
    if (blind := np.isnan(curves.apparent()[0][back]).all(axis=1)).any():
        raise InputError(
            f"There is no apparent resistivity at {listed(names[blind])}, so depths have no "
            "scale there. Leave them out with exclude."
        )
    if len(x) > 1 and not np.ptp(x):
        raise InputError("All stations are at one x, which makes no section. Give each its own x.")

    section = Stitching.designed(misfit.data)
    if len(section.hidden):
        warn(
            f"The section has no room for {listed(names[section.hidden])} beside the next "
            "station. Their models are in layers."
        )
    depths, n = section.depths[0, 1:], layers or section.cells.ground
    size = 2 * layers - 1 if layers else n
    # Each start, and each end of a range, has a Jacobian and a Hessian.
    copies = 8 * max(layers, 2) if layers else 4
    needed = 60 * len(x) * copies * size * (size + curves.values.shape[1])
    require_memory(f"{len(x):,} soundings", needed, "Invert the line in parts.")
    held = _fixed({} if fixed is None else fixed, names.tolist(), n, size)[along]
    ties = _ties(x[along], checks.single("lateral", weight), size)
    prior = _prior(curves, n, depths, resistivity_bounds(bounds), held, ties)
    with Pool(1).in_blas():
        if layers is None:
            h = np.diff(depths[:-1], prepend=0)
            stages = list(layer_fits.smooth(curves, h, prior, target))
            model, ranges = np.c_[stages[-1].m, np.tile(np.log(h), (len(x), 1))], np.zeros(0)
            rows = np.tile(depths, (len(x), 1))
        else:
            stages = list(layer_fits.layered(curves, prior))
            model, ranges = stages[-1].m, layer_fits.equivalence(curves, stages[-1], prior)
            rows = _rows_with_contacts(depths, np.cumsum(layers_of(model)[1], axis=1))

    tables = [table[:, back] for table in (layer_fits.quantities(*layers_of(model)), *ranges)]
    variables = _section(section.with_rows(rows[back]), curves, back, model[back], misfit)
    for suffix, table in zip(("", "_low", "_high"), tables, strict=False):
        for name, values in zip(LAYER_UNITS, table, strict=True):
            variables[f"layer_{name}{suffix}"] = ("station", "layer"), values
    history = [_line(curves, stage, n) for stage in stages]
    rms = curves.rms(stages[-1].r)
    if (poor := (rms > target * by_chance(curves.count))[back]).any():
        remedies = ["more layers"] * bool(layers) + ["a smaller lateral"] * bool(ties is not None)
        warn(
            f"The RMS is up to {rms.max():.3g} at {listed(names[poor])}, for a target of "
            f"{target:g}. Try {', '.join([*remedies, 'one mode alone'])} or a higher "
            "error_floor; if TE and TM differ there, the earth is not 1D."
        )
    reached = history[-1].rms <= target * max(by_chance(curves.count.sum()), 1.07)
    stored = with_data(misfit, variables, history, options).assign_attrs(
        status=CONVERGED if reached else UNREACHABLE,
        target_rms=target,
        ground=rows.shape[1],
        least_misfit=np.nan if reached else min(line.rms for line in history),
        split=1, mesh_error=np.nan, fingerprint="", per_decade=np.inf, constraints=[],
    )  # fmt: skip
    return Inversion(stored)


def _fixed(given: Any, stations: list[str], n: int, size: int) -> Floats:
    """The log of each fixed parameter, by station, and NaN for the free ones."""
    checks.instance("fixed", given, Mapping)
    keys = [f"{name}_{i}" for name in ("resistivity", "thickness") for i in range(n)][:size]
    held = np.full((len(stations), size), np.nan)
    for key, value in given.items():
        column, name = keys.index(checks.choice("A key of fixed", key, keys)), f"fixed[{key!r}]"
        if isinstance(value, Mapping):
            known = {
                checks.choice(f"A station of {name}", str(k), stations): value[k] for k in value
            }
            values = checks.numbers(name, [known.get(station, np.nan) for station in stations])
        else:
            values = checks.numbers(name, value)
        checks.by_station(
            name, np.where(np.isnan(values), 1, values), len(held), 1e-4, 1e6, "(ohm m or m)"
        )
        held[:, column] = np.log(values)
    return held


def _ties(x: Floats, lateral: float, size: int) -> Floats | None:
    """The weights on steps between stations, whose variance grows with their distance."""
    if not lateral or len(x) < 2:
        return None
    gaps = np.diff(x)
    usual = np.median(gaps[gaps > 0])
    return np.outer(
        lateral / _LATERAL_STEP**2 * usual / np.maximum(gaps, usual / 100), np.ones(size)
    )


def _prior(
    curves: Curves, n: int, depths: Floats, bounds: Floats, held: Floats, ties: Floats | None
) -> Gaussian:
    """A vague one for `n` layers, about each station's mean apparent resistivity and depth."""
    of_rho = np.arange(held.shape[1]) < n
    centre = np.where(of_rho, *(np.nanmean(logs, axis=1)[:, None] for logs in curves.apparent()))
    widest = zip(np.log(bounds), np.log([_THINNEST * depths[0], depths[-1]]), strict=True)
    low, high = (np.where(np.isnan(held), np.where(of_rho, *pair), held) for pair in widest)
    return Gaussian(
        centre, np.tile(VAGUE * np.eye(len(of_rho)), (len(held), 1, 1)), low, high, ties
    )


def _rows_with_contacts(depths: Floats, contacts: Floats) -> Floats:
    """Each station's rows: the common `depths`, with one more line at each contact."""
    deepest = np.maximum(depths[-1], 1.5 * contacts.max(initial=0))
    rows = np.sort(np.c_[np.tile(np.r_[depths[:-1], deepest], (len(contacts), 1)), contacts])
    return rows + 1e-9 * depths[0] * np.arange(rows.shape[1])  # so that none is of no height


def _section(
    section: Stitching, curves: Curves, stations: Indices, model: Floats, misfit: DataMisfit
) -> dict[str, Any]:
    """The variables of the cells and of the prediction, for a model at each of the `stations`."""
    cells, (rho, h) = section.cells, layers_of(model)
    of_rows, heights = section.in_rows(rho, h), np.diff(section.depths)[section.columns]
    J = curves.residuals(np.log(of_rows), stations, heights[:, :-1])[1]
    patches = np.maximum((np.cumsum(heights, axis=1) - heights / 2) / 2 / heights, 1)
    impedance, shape = layered_impedance(rho, h, curves.frequencies).T, misfit.data.phase.shape
    return {
        "predicted_impedance": (AXES, np.tile(impedance, (shape[0], 1, 1))),
        "predicted_tipper": (AXES[1:], np.nan * impedance),
        "static_shift": (("mode", "station"), np.ones(shape[::2])),
        "node_x": ("node_column", cells.x),
        "node_z": (("node_row", "node_column"), cells.z),
        "conductivity": (("row", "column"), 1 / section.on_cells(of_rows, AIR_RESISTIVITY)),
        "sensitivity": (
            ("row", "column"),
            section.on_cells(np.linalg.norm(J, axis=1) * patches, np.nan),
        ),
        "model": ("parameter", model.ravel()),
    }


def _line(curves: Curves, stage: Minimum, n: int) -> Step:
    """A line of the history."""
    rms = float(np.sqrt(np.average(curves.rms(stage.r) ** 2, weights=curves.count)))
    return Step(rms, rms, float(np.sum(np.diff(stage.m[:, :n]) ** 2)), np.nan, 1, np.nan)
