import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from synthetic import block_inversion, observe, resistivity_at

import mtfv
from mtfv.cli.main import main
from mtfv.inversion.storage.problem import problem_of


def assert_same(one, other):
    np.testing.assert_allclose(one.conductivity, other.conductivity, rtol=1e-9)
    np.testing.assert_allclose(one.sensitivity, other.sensitivity, rtol=1e-7)
    np.testing.assert_allclose(one.history.to_array(), other.history.to_array(), rtol=1e-9)
    assert (one.status, one.mesh_error) == (other.status, pytest.approx(other.mesh_error))


def test_a_saved_inversion_loses_nothing(tmp_path):
    block_inversion().save(tmp_path / "a.nc")
    loaded = mtfv.load_inversion(tmp_path / "a.nc")
    assert_same(loaded, block_inversion())
    assert loaded.predicted.identical(block_inversion().predicted)
    assert loaded.observed.identical(block_inversion().observed)
    mtfv.write_profile(observe(), tmp_path / "b.nc")
    with pytest.raises(mtfv.InputError, match="profile"):
        mtfv.load_inversion(tmp_path / "b.nc")


def test_a_file_gives_its_variables_units(tmp_path):
    block_inversion().save(tmp_path / "a.nc")
    stored = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")
    units = {name: v.attrs.get("units") for name, v in stored.variables.items() if v.dtype == float}
    assert [name for name in units if not units[name]] == ["error"]  # Its components' differ.
    named = [units[name] for name in ("conductivity", "node_z", "predicted_impedance", "rms")]
    assert named == ["S/m", "m", "ohm", "1"]


def test_a_checkpoint_of_format_version_2_resumes_and_then_needs_no_options(tmp_path):
    path = shutil.copy(Path(__file__).with_name("version-2-unfinished.nc"), tmp_path / "a.nc")
    old = mtfv.load_inversion(path)
    cost = problem_of(old._stored).prior(old._stored.model.values)
    assert cost == pytest.approx(old.history.roughness[-1])  # that of the sharp prior of its time
    options = {"regularisation": "sharp", "horizontal_smoothing": 2, "beta": 2}
    result = mtfv.invert(old.observed, robust=True, static_shifts=True, checkpoint=path, **options)
    assert result.converged
    np.testing.assert_allclose(result.history.roughness[:3], old.history.roughness, rtol=1e-9)
    assert [file.name for file in tmp_path.iterdir()] == ["a.nc"]

    problem = problem_of(mtfv.load_inversion(path)._stored.assign_attrs(record={}))
    assert problem.fingerprint(problem.prior.reference) == old._stored.fingerprint
    assert problem.prior(result._stored.model.values) == pytest.approx(result.history.roughness[-1])


def test_a_finished_result_of_format_version_2_opens_whole_and_is_not_run_again(tmp_path):
    path = shutil.copy(Path(__file__).with_name("version-2.nc"), tmp_path / "a.nc")
    old = mtfv.load_inversion(path)
    assert (old.status, old.constraints) == ("converged", ())
    assert old.rms == pytest.approx(0.99858076)  # As the release that wrote it printed them.
    np.testing.assert_allclose(old.resistivity(0, [-100, -1500]), [107.30564947, 4.54519662])
    assert_same(mtfv.invert(old.observed, 0.03, bounds=(1, 1000), checkpoint=path), old)
    assert [file.name for file in tmp_path.iterdir()] == ["a.nc"]
    assert mtfv.l_curve(old).roughness.diff("beta").max() < 0
    np.testing.assert_array_equal(mtfv.to_simpeg(old.observed, mesh=old).mesh.h, old.mesh.h)


def test_a_file_of_format_version_1_opens():
    result = mtfv.load_inversion(Path(__file__).with_name("version-1.nc"))
    assert (result.status, result.mesh.dim) == ("converged", 1)
    assert result.rms == pytest.approx(result.history.rms[-1].item())
    survey = mtfv.Survey(result.observed.frequency, modes="te")
    response = mtfv.Simulation1D(result.mesh, survey, sigma=result.conductivity).response()
    np.testing.assert_allclose(response.impedance, result.predicted.impedance, rtol=1e-9)


def test_a_killed_command_leaves_a_file_that_resumes_to_the_same_result(tmp_path, capsys):
    mtfv.write_profile(observe(), tmp_path / "data.nc")
    arguments = ["invert", str(tmp_path / "data.nc"), "-o", str(tmp_path / "out.nc")]
    with subprocess.Popen(
        [sys.executable, "-m", "mtfv", *arguments], stdout=subprocess.PIPE
    ) as run:
        assert [run.stdout.readline()[:12] for _ in range(2)] == [b"Iteration  0", b"Iteration  1"]
        run.kill()
    assert mtfv.load_inversion(tmp_path / "out.nc").status == "running"
    assert main([*arguments, "--export", str(tmp_path / "a.csv")]) == 0
    assert "Iteration  0" not in capsys.readouterr().out
    assert_same(mtfv.load_inversion(tmp_path / "out.nc"), block_inversion())
    assert (tmp_path / "a.csv").stat().st_size > 1000


def test_a_checkpoint_goes_on_after_the_last_iteration_but_not_for_other_options(tmp_path):
    path, seen = tmp_path / "a.nc", []
    with pytest.warns(mtfv.AccuracyWarning, match="unfinished after 2 iterations"):
        mtfv.invert(observe(), checkpoint=path, max_iterations=2)
    assert_same(mtfv.invert(observe(), checkpoint=path), block_inversion())
    assert_same(mtfv.invert(observe(), checkpoint=path), block_inversion())
    with pytest.warns(mtfv.AccuracyWarning, match=r"not a run with these.*kept as .*a.old1.nc"):
        mtfv.invert(
            observe(),
            0.3,
            checkpoint=path,
            progress=lambda r: seen.append(r.history.sizes["iteration"]),
        )
    assert_same(mtfv.load_inversion(tmp_path / "a.old1.nc"), block_inversion())
    assert seen[0] == 1


def test_the_commands_options_reach_the_inversion(tmp_path):
    mtfv.write_profile(observe(), tmp_path / "data.csv")
    (tmp_path / "known.toml").write_text(
        "[earth]\nlayers = [{resistivity = 70}]\n"
        "bodies = [{resistivity = 5, x = [-700, 700], z = [-1200, -400]}]"
    )
    options = "--modes TM --every 2 --exclude s0 --error-floor 0.2 tm_phase=0.1 --start 50"
    files = [tmp_path / "data.csv", "-o", tmp_path / "a.nc", "--fixed", tmp_path / "known.toml"]
    assert main(["invert", *map(str, files), *options.split()]) == 0
    result = mtfv.load_inversion(tmp_path / "a.nc")
    assert result.errors.shape == (4, 1, 4, 7)
    np.testing.assert_allclose(result.errors[0, 0, :2, 0], [0.4 / np.log(10), np.degrees(0.1)])
    assert resistivity_at(result, 0, -800) == pytest.approx(5)
    assert main(["invert", str(tmp_path / "data.csv"), "-o", str(tmp_path / "data.csv")]) == 1


@pytest.mark.filterwarnings("ignore::mtfv.AccuracyWarning")
def test_exports_hold_the_section_with_its_map_coordinates(tmp_path):
    result = block_inversion()
    x = result.observed.x
    stored = result._stored.assign_coords(easting=5e5 + 0.6 * x, northing=0.8 * x)
    placed = mtfv.Inversion(stored.assign_attrs(crs="EPSG:32631"))
    for name in ("a.csv", "a.vtk", "a.rho"):
        placed.export(tmp_path / name)

    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    cells = result.mesh.point2index(np.c_[table["x"], table["z"]])
    np.testing.assert_allclose(table["resistivity"], 1 / result.conductivity[cells], rtol=1e-8)
    np.testing.assert_allclose(table["northing"], 0.8 * table["x"], atol=1e-4)
    np.testing.assert_allclose(table["longitude"], 3 + 0.6 * table["x"] / 111275, atol=1e-5)

    lines = (tmp_path / "a.vtk").read_text().splitlines()
    columns, rows, _ = map(int, lines[4].split()[1:])
    start = lines.index("SCALARS resistivity double") + 2
    np.testing.assert_allclose(
        np.loadtxt(lines[start : start + rows - 1])[::-1].ravel(), table["resistivity"]
    )
    assert np.loadtxt(lines[6 : 6 + columns * rows]).shape == (columns * rows, 3)

    mesh, sigma = mtfv.read_modem_model(tmp_path / "a.rho")
    np.testing.assert_allclose(mesh.h[0], result.mesh.h[0], rtol=1e-5)
    np.testing.assert_allclose(
        sigma[sigma > 1e-7], result.conductivity[result.conductivity > 1e-7], rtol=1e-4
    )
    with pytest.raises(mtfv.InputError, match=r"not '\.xyz'"):
        result.export(tmp_path / "a.xyz")


def test_the_figures_show_the_result():
    result = block_inversion()
    ax = mtfv.plot.inversion(result).axes[0]
    colours = ax.collections[0].get_array()
    [veil] = ax.findobj(lambda drawn: drawn.get_gid() == "unresolved")
    ground = result.conductivity > 1e-7
    np.testing.assert_allclose(colours.ravel()[ground], 1 / result.conductivity[ground])
    hatched = veil.get_path().contains_points(result.mesh.cell_centers)
    assert hatched[result.sensitivity < 1].all()
    assert not veil.get_path().contains_point((300, -150))  # the cover under a station
    np.testing.assert_array_equal(
        mtfv.plot.convergence(result).axes[0].lines[0].get_ydata(), result.history.rms
    )
    assert mtfv.plot.fit(result, ["s3"]).axes[0].get_title().startswith("s3: RMS")
    plt.close("all")


def test_a_corrected_run_shows_each_line_and_resumes_to_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mtfv.inversion.occam.corrections.NEAR", 0.002)
    mtfv.write_profile(observe(), tmp_path / "data.nc")
    assert main(["invert", str(tmp_path / "data.nc"), "--export", str(tmp_path / "a.csv")]) == 0
    whole = mtfv.invert(observe())
    assert whole.converged
    shown = re.findall(r"Iteration +(\d+): RMS", capsys.readouterr().out)
    assert shown == [str(number) for number in whole.history.iteration.values]

    def interrupt(result):
        if result.history.step[-1] == 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mtfv.invert(observe(), checkpoint=tmp_path / "a.nc", progress=interrupt)
    assert_same(mtfv.invert(observe(), checkpoint=tmp_path / "a.nc"), whole)
