"""Stations on the seafloor near a coast, where H all but vanishes."""

from functools import cache

import numpy as np
import pytest
from synthetic import stop

import mtfv
from mtfv.data.diagnostics import value_warnings
from mtfv.data.profiles.observed import checked_observed
from mtfv.inversion.objective.selection import error_table
from mtfv.inversion.occam.start import occam_for
from mtfv.inversion.result import stored_of
from mtfv.inversion.storage.problem import problem_of
from mtfv.parallel import Pool

SEA = {"topography": [(-40e3, -2000), (0, 0)], "sea_resistivity": 0.3}


@cache
def coast():
    survey = mtfv.Survey(np.geomspace(0.03, 0.001, 8), [-70e3, -50e3, -30e3, 20e3])
    return mtfv.forward(mtfv.Earth([mtfv.Layer(700)], **SEA), survey, rtol=0.03)


@cache
def unstarted():
    return mtfv.invert(coast(), static_shifts=2, progress=stop, **SEA)


def test_the_start_is_the_true_half_space_although_apparent_resistivities_are_far_from_it():
    assert np.median(coast().apparent_resistivity) < 300
    assert unstarted().resistivity(0, -5000) == pytest.approx(700, rel=0.03)  # as the data


def test_a_large_tippers_floor_is_that_of_the_fields_dip():
    data = checked_observed("data", coast()).copy(deep=True)
    data.tipper[0, 0] = 13
    size, errors = abs(data.tipper.values), error_table(data, 0.05)[:, 0, 2]
    np.testing.assert_allclose(errors[size < 1], 0.03)
    turned = np.tan(np.arctan(size.max()) + 1e-3) - size.max()
    assert errors.max() == pytest.approx(30 * turned, rel=0.03)


def test_the_residuals_are_the_usual_ones_when_small_and_their_gradient_is_exact():
    problem = problem_of(stored_of(unstarted()))
    occam, m = occam_for(problem, 1, 3, Pool(1), thinned=True), problem.prior.reference + 1
    seafloor, data = occam.forward.seafloor, (coast().impedance.values, coast().tipper.values)
    near = data[0] * (1 + 1e-4 * np.exp(1j * np.arange(4))), data[1] + 1e-4
    usual = problem.misfit.residuals(*near)
    np.testing.assert_allclose(seafloor.residuals(*near), usual, rtol=1e-3, atol=1e-6)

    point, v = occam.predict(m), np.random.default_rng(0).normal(size=len(m))
    assert abs(point.residuals - problem.misfit.residuals(*point.data)).max() > 5
    ahead, behind = (np.sum(occam.predict(m + h * v).residuals ** 2) for h in (1e-4, -1e-4))
    gradient = occam.forward.gradient(point, point.residuals, Pool(1))
    assert gradient @ v == pytest.approx((behind - ahead) / 4e-4, rel=1e-4)


def test_large_tippers_and_wrapped_phases_are_faults_only_on_land():
    data = mtfv.mask(coast()).drop_vars("impedance")
    data.tipper.values[:, 0], data.phase.values[0, :, 0] = 13, -140
    assert not list(value_warnings(data))
    assert mtfv.screen(data).mask_reason.isin(["", "outlier"]).all()
    assert "no earth gives" in " ".join(value_warnings(data.assign_coords(z=0 * data.z)))
