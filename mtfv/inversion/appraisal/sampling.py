"""Other models that fit a result's data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.errors import InputError, keeps_warnings, warn
from mtfv.inversion.appraisal.corrected_draws import CorrectedDraws, Draw
from mtfv.inversion.appraisal.free_layers import IN_A_RUN, FreeLayers, is_plain_sounding
from mtfv.inversion.appraisal.l_curve import solved_problem
from mtfv.inversion.appraisal.laplace import (
    laplace,
    most_probable,
    noise_of,
    rough_occam,
    under_fields,
)
from mtfv.inversion.appraisal.random_fields import Scales
from mtfv.inversion.appraisal.sample_set import SampleSet
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.parametric.fit_earth import EarthFit
from mtfv.inversion.parametric.posteriors import sample_parametric
from mtfv.inversion.result import Inversion, stored_of
from mtfv.inversion.storage.dataset import is_stitched
from mtfv.memory import require_memory
from mtfv.parallel import Pool
from mtfv.progress import check_progress, progress_bar

_IN_A_REMOTE_TASK = 5  # models, since each task carries the factors of the prior
_FITTING = 1.15  # of the result's misfit
_MOSTLY_WHOLE = 0.6  # the mean share of their fine structure that the models must keep
_FEW = 0.05  # the share of draws that may fail without a warning


@keeps_warnings
def sample(
    result: Inversion | EarthFit,
    n: int = 100,
    seed: Any = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    spread: float | None = None,
    correlation: ArrayLike | None = None,
    beta: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Any = None,
) -> xr.Dataset:
    """Draw models that fit a result's data, approximately from their posterior distribution.

    The prior of a section is a random field about the reference model, which is rougher where the
    data show structure. That of a sounding is a few layers of any depth and resistivity. Both keep
    the result's constraints, bounds and static shifts. If its misfit is above 1, the data's errors
    are scaled by that.

    The spread is conditional on the prior: where the data see nothing, it is the prior's alone.

    Parameters
    ----------
    result : Inversion or EarthFit
        Those of `invert_soundings` and `fit_earth` have priors of their own; see
        :doc:`/layers-and-shapes`. The second gives `parameters` and `r_hat`, not `conductivity`.
    n : int, optional
        The number of models.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same models, wherever they are computed.
    workers, executor : optional
        As for `invert`.
    spread : float, optional
        The prior's standard deviation in decades of resistivity, by default 1.
    correlation : (float, float), optional
        The prior's horizontal and vertical correlation lengths, in multiples of the depth. The
        default is (8, 4).
    beta : float, optional
        Take as the prior the inversion's own roughness, with this weight. Its intervals are
        mostly too narrow.
    checkpoint : path, optional
        A netCDF file in which to save the models as they come. Any that it holds for the same
        result, prior and seed are not drawn again. Any other file there is kept under another name.
    progress : bool or callable, optional
        True shows a bar. A function is called with the number of models done and their total.

    Returns
    -------
    xarray.Dataset
        `conductivity` (S/m) over `sample` and the `cell` of ``result.mesh`` (and `axis`, if it is
        anisotropic), `rms` over `sample`, and `static_shift`.

    Warns
    -----
    AccuracyWarning
        If the models do not fit the data, or only with less than their due spread.

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    >>> result = mtfv.invert(mtfv.forward(earth, mtfv.Survey(np.logspace(-2, 2, 13))))
    >>> mtfv.sample(result, 5, seed=0).conductivity.dims
    ('sample', 'cell')
    """
    n, pool = checks.count("n", n), Pool(workers, executor)
    check_progress(progress, "the models done and their total")
    checks.instance("result", result, Inversion, EarthFit)
    prior = checked_prior(spread, correlation, beta)
    values = result.parameters if isinstance(result, EarthFit) else result.conductivity
    require_memory(f"{n:,} models", 24 * n * values.size, "Draw fewer.")
    try:
        seeds = np.random.default_rng(seed).integers(2**63, size=n)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; it must be a whole number, 0 or more.") from None

    if isinstance(result, EarthFit) or is_stitched(stored_of(result)):
        given = {"spread": spread, "correlation": correlation, "beta": beta}
        return sample_parametric(result, n, seeds[0], pool, progress, checkpoint, given)
    problem = solved_problem(result)
    models = SampleSet(result, problem, prior, None if seed is None else int(seeds[0]), checkpoint)
    with progress_bar("Models") as bar, Pool(1).in_blas():
        report = bar if progress is True else progress or (lambda _done, _total: None)
        report(min(len(models), n), n)
        try:
            for drawn in _draws(result, problem, prior, seeds, len(models), pool):
                models.extend(drawn)
                report(len(models), n)
            _warn_of_faults(models.drawn, result, problem)
        finally:
            models.save(last=True)
    return models.dataset().isel(sample=slice(n))


def checked_prior(spread: Any, correlation: Any, beta: Any) -> Scales | float:
    """The scales of the random fields, or else β."""
    if beta is not None:
        if spread is not None or correlation is not None:
            raise InputError("beta gives a prior of its own; drop it, or spread and correlation.")
        return checks.single("beta", checks.positive("beta", beta, "as in history.beta"))
    usual = Scales()
    decades = checks.finite("spread", usual.spread if spread is None else spread, "decades")
    checks.require("spread", decades, (decades >= 0.01) & (decades <= 4), "0.01 to 4 decades")
    lengths = checks.finite("correlation", usual[1:] if correlation is None else correlation)
    if lengths.shape != (2,):
        raise InputError(
            f"correlation is {correlation!r}; it must be a horizontal and a vertical length, as in "
            "(8, 4)."
        )
    within = (lengths >= 0.1) & (lengths <= 100)
    checks.require("correlation", lengths, within, "from 0.1 to 100, in multiples of the depth")
    return Scales(checks.single("spread", decades), *lengths.tolist())


def _draws(
    result: Inversion,
    problem: InverseProblem,
    prior: Scales | float,
    seeds: np.ndarray,
    done: int,
    pool: Pool,
) -> Iterator[list[Draw]]:
    """The models of the `seeds` after those that are `done`, a few at a time."""
    if done >= len(seeds):
        return
    noise, sampler = noise_of(result), None
    occam, point = rough_occam(result, problem, pool)
    if not isinstance(prior, Scales):
        occam = replace(occam, problem=replace(problem, beta=prior))
        point = most_probable(occam, point)
    elif is_plain_sounding(problem):
        weights = problem.misfit.weights(point.residuals)[0] / noise**2
        sampler = FreeLayers(occam.forward, problem.prior.reference[0], prior, weights)
    else:
        occam, point = under_fields(occam, point, prior, noise)

    if sampler is not None:
        draw, size, first = sampler.draw, IN_A_RUN, done - done % IN_A_RUN
    else:
        if point.solution is None:  # A last step freed it, and each model would solve it again.
            point = occam.predict(point.model)
        draws = CorrectedDraws(occam.forward, laplace(occam, point, noise), occam.memory)
        draw, first = draws.calibrated().draw, done
        size = 1 if pool.executor is None else _IN_A_REMOTE_TASK
    starts = range(first, len(seeds), size)
    tasks = [partial(draw, seeds[start : start + size]) for start in starts]
    for start, drawn in zip(starts, occam.pool.run(tasks, occam.memory), strict=True):
        yield drawn[max(done - start, 0) :]


def _warn_of_faults(drawn: list[Draw], result: Inversion, problem: InverseProblem) -> None:
    if not drawn:
        return
    misfit, share = np.median([d.misfit for d in drawn]), np.mean([d.share for d in drawn])
    # The misfit of few data is itself uncertain.
    if misfit > (_FITTING + 2 / np.sqrt(problem.misfit.used.sum())) * noise_of(result):
        warn(
            f"The models' median misfit is {misfit:.3g}, against the result's "
            f"{float(result.history.misfit[-1]):.3g}, so the prior does not suit these data. Try a "
            "larger spread or a shorter correlation, or any beta lower."
        )
    if (failed := sum(not d.share for d in drawn)) > _FEW * len(drawn):
        warn(
            f"{failed} of {len(drawn)} draws would not fit the data, and are the most probable "
            "model instead. The intervals are too narrow. Try a smaller spread."
        )
    elif share < _MOSTLY_WHOLE:
        warn(
            f"To fit the data, the models kept only {share:.0%} of their fine structure, as the "
            "problem is far from linear. Intervals in and around conductors may be too narrow."
        )
