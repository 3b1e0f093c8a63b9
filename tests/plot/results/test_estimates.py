from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import block_inversion, observe

import mtfv
from mtfv import InputError, plot


@pytest.fixture(scope="module")
def result():
    return block_inversion()


@pytest.fixture(scope="module")
def samples(result):
    """The result, and its ground a decade either way at x > 0 and a tenth of one elsewhere."""
    drawn = mtfv.sample(result, 1, seed=0).isel(sample=[0, 0, 0])
    x, z = result.mesh.cell_centers.T
    spread = np.where(x > 0, 1, 0.1) * (z < 0)
    return drawn.assign(
        conductivity=(("sample", "cell"), result.conductivity * 10 ** np.outer([1, 0, -1], spread))
    )


def image(ax, layer=0):
    return np.ma.filled(ax.collections[layer].get_array(), np.nan)


@pytest.mark.parametrize("order", [slice(1), slice(2), slice(None, None, -1)])
def test_uncertainty_shows_the_median_and_the_spread(result, samples, order):
    above, below = plot.uncertainty(*[samples, result][order]).axes
    x, z = result.mesh.cell_centers.T
    assert_allclose(image(above).ravel(), np.where(z < 0, 1 / result.conductivity, np.nan))
    assert_allclose(image(below).ravel()[z < 0], np.where(x > 0, 1, 0.1)[z < 0])


def test_unresolved_cells_are_hidden_by_sensitivity_or_by_spread(result, samples):
    x, z = result.mesh.cell_centers.T
    edited = result.evaluate(result.conductivity)
    for shown, given, hidden in [
        (edited, None, result.sensitivity < 1),
        (result, samples, (x > 0) & (z < 0)),
    ]:
        for hide in True, False:
            [veil] = (
                plot.inversion(shown, hide=hide, samples=given, max_spread=0.45).axes[0].patches
            )
            assert hidden.any()
            assert (veil.get_fill(), bool(veil.get_hatch())) == (hide, not hide)
            assert_allclose(veil.get_path().contains_points(np.c_[x, z]), hidden)
    assert not plot.inversion(result, fade=False).axes[0].patches[0].get_path().vertices.size


def test_what_is_hidden_without_samples_is_mostly_what_is_wrong():
    earth = mtfv.Earth([mtfv.Layer(1000)], [mtfv.Rectangle(2, (-700, 700), (-1200, -400))])
    result = mtfv.invert(observe(earth, (-2000, -1000, 0, 1000, 2000)))
    x, z = np.meshgrid(np.linspace(-2100, 2100, 80), -np.geomspace(30, 3000, 60))
    truth = np.where((abs(x) < 700) & (abs(z + 800) < 400), 2, 1000)
    wrong = abs(np.log10(result.resistivity(x, z) / truth)).ravel() > 1
    [veil] = plot.inversion(result, hide=True).axes[0].patches
    hidden = veil.get_path().contains_points(np.c_[x.ravel(), z.ravel()])
    assert hidden[wrong].mean() > 0.8
    assert not hidden[np.argmin(result.resistivity(x, z))]  # the conductor's core
    assert hidden[~wrong].mean() < 0.5  # All under the conductor is unknown, though right.
    assert veil.get_path().contains_points(result.mesh.cell_centers[result.sensitivity < 1]).all()


def test_a_direction_is_chosen_of_anisotropic_models(result, samples):
    factors = xr.DataArray([1, 2, 4], dims="axis")
    edited = result.evaluate(np.outer(result.conductivity, [1, 2, 4]))
    models = samples.assign(conductivity=samples.conductivity * factors)
    for direction, factor in ("x", 1), ("strike", 2), ("z", 4):
        for draw, given in (plot.inversion, edited), (plot.uncertainty, models):
            corner = image(draw(given, direction=direction).axes[0]).ravel()[0]
            assert corner == pytest.approx(1 / factor / result.conductivity[0])


def test_conductors_are_red_unless_other_colours_are_asked_for(result, samples):
    earth = mtfv.Earth([mtfv.Layer(1, 100), mtfv.Layer(100)])
    for draw, given in [
        (partial(plot.inversion, fade=False), [result]),
        (plot.uncertainty, [samples]),
        (plot.section, [result.mesh, result.conductivity]),
        (plot.model, [earth]),
        (plot.pseudosection, [result.observed]),
    ]:
        low, high = draw(*given).axes[0].collections[0].cmap([0.0, 1.0])
        assert (low[:3].argmax(), high[:3].argmax()) == (0, 2)
        assert draw(*given, cmap="gray").axes[0].collections[0].cmap.name == "gray"
        with pytest.raises(InputError, match="cmap is 'rainbows'"):
            draw(*given, cmap="rainbows")


def test_layers_have_their_median_and_the_l_curve_its_result():
    earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    result = mtfv.invert(mtfv.forward(earth, mtfv.Survey(np.logspace(-2, 2, 9))))
    samples = mtfv.sample(result, 3, seed=0)
    median = plot.uncertainty(samples).axes[0].lines[0].get_xdata()[::2]
    assert_allclose(median, 1 / samples.conductivity.median("sample"))
    marked = plot.l_curve(result).axes[0].lines[1].get_xydata()[0]
    assert_allclose(marked, [result.history.roughness[-1], result.rms], rtol=0.1)


def test_samples_that_show_no_spread_are_refused(result, samples):
    with pytest.raises(InputError, match="another mesh"):
        plot.inversion(result, samples=samples.isel(cell=slice(9)))
    with pytest.raises(InputError, match="a spread takes 2"):
        plot.uncertainty(samples.isel(sample=[0]))
    with pytest.raises(InputError, match="samples is of type Inversion"):
        plot.uncertainty(result)


def test_the_probability_is_the_share_of_models_under_a_resistivity(result, samples):
    resistivity = 1 / samples.conductivity.values
    rock, shares = (
        resistivity[0] < 1e7,
        image(plot.probability(samples, 30, result).axes[0]).ravel(),
    )
    assert_allclose(shares[rock], np.sum(resistivity < 30, axis=0)[rock] / 3)
    assert np.isnan(shares[~rock]).all()


def test_a_column_s_distribution_holds_each_model_at_each_depth(result, samples):
    ax = plot.marginals(samples, 100, result, clim=(0.01, 1e5)).axes[0]
    assert_allclose(image(ax).sum(axis=1), 1)
    resistivity, depths = ax.lines[0].get_data()
    middles = (depths[::2] + depths[1::2]) / 2
    assert_allclose(resistivity[::2], result.resistivity(100, -middles))


def test_intervals_go_by_rank_and_a_gap_lies_deepest():
    depths = np.arange(1.0, 20)[:, None] * [1, 10, 10]
    depths[-2:, 2] = np.nan
    ax = plot.intervals(xr.DataArray(depths, {"x": [0, 1, 2]}, ("sample", "x"), "depth")).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), [10, 100, 100])
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(band[band[:, 0] == 1, 1]), [10, 190])
    assert band[band[:, 0] == 2, 1].max() == ax.get_ylim()[0] > 190
    with pytest.raises(InputError, match="must be numbers over x"):
        plot.intervals(xr.DataArray(depths))
