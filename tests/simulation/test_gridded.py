from types import SimpleNamespace

import numpy as np
import pytest
from discretize import CurvilinearMesh, SimplexMesh, TensorMesh, TreeMesh
from simpeg import maps
from truths import bent, distance, error_against, model

import mtfv
from mtfv import Earth, InputError, Layer, Rectangle, Survey, forward
from mtfv.mesh.conversion import grid_of


def small_mesh(air=0):
    return TensorMesh([[(250, 8)], [(250, 10 + air)]], ["C", -2500])


@pytest.mark.parametrize("kind", ["bare", "air", "triangles", "tree"])
def test_a_block_in_a_few_cells_gives_the_reference_answer(kind):
    earth, survey = model("commemi-2d1")
    mesh = small_mesh(kind != "bare")
    if kind == "triangles":
        mesh = SimplexMesh(mesh.nodes, grid_of(mesh).triangles())
    if kind == "tree":
        mesh = TreeMesh([[(250, 32)], [(250, 16)]], "CN", diagonal_balance=False)
        mesh.refine_box([[-600, -2400]], [[600, -100]], [-1])
    response = forward((mesh, earth.conductivity(mesh)), survey, 0.002)
    assert error_against(response, "commemi-2d1") < 0.002


def test_rough_cells_are_the_same_as_rectangles_whose_outer_ones_have_no_end():
    mesh = TensorMesh([[(200, 4)], [(150, 3)]], [512000, -450])
    sigma = 10 ** np.random.default_rng(0).uniform(-2.7, -1.3, (12, 3))
    x, z = np.r_[-np.inf, mesh.nodes_x[1:-1], np.inf], np.r_[-np.inf, mesh.nodes_y[1:]]
    bodies = [
        Rectangle(1 / sigma[i + 4 * k], x[i : i + 2], z[k : k + 2]) for i, k in np.ndindex(4, 3)
    ]
    survey = Survey([0.1, 100], 512000 + np.array([-300, 100, 390, 700]))
    result = SimpleNamespace(mesh=mesh, conductivity=sigma)
    gridded, drawn = (
        forward(result, survey, 0.003),
        forward(Earth([Layer(1)], bodies), survey, 0.003),
    )
    assert distance(gridded, drawn) < 0.003


def test_bent_rows_are_terrain():
    mesh = bent(small_mesh(2), lambda x: np.interp(x, [-500, 0, 250], [0, 120, 50]))
    sigma = np.where(np.arange(mesh.n_cells) < 80, 0.01, 1e-8)
    earth, survey = (
        Earth([Layer(100)], (), [(-500, 0), (0, 120), (250, 50)]),
        Survey([5], [-99, 80]),
    )
    gridded, drawn = forward((mesh, sigma), survey), forward(earth, survey)
    np.testing.assert_allclose(gridded.z, drawn.z)
    assert distance(gridded, drawn) < 0.005


@pytest.mark.parametrize("columns", [[], [[(100, 3)]]])
def test_gridded_layers_are_solved_exactly(columns):
    mesh = TensorMesh([*columns, [300, 200, 50]], [*[0] * len(columns), -500])
    sigma = np.repeat([0.1, 0.01, 1e-8], mesh.n_cells // 3)
    exact = mtfv.layered_impedance([100, 10], [200], [3])
    np.testing.assert_allclose(forward((mesh, sigma), Survey([3])).impedance, exact[0], rtol=1e-12)


@pytest.mark.parametrize(
    ("sigma", "message"),
    [(np.ones(7), "each of the mesh's 80 cells"), (1e-8, "down to the bottom")],
)
def test_a_bad_gridded_model_is_refused(sigma, message):
    with pytest.raises(InputError, match=message):
        forward((small_mesh(), sigma), Survey([1]))


@pytest.mark.parametrize("air", [0, 4])
def test_a_mesh_with_no_room_is_extended(air):
    earth = Earth([Layer(100)], [Rectangle(5, (-500, 500), (-1000, -250))])
    mesh = TensorMesh([[(31.25, 80)], [(31.25, 40 + air)]], ["C", -1250])
    survey, sigma = Survey([0.01, 3], [0, 900]), earth.conductivity(mesh)
    simulation, truth = (
        mtfv.Simulation2D(mesh, survey, sigma=sigma, extend=True),
        forward(earth, survey),
    )
    assert distance(simulation.response().sel(mode=["te"]), truth.sel(mode=["te"])) < 0.01
    assert distance(simulation.response(), truth) < 0.05  # TM's corners are not graded.
    np.testing.assert_array_equal(simulation.fields().electric().x, mesh.nodes[:, 0])
    simulation.extend = False
    simulation.survey = Survey([0.01, 3], [0, 900], "tm")
    with pytest.warns(mtfv.AccuracyWarning, match="extend=True"):
        simulation.response()


def test_sensitivities_include_the_continued_cells():
    mesh, rng = small_mesh(), np.random.default_rng(0)
    survey = Survey([0.1, 1], [-600, 100])
    simulation = mtfv.Simulation2D(mesh, survey, sigmaMap=maps.ExpMap(mesh), extend=True)
    m, v = rng.uniform(-5, -4, mesh.n_cells), 1e-4 * rng.normal(size=mesh.n_cells)
    change = (simulation.dpred(m + v) - simulation.dpred(m - v)) / 2
    np.testing.assert_allclose(simulation.getJ(m) @ v, change, atol=1e-5 * abs(change).max())


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dipole_at_a_step_runs_down_its_face(sign):
    mesh = TensorMesh([[(100, 4)], [(25, 8)]], ["C", -100])
    x, z = mesh.cell_centers.T
    sigma = np.where(z < 50 * (sign * x > 0), 0.01, 1e-8)
    response = forward((mesh, sigma), Survey([1], [0, sign * 0.001], "tm", dipole_length=80))
    assert response.z.values.tolist() == [50, 50]
    assert distance(response.isel(station=[0]), response.isel(station=[1])) < 0.01


def test_stations_stay_on_the_seafloor_of_an_inversion():
    floor = [(-5000, -800), (5000, -1200)]
    survey = Survey([0.1, 0.01], [-2000, 2000])
    data = forward(Earth([Layer(2)], (), floor, 0.3), survey)
    result = mtfv.invert(data, topography=floor, sea_resistivity=0.3, max_iterations=1)
    again = forward(result, survey)
    np.testing.assert_allclose(again.z, [-920, -1080])
    assert distance(again, data) < 0.03


@pytest.mark.parametrize("dipole", [0, 250])
def test_electrodes_lie_along_a_sloping_seafloor_that_only_the_cells_show(dipole):
    earth = Earth([Layer(10)], (), [(-3000, -1500), (3000, -600)], 0.3)
    flat = TensorMesh([[(1000, 6)], [(1000, 2)]], "CN")
    x, z = flat.nodes.T
    rows = np.where(z == -1000, earth.elevation(x), z)
    mesh = CurvilinearMesh([v.reshape(flat.shape_nodes, order="F") for v in (x, rows)])
    at = np.array([-1000, 700, 1950])
    survey = Survey([0.1], np.c_[at, earth.elevation(at)], "tm", dipole_length=dipole)
    gridded = forward((mesh, earth.conductivity(mesh)), survey, 0.002)
    assert distance(gridded, forward(earth, survey, 0.002)) < 0.004


def test_a_first_mesh_beyond_the_memory_budget_is_refused():
    mesh = TensorMesh([[(100, 30)], [(50, 30)]], "CN")
    sigma = 10 ** np.random.default_rng(0).uniform(-3, 0, mesh.n_cells)
    with pytest.raises(InputError, match=r"coarsest mesh .* needs over 0.005 GB"):
        forward((mesh, sigma), Survey([1], [30], "tm"), memory=5e6)
