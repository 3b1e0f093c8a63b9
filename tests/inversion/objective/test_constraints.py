from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from synthetic import after, observe, stop

import mtfv
from mtfv.inversion.objective.mesh_design import design_cells
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.geology import Geology
from mtfv.inversion.objective.priors.roughness import neighbours
from mtfv.inversion.objective.refinement import refined
from mtfv.inversion.objective.static_shifts import StaticShifts
from mtfv.inversion.result import stored_of
from mtfv.inversion.storage.problem import problem_of
from mtfv.mesh.draped import DrapedMesh

invert = partial(mtfv.invert, workers=1)  # Threads only slow problems so small.
LAYERS = mtfv.Earth([mtfv.Layer(100, 700), mtfv.Layer(5, 500), mtfv.Layer(300)])
CONTACTS = [mtfv.Horizon([(-np.inf, z), (np.inf, z)]) for z in (-700, -1200)]
EVERYWHERE = {"x": (-np.inf, np.inf), "z": (-np.inf, np.inf)}


def sounding(earth, frequencies=(1000, 0.01, 11)):
    return mtfv.forward(earth, mtfv.Survey(np.geomspace(*frequencies), modes=["te"]))


@pytest.fixture(scope="module")
def layers():
    return sounding(LAYERS)


@pytest.fixture(scope="module")
def half_space():
    return sounding(mtfv.Earth([mtfv.Layer(100)]), (1000, 10, 5))


@pytest.mark.parametrize("options", [{}, {"regularisation": "sharp"}, {"anisotropic": True}])
def test_true_horizons_give_the_layers_with_sides_on_their_contacts(layers, options):
    result = invert(layers, 0.005, 0.5, constraints=CONTACTS, **options)
    found = result.resistivity(0, [-10, -699, -701, -1199, -1201, -9000])
    np.testing.assert_allclose(found, [100, 100, 5, 5, 300, 300], rtol=0.08)


def test_a_false_horizon_makes_no_jump_in_a_half_space(half_space):
    result = invert(half_space, constraints=CONTACTS[0])
    np.testing.assert_allclose(result.resistivity(0, [-690, -710]), 100, rtol=0.02)


def test_a_log_counts_by_conductance_along_its_beds_and_by_resistance_across_them(half_space):
    # The data cannot see so deep. Beds of 1 m give 1 / mean(1/ρ) and mean(ρ).
    log = mtfv.Borehole(0, np.arange(4000, 6001), [2, 200] * 1000, uncertainty=1.01)
    result = invert(half_space, constraints=[log], anisotropic=True)
    found = [result.resistivity(0, -5000, direction) for direction in ("x", "strike", "z")]
    np.testing.assert_allclose(found, [400 / 101, 400 / 101, 101], rtol=0.1)


@pytest.mark.parametrize("beta", [1e4, 1e6])
def test_a_region_and_the_data_share_a_half_space_by_their_variances_whatever_beta(
    half_space, beta
):
    region = mtfv.Region(mtfv.Rectangle(70, **EVERYWHERE), uncertainty=1.1)
    result = invert(half_space, 0.1, constraints=[region], beta=beta)
    expected = problem_of(stored_of(result)).prior.expected.rows.toarray()
    deviations = np.sqrt(np.diag(np.linalg.inv(expected.T @ expected)))
    assert np.sqrt(np.mean(deviations**2)) == pytest.approx(np.log(1.1), rel=0.02)
    # Five apparent resistivities of 20 %, against the precision of the region's level.
    of_data, of_region = 5 / 0.2**2, np.sum(expected.sum(axis=1) ** 2)
    level = brentq(lambda r: of_data * np.log(r / 100) + of_region * np.log(r / 70), 70, 100)
    assert result.resistivity(0, -200) == pytest.approx(level, rel=0.03)


@pytest.mark.parametrize("beta", [None, 0.1, 1000])
def test_a_log_that_the_data_cannot_see_is_met_within_its_uncertainty(half_space, beta):
    log = mtfv.Borehole(0, [3000, 4200, 6000], [1000, 30])
    result = invert(half_space, constraints=[log], beta=beta)
    assert abs(np.log(result.resistivity(0, [-3500, -5200]) / [1000, 30])).max() < np.log(1.5)


def test_a_loose_wrong_log_gives_way_to_the_data(half_space):
    result = invert(half_space, constraints=[mtfv.Borehole(0, [100, 400], [10], 10)])
    assert result.rms < 1.03
    assert result.resistivity(0, -250) > 60


def test_a_sure_log_that_the_data_rule_out_is_warned_of(half_space):
    log = mtfv.Borehole(0, [0, 400], [10], 1.3, "W1")
    with pytest.warns(mtfv.AccuracyWarning, match="from Borehole\\('W1'.*disagree"):
        invert(half_space, 0.002, constraints=log, beta=100)


def test_constraints_are_suspected_when_the_target_is_out_of_reach(half_space):
    region = mtfv.Region(mtfv.Rectangle(1, **EVERYWHERE), bounds=(1, 10))
    with pytest.warns(mtfv.AccuracyWarning) as caught:
        invert(half_space.isel(frequency=[2]), constraints=region)
    assert "The constraints may be what keeps" in str(caught[-1].message)


def test_a_log_through_a_thin_dipping_conductor_does_not_hold_it_level(tmp_path):
    sheet = mtfv.Polygon(0.5, [(0, -400), (20, -400), (859, -1400), (839, -1400)])
    survey = mtfv.Survey(np.geomspace(3000, 10, 8), np.arange(-600, 1500, 200), "te")
    response = mtfv.forward(mtfv.Earth([mtfv.Layer(5000)], [sheet]), survey)
    log = mtfv.Borehole(200, [0, 614, 638, 1500], [5000, 0.5, 5000])
    floors = {"te": 0.03, "tipper": 0.015}
    run = partial(invert, mtfv.add_noise(response, *floors.values(), 0), floors, constraints=log)

    def second_attempt(result):
        if result.history.step.isnull().sum() > 1:
            raise StopIteration

    history = run(checkpoint=tmp_path / "a.nc", progress=second_attempt).history
    assert history.misfit[-1] < history.misfit[history.step.isnull().cumsum() == 1].min()
    result = run(checkpoint=tmp_path / "a.nc")
    beside, down_dip = result.resistivity([-200, 600], -1100)
    assert result.converged
    assert down_dip < 100 < 2000 < beside


@pytest.mark.filterwarnings("ignore::mtfv.AccuracyWarning")
def test_a_second_attempt_that_fits_no_better_is_dropped():
    # The data fit without this log, so a second attempt is made.
    log = mtfv.Borehole(0, [0, 3000], [1], 1.02)
    result = invert(observe(stations=(-600, 0, 600)), modes=["te"], constraints=log)
    assert result.status == "unreachable"
    assert result.history.step.isnull().sum() == 1


def test_a_sharp_model_in_a_region_does_not_swing_about_its_target_for_ever():
    body = mtfv.Rectangle(5, (-700, 700), (-1200, -450))
    earth = mtfv.Earth([mtfv.Layer(100, 2500), mtfv.Layer(30)], [body])
    survey = mtfv.Survey(np.logspace(-1.5, 2, 8), np.linspace(-2000, 2000, 5))
    result = invert(
        mtfv.add_noise(mtfv.forward(earth, survey), 0.03, seed=1),
        regularisation="sharp",
        fixed=[mtfv.Rectangle(100, (-1500, 1500), (-300, 0))],
        constraints=mtfv.Region(body, 3, (1, 20)),
        max_iterations=15,
    )
    assert result.converged


def test_a_sheet_far_thinner_than_the_cells_is_one_piece_from_end_to_end():
    x, z = np.arange(-1000, 1001, 50.0), np.arange(-1000, 1, 40.0)
    cells = DrapedMesh(x, np.tile(z[:, None], len(x)), len(z) - 1)
    none = StaticShifts(np.ones((1, 1)))
    parameters = Parameters(cells, np.full(cells.shape, np.nan), np.array([-9, 9]), none)
    sheet = mtfv.Horizon([(-710, -105), (-708, -105), (612, -893), (610, -893), (-710, -105)])
    tied = neighbours(parameters, 1)[0][:, Geology([sheet], parameters, x).factors == 1]
    graph = sp.coo_array((np.ones(tied.shape[1]), tied), [len(parameters)] * 2)
    count, labels = connected_components(graph, directed=False)
    chain = cells.centres[0].ravel()[parameters.free][labels != labels[0]]
    assert count == 2
    np.testing.assert_allclose([chain.min(), chain.max()], [-710, 610], atol=75)


def test_cells_follow_a_dipping_horizon_within_a_few_per_cent_of_its_depth():
    horizon = mtfv.Horizon([(-2000, -300), (2000, -2300)])
    plain = design_cells(observe(), None, None, [])
    cells = refined(plain, [horizon], observe().x.values)
    x = np.linspace(-2000, 2000, 500)
    z = np.interp(x, *np.transpose(horizon.points))
    widths, heights = (sizes[cells.containing(x, z)] for sizes in cells.sizes)
    assert (np.maximum(heights, widths / 2) / 2 < 0.04 * -z).all()
    assert 1.5 < np.prod(cells.shape) / np.prod(plain.shape) <= 3
    sunken = replace(plain, z=plain.z - 100)
    at_sea = refined(sunken, [horizon], observe().x.values, sea=True)
    assert 1 < np.prod(at_sea.shape) / np.prod(plain.shape) <= 1.5


def test_an_outline_gives_the_block_its_own_resistivity_in_a_section():
    outline = mtfv.Horizon([(-700, -400), (700, -400), (700, -1200), (-700, -1200), (-700, -400)])
    result = invert(observe(), constraints=outline)
    np.testing.assert_allclose(result.resistivity([690, 710], -1190), [5, 100], rtol=0.25)


def test_a_region_has_bounds_of_its_own(layers):
    region = mtfv.Region(mtfv.Rectangle(1, x=(-1, 1), z=(-1200, -700)), bounds=(1, 10))
    result = invert(layers, constraints=[region], bounds=(50, 1000))
    depths = np.geomspace(10, 2e4, 200)
    found, within = result.resistivity(0, -depths), (depths > 700) & (depths < 1200)
    assert result.converged
    assert found[within].max() <= 10
    assert found[~within].min() >= 50


def test_a_stopped_run_keeps_its_constraints_and_resumes_only_with_them(layers, tmp_path):
    body = mtfv.Polygon(300, [(-np.inf, -3000), (np.inf, -3000), (np.inf, -9000), (-np.inf, -9000)])
    log = mtfv.Borehole(0, [0, 200, 400, 600], [100, np.nan, 90, 110], name="W1")
    known = (CONTACTS[0], log, mtfv.Region(body, 2, (10, 5000)))
    options = {"constraints": known, "checkpoint": tmp_path / "run.nc"}
    whole = invert(layers, constraints=known)
    stopped = invert(layers, progress=after(2), **options)
    assert (stopped.status, stopped.history.sizes["iteration"]) == ("running", 3)
    shown = []
    resumed = invert(layers, progress=shown.append, **options)
    assert resumed.converged
    np.testing.assert_allclose(shown[0].history.rms, stopped.history.rms)
    np.testing.assert_allclose(resumed.conductivity, whole.conductivity, rtol=1e-3)
    loaded = mtfv.load_inversion(options["checkpoint"])
    assert loaded.constraints == known
    assert set(loaded.observed.data_vars) <= set(mtfv.add_noise(layers, 0.05).data_vars)
    assert mtfv.sample(loaded, 3, seed=0, workers=1).rms.max() < 2
    other = (mtfv.Horizon(CONTACTS[0].points, 0.5), *known[1:])
    with pytest.warns(mtfv.AccuracyWarning, match="not a run with these"):
        invert(layers, progress=stop, **options | {"constraints": other})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mtfv.Horizon([(0, 0), (0, 0)]), "2 or more different"),
        (lambda: mtfv.Horizon([(0, 0), (1, np.nan)]), r"points\[1, 1\]"),
        (lambda: mtfv.Horizon([(0, 0), (1, 1)], 2), "from 0 to 1"),
        (lambda: mtfv.Horizon([(-9, 700), (9, 700)]), "z is elevation"),
        (lambda: mtfv.Horizon([(5e5, -9), (6e5, -9)]), "under stations at x = 0 m"),
        (lambda: mtfv.Borehole(0, [0, -10], [1, 1]), "below the ground"),
        (lambda: mtfv.Borehole(0, [0, 20, 10], [1, 1, 1]), r"depths\[2\]"),
        (lambda: mtfv.Borehole(0, [0, 10], [1, -999.25]), r"resistivity\[1\]"),
        (lambda: mtfv.Borehole(0, [0, 10], [1, 1], 0.1), "a factor"),
        (lambda: mtfv.Borehole(0, [1e8, 2e8], [1, 1]), "in no cell"),
        (lambda: mtfv.Region(mtfv.Rectangle(1, **EVERYWHERE)), "needs an uncertainty"),
        (lambda: mtfv.Region(mtfv.Rectangle(1, **EVERYWHERE), 2, (5, 9)), "outside bounds"),
        (lambda: mtfv.Region(mtfv.Rectangle((1, 2, 3), **EVERYWHERE), 2), "anisotropic=True"),
        (lambda: mtfv.Rectangle(1, **EVERYWHERE), "Horizon or Borehole or Region"),
    ],
)
def test_bad_constraints_are_refused_with_the_cause(half_space, make, message):
    with pytest.raises(mtfv.InputError, match=message):
        invert(half_space, constraints=[make()])
