"""ParametricSimulation, against closed forms and against forward on meshes of its own."""

import pickle

import numpy as np
import pytest
from discretize import TensorMesh
from simpeg import directives, optimization, regularization
from simpeg.data import Data
from simpeg.data_misfit import L2DataMisfit
from simpeg.inverse_problem import BaseInvProblem
from simpeg.inversion import BaseInversion
from slab import slab_impedance

import mtfv
from mtfv import Earth, Layer, ParametricSimulation, Polygon, Rectangle, Survey

INF, FAR = np.inf, 3e5
PARTS = ("real", "imag")
ALL = ("log10_apparent_resistivity", "phase", "tipper_real", "tipper_imag")
FREQUENCIES = [10.0, 1.0, 100.0]


def dyke(m):
    x, top, dip, rock = m
    run = (1200 - top) / np.tan(np.radians(dip))
    corners = [(x - 150, -top), (x + 150, -top), (x + 150 + run, -1200), (x - 150 + run, -1200)]
    return Earth([Layer(100)], [Polygon(np.exp(rock), corners)])


DYKE, LINE = np.array([50, 200, 60, 1.5]), Survey([3, 30], [-500, 0, 600], components=ALL)


def differences(function, m, steps):
    steps = np.diag(np.broadcast_to(steps, len(m)))
    return np.stack([(function(m + h) - function(m - h)) / (2 * h.sum()) for h in steps], axis=-1)


def worst_column(J, true):
    J, true = (np.reshape(one, (-1, one.shape[-1])) for one in (J, true))
    return (np.linalg.norm(J - true, axis=0) / np.linalg.norm(true, axis=0)).max()


def impedance_derivatives(earth, m, frequencies=FREQUENCIES, stations=(0,), modes=("te", "tm")):
    """By mode, frequency, station and parameter."""
    survey = Survey(frequencies, stations, modes, PARTS)
    J = ParametricSimulation(earth, survey).getJ(m)
    real, imag = J.reshape(len(frequencies), len(modes), 2, len(stations), -1).swapaxes(0, 2)
    return real + 1j * imag


@pytest.mark.parametrize("m", [[100, 5, 300, 1.5, 0.2], [30, 30, 0.5, 1, 0]])
@pytest.mark.parametrize("sea", [None, 0.3])
def test_layers_have_their_exact_derivatives_even_if_alike_or_uncharged(m, sea):
    def earth(m):
        floor = 200 if sea else 0
        top = Layer(m[0], floor + m[2], mu_r=m[3], chargeability=m[4], tau=0.01)
        return Earth([top, Layer(m[1])], (), [(-50, -floor), (50, -floor)], sea)

    rocks = {"mu_r": [m[3], 1], "chargeability": [m[4], 0], "tau": [0.01, 1]}
    _, exact = mtfv.layered_derivatives(m[:2], m[2:3], FREQUENCIES, **rocks)
    rest = [exact[name][:, :1] for name in ("thickness", "mu_r", "chargeability")]
    for found in impedance_derivatives(earth, m)[:, :, 0]:
        np.testing.assert_allclose(found, np.hstack([exact["resistivity"], *rest]), 1e-5, 1e-13)


@pytest.mark.parametrize("buried", [5, 100])
def test_a_wide_body_under_rising_ground_has_the_derivatives_of_a_layer(buried):
    def earth(m):
        slab = Rectangle(m[1], (-FAR, FAR), (-m[3], -m[2]))
        ground = [(-2 * FAR, 0), (-FAR, m[4]), (FAR, m[4]), (2 * FAR, 0)]
        return Earth([Layer(m[0], 1500), Layer(20)], [slab], ground)

    Z, exact = mtfv.layered_derivatives([100, buried, 100, 20], [300, 200, 1000], FREQUENCIES)
    (r0, r1, r2, _), (h0, h1, h2) = exact["resistivity"].T, exact["thickness"].T
    exact = np.transpose([r0 + r2, r1, h0 - h1, h1 - h2, h0])
    # A body like its host has derivatives by its rock, but none by its shape to compare with.
    columns = slice(2 if buried == 100 else None)
    for found in impedance_derivatives(earth, [100, buried, 300, 500, 0])[:, :, 0]:
        assert worst_column(found[:, columns], exact[:, columns]) < 0.005
        assert abs((found - exact)[:, 2:] / Z[:, None]).max() * 500 < 0.002  # in a skin depth


def test_an_outcropping_dyke_has_the_derivatives_of_its_closed_form():
    x, m = np.array([-900, -330, 100, 420]), np.array([1e10, 1e9, 5e10, 300, 700, 20])

    def earth(m):  # Beside these rocks the floor is a perfect conductor.
        left, right, z = m[5] - m[3], m[5] + m[3], (-m[4], 0)
        bodies = [Rectangle(m[1], (left, right), z), Rectangle(m[2], (right, INF), z)]
        return Earth([Layer(m[0], m[4]), Layer(1e-8)], bodies)

    exact = differences(lambda m: slab_impedance(m[:3], m[3], m[4], 3e9, x - m[5]), m, 1e-4 * m)
    assert worst_column(impedance_derivatives(earth, m, [3e9], x, ["tm"]), exact) < 0.005


def test_a_dipping_dyke_has_the_differences_of_tight_runs_on_new_meshes():
    def tight(m):
        response = mtfv.forward(dyke(np.r_[DYKE[0], m, DYKE[3]]), survey, 1e-3)
        z, tipper = response.impedance.values[:, 0], response.tipper.values
        return np.r_[z[0].real, z[0].imag, tipper[0].real, z[1].real, z[1].imag].reshape(5, 3)

    survey = Survey([10], LINE.x, components=[*PARTS, "tipper_real"])
    J = ParametricSimulation(dyke, survey).getJ(DYKE)[:, 1:3].reshape(5, 3, 2)
    true = differences(tight, DYKE[1:3], [12, 3])
    assert max(worst_column(J[rows], true[rows]) for rows in ([0, 1], [2], [3, 4])) < 0.02


def hill(m):
    layers = [Layer(100, 300 + m[0]), Layer((20, 30, 50), dip=20 + m[1], mu_r=1.2 + m[1] / 100)]
    body = Rectangle(7 + m[2] / 10, (400 + m[3], 700), (-800, 500))
    return Earth(layers, [body], [(-1000, 0), (m[4] - 100, 150 + m[4]), (1200, -30)])


def sea(m):
    rocks = [
        Layer(3, 900, mu_r=1.1 + m[0] / 100),
        Layer(10, chargeability=0.2, tau=0.1 + m[1] / 99),
    ]
    return Earth(rocks, (), [(-1000, -300), (m[2], m[3] - 200), (1200, -400)], 0.3 + m[4] / 1000)


def turned(m):
    body = Rectangle((3, 10, 5), (m[0] - 200, 500), (-900, m[1] - 200), strike=30, dip=25 + m[2])
    return Earth([Layer((100, 40, 70), strike=m[3])], [body], [(-1000, 0), (1500, 100 + m[4])])


def turned_layers(m):
    top = Layer((100, 10 + m[0], 70), 400 + m[1], strike=m[2], dip=20 + m[3])
    return Earth([top, Layer(5 + m[4])])


@pytest.mark.parametrize(
    ("earth", "options"),
    [
        (hill, {"components": ALL, "dipole_length": 400, "tilt": 3}),
        (hill, {"components": ["real", "electric_imag"], "source": mtfv.LineCurrent(900)}),
        (sea, {"components": ALL}),
        (turned, {"components": [*PARTS, "diagonal_real", "tipper_x_imag"]}),
        (turned_layers, {"components": [*PARTS, "diagonal_real"]}),
    ],
)
def test_the_jacobian_is_the_derivative_of_the_data_on_a_moved_mesh(earth, options):
    modes = ["te"] if "source" in options else ["tm", "te"]
    simulation = ParametricSimulation(earth, Survey([2], [-600, 250], modes, **options))
    m = np.zeros(5)
    simulation.dpred(m + 1)
    assert worst_column(simulation.getJ(m), differences(simulation.dpred, m, 0.01)) < 1e-3


def test_the_tolerance_holds_while_bodies_approach_meet_and_change():
    def earth(m):
        bodies = [Rectangle(m[1], (-600, m[0]), (-700, -150)), Rectangle(2, (0, 500), (-500, -80))]
        return Earth([Layer(100)], bodies)

    survey = Survey([10], [-400, 100])
    simulation = ParametricSimulation(earth, survey)
    for m in [(-200, 5), (-120, 8), (-2, 8), (60, 8), (60, 3000)]:
        found, true = simulation.response(m), mtfv.forward(earth(m), survey, 2e-3)
        assert 2 * abs(found.impedance / true.impedance - 1).max() < 0.008
        assert abs(found.tipper - true.tipper).max() < 0.008


def test_the_tolerance_holds_when_a_hill_rises_from_a_mesh_for_level_ground():
    def earth(m):
        return Earth([Layer(100)], (), [(-500, 0), (0, m[0]), (500, 0)])

    survey = Survey([10], [-520, 15, 300], ["tm"])
    simulation = ParametricSimulation(earth, survey)
    simulation.getJ([0])
    for m in [5], [40]:
        true = mtfv.forward(earth(m), survey, 1e-3).impedance
        assert 2 * abs(simulation.response(m).impedance / true - 1).max() < 0.009


def test_a_corner_that_comes_down_out_of_the_air_is_seen():
    def earth(m):
        return Earth([Layer(100)], [Rectangle(1, (-300, 300), (-500, m[0]))])

    survey = Survey([100], [0], ["te"])
    simulation = ParametricSimulation(earth, survey)
    assert abs(simulation.getJ([20])).max() < 1e-15
    true = mtfv.forward(earth([-20]), survey).impedance
    assert abs(simulation.response([-20]).impedance / true - 1).max() < 0.005


def test_where_a_parameter_parts_two_contacts_the_derivative_of_one_side_is_given():
    def earth(m):
        return Earth([Layer(100, 500), Layer(10)], [Rectangle(1, (-FAR, FAR), (-m[0], -400))])

    with pytest.warns(mtfv.AccuracyWarning, match=r"no derivative by m\[0\].*just above"):
        found = impedance_derivatives(earth, [500], modes=["te"])
    _, exact = mtfv.layered_derivatives([100, 1, 10], [400, 100], FREQUENCIES)
    assert worst_column(found, exact["thickness"][:, 1:]) < 0.02


def test_the_top_of_an_outcrop_has_the_derivative_of_the_side_that_changes_the_data():
    def earth(m):
        return Earth([Layer(100)], [Rectangle(10, (-3e3, 3e3), (-50, m[0]))])

    with pytest.warns(mtfv.AccuracyWarning, match="just below"):
        found = impedance_derivatives(earth, [0], [1000], modes=["te"])
    h = mtfv.layered_derivatives([100, 10, 100], [1e-6, 50], [1000])[1]["thickness"]
    assert worst_column(found, h[:, 1:] - h[:, :1]) < 0.02


def test_parameters_that_are_taken_in_parts_give_the_same_jacobian(monkeypatch):
    survey, m = Survey([2], [-600, 250], components=ALL), np.zeros(5)
    whole = ParametricSimulation(hill, survey).getJ(m)
    monkeypatch.setattr("mtfv.fem.derivatives._MOST_CHANGES", 0)
    monkeypatch.setattr("mtfv.fem.derivatives._AT_ONCE", 2)
    assert worst_column(ParametricSimulation(hill, survey).getJ(m), whole) < 1e-9


def test_ground_that_bends_at_a_station_without_a_dipole_is_reported():
    def earth(m):
        return Earth([Layer(100)], (), [(-500, 0), (0, m[0]), (500, 0)])

    simulation = ParametricSimulation(earth, Survey([1], [0], ["tm"]))
    with pytest.warns(mtfv.AccuracyWarning, match="bend the ground right at a station"):
        simulation.getJ([0])
    with pytest.warns(mtfv.AccuracyWarning, match="a kink of the ground"):
        simulation.dpred([10])


def test_products_rows_and_pickles_agree_with_the_jacobian_and_the_data():
    simulation, rng = ParametricSimulation(dyke, LINE), np.random.default_rng(0)
    v, w, m = rng.normal(size=4), rng.normal(size=LINE.nD), DYKE.copy()
    f, data, J = simulation.fields(m), simulation.dpred(m), simulation.getJ(m)
    assert w @ simulation.Jvec(m, v, f) == pytest.approx(v @ simulation.Jtvec(m, w, f))
    np.testing.assert_allclose(simulation.getJtJdiag(m, np.diag(w)), ((w * J.T) ** 2).sum(axis=1))
    m += 1e-3 * v  # In place, and too little for SimPEG to notice.
    np.testing.assert_allclose(simulation.dpred(m, f) - data, 1e-3 * J @ v, atol=1e-5)
    rows = pickle.loads(pickle.dumps(simulation)).dpred([DYKE, m])
    np.testing.assert_allclose(rows, [data, simulation.dpred(m)], atol=1e-8)


@pytest.mark.filterwarnings("ignore:Unused keyword argument", "ignore:splu converted")
def test_an_inversion_of_simpeg_finds_the_dyke():
    scales = np.array([100, 100, 20, 1])
    simulation = ParametricSimulation(lambda m: dyke(DYKE + scales * m), LINE)
    observed = ParametricSimulation(dyke, LINE).dpred(DYKE)
    errors = np.array([0.01, 0.3, 0.005, 0.005])[LINE.data_indices[2]]
    misfit = L2DataMisfit(Data(LINE, observed, standard_deviation=errors), simulation)
    steps = optimization.InexactGaussNewton(maxIter=3, cg_maxiter=20, cg_rtol=1e-8)
    problem = BaseInvProblem(misfit, regularization.Smallness(TensorMesh([4])), steps, beta=1e-3)
    found = BaseInversion(problem, [directives.UpdateSensitivityWeights()]).run(np.full(4, 0.2))
    assert abs(found).max() < 0.01


@pytest.mark.parametrize(
    ("earth", "m", "message"),
    [
        (dyke(DYKE), DYKE, "must be a function"),
        (lambda m: [Layer(m[0])], [1], r"earth\(m\) returns"),
        (dyke, [np.nan, 1, 1, 1], "model"),
        (dyke, None, "needs a model"),
        (lambda m: Earth([Layer(1 + (m[0] > 0))]), [0], r"not smooth in m\[0\]"),
        (lambda m: Earth([*[Layer(1, 1)] * int(m[0] > 0), Layer(1)]), [0], "changes its layers"),
    ],
)
def test_bad_input_is_refused(earth, m, message):
    with pytest.raises(mtfv.InputError, match=message):
        ParametricSimulation(earth, LINE).getJ(m)
