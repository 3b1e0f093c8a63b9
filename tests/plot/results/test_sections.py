from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Proj
from synthetic import block_inversion, placed_inversion, stop

import mtfv
from mtfv import InputError, plot


def note(ax):
    ax.figure.draw_without_rendering()
    return next(text.get_text() for text in ax.texts if text.get_gid() == "note")


def edited(result, **variables):
    return mtfv.Inversion(result._stored.assign(variables))


@pytest.fixture(scope="module")
def hill():
    """Under a hill, resistivity grows tenfold with each kilometre of depth."""
    stored = block_inversion()._stored
    depth = -block_inversion().mesh.cell_centers[:, 1].reshape(stored.conductivity.shape)
    sigma = stored.conductivity.where(depth < 0, 10 ** -(depth / 1000).clip(0, 6))
    ground = np.interp(stored.node_x, [-2000, 0, 2000], [100, 500, 200])
    return edited(block_inversion(), conductivity=sigma, node_z=stored.node_z + ground)


@pytest.mark.parametrize(("azimuth", "ends"), [(90, ["W", "E"]), (335, ["SSE", "NNW"])])
def test_the_ends_have_their_compass_directions(azimuth, ends):
    ax = plot.inversion(placed_inversion(azimuth=azimuth), fade=False).axes[0]
    assert [text.get_text() for text in ax.texts if not text.get_gid()] == ends


@pytest.mark.parametrize("kind", ["inversion", "section", "model"])
def test_the_stated_exaggeration_follows_the_figures_size(kind):
    result, earth = block_inversion(), mtfv.Earth([mtfv.Layer(1)])
    given = {"inversion": [result], "section": [result.mesh, result.conductivity], "model": [earth]}
    draw = partial(getattr(plot, kind), *given[kind], xlim=(0, 4000), zlim=(-1000, 0))
    draw = partial(draw, fade=False) if kind == "inversion" else draw
    figure = draw()
    figure.set_size_inches(3.3, 4)
    stated, box = float(note(figure.axes[0]).split()[2]), figure.axes[0].bbox
    assert stated == pytest.approx(4 * box.height / box.width, rel=0.04)
    assert note(draw(exaggeration=2.5).axes[0]).split()[2] == "2.5"


@pytest.mark.parametrize("axis", ["log", 300])
def test_depth_axes_flatten_the_ground_and_enlarge_the_cover(hill, axis):
    ax = plot.inversion(hill, depth_axis=axis, fade=False, smooth=True, contours=[10**0.7]).axes[0]
    assert_allclose(ax.collections[-1].get_paths()[0].vertices[:, 1], 700, rtol=1e-3)
    share = (ax.transData - ax.transAxes).transform([(0, 300)])[0, 1]
    assert share == pytest.approx(0.6) if axis == 300 else share < 0.6


def test_the_ratio_compares_the_same_places_whatever_their_x():
    before, after = placed_inversion(), placed_inversion(gain=2)
    stored = after._stored
    after = mtfv.Inversion(
        stored.assign(node_x=stored.node_x + 900).assign_coords(x=stored.x + 900)
    )
    image = plot.inversion(after, relative_to=before, fade=False).axes[0].collections[0]
    assert_allclose(image.get_array().compressed(), 2)
    assert_allclose(image.get_clim(), [0.5, 2])
    with pytest.raises(InputError, match="different lines"):
        plot.inversion(after, relative_to=placed_inversion(50.1))


def test_one_stations_ratio_to_a_section_is_taken_at_its_place_on_the_map():
    line = placed_inversion()
    data = line.observed.isel(station=[3])
    alone = mtfv.invert(data.assign_coords(x=data.x + 1500), progress=stop)
    ratio = plot.inversion(alone, relative_to=line, fade=False).axes[0].lines[0].get_xdata()[::2]
    z = alone.mesh.cell_centers.reshape(len(ratio), -1)[:, -1]
    assert_allclose(ratio, 1 / alone.conductivity / line.resistivity(data.x.item(), z))


def test_residuals_are_observed_minus_predicted_in_errors():
    result = block_inversion()
    phase = (result.observed.phase - result.predicted.phase) / np.degrees(0.05)
    panel = plot.residuals(result).axes[3]
    assert panel.get_title() == "TM"
    assert_allclose(panel.collections[0].get_array(), phase.sel(mode="tm").sortby("frequency"))


def test_a_fit_for_one_column_draws_the_stations_that_have_room_and_says_so():
    with plot.sized(3.35, 3):
        figure = plot.fit(block_inversion())
        figure.draw_without_rendering()
    [legend] = figure.legends
    assert legend.get_title().get_text().startswith("2 of 8 stations")
    assert figure.bbox.count_contains(legend.get_window_extent().corners()) == 4
    left, right = (ax.title.get_window_extent() for ax in figure.axes[:2])
    assert left.x1 < right.x0
    points, curve = figure.axes[0].lines[:2]
    assert curve.get_zorder() > points.get_zorder()


def test_a_slice_follows_the_ground_and_stands_on_the_map(hill):
    north = edited(
        placed_inversion(50.1), conductivity=hill._stored.conductivity, node_z=hill._stored.node_z
    )
    ax = plot.depth_slice(
        {"a": placed_inversion(), "b": north}, 800, clim=(1, 100), cmap="gray", hide=False
    ).axes[0]
    block, level = ax.collections
    shades = block.get_colors()[:, 0]
    middle = np.mean([block.get_segments()[i][0] for i in np.flatnonzero(shades < 0.6)], axis=0)
    assert_allclose(middle, Proj("EPSG:32632")(9, 50), atol=200, rtol=0)
    assert_allclose(2 * level.get_colors()[:, 0], 0.8, atol=0.1)
    assert np.ptp(level.get_colors()[:, 0]) == 0


def test_a_slice_hides_what_the_section_does():
    result, depths = placed_inversion(), [100, 1200, 2500]
    [veil] = plot.inversion(result).axes[0].patches
    stations, found = result.observed.x.values, []
    for depth, ax in zip(depths, plot.depth_slice(result, depths).axes, strict=False):
        grey = (ax.collections[0].get_colors()[:, :3] == 0.85).all(axis=1)
        x = stations.min() + np.ptp(stations) * (np.arange(len(grey)) + 0.5) / len(grey)
        assert_allclose(grey, veil.get_path().contains_points(np.c_[x, 0 * x - depth]))
        found += list(result.sensitivity[result.mesh.point2index(np.c_[x, 0 * x - depth])][grey])
    assert max(found) > 1  # Sensitivity alone would show those.


def test_a_fence_spans_its_lines_to_the_depth_asked_for():
    lines = [placed_inversion(), placed_inversion(azimuth=0)]
    figure = plot.fence(lines, depth=1500, exaggeration=2)
    figure.draw_without_rendering()
    ax = figure.axes[0]
    limits = np.array([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
    assert_allclose(limits.mean(axis=1), [*Proj("EPSG:32632")(9, 50), -750], atol=1, rtol=0)
    scales = ax.get_box_aspect() / np.ptp(limits, axis=1)
    assert_allclose(scales / scales[0], [1, 1, 2])


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (plot.inversion, {"depth_axis": "linear"}, "depth_axis is 'linear'"),
        (plot.inversion, {"depth_axis": 1e6}, "split it higher up"),
        (plot.inversion, {"depth_axis": "log", "exaggeration": 2}, "axis of elevation"),
        (plot.inversion, {"contours": [0]}, r"contours\[0\] is 0"),
        (plot.depth_slice, {"depth": -100}, "under the ground"),
        (plot.depth_slice, {"depth": 100}, "no place on the map"),
        (plot.fence, {}, "no place on the map"),
    ],
)
def test_bad_options_are_named(draw, options, message):
    with pytest.raises(InputError, match=message):
        draw(block_inversion(), **options)
