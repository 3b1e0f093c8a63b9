from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import observe

import mtfv
from mtfv.data.profiles.mask import mask_summary
from mtfv.data.profiles.observed import checked_observed, make_observed


@cache
def _layered(n, count):
    """Clean curves of random layered earths, their noise in units of its size, and their shifts."""
    rng, f = np.random.default_rng(n), np.geomspace(1e2, 1e-3, n)
    curves = []
    for _ in range(count):
        layers = [mtfv.Layer(*10 ** rng.uniform([0, 2], [3.5, 4])) for _ in range(3)]
        earth = mtfv.Earth([*layers, mtfv.Layer(10 ** rng.uniform(0, 3))])
        curves.append(mtfv.forward(earth, mtfv.Survey(f, modes="te")))
    clean = xr.concat(curves, "station", data_vars="all")
    return f, clean, rng.normal(size=(2, 1, n, count)), rng.normal(size=count)


def soundings(n, count, noise=0.05, stated=0.05):
    """Noisy curves of random layered earths, with static shifts."""
    f, clean, scatter, shifts = _layered(n, count)
    jitter = noise * scatter
    rho = clean.apparent_resistivity.values * np.exp(2 * jitter[0] + shifts)
    phase = clean.phase.values + np.degrees(jitter[1])
    x = np.arange(count, dtype=float)
    return make_observed(
        ["te"],
        f,
        [f"s{i}" for i in range(count)],
        x,
        0 * x,
        apparent_resistivity=(rho, 2 * stated * rho),
        phase=(phase, np.degrees(stated) + 0 * rho),
    ).drop_vars("impedance")


@pytest.fixture
def data():
    return observe()


def test_the_selections_meet(data):
    before = data.copy(deep=True)
    masked = mtfv.mask(data, stations=["s1", "s2"], frequency_range=(300, 20), modes="tm")
    chosen = data.station.isin(["s1", "s2"]) & (data.frequency > 20) & (data.mode == "tm")
    for name in ("apparent_resistivity", "phase"):
        xr.testing.assert_equal(masked[name], data[name].where(~chosen))
        xr.testing.assert_equal(masked[f"masked_{name}"], data[name].where(chosen))
    assert masked.impedance.isnull().sum() == 6
    xr.testing.assert_equal(masked.tipper, data.tipper)
    xr.testing.assert_identical(data, before)


@pytest.mark.parametrize(
    ("options", "impedances", "tippers"),
    [
        ({}, 0, 0),
        ({"stations": []}, 0, 0),
        ({"stations": "s3"}, 16, 8),
        ({"modes": ["te"]}, 64, 64),
        ({"modes": "tipper"}, 0, 64),
        ({"frequency_range": (0, 0.3)}, 16, 8),
        ({"stations": "s3", "quadrant": True, "outliers": True}, 0, 0),
    ],
)
def test_only_what_is_asked_for_goes(data, options, impedances, tippers):
    masked = mtfv.mask(data, **options)
    assert (masked.phase.isnull().sum(), masked.tipper.isnull().sum()) == (impedances, tippers)


def test_a_test_applies_only_within_the_selection(data):
    data = data.drop_vars("impedance").copy(deep=True)
    data.phase[0, 2, [0, 1]], data.phase[1, 4, 1] = [91, -1], 90
    assert mtfv.mask(data, quadrant=True).phase.isnull().sum() == 2
    masked = mtfv.mask(data, stations="s1", quadrant=True)
    assert np.argwhere(masked.mask_reason.values == "quadrant").tolist() == [[0, 2, 1]]


@pytest.mark.parametrize(("n", "count"), [(8, 30), (13, 20), (30, 10), (100, 3)])
@pytest.mark.parametrize(("noise", "stated"), [(0.05, 0.05), (0.05, 0.005), (0.02, np.nan)])
def test_noise_stays_and_planted_outliers_go(n, count, noise, stated):
    data, rng = soundings(n, count, noise, stated), np.random.default_rng(0)
    assert mtfv.mask(data, outliers=True).phase.isnull().mean() < 0.02
    planted = rng.random(data.phase.shape).argsort(axis=1) < max(n // 10, 1)
    miss = 0.7 * planted * np.exp(2j * np.pi * rng.random(planted.shape))
    data.apparent_resistivity.values *= np.exp(2 * miss.real)
    data.phase.values += np.degrees(miss.imag)
    found = mtfv.mask(data, outliers=True).mask_reason.values == "outlier"
    assert found[planted].mean() > 0.85
    assert found[~planted].mean() < 0.02


def test_a_smooth_run_of_phases_that_the_resistivity_contradicts_goes():
    data = soundings(40, 1, 0.01, 0.01)
    data.phase[0, 18:23, 0] += [8, 14, 16, 14, 8]
    assert np.flatnonzero(mtfv.mask(data, outliers=True).phase.isnull()).tolist() == [
        *range(18, 23)
    ]


def test_outliers_are_found_among_gaps_in_any_order():
    data = soundings(30, 1).isel(frequency=np.random.default_rng(0).permutation(30))
    data.phase[0, :8], data.apparent_resistivity[0, 6:10] = np.nan, np.nan
    data.apparent_resistivity[0, 3] *= 1e-3
    data.phase[0, 20] += 180
    assert np.flatnonzero(mtfv.mask(data, outliers=True).mask_reason != "").tolist() == [3, 20]


def test_a_2d_earth_has_no_outliers_but_a_planted_tipper(data):
    data = data.copy(deep=True)
    data.tipper[3, 2] += 0.4j
    masked = mtfv.mask(data, outliers=True)
    assert masked.phase.isnull().mean() < 0.02
    assert np.argwhere(masked.tipper.isnull().values).tolist() == [[3, 2]]


def test_a_short_curve_is_kept_with_a_warning(data):
    with pytest.warns(mtfv.AccuracyWarning, match="not tested for outliers"):
        assert mtfv.mask(data.isel(frequency=slice(5)), outliers=True).phase.count() == 80


def test_the_record_survives_selections_files_and_further_masks(data, tmp_path):
    first = mtfv.mask(data, stations="s1")
    mtfv.write_profile(first.isel(frequency=slice(4)).sel(mode="te"), tmp_path / "a.nc")
    back = mtfv.read_profile(tmp_path / "a.nc").drop_vars("impedance")
    back.phase[0, 0, 5] = 120
    again = mtfv.mask(back, quadrant=True)
    assert list(mask_summary(again)) == [
        "4 of 32 impedances and 4 of 32 tippers by station, band or mode, at 's1'",
        "1 of 32 impedances for a phase outside 0 to 90 degrees, at 's5'",
    ]
    assert_allclose(again.masked_phase[0, :, 1], data.phase[0, :4, 1])
    mtfv.write_profile(first.where(first.mode == "te"), tmp_path / "b.nc")
    [sentence] = mask_summary(mtfv.read_profile(tmp_path / "b.nc"))
    assert sentence.startswith("8 of 64 impedances and 8 of 64 tippers")
    filled = first.assign(phase=data.phase, tipper=data.tipper).drop_vars("impedance")
    assert not list(mask_summary(checked_observed("data", filled)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": ["s1", "S2"]}, "no station 'S2'"),
        ({"modes": "xy"}, "modes is 'xy'"),
        ({"frequency_range": 3}, "two bounds"),
        ({"frequency_range": (np.nan, 1)}, "two bounds"),
        ({"outliers": 3}, "outliers is of type int"),
    ],
)
def test_bad_choices_are_refused(data, options, message):
    with pytest.raises(mtfv.InputError, match=message):
        mtfv.mask(data, **options)


def test_an_empty_band_is_named(data):
    with pytest.warns(mtfv.AccuracyWarning, match="Nothing was masked from 1000 to 2000 Hz"):
        mtfv.mask(data, frequency_range=(1e3, 2e3))
