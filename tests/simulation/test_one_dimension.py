import numpy as np
import pytest
from discretize import TensorMesh
from scipy.constants import mu_0
from scipy.sparse.linalg import spsolve
from truths import orders

import mtfv

FREQUENCIES = [0.01, 1, 30]
RHO, MU_R, THICKNESS = np.array([100, 5, 1000]), np.array([1, 3, 1.5]), [400, 200]


def layered(split, **survey):
    mesh = TensorMesh([np.full(16 * split, 50 / split)], origin="N")
    layer = np.searchsorted([400, 600], -mesh.cell_centers)
    survey = mtfv.Survey(FREQUENCIES, **survey)
    return mtfv.Simulation1D(mesh, survey=survey, rho=RHO[layer], mu=mu_0 * MU_R[layer])


def test_error_falls_fourfold_when_cells_are_halved():
    exact = mtfv.layered_impedance(RHO, THICKNESS, FREQUENCIES, mu_r=MU_R)
    errors = [abs(layered(n).response().impedance[..., 0] / exact - 1).max() for n in (2, 4, 8)]
    np.testing.assert_allclose(orders(errors), 2, atol=0.05)
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("depth", [400, 437, 800])
def test_a_buried_station_sees_only_what_lies_beneath(depth):
    exact = mtfv.layered_impedance(RHO[1:], [max(600 - depth, 1e-12)], FREQUENCIES, mu_r=MU_R[1:])
    response = layered(16, stations=[[0, -depth]]).response()
    np.testing.assert_allclose(response.impedance[0, :, 0], exact, rtol=1e-3)
    assert response.z == -depth


def test_the_staggered_system_gives_the_fields_of_the_eliminated_form():
    simulation = layered(1)
    fields, n = simulation.fields(), simulation.mesh.n_cells
    for i, frequency in enumerate(FREQUENCIES):
        solution = spsolve(*simulation.staggered_system(frequency))
        np.testing.assert_allclose(fields.magnetic()[i] * simulation.mu, solution[:n], rtol=1e-9)
        np.testing.assert_allclose(fields.electric()[i], solution[n:], rtol=1e-9)


def test_b_decays_from_one_at_the_top_of_a_half_space():
    mesh = TensorMesh([[(2, 500)]], origin="N")
    fields = mtfv.Simulation1D(mesh, survey=mtfv.Survey([100]), sigma=0.01, mu=2 * mu_0).fields()
    omega = 200 * np.pi
    k = np.sqrt(1j * omega * 2 * mu_0 * 0.01)
    np.testing.assert_allclose(
        2 * mu_0 * fields.magnetic()[0], np.exp(k * mesh.cell_centers), rtol=1e-4
    )
    np.testing.assert_allclose(
        fields.electric()[0], -1j * omega / k * np.exp(k * mesh.nodes), rtol=1e-4
    )


def test_a_station_sits_under_the_air_of_a_mesh():
    mesh = TensorMesh([[(5, 100)]], origin=[-400])
    sigma = np.where(mesh.cell_centers < 0, 0.1, 1e-8)
    response = mtfv.Simulation1D(mesh, survey=mtfv.Survey([1]), sigma=sigma).response()
    assert response.z == 0
    np.testing.assert_allclose(response.apparent_resistivity, 10, rtol=1e-4)
    np.testing.assert_allclose(response.phase, 45, atol=0.01)
