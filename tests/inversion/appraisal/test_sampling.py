from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import xarray as xr
from discretize import TensorMesh
from numpy.testing import assert_allclose
from scipy.stats import truncnorm
from synthetic import observe

import mtfv
from mtfv import Borehole, Earth, Horizon, InputError, Layer, Rectangle, Region, invert
from mtfv.inversion.appraisal.corrected_draws import CorrectedDraws
from mtfv.inversion.appraisal.free_layers import FreeLayers
from mtfv.inversion.appraisal.l_curve import solved_problem
from mtfv.inversion.appraisal.laplace import laplace, noise_of, rough_occam, under_fields
from mtfv.inversion.appraisal.random_fields import RandomFields, Scales
from mtfv.inversion.appraisal.smc import tempered_smc
from mtfv.inversion.result import cells_of
from mtfv.parallel import Pool

SHEET = Earth([Layer(300, 500), Layer(4, 200), Layer(300)])


@cache
def small(*constraints, **options):
    """Three stations over the block, on few cells."""
    ground, air = 60 * 1.6 ** np.arange(11)[::-1], 100 * 4.0 ** np.arange(5)
    widths = [(250, 4, -2.5), (250, 6), (250, 4, 2.5)]
    data = observe(stations=(-500, 0, 500)).isel(frequency=[3, 5, 7])
    mesh = TensorMesh([widths, np.r_[ground, air]], ["C", -ground.sum()])
    return invert(data, 0.1, mesh=mesh, tipper=False, constraints=constraints, **options)


@cache
def sounding():
    return invert(observe(SHEET, (0,)))


def logs_at(result, models, x, z):
    return -np.log10(models[..., result.mesh.point2index(np.c_[x, z])])


def test_particles_follow_a_posterior_that_is_known_in_closed_form():
    def log_likelihood(z):
        """z₀ + z₁ is 2 ± 0.1, z₂ is 1 or -1, and z₃ is positive."""
        squares = (z[:, 0] + z[:, 1] - 2) ** 2 + (abs(z[:, 2]) - 1) ** 2
        return np.where(z[:, 3] > 0, -squares / 0.02, -np.inf)

    z = np.vstack(tempered_smc(log_likelihood, (200, 8, 4), 20, np.random.default_rng(0)))
    gain = 1 / 2.01
    assert_allclose(z[:, :2].mean(axis=0), 2 * gain, atol=0.06)
    assert_allclose(np.cov(z[:, :2].T), np.eye(2) - gain, atol=0.06)
    assert np.std(z[:, 0] + z[:, 1]) == pytest.approx(0.1, rel=0.08)
    assert np.mean(z[:, 2] > 0) == pytest.approx(0.5, abs=0.1)
    assert z[:, 3].min() > 0
    assert z[:, 3].mean() == pytest.approx(truncnorm(0, np.inf).mean(), abs=0.05)


def markov_chain(result, steps):
    """Metropolis for the exact posterior, by Crank-Nicolson steps about a normal guess at it."""
    pool, rng = Pool(1), np.random.default_rng(0)
    occam, point = under_fields(*rough_occam(result, solved_problem(result), pool), Scales(), 1)
    forward, prior, centre = occam.forward, occam.problem.prior, point.model
    R = np.linalg.inv(prior.near(centre)[0].solve(np.eye(len(centre))))
    J = np.array([forward.gradient(point, w, pool) for w in np.eye(len(point.residuals))])
    factor = np.linalg.cholesky(np.linalg.inv(J.T @ J + R))

    def excess(z):
        m = centre + factor @ z
        r, x = forward.predict(m, pool).residuals, m - prior.reference
        return (r @ r + x @ R @ x - z @ z) / 2

    z, chain = np.zeros(len(centre)), []
    value = excess(z)
    for _ in range(steps):
        length = rng.uniform(0.2, 0.8)
        trial = np.sqrt(1 - length**2) * z + length * rng.normal(size=len(z))
        if (proposed := excess(trial)) - value < rng.exponential():
            z, value = trial, proposed
        chain.append(centre + factor @ z)
    kept = chain[steps // 10 :: 5]
    return np.array([forward.parameters.conductivity(m, cells_of(result))[0] for m in kept])


def test_a_section_s_models_have_the_mean_and_spread_of_a_markov_chain():
    result = small()
    x, z = (v.ravel() for v in np.meshgrid(np.linspace(-600, 600, 6), -np.geomspace(30, 9000, 8)))
    chain = logs_at(result, markov_chain(result, 1500), x, z)
    drawn = logs_at(result, mtfv.sample(result, 80, 0).conductivity.values, x, z)
    assert np.median(drawn.std(axis=0) / chain.std(axis=0)) == pytest.approx(1, abs=0.15)
    assert np.mean(abs(drawn.mean(axis=0) - chain.mean(axis=0)) / chain.std(axis=0)) < 0.4


def test_a_sheet_that_channels_the_current_costs_no_spread_elsewhere():
    sheet = mtfv.Polygon(2, [(-900, 0), (-600, 0), (900, -700), (900, -850)])
    data = observe(Earth([Layer(1000)], [sheet]), (-750, -375, 125, 375, 625), 0.02)
    ground, air = 40 * 1.4 ** np.arange(15)[::-1], 100 * 4.0 ** np.arange(5)
    widths = [(250, 4, -2.5), (125, 16), (250, 4, 2.5)]
    mesh = TensorMesh([widths, np.r_[ground, air]], ["C", -ground.sum()])
    result = invert(data.isel(frequency=slice(2, None)), 0.02, mesh=mesh)
    rough, noise = rough_occam(result, solved_problem(result), Pool(1)), noise_of(result)
    occam, point = under_fields(*rough, Scales(), noise)
    linear, deep = laplace(occam, point, noise), occam.problem.parameters.numbers[:3]
    drawn = CorrectedDraws(occam.forward, linear, 1e8).calibrated().draw(np.arange(8))
    assert 0.6 < np.mean([one.share for one in drawn]) < 1  # Some fine structure had to go.
    assert max(one.rms for one in drawn) < 1.15 * result.rms
    due = np.std([linear.draw(seed, 1)[0, deep] for seed in range(8)], axis=0).mean()
    assert np.std([one.model[deep] for one in drawn], axis=0).mean() == pytest.approx(due, rel=0.15)


@pytest.mark.parametrize("spread", [0.4, 1.5])
def test_the_prior_has_its_stated_spread_and_lengths(spread):
    problem = solved_problem(small())
    numbers = problem.parameters.numbers[: problem.parameters.cells.ground]

    def drawn(*lengths):
        form = RandomFields(problem, Scales(spread, *lengths)).prior(problem.prior.reference).form
        return form.draw(np.random.default_rng(1), 400)[numbers] / np.log(10)

    usual, thin, narrow = drawn(8, 4), drawn(8, 1), drawn(1, 4)
    assert usual.std() == pytest.approx(spread, rel=0.1)
    assert_allclose(usual.std(axis=-1), spread, rtol=0.3)
    assert np.diff(thin, axis=0).std() > 1.5 * np.diff(usual, axis=0).std()
    assert np.diff(narrow[:5], axis=1).std() > 1.5 * np.diff(usual[:5], axis=1).std()


@pytest.mark.parametrize(
    "known",
    [
        Borehole(100, [0, 3000, 9000], [np.nan, 100], 1.1),
        Region(Rectangle(100, (-300, 300), (-9000, -3000)), 1.1),
    ],
)
def test_what_is_known_narrows_the_spread_there(known):
    free, held = (
        logs_at(r, mtfv.sample(r, 30, 0).conductivity.values, [100, 700], [-5000] * 2).std(axis=0)
        for r in (small(), small(known))
    )
    assert held[0] < 1.5 * np.log10(1.1) < free[0] / 2
    if isinstance(known, Borehole):  # A region's outline is a contact, so it tells nothing beyond.
        assert held[1] < 0.8 * free[1]


def test_a_horizon_cuts_the_prior_s_correlation_across_it():
    def correlation(result):
        problem = solved_problem(result)
        form = RandomFields(problem, Scales()).prior(problem.prior.reference).form
        models = form.draw(np.random.default_rng(1), 400)
        return np.corrcoef(models[problem.parameters.numbers[:2, 7]])[0, 1]

    assert correlation(small(Horizon([(-1e5, -10890), (1e5, -10890)]))) < 0.3
    assert correlation(small()) > 0.8


def test_models_keep_bounds_fit_with_their_shifts_and_have_three_axes():
    result = small(bounds=(8, 300), static_shifts=True, anisotropic=True)
    drawn = mtfv.sample(result, 6, 0)
    rock = 1 / drawn.conductivity.values[:, np.isfinite(result.sensitivity)]
    assert 8 <= rock.min() < rock.max() <= 300
    assert np.log(rock[..., 0] / rock[..., 1]).std() > 0.1
    assert (drawn.static_shift.std("sample") > 0).all()
    shifted = mtfv.Inversion(result._stored.assign(static_shift=drawn.static_shift[0]))
    assert shifted.evaluate(drawn.conductivity[0]).rms < 1.15
    assert drawn.rms.median() < 1.15


def test_a_sounding_fixes_a_sheet_s_conductance_and_top_but_not_its_resistivity():
    drawn = mtfv.sample(sounding(), 50, 0)
    low, high = mtfv.conductance(drawn, 0, (0, 1200)).quantile([0.05, 0.95])
    assert 40 < low < 200 / 4 + 1000 / 300 < high < 65
    low, high = mtfv.depth_to(drawn, 0, 30, below=100).quantile([0.05, 0.95])
    assert 300 < low <= 500 <= high < 700
    assert np.log10(drawn.conductivity.max("cell")).std() > 0.1
    assert drawn.rms.median() < 1.15


def test_cells_keep_the_layers_conductance_and_a_top_falls_on_either_side():
    result, rng = sounding(), np.random.default_rng(0)
    forward = rough_occam(result, solved_problem(result), Pool(1))[0].forward
    layers, lines = FreeLayers(forward, 0, Scales(), None), -result.mesh.nodes_x[::-1]
    for _ in range(50):
        contacts, sigma = np.sort(10 ** rng.uniform(1, 3, 9)), 10 ** rng.uniform(-4, 1, 10)
        cells = layers._on_cells(contacts, sigma, rng)
        exact = np.diff(np.r_[0, contacts, lines[-1]]) @ sigma
        assert cells @ np.diff(lines) == pytest.approx(exact)
        assert cells.min() > 0.999 * sigma.min()
    contact, sigma = lines[30:32].mean(keepdims=True), np.array([1e-3, 1])
    assert {np.argmax(layers._on_cells(contact, sigma, rng) > 0.1) for _ in range(40)} == {30, 31}


def test_a_sounding_s_shift_is_drawn_with_its_layers():
    data = observe(SHEET, (0,), shifts=np.array([2, 0.5])[:, None, None])
    drawn = mtfv.sample(invert(data, static_shifts=True), 20, 0)
    ratio = drawn.static_shift[:, 0] / drawn.static_shift[:, 1]
    assert ratio.median() == pytest.approx(4, rel=0.15)
    assert drawn.rms.median() < 1.15


def test_a_prior_that_cannot_fit_is_warned_of():
    with pytest.warns(mtfv.AccuracyWarning, match="does not suit these data"):
        mtfv.sample(sounding(), 3, 0, spread=0.01)


@pytest.mark.parametrize("result", [small, sounding])
def test_a_run_that_is_stopped_resumes_with_the_same_models(result, tmp_path):
    def stop(done, _total):
        if done:
            raise KeyboardInterrupt

    path, told, n = tmp_path / "models.nc", [], 4 if result is small else 53
    with pytest.raises(KeyboardInterrupt):
        mtfv.sample(result(), n, 3, 1, checkpoint=path, progress=stop)
    resumed = mtfv.sample(result(), n, 3, 2, checkpoint=path, progress=lambda i, _: told.append(i))
    assert told == ([1, 2, 3, 4] if result is small else [50, 53])
    with ThreadPoolExecutor(2) as executor:
        xr.testing.assert_allclose(resumed, mtfv.sample(result(), n, 3, executor=executor))
    xr.testing.assert_equal(mtfv.sample(result(), 2, 3, checkpoint=path), resumed.head(sample=2))


def test_a_checkpoint_replaces_nothing_else(tmp_path):
    mtfv.sample(small(), 1, 0, checkpoint=tmp_path / "a.nc")
    with pytest.warns(mtfv.AccuracyWarning, match="It is kept as"):
        mtfv.sample(small(), 1, 0, spread=0.9, checkpoint=tmp_path / "a.nc")
    assert len(list(tmp_path.glob("a*.nc*"))) == 2
    small().save(tmp_path / "b.nc")
    with pytest.raises(InputError, match="would replace"):
        mtfv.sample(small(), 1, checkpoint=tmp_path / "b.nc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": 10}, "spread is 10"),
        ({"spread": [1, 2]}, "single number"),
        ({"correlation": 3}, "horizontal and a vertical"),
        ({"correlation": (5000, 4)}, "multiples of the depth"),
        ({"beta": 5, "spread": 1}, "prior of its own"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_prior_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        mtfv.sample(sounding(), **options)


def test_draws_that_never_fit_are_not_passed_off_as_samples(monkeypatch):
    monkeypatch.setattr(CorrectedDraws, "_squares", (-3, -2, -1))  # which no model can have
    data = observe(Earth([Layer(100)]), (-500, 500), 0.05).isel(frequency=[2, 4])
    with pytest.warns(mtfv.AccuracyWarning, match="2 of 2 draws would not fit"):
        models = mtfv.sample(invert(data), 2, 0)
    np.testing.assert_array_equal(*models.conductivity.values)
