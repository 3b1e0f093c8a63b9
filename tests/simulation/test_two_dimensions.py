import numpy as np
import pytest
from discretize import CurvilinearMesh, TensorMesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pymatsolver import SolverLU
from scipy.constants import mu_0
from slab import slab_impedance
from truths import bent, distance, orders, padded_mesh, with_air

import mtfv


def block(mesh, inside=0.1, outside=0.01):
    x, z = mesh.cell_centers.T
    return np.where((abs(x) < 200) & (z < -100) & (z > -400), inside, outside)


def test_layers_converge_at_second_order_in_both_modes_with_no_tipper_on_a_lopsided_mesh():
    survey, errors = mtfv.Survey([0.1, 20], [3, 70, 5000]), []
    exact = mtfv.layered_impedance([100, 10], [300], survey.frequencies, mu_r=[2, 1])[:, None]
    for split in (1, 2, 4):
        heights = np.repeat(np.r_[np.full(12, 50), 100, 900] / split, split)
        mesh = TensorMesh([[7, 300, 20, 9000], heights], origin=[0, -600])
        z = mesh.cell_centers[:, 1]
        sigma = with_air(mesh, np.where(z > -300, 0.01, 0.1))
        mu = mu_0 * np.where((z > -300) & (z < 0), 2, 1)
        response = mtfv.Simulation2D(mesh, survey=survey, sigma=sigma, mu=mu).response()
        errors.append(abs(response.impedance / exact - 1).max(["frequency", "station"]))
        assert abs(response.tipper).max() < 1e-10
    np.testing.assert_allclose(orders(errors), 2, atol=0.05)
    assert np.max(errors[-1]) < 1e-3


@pytest.mark.parametrize("hill", [0, 150])
def test_a_smooth_body_converges_at_second_order_between_nodes_and_at_depth(hill):
    survey = mtfv.Survey([10], [[-437, 0], [122, 0], [260, -200]] if not hill else [-437, 122, 260])
    results = []
    for split in (2, 4, 8):
        mesh = padded_mesh(split)
        x, z = mesh.cell_centers.T
        bump = np.maximum(1 - (x / 250) ** 2 - (z / 200 + 1.25) ** 2, 0) ** 3
        shaped = bent(mesh, lambda x: hill * np.exp(-((x / 400) ** 2))) if hill else mesh
        sigma, mu = with_air(mesh, 0.01 * np.exp(3 * bump)), mu_0 * (1 + bump)
        response = mtfv.Simulation2D(shaped, survey=survey, sigma=sigma, mu=mu).response()
        results.append([*np.log(response.impedance.values[:, 0]), response.tipper.values[0]])
    changes = np.linalg.norm(np.diff(results, axis=0), axis=2)
    np.testing.assert_allclose(orders(changes), 2, atol=0.4)


def test_tm_converges_to_the_series_for_a_slab_of_three_segments():
    stations, errors = np.array([-25e3, -13e3, -7e3, 0, 8e3, 15e3]), []
    exact = slab_impedance([10, 1, 2], 1e4, 5e4, 1 / 300, stations)
    for n in (1, 2, 4):
        outer, inner = (
            1e5 * np.linspace(0, 1, 30 * n + 1) ** 2,
            1e4 * np.linspace(0, 1, 10 * n + 1) ** 2,
        )
        side = np.r_[np.diff(inner)[::-1], np.diff(outer)]
        heights = np.r_[1e-3, np.diff(5e4 * np.linspace(0, 1, 24 * n + 1) ** 2)[::-1]]
        mesh = TensorMesh([np.r_[side[::-1], side], heights], origin="CN")
        x, z = mesh.cell_centers.T
        rho = np.where(z < -5e4, 1e-12, np.select([x < -1e4, x < 1e4], [10, 1], 2))
        survey = mtfv.Survey([1 / 300], stations, "tm")
        impedance = mtfv.Simulation2D(mesh, survey=survey, rho=rho).response().impedance
        errors.append(abs(impedance / exact - 1).max())
    np.testing.assert_allclose(orders(errors), 2, atol=0.25)
    assert errors[-1] < 5e-4


@pytest.mark.filterwarnings("ignore::mtfv.AccuracyWarning")
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 12), st.integers(1, 19))
def test_our_solver_equals_pymatsolver_on_random_graded_meshes(seed, nx, nz, n_frequencies):
    rng = np.random.default_rng(seed)
    widths, heights = (30 * np.exp(np.cumsum(rng.normal(0, 0.6, n))) for n in (nx, nz + 2))
    mesh = TensorMesh([widths, heights], origin=[0, -heights[:nz].sum()])
    survey = mtfv.Survey(10 ** rng.uniform(-2, 3, n_frequencies), rng.uniform(0, widths.sum(), 3))
    sigma, mu = (
        with_air(mesh, rng.lognormal(-4, 2, mesh.n_cells)),
        mu_0 * rng.uniform(1, 3, mesh.n_cells),
    )
    ours, theirs = (
        mtfv.Simulation2D(mesh, survey=survey, sigma=sigma, mu=mu, solver=solver).response()
        for solver in (None, SolverLU)
    )
    assert distance(ours, theirs) < 1e-8


def test_the_data_vector_runs_by_frequency_mode_component_and_station():
    mesh = padded_mesh()
    names = ["imag", "tipper_imag", "phase", "log10_apparent_resistivity", "real", "tipper_real"]
    survey = mtfv.Survey([10, 3], [300, -100], ["tm", "te"], [*names, "apparent_resistivity"])
    simulation = mtfv.Simulation2D(mesh, survey=survey, sigma=with_air(mesh, block(mesh)))
    response, expected = simulation.response(), []
    for frequency in (10, 3):
        for mode in ("tm", "te"):
            at = response.sel(mode=mode, frequency=frequency)
            z, rho, tipper = at.impedance, at.apparent_resistivity, at.tipper
            parts = [z.imag, tipper.imag, at.phase, np.log10(rho), z.real, tipper.real, rho]
            expected += [p for i, p in enumerate(parts) if mode == "te" or i not in (1, 5)]
    np.testing.assert_allclose(simulation.dpred(), np.ravel(expected), rtol=1e-12)
    np.testing.assert_allclose(
        simulation.dpred(f=simulation.fields()), np.ravel(expected), rtol=1e-12
    )
    assert response.tipper[0, 0].real > 0 > response.tipper[0, 1].real


def test_the_fields_of_a_half_space_are_plane_waves():
    mesh = TensorMesh([[100, 300], [(5, 110)]], origin=[0, -500])
    survey = mtfv.Survey([50], [100])
    fields = mtfv.Simulation2D(mesh, survey=survey, sigma=with_air(mesh, 0.02)).fields()
    k = np.sqrt(2j * np.pi * 50 * mu_0 * 0.02)
    for field, scale in [
        (fields.electric("te"), k / 0.02),
        (fields.magnetic("te").sel(axis="x"), 1),
        (fields.magnetic("tm"), 1),
        (fields.electric("tm").sel(axis="x"), -k / 0.02),
    ]:
        below = field.z.values < 0
        np.testing.assert_allclose(field[0, below], scale * np.exp(k * field.z[below]), rtol=5e-4)
    assert abs(fields.magnetic("te").sel(axis="z")).max() < 1e-9


def test_the_fields_turn_about_a_conductor_as_maxwell_demands():
    mesh = padded_mesh(2)
    survey = mtfv.Survey([10], [[325, -212.5 - 12.5]])
    simulation = mtfv.Simulation2D(mesh, survey=survey, sigma=with_air(mesh, block(mesh)))
    fields, cell = simulation.fields(), mesh.point2index(survey.stations)[()]
    hx, hz = fields.magnetic("te")[0, cell].values.ravel()
    assert -hz / hx == pytest.approx(simulation.response().tipper.item(), rel=0.05)
    # Current leaves the conductor's top corner upward and outward.
    ex, ez = fields.electric("tm")[0, mesh.point2index([[225, -75]])].values.ravel()
    assert (ez / ex).real > 0.2


def test_stations_far_from_a_step_see_the_layers_beneath_them():
    widths = 20 * 1.4 ** np.arange(22)
    heights = np.r_[np.full(50, 10), 10 * 2.0 ** np.arange(1, 14)]
    mesh = TensorMesh([np.r_[widths[::-1], widths], heights], origin=["C", -400])
    x, z = mesh.cell_centers.T
    sigma = np.where(z > np.where(x < 0, 100, -50), 1e-8, np.where(z > -150, 0.01, 0.1))
    survey = mtfv.Survey([100], [-4e4, 4e4])
    response = mtfv.Simulation2D(mesh, survey=survey, sigma=sigma).response()
    exact = mtfv.layered_impedance([100, 10], [[250], [100]], [100]).T
    np.testing.assert_allclose(response.impedance, [exact, exact], rtol=3e-3)
    assert response.z.values.tolist() == [100, -50]


def test_e_jumps_by_the_contrast_at_an_outcropping_contact():
    mesh = padded_mesh(2)
    sigma = with_air(mesh, np.where(mesh.cell_centers[:, 0] < 0, 0.01, 0.2))
    survey = mtfv.Survey([10], [-0.01, 0, 0.01], "tm")
    left, on, right = (
        mtfv.Simulation2D(mesh, survey=survey, sigma=sigma).response().impedance[0, 0].values
    )
    assert left / right == pytest.approx(20, rel=1e-3)
    assert on == pytest.approx((left + right) / 2, rel=1e-3)


def test_rounding_spares_tm_in_a_thin_resistive_cover_and_deep_in_a_conductor():
    mesh = TensorMesh([[1e3, 1e3], np.r_[np.full(300, 10), np.full(10, 1e-4)]], origin="CN")
    rho = np.where(mesh.cell_centers[:, 1] > -1e-3, 1e6, 0.1)
    survey = mtfv.Survey([1e-4], modes="tm")
    np.testing.assert_allclose(
        mtfv.Simulation2D(mesh, survey=survey, rho=rho).dpred(), [0.1, 45], rtol=1e-5
    )
    survey = mtfv.Survey([10], [[0, -2500.001]], "tm")
    np.testing.assert_allclose(
        mtfv.Simulation2D(mesh, survey=survey, rho=rho).dpred(), [0.1, 45], rtol=0.02
    )


def test_threads_change_nothing():
    mesh, survey = padded_mesh(), mtfv.Survey(np.geomspace(3, 30, 20), [0, 250])
    sigma = with_air(mesh, block(mesh))
    one, three = (
        mtfv.Simulation2D(mesh, survey=survey, sigma=sigma, workers=n).dpred() for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("skew", [-0.2, 0.2])
def test_stations_on_the_nodes_of_a_skewed_mesh_read_along_the_rows(skew):
    x, z = np.meshgrid(np.arange(-8e3, 8001, 200), np.arange(-4e3, 51, 50), indexing="ij")
    mesh, survey = (
        CurvilinearMesh([x + skew * z, z]),
        mtfv.Survey([10], [[0, 0], [-500 * skew, -500]], "tm"),
    )
    response = mtfv.Simulation2D(mesh, survey, sigma=with_air(mesh, 0.01)).response()
    np.testing.assert_allclose(response.apparent_resistivity, 100, rtol=0.01)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_station_at_a_step_gets_a_warning_and_no_wild_value(side):
    mesh = padded_mesh()
    x, z = mesh.cell_centers.T
    rho = np.where(z < 25 * (side * x > 0), 100, 1e8)
    with pytest.warns(mtfv.AccuracyWarning, match="within a cell of a step"):
        resistivity, phase = mtfv.Simulation2D(mesh, mtfv.Survey([10], modes="tm"), rho=rho).dpred()
    assert 50 < resistivity < 200
    assert phase == pytest.approx(45, abs=1)


def test_a_model_that_moves_the_ground_under_a_station_is_pointed_out():
    mesh = padded_mesh()
    simulation = mtfv.Simulation2D(mesh, mtfv.Survey([10]), sigma=with_air(mesh, 0.01))
    simulation.dpred()
    simulation.sigma = np.where(mesh.cell_centers[:, 1] < 25, 0.01, 1e-8)
    with pytest.warns(mtfv.AccuracyWarning, match="Station 0 has moved with the ground"):
        assert simulation.response().z == pytest.approx(25)
