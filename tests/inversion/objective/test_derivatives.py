"""The exact gradient and the rough Hessian, against differences of the forward model."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

import mtfv
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.prior import Prior
from mtfv.inversion.occam.start import occam_for
from mtfv.inversion.result import stored_of
from mtfv.inversion.storage.problem import problem_of
from mtfv.parallel import Pool

pytestmark = pytest.mark.filterwarnings("ignore:The inversion stopped unfinished")


@cache
def survey(stations):
    earth = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(5, (900, 2100), (-900, -300))])
    x = 400.0 * np.arange(stations)
    return mtfv.add_noise(
        mtfv.forward(earth, mtfv.Survey(np.geomspace(3, 100, 12), x), 0.05), seed=0
    )


def linearised(data, split=1, **options):
    stored = stored_of(mtfv.invert(data, max_iterations=1, **options))
    occam = occam_for(problem_of(stored), split, 3, Pool(2))
    point = occam.predict(stored.model.values)
    return occam, point, occam.linearise(point, 0.3)


def change(occam, point, v):
    """J v."""
    ahead, behind = (occam.predict(point.model + h * v).residuals for h in (1e-4, -1e-4))
    return (behind - ahead) / 2e-4


def assert_derivatives(occam, point, linear):
    v = linear.hessian.R.draw(np.random.default_rng(1), 1)[:, 0]
    Jv = change(occam, point, v)
    assert linear.gradient @ v == pytest.approx(point.residuals @ Jv, rel=1e-5)
    assert np.sum(linear.hessian.forward(v) ** 2) == pytest.approx(Jv @ Jv, rel=0.03)


def determinant(data):
    z = np.sqrt(data.impedance.prod("mode")).expand_dims(mode=["det"])
    return z.to_dataset(name="impedance")


@pytest.mark.parametrize(
    ("prepare", "options"),
    [
        (lambda data: data, {"static_shifts": ["1", "3"], "bounds": (20, 200)}),
        (
            lambda data: data,
            {"anisotropic": True, "fixed": [mtfv.Rectangle(9, (0, 500), (-600, -200))]},
        ),
        (
            lambda data: data.where(data.frequency != data.frequency[3] + data.x),
            {"modes": "tm", "split": 2},
        ),
        (determinant, {"static_shifts": True}),
        (lambda data: data.assign_coords(dipole_length=500 + 0 * data.x), {"modes": "tm"}),
    ],
)
def test_the_gradient_is_exact_and_the_hessian_close(prepare, options):
    occam, point, linear = linearised(prepare(survey(5)), **options)
    assert occam.forward.band.sparse
    assert_derivatives(occam, point, linear)


class Rows(Parameters):
    """One parameter for each row of cells, of which log conductivity is no linear function."""

    of_earth = property(lambda self: self.cells.ground)

    def on_cells(self, bounded):
        rows = sp.eye_array(len(bounded), format="csr")[self.free // self.cells.shape[1]]
        return rows @ (bounded + np.sin(bounded) / 2), rows.multiply(1 + np.cos(bounded) / 2)


def test_the_parameters_need_not_be_cells_nor_the_prior_a_roughness():
    problem = problem_of(stored_of(mtfv.invert(survey(5), target_rms=100)))
    rows = Rows(*(getattr(problem.parameters, f.name) for f in fields(Parameters)))
    prior = Prior(np.linspace(-5, -3, len(rows)), sp.eye_array(len(rows), format="csr"), [])
    occam = occam_for(replace(problem, parameters=rows, prior=prior), 1, 3, Pool(1))
    point = occam.predict(prior.reference)
    assert_derivatives(occam, point, occam.linearise(point, 0.3))


def test_groups_of_stations_on_their_own_meshes_foresee_the_misfit_of_a_step():
    occam, point, linear = linearised(survey(24).isel(station=np.r_[0:24:2, 1:24:2]))
    after = point.residuals - change(occam, point, linear.step(10))
    assert linear.at(10).misfit == pytest.approx(np.sqrt(np.mean(after**2)), rel=0.02)
    assert len(linear.hessian.eigenvalues) < len(after) / 4
