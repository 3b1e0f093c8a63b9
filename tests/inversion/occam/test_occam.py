"""The trade-off, the kinds of model, and data at many frequencies."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from synthetic import block_inversion, observe, stop
from truths import distance

import mtfv
from mtfv import AccuracyWarning, Earth, Layer, Rectangle, invert
from mtfv.inversion.objective.priors.roughness import roughness_prior
from mtfv.inversion.result import stored_of
from mtfv.inversion.storage.problem import problem_of

LAYERED = Earth([Layer(100, 500), Layer(5, 500), Layer(300)])


@cache
def many_frequencies():
    earth = Earth([Layer(100)], [Rectangle(5, (-700, 700), (-1200, -400))])
    survey = mtfv.Survey(np.geomspace(1, 100, 30), [-1500, -500, 300, 1200])
    return mtfv.add_noise(mtfv.forward(earth, survey, 0.03), seed=2)


def test_the_prediction_is_within_a_quarter_error_of_forward_where_the_mesh_is_not():
    data = many_frequencies()
    result = invert(data)
    survey = mtfv.Survey(data.frequency, data.x)
    exact = mtfv.forward(result, survey, rtol=0.005)
    on_mesh = mtfv.Simulation2D(result.mesh, survey, sigma=result.conductivity).response()
    assert distance(exact, result.predicted) < 0.1 / 4 < distance(exact, on_mesh)
    assert result.history.rms[-1] == pytest.approx(result.rms, rel=1e-12)
    assert result.converged


def test_the_prediction_holds_beside_a_strong_conductor_in_the_padding():
    far = mtfv.Rectangle(0.5, (7000, 30000), (-6000, -300))
    earth, survey = mtfv.Earth([mtfv.Layer(1000)], [far]), mtfv.Survey([0.05, 0.2], [0, 2000], "te")
    exact = mtfv.forward(earth, survey, rtol=0.005)
    result = invert(exact, fixed=[far], reference=1000)
    np.testing.assert_allclose(result.resistivity(0, -500), 1000, 0.01)
    np.testing.assert_allclose(result.predicted.impedance, exact.impedance, 0.01)


def test_the_steps_go_on_corrected_if_interpolation_is_not_good_enough(monkeypatch):
    data = mtfv.add_noise(mtfv.forward(LAYERED, mtfv.Survey(np.logspace(-3, 4, 60))), 0.01, seed=0)
    usual = invert(data, 0.01, 1.05)
    monkeypatch.setattr("mtfv.inversion.occam.iteration.PER_DECADE", 0.9)
    sparse = invert(data, 0.01, 1.05)
    assert (sparse.history.step == 0).any()
    assert sparse.rms == pytest.approx(1.05, abs=0.02)
    np.testing.assert_allclose(sparse.resistivity(0, -750), usual.resistivity(0, -750), rtol=0.05)

    # A target that is met only by the error of the steps' data is not called met.
    cleaner = mtfv.add_noise(mtfv.forward(LAYERED, mtfv.Survey(data.frequency)), 0.003, seed=0)
    monkeypatch.setattr("mtfv.inversion.occam.corrections._MOST_CORRECTIONS", 0)
    with pytest.warns(mtfv.AccuracyWarning, match="out of reach"):
        assert invert(cleaner, 0.003, 1.5).rms > 1.1 * 1.5


@pytest.mark.filterwarnings("ignore:The target RMS")
@pytest.mark.parametrize("stations", [(0,), (-900, -300, 300, 900)])
def test_a_lower_target_never_ends_with_a_clearly_worse_fit(stations):
    data = observe(stations=stations, noise=0.15)
    lowest = invert(data, target_rms=0.5)
    assert lowest.status == "unreachable"
    assert lowest.rms == pytest.approx(1.07 * lowest.least_misfit, rel=0.021)
    assert lowest.history.roughness[-1] < lowest.history.roughness.max()
    for target in lowest.rms * np.array([0.7, 0.93, 0.97]):
        assert lowest.rms < 1.1 * invert(data, target_rms=target).rms


def test_the_remedy_that_the_residuals_point_to_is_named():
    data = observe(LAYERED, (0,), noise=0.03).drop_vars("impedance")
    data.phase.values[0, 3] = 170
    with pytest.warns(AccuracyWarning, match="least misfit found is .*--mask-quadrant"):
        result = invert(data)
    assert "--mask-quadrant" in repr(result)
    with pytest.warns(AccuracyWarning, match="--static-shifts"):
        invert(observe(LAYERED, (0,), shifts=np.reshape([3, 1], (2, 1, 1))))


def test_a_fixed_beta_gives_the_model_that_the_target_chose_it_for():
    usual = block_inversion()
    fixed = invert(observe(), beta=float(usual.history.beta[-1]), target_rms=3)
    assert fixed.converged
    assert fixed.rms == pytest.approx(usual.rms, rel=0.005)
    assert abs(np.log(fixed.conductivity / usual.conductivity)).max() < 0.1


def test_a_sharp_model_has_a_blocks_edges_and_resistivity_better_at_the_same_rms():
    smooth, sharp = block_inversion(), invert(observe(), regularisation="sharp")
    x, z = np.meshgrid(np.linspace(-1990, 2010, 81), np.linspace(-2000, -10, 60))
    inside = (abs(x) < 700) & (z < -400) & (z > -1200)
    before, after = (
        abs(np.log(r.resistivity(x, z) / np.where(inside, 5, 100))) for r in (smooth, sharp)
    )
    assert sharp.rms == pytest.approx(smooth.rms, abs=0.02)
    assert after.mean() < 0.8 * before.mean()
    assert np.median(after[inside]) < 0.7 * np.median(before[inside])


def test_a_sharp_model_keeps_a_thin_sill_whole_with_its_conductance():
    earth = Earth([Layer(50, 200), Layer(800)], [Rectangle(2, (-1500, 1200), (-860, -800))])
    result = invert(observe(earth, tuple(range(-3000, 3001, 600))), regularisation="sharp")
    siemens = mtfv.conductance(result, np.linspace(-1000, 700, 9), (300, 2000))
    assert result.converged
    np.testing.assert_allclose(np.log(siemens), np.log(30 + 1640 / 800), atol=np.log(1.6))


@pytest.mark.parametrize("axes", [1, 3])
def test_the_sharp_prior_has_its_costs_gradient_and_prefers_an_edge_to_a_ramp(axes):
    parameters = replace(problem_of(stored_of(block_inversion())).parameters, axes=axes)
    prior = roughness_prior(parameters, np.zeros(len(parameters)), observe().x.values, 1, "sharp")
    m, v = np.random.default_rng(0).normal(size=(2, len(parameters)))
    R, x = prior.near(m)
    slope = (prior(m + 1e-6 * v) - prior(m - 1e-6 * v)) / 2e-6
    assert 2 * v @ R.matrix @ x == pytest.approx(slope, rel=1e-5)
    row = np.tile(parameters.free // parameters.cells.shape[1], axes) - 15.5
    assert prior(np.sign(row)) < prior(np.clip(row / 8, -1, 1))


def test_an_anisotropic_model_stays_isotropic_unless_the_data_are_not(tmp_path):
    result = invert(observe(), anisotropic=True)
    ratios = np.exp(np.ptp(np.log(result.conductivity), axis=1))
    assert np.median(ratios[result.sensitivity >= 1]) < 1.15
    assert ratios.max() < 1.6

    earth = Earth([Layer(100, 200), Layer((200, 20, 200), 1500), Layer(100)])
    result = invert(observe(earth, (0,), noise=0.02), 0.02, anisotropic=True)
    assert result.converged
    assert result.resistivity(0, -700, "x") / result.resistivity(0, -700) > 5
    result.save(tmp_path / "a.nc")
    np.testing.assert_array_equal(
        mtfv.load_inversion(tmp_path / "a.nc").conductivity, result.conductivity
    )
    result.export(tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["resistivity_x"], result.resistivity(0, table["z"], "x"))


def test_determinant_data_are_fitted_as_the_root_of_both_modes():
    z = np.sqrt(observe().impedance.prod("mode")).expand_dims(mode=["det"])
    result = invert(z.to_dataset(name="impedance"), 0.05 / np.sqrt(2))
    assert result.converged
    assert result.resistivity(0, -750) < 15
    both = mtfv.forward(result, mtfv.Survey(z.frequency[::7], z.x)).impedance
    np.testing.assert_allclose(result.predicted.impedance[0, ::7], both.prod("mode") ** 0.5, 0.005)


def test_a_gridded_model_is_a_start():
    earlier = block_inversion()
    again = invert(observe(), start=(earlier.mesh, earlier.conductivity), progress=stop)
    np.testing.assert_allclose(again.conductivity, earlier.conductivity, rtol=1e-4)


def test_progress_true_draws_a_bar(capsys):
    result = invert(observe(LAYERED, (0,)), progress=True)
    assert f"RMS {result.rms:.3f}" in capsys.readouterr().err
