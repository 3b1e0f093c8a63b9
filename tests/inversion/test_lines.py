import csv
import json

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Geod
from synthetic import block_inversion, placed_inversion

import mtfv

EARTH = Geod(ellps="WGS84")


@pytest.fixture(scope="module")
def lines():
    """Either side of the border between two UTM zones."""
    return {"=west": placed_inversion(50, 11.9, 60), "öst": placed_inversion(50, 12.1, 150, gain=3)}


def by_gdal(path):
    meta, _, shapes, fields = pytest.importorskip("pyogrio.raw").read(path)
    assert meta["crs"] in ("EPSG:4326", "EPSG:4979")
    points = shapely.get_coordinates(shapely.from_wkb(shapes), include_z=True)
    return points, dict(zip(meta["fields"], fields, strict=True))


def test_gdal_finds_each_cell_at_its_place(lines, tmp_path):
    mtfv.export(lines, tmp_path / "a.geojson")
    points, fields = by_gdal(tmp_path / "a.geojson")
    for (name, result), east, azimuth in zip(lines.items(), (11.9, 12.1), (60, 150), strict=True):
        own = fields["line"] == name
        x, z, ones = fields["x"][own], points[own, 2], np.ones(own.sum())
        expected = EARTH.fwd(east * ones, 50 * ones, azimuth * ones, x)[:2]
        assert_allclose(points[own, :2].T, expected, atol=2e-6, rtol=0)
        assert_allclose(fields["resistivity"][own], result.resistivity(x, z), rtol=1e-8)
        assert_allclose(fields["depth"][own], -z)


def test_gdal_finds_stations_and_one_section(lines, tmp_path):
    data = lines["öst"].observed
    for stations in data, mtfv.to_sites(data), data.drop_vars(["latitude", "longitude"]):
        mtfv.export(stations, tmp_path / "a.geojson")
        points, fields = by_gdal(tmp_path / "a.geojson")
        assert_allclose(points[:, :2], np.c_[data.longitude, data.latitude], atol=1e-7, rtol=0)
        assert fields["station"].tolist() == data.station.values.tolist()
    lines["öst"].export(tmp_path / "a.geojson")
    assert_allclose(by_gdal(tmp_path / "a.geojson")[0][:, 0], 12.1, atol=0.03)


def test_sites_keep_the_names_of_their_lines_and_samples_are_refused(lines, tmp_path):
    sites = {name: mtfv.to_sites(result.observed) for name, result in lines.items()}
    mtfv.export(sites, tmp_path / "a.geojson")
    points, fields = by_gdal(tmp_path / "a.geojson")
    assert fields["line"].tolist() == [name for name in sites for _ in sites[name]]
    assert_allclose(points[:, 0], [site.longitude for line in sites.values() for site in line])
    with pytest.raises(mtfv.InputError, match="holds samples"):
        mtfv.export(lines["öst"].observed.expand_dims(sample=2), tmp_path / "a.csv")


def test_a_sampled_profile_has_percentiles_and_null_for_a_gap(tmp_path):
    depths = np.arange(1.0, 100)[:, None] + [0, 1000]
    depths[90:, 1] = np.nan
    top = xr.DataArray(depths, {"x": [-500, 500]}, ("sample", "x"), "top")
    mtfv.export(top, tmp_path / "a.geojson", along=placed_inversion(0, 180))
    west, east = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [west["properties"][key] for key in ("top_p05", "top", "top_p95")] == [5, 50, 95]
    assert [east["properties"][key] for key in ("top", "top_p95")] == [1050, None]
    assert_allclose(east["geometry"]["coordinates"], [-180 + 500 / 111_319.5, 0], atol=1e-6)


def test_csv_and_vtk_put_all_lines_on_one_map(lines, tmp_path):
    for name in "a.csv", "a.vtk":
        mtfv.export(lines, tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert {row["line"] for row in rows} == {"'=west", "öst"}
    columns = "easting", "northing", "z", "resistivity", "longitude", "latitude"
    table = np.array([[row[name] for name in columns] for row in rows], float)
    apart = EARTH.inv(*table[0, 4:], *table[-1, 4:])[2]
    assert np.hypot(*(table[0] - table[-1])[:2]) == pytest.approx(apart, rel=1e-3)

    words = (tmp_path / "a.vtk").read_text().split()

    def block(first, skip, last):
        return np.array(words[words.index(first) + skip : words.index(last)], float)

    corners = block("CELLS", 3, "CELL_TYPES").astype(int).reshape(-1, 5)[:, 1:]
    centres = block("POINTS", 3, "CELLS").reshape(-1, 3)[corners].mean(axis=1)
    cells = np.c_[centres, block("default", 1, "FIELD")]
    ours, theirs = (one[np.lexsort(one[:, [0, 2]].round(1).T)] for one in (cells, table[:, :4]))
    assert_allclose(ours, theirs, rtol=1e-8)


def test_what_has_no_place_is_refused_and_nothing_is_written(lines, tmp_path):
    values = xr.DataArray([[1.0]], {"x": [0]}, ("x", "depth"))
    for items, name, along, message in [
        (block_inversion(), "a.geojson", None, "no latitude and longitude"),
        ([lines["öst"], block_inversion()], "a.vtk", None, "Line 2 has no latitude"),
        (values, "a.csv", None, "along="),
        (values, "a.csv", lines["öst"], "select all but x"),
        (lines, "a.tif", None, "lines go together as"),
        ("a.nc", "a.csv", None, "of type str"),
        ([], "a.csv", None, "empty"),
    ]:
        with pytest.raises(mtfv.InputError, match=message):
            mtfv.export(items, tmp_path / name, along=along)
    assert not list(tmp_path.iterdir())
