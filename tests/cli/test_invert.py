import errno
import io
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mtfv
from mtfv.cli.commands import invert
from mtfv.cli.main import main

ARGUMENTS = ["invert", "data.csv", "-o", "a.nc", "--export", "a.csv"]


def write_sounding(resistivity, name="A"):
    data = mtfv.forward(mtfv.Earth([mtfv.Layer(resistivity)]), mtfv.Survey([1, 10]))
    mtfv.write_profile(data.assign_coords(station=[name]), "data.csv")


def exported(path):
    return np.genfromtxt(path, delimiter=",", names=True)["resistivity"].mean()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_name_that_stdout_cannot_encode_is_escaped(command, monkeypatch, encoding):
    write_sounding(100, "Łeba")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(out := io.BytesIO(), encoding))
    assert command("invert", "data.csv", "--export", "a.csv").status == 0
    assert command("info", "data.csv").status == 0
    assert out.getvalue().count(rb"\u0141eba") == 2
    assert exported("a.csv") == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("step", ["sample", "l_curve"])
def test_outputs_that_fail_do_not_cost_the_others(command, monkeypatch, step):
    def fail(*arguments, **options):
        raise MemoryError

    write_sounding(100)
    monkeypatch.setitem(vars(mtfv), step, fail)
    monkeypatch.setattr(mtfv.plot, "fit", fail)
    outputs = {"sample": "--save-samples=b.nc", "l_curve": "--plot-l-curve=b.png"}
    run = command(
        *ARGUMENTS, outputs[step], "--plot-fit=c.png", "--plot=a.svg", "--hide-unresolved"
    )
    assert (run.status, run.err.count("mtfv: error:")) == (1, 2)
    assert re.findall("wrote (.*)", run.err) == ["a.nc", "a.csv", "a.svg"]
    assert exported("a.csv") == pytest.approx(100, rel=0.01)


@pytest.fixture
def full_disk(command, tmp_path, monkeypatch):
    """The current folder takes no netCDF, but the temporary one does."""
    write_sounding(100)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    write = Path.write_bytes

    def write_bytes(path, content):
        if path.parent == tmp_path.resolve():
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", write_bytes)


def rescued(message):
    return mtfv.load_inversion(re.search("It is kept as (.*?a.nc);", message)[1])


def test_a_result_that_finds_no_room_goes_elsewhere_and_fails_the_run(command, full_disk):
    run = command(*ARGUMENTS)
    assert (run.status, re.findall("wrote (.*)", run.err)) == (1, ["a.csv"])
    assert rescued(run.err).converged


def test_python_keeps_such_a_result_elsewhere_too(full_disk):
    with pytest.warns(mtfv.AccuracyWarning, match="No space"):
        result = mtfv.invert(mtfv.read_profile("data.csv"), checkpoint="a.nc")
    assert rescued(result.attrs["warnings"][-1]).converged
    with pytest.raises(OSError, match="No space") as caught:
        result.save("a.nc")
    assert rescued(caught.value.__notes__[0]).rms == result.rms


def test_a_run_that_is_overtaken_leaves_the_others_files(command, monkeypatch):
    def overtaken(*_):
        monkeypatch.setattr(invert, "_show", print)
        assert main([*ARGUMENTS, "--error-floor", "0.1"]) == 0

    earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(50)])
    mtfv.write_profile(mtfv.forward(earth, mtfv.Survey([1, 10, 100])), "data.csv")
    monkeypatch.setattr(invert, "_show", overtaken)
    run = command(*ARGUMENTS, "--error-floor", "0.02")
    assert (run.status, run.err.count("wrote a.nc")) == (1, 1)
    assert re.findall("error: .* kept as (.*)\\.", run.err) == ["a.run2.nc", "a.run2.csv"]
    for name, floor in ("a.nc", 0.1), ("a.run2.nc", 0.02):
        result = mtfv.load_inversion(name)
        assert (result.status, result.attrs["options"]["error_floor"]) == ("converged", floor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--anisotropic --export a.rho", "takes no anisotropy"),
        ("--determinant --export a.rho", "takes no determinant"),
        ("--export a.tif --grid-spacing 1e-5", "over the limit"),
        ("--export a.tif --grid-spacing 0.01 --grid-depth 1e6", "over the limit"),
    ],
)
def test_what_the_arguments_rule_out_is_refused_first(command, monkeypatch, options, message):
    write_sounding(100)
    monkeypatch.setitem(vars(mtfv), "invert", None)
    assert message in command(*ARGUMENTS, *options.split()).err


def test_exports_follow_the_result_that_is_set_aside(command):
    write_sounding(100)
    assert "earlier" not in command(*ARGUMENTS).err
    assert "wrote a.csv, in place of the earlier file" in command(*ARGUMENTS).err
    assert not list(Path().glob("*.old*"))
    write_sounding(10)
    assert "mtfv: warning: The earlier a.csv is kept as a.old1.csv." in command(*ARGUMENTS).err
    assert [exported("a.old1.csv"), exported("a.csv")] == pytest.approx([100, 10], rel=0.01)


def test_the_data_beside_a_modem_model_follow_it_too(command):
    for resistivity in (100, 10):
        write_sounding(resistivity)
        assert "wrote a.dat" in command(*ARGUMENTS, "--export", "a.rho").err
    old, new = (mtfv.read_profile(name).apparent_resistivity for name in ("a.old1.dat", "a.dat"))
    assert (old / new).mean() == pytest.approx(10, rel=1e-3)


def test_a_geotiff_takes_its_grid_from_options_that_are_checked_first(command):
    write_sounding(100)
    assert "--export OUT.tif" in command(*ARGUMENTS, "--grid-depth", "900").err
    tiff = *ARGUMENTS, "--export", "a.tif", "--grid-spacing"
    assert "--grid-spacing[1] is 0" in command(*tiff, "50,0").err
    assert not Path("a.nc").exists()
    assert command(*tiff, "50,100", "--grid-depth", "900").status == 0
    with Image.open("a.tif") as image:
        assert np.array(image) == pytest.approx(np.full((9, 1), 100), rel=0.01)
