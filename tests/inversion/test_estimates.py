"""The misfit, the mesh's error, the stopping rule and the samples' scale, against known truths."""

import numpy as np
import pytest
from discretize import TensorMesh
from synthetic import BLOCK, observe

import mtfv
from mtfv import Earth, Layer, Survey, invert
from mtfv.inversion.objective.misfit import DataMisfit

LAYERED = Earth([Layer(100, 500), Layer(5, 500), Layer(300)])


def test_the_mesh_error_is_that_of_the_finest_cells_and_the_prediction_is_far_closer():
    result = invert(observe(LAYERED, (0,)), modes="te")
    layers = 1 / result.conductivity[::-1], result.mesh.h[0][:0:-1]
    exact = mtfv.layered_impedance(*layers, result.observed.frequency)
    halved = TensorMesh([np.repeat(result.mesh.h[0] / 2, 2)], result.mesh.origin)
    survey = Survey(result.observed.frequency, modes="te")
    finest = mtfv.Simulation1D(halved, survey, sigma=result.conductivity.repeat(2)).response()
    on_halved, predicted = (
        np.sqrt(np.mean(abs(np.log(exact / one.impedance.values.ravel()) / 0.05) ** 2) / 2)
        for one in (finest, result.predicted)
    )
    assert result.mesh_error == pytest.approx(on_halved, rel=0.1)
    assert predicted < 0.1 * on_halved
    again = result.evaluate(result.conductivity)
    assert (again.rms, again.mesh_error) == pytest.approx((result.rms, result.mesh_error))


def test_phases_differ_by_the_shorter_way_round():
    data = observe(Earth([Layer(100)]), (0,), noise=0).drop_vars("impedance")
    data.phase.values[0, :2, 0] = -170, 45 - 360
    residuals = invert(data, target_rms=100).residuals.sel(mode="te", component="phase")
    np.testing.assert_allclose(residuals[:3, 0] * np.degrees(0.05), [145, 0, 0], atol=0.3)


def test_the_robust_misfit_of_normal_noise_is_its_spread_with_or_without_outliers():
    misfit = DataMisfit(None, None, robust_spread=1)
    noise = 2 * np.random.default_rng(0).normal(size=100_000)
    assert misfit.weighted_rms(noise) == pytest.approx(2, rel=0.015)
    assert misfit.weighted_rms(np.r_[noise, np.full(500, 1e3)]) == pytest.approx(2, rel=0.015)


@pytest.mark.filterwarnings("ignore:The (target RMS|mesh accounts)")
def test_a_target_below_the_noise_does_not_make_rock_of_the_noise():
    survey = Survey([1, 10, 100], [-900, -300, 300, 900], modes="tm")
    data = mtfv.add_noise(mtfv.forward(BLOCK, survey), 0.15, seed=2)[["impedance"]]
    result = invert(data, target_rms=0.1)
    assert result.status == "unreachable"
    rock = 1 / result.conductivity[result.conductivity > 1e-7]
    assert 5 / 10 < rock.min() < rock.max() < 100 * 10  # The earth has 5 and 100 ohm m.


def test_errors_that_are_stated_too_small_do_not_narrow_the_samples():
    data = observe(LAYERED, (0,), noise=0.15)
    understated = invert(data, 0.04, beta=100)
    factor = understated.rms
    assert factor > 2.5
    right = invert(data, 0.04 * factor, beta=100 / factor**2)
    narrow, wide = (
        np.log(mtfv.sample(result, 10, seed=0).conductivity).std("sample")
        for result in (understated, right)
    )
    assert np.median(narrow / wide) == pytest.approx(1, abs=0.1)
