"""Plain SimPEG inversions, with nothing in them that knows of mtfv."""

import numpy as np
import pytest
from discretize import TensorMesh
from pymatsolver import SolverLU
from simpeg import directives, maps, optimization, regularization
from simpeg.data_misfit import L2DataMisfit
from simpeg.inverse_problem import BaseInvProblem
from simpeg.inversion import BaseInversion
from simpeg.meta import MetaSimulation

import mtfv
from mtfv import nsem

# SimPEG's remarks on its own solver for the regularisation, and on its MetaSimulation.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Unused keyword argument", "ignore:splu converted", "ignore:The MetaSimulation class"
)

COMPONENTS = ("apparent_resistivity", "phase")
COLUMN = TensorMesh([[(15, 40, -1.12)]], "N")
LAYER = abs(COLUMN.cell_centers + 600) < 250
SOUNDING = np.logspace(-1, 3, 16)

PADDING = 100 * 1.7 ** np.arange(1, 9)
HEIGHTS = np.r_[PADDING[::-1], np.full(6, 100), np.full(4, 50)]
MESH = TensorMesh(
    [np.r_[PADDING[::-1], np.full(16, 100), PADDING], np.r_[HEIGHTS, 50 * 3.0 ** np.arange(6)]],
    ["C", -HEIGHTS.sum()],
)
EARTH = MESH.cell_centers[:, 1] < 0
X, Z = MESH.cell_centers[EARTH].T
BLOCK = (abs(X) < 300) & (abs(Z + 400) < 200)
STATIONS, FREQUENCIES = np.linspace(-750, 750, 7), [3, 10, 30, 100]
TO_SIGMA = maps.InjectActiveCells(MESH, EARTH, 1e-8) * maps.ExpMap(nP=EARTH.sum())


def simpeg_survey(frequencies, locations, orientation):
    receivers = [nsem.Rx.Impedance(locations, None, orientation, c) for c in COMPONENTS]
    return nsem.Survey([nsem.Src.Planewave(receivers, f) for f in frequencies])


def native_1d(**options):
    survey = mtfv.Survey(SOUNDING, modes=["te"])
    return mtfv.Simulation1D(COLUMN, survey, sigmaMap=maps.ExpMap(COLUMN), **options)


def drop_in_1d():
    survey = simpeg_survey(SOUNDING, [[0]], "yx")
    return nsem.Simulation1DMagneticField(COLUMN, survey=survey, sigmaMap=maps.ExpMap(COLUMN))


def native_2d(modes=("te", "tm")):
    return mtfv.Simulation2D(MESH, mtfv.Survey(FREQUENCIES, STATIONS, modes), sigmaMap=TO_SIGMA)


def drop_ins_2d():
    locations = np.c_[STATIONS, 0 * STATIONS]
    return [
        kind(MESH, survey=simpeg_survey(FREQUENCIES, locations, orientation), sigmaMap=TO_SIGMA)
        for kind, orientation in (
            (nsem.Simulation2DMagneticField, "yx"),
            (nsem.Simulation2DElectricField, "xy"),
        )
    ]


def meta(simulations):
    return MetaSimulation(simulations, [maps.IdentityMap(nP=EARTH.sum())] * len(simulations))


def invert(simulations, mesh, active, anomaly, *, sparse):
    """The recovered resistivity and the misfit per datum, for 10 ohm m in 100 ohm m."""
    truth, start = np.log(np.where(anomaly, 0.1, 0.01)), np.full(len(anomaly), np.log(0.01))
    first, *others = (
        L2DataMisfit(
            one.make_synthetic_data(truth, relative_error=0.02, add_noise=True, random_seed=seed),
            one,
        )
        for seed, one in enumerate(simulations)
    )
    misfit = sum(others, first) if others else first
    steps = [directives.BetaEstimate_ByEig(beta0_ratio=1, random_seed=0)]
    options = {"active_cells": active, "reference_model": start}
    if sparse:
        penalty = regularization.Sparse(mesh, norms=[2] + [1] * mesh.dim, alpha_s=1e-2, **options)
        search = optimization.ProjectedGNCG(
            maxIter=30, lower=-9, upper=2, cg_maxiter=10, cg_rtol=0.03, cg_atol=0
        )
        steps = [
            directives.UpdateSensitivityWeights(every_iteration=False),
            directives.UpdateIRLS(max_irls_iterations=4, cooling_factor=4),
            *steps,
            directives.UpdatePreconditioner(),
        ]
    else:
        penalty = regularization.WeightedLeastSquares(mesh, alpha_s=1e-2, **options)
        search = optimization.InexactGaussNewton(maxIter=20, cg_maxiter=20, cg_rtol=1e-2)
        steps += [directives.BetaSchedule(coolingFactor=3, coolingRate=1)]
        steps += [directives.TargetMisfit()]
    model = BaseInversion(BaseInvProblem(misfit, penalty, search), steps).run(start)
    return np.exp(-model), misfit(model) / sum(one.survey.nD for one in simulations)


def typical(resistivity):
    return np.exp(np.log(resistivity).mean())


@pytest.mark.parametrize(
    ("make", "sparse"),
    [
        pytest.param(native_1d, True, id="sparse"),
        pytest.param(lambda: native_1d(solver=SolverLU), False, id="SolverLU"),
        pytest.param(drop_in_1d, False, id="nsem"),
    ],
)
def test_a_layer_is_recovered_to_the_target_misfit(make, sparse):
    resistivity, misfit = invert([make()], COLUMN, None, LAYER, sparse=sparse)
    assert 0.5 < misfit <= (1.1 if sparse else 1)  # UpdateIRLS aims within a tenth of its target.
    assert typical(resistivity[LAYER]) == pytest.approx(10, rel=0.3)
    assert typical(resistivity[COLUMN.cell_centers > -200]) == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize(
    ("make", "sparse"),
    [
        pytest.param(lambda: [native_2d()], False, id="smooth"),
        pytest.param(drop_ins_2d, True, id="nsem, sparse"),
        pytest.param(lambda: [meta(drop_ins_2d())], False, id="nsem in a MetaSimulation"),
    ],
)
def test_a_block_is_recovered_to_the_target_misfit(make, sparse):
    resistivity, misfit = invert(make(), MESH, EARTH, BLOCK, sparse=sparse)
    assert 0.5 < misfit <= (1.1 if sparse else 1)
    assert BLOCK[np.argmin(resistivity)]
    assert 5 < typical(resistivity[BLOCK]) < 25
    assert typical(resistivity[abs(X) > 600]) == pytest.approx(100, rel=0.2)


def test_a_meta_simulation_of_the_two_modes_is_the_simulation_of_both():
    whole, parts = native_2d(), meta([native_2d(["te"]), native_2d(["tm"])])
    order = np.argsort(whole.survey.data_indices[1], kind="stable")
    rng, m = np.random.default_rng(0), np.log(np.where(BLOCK, 0.1, 0.01))
    v, w = rng.normal(size=len(m)), rng.normal(size=len(order))
    np.testing.assert_allclose(parts.dpred(m), whole.dpred(m)[order], 1e-10)
    np.testing.assert_allclose(parts.Jvec(m, v), whole.Jvec(m, v)[order], 1e-8)
    np.testing.assert_allclose(parts.Jtvec(m, w[order]), whole.Jtvec(m, w), 1e-8)
    np.testing.assert_allclose(parts.getJtJdiag(m), whole.getJtJdiag(m), 1e-8)
