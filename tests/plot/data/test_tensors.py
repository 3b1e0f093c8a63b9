from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from matplotlib.collections import EllipseCollection
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import mtfv
from mtfv import InputError, plot

NAMES = ["east", r"$\oops$", "a station with a long name"]


@pytest.fixture(scope="module")
def sites():
    """On their zone's meridian: Φ = diag(2, 1) along N30°E, and a conductor to the south."""
    Z = [[[0, 1 + 1j], [-1 - 2j, 0]]] * 3
    tipper = [0.2 * np.array([np.cos(np.pi / 6), -np.sin(np.pi / 6)])] * 3
    return [
        mtfv.Site(name, [30, 3, 2], Z, latitude=50, longitude=east, rotation=30, tipper=tipper)
        for name, east in zip(NAMES, [9.02, 8.98, 9], strict=True)
    ]


def drawn(figure, kind):
    figure.canvas.draw()
    return [one for one in figure.axes[0].collections if isinstance(one, kind)]


@pytest.mark.parametrize("draw", [plot.phase_tensor_pseudosection, plot.phase_tensor_map])
def test_ellipses_have_the_tensors_shape_and_azimuth_on_the_page(sites, draw):
    [ellipses] = drawn(draw(sites, color="phi_min"), EllipseCollection)
    (east, north), (_, _) = axes = ellipses.get_transforms()[0, :2, :2].T
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(30, abs=0.01)
    assert np.divide(*np.linalg.norm(axes, axis=1)) == pytest.approx(2)
    assert_allclose(ellipses.get_array(), 45)


def test_stations_run_along_the_line_and_period_grows_downward(sites):
    ax = plot.phase_tensor_pseudosection(mtfv.phase_tensors(sites), period=True).axes[0]
    assert [label.get_text() for label in ax.child_axes[0].get_xticklabels()] == NAMES[1:] + NAMES[
        :1
    ]
    assert ax.get_ylim()[0] > 0.5 > 1 / 30 > ax.get_ylim()[1]


@pytest.mark.parametrize("draw", [plot.phase_tensor_pseudosection, plot.phase_tensor_map])
@pytest.mark.parametrize(("arrows", "sign"), [("parkinson", -1), ("wiese", 1)])
def test_arrows_follow_the_convention_and_the_scale_that_are_stated(sites, draw, arrows, sign):
    eastward = 0.1j * np.array([np.sin(np.pi / 6), np.cos(np.pi / 6)])
    figure = draw([replace(site, tipper=site.tipper + eastward) for site in sites], arrows=arrows)
    real, imaginary = drawn(figure, Quiver)
    assert_allclose(np.c_[real.U, real.V] - [0, 0.2 * sign], 0, atol=1e-6)
    assert_allclose(np.c_[imaginary.U, imaginary.V] - [0.1 * sign, 0], 0, atol=1e-6)
    [note] = (text.get_text() for text in figure.axes[0].texts if text.get_gid() == "note")
    assert note.startswith(arrows.title())
    [ellipses] = drawn(figure, EllipseCollection)
    ellipse = 2 * np.hypot(*ellipses.get_transform().transform(ellipses.get_transforms()[0, :2, 0]))
    arrow = np.ptp(real.get_transform().transform(real.get_paths()[0].vertices)[:, 1])
    assert arrow / ellipse == pytest.approx(0.2 / float(note.split("\n")[0].split()[-1]), rel=0.02)


def test_real_arrows_point_to_a_conductor_where_grid_north_is_not_true_north():
    earth = mtfv.Earth([mtfv.Layer(300)], [mtfv.Rectangle(2, (-400, 400), (-900, -200))])
    response = mtfv.forward(earth, mtfv.Survey([5], [-1000, 1000]), rtol=0.1)
    figure = plot.phase_tensor_map(mtfv.to_sites(response, strike=130, origin=(70, 5.9)))
    real, _ = drawn(figure, Quiver)
    inward = (real.X + 1j * real.Y).mean() - (real.X + 1j * real.Y)
    assert_allclose(np.angle((real.U + 1j * real.V) / inward, deg=True), 0, atol=0.1)


def many(n, columns):
    Z = [[[0, 1 + 1j], [-1 - 2j, 0]]]
    place = [(50 + i // columns / 100, 9 + i % columns / 100) for i in range(n)]
    return [
        mtfv.Site(f"S{i:03}", [1], Z, latitude=a, longitude=b) for i, (a, b) in enumerate(place)
    ]


def test_a_long_line_is_folded_or_else_said_to_be_decimated():
    tensors = mtfv.phase_tensors(many(60, 60))
    axes = plot.phase_tensor_pseudosection(tensors).axes
    assert [len(ax.collections[0].get_offsets()) for ax in axes] == [30, 30]
    with plot.sized(3.3, 3):
        [ax] = plot.phase_tensor_pseudosection(tensors).axes
    assert len(ax.collections[0].get_offsets()) == 20
    assert ax.texts[0].get_text() == "1 in 3 stations"


def test_names_make_way_as_the_figure_shrinks():
    figure, counts = plot.phase_tensor_map(many(24, 24)), []
    for width in 7, 3.3:
        figure.set_size_inches(width, 3)
        figure.draw_without_rendering()
        names = [one for one in figure.axes[0].texts if one.get_visible() and not one.get_gid()]
        boxes = [one.get_window_extent().padded(-1) for one in names]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        counts.append(len(names))
    assert counts[0] == 24 > counts[1] > 5


def test_a_small_map_in_one_column_has_legible_ellipses_and_eastings():
    with plot.sized(3.35, 3):
        sites = [replace(site, longitude=9 + i / 500) for i, site in enumerate(many(20, 20))]
        figure = plot.phase_tensor_map(sites)
        [ellipses] = drawn(figure, EllipseCollection)
    assert 2 * np.hypot(*ellipses.get_transforms()[0, :2, 0]) / figure.dpi > 0.12
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_the_map_of_sites_shows_their_determinant(sites):
    axes = plot.response_map([*sites, replace(sites[0], name="lost", latitude=np.nan)], 3).axes
    assert axes[1].texts[0].get_text() == "Not drawn: 1 station with no position"
    resistivity, phase = (ax.collections[0] for ax in axes)
    assert_allclose(resistivity.get_array(), 10**0.5 / (2 * np.pi * 3 * 4e-7 * np.pi))
    assert_allclose(phase.get_array(), (45 + np.degrees(np.arctan(2))) / 2)
    assert phase.get_offsets()[2, 0] == pytest.approx(500_000)


def test_a_site_shows_its_whole_tensor_in_its_own_axes():
    Z = np.array([[1j, 2 + 2j], [-3 - 3j * 3**0.5, -4]]) * (2 * np.pi * 4e-7 * np.pi) ** 0.5
    site = mtfv.Site("$A$", [1], [Z], tipper=[[0.1 + 0.2j, 0.3 + 0.4j]], rotation=30)
    figure = plot.sounding(site)
    shown = [[line.get_ydata()[0] for line in ax.lines] for ax in figure.axes]
    assert_allclose(shown, [[8, 36], [1, 16], [45, 60], [90, 180], [0.3, 0.4], [0.1, 0.2]])
    assert figure.get_suptitle() == "$A$, x at 30° from north"


@pytest.mark.parametrize("strike", [0, 45, 90])
def test_every_name_lies_within_the_map(strike):
    response = mtfv.forward(mtfv.Earth([mtfv.Layer(9)]), mtfv.Survey([1], [0, 900, 5000]))
    sites = mtfv.to_sites(response.assign_coords(station=NAMES), strike=strike)
    figure = plot.station_map(mtfv.to_profile(sites, strike))
    figure.canvas.draw()
    ax = figure.axes[0]
    assert [ax.bbox.count_contains(one.get_window_extent().corners()) for one in ax.texts] == [
        4
    ] * 3


def test_a_rose_counts_each_tensor_of_its_band_in_four_directions(sites):
    high, low = plot.strike_rose(sites).axes
    petals = {round(np.degrees(bar.get_center()[0])): bar.get_height() for bar in low.patches[:36]}
    assert {at: n for at, n in petals.items() if n} == dict.fromkeys([30, 120, 210, 300], 6)
    assert high.get_title() == "10 to 100 Hz\n30° or 120°, from 3"
    assert plot.strike_rose(sites, [(3, 30)]).axes[0].get_title().endswith("from 6")


def test_what_has_no_tensors_is_refused(sites):
    with pytest.raises(InputError, match="A profile lacks the whole tensors"):
        plot.strike_rose(mtfv.to_profile(sites, 0))
    with pytest.raises(InputError, match="takes all four elements"):
        plot.phase_tensor_map([mtfv.Site("A", [1], [[[np.nan, 1], [-1, 0]]])])
