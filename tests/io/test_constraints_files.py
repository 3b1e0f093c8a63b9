import matplotlib.pyplot as plt
import numpy as np
import pytest

import mtfv
from mtfv.cli.main import main

LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
WELL. Hill 3 : WELL
~Parameter
EKB .F 120 :
EGL .F 100 :
~Curve
DEPT.F :
RHOB.G/C3 :
ILM .OHMM :
ILD .OHMM :
CILD.MMHO/M :
~A
120 2.3 30 40 25
220 2.4 9 -999.25 100
320 2.5 4 5 200
"""
TOML = """
[[horizons]]
file = "Picks.csv"
weight = 0.01

[[Boreholes]]
file = "Hill.las"
x = 40
curve = "ILM"

[[regions]]
body = { resistivity = 300, x = [-inf, inf], z = [-9000, -3000] }
uncertainty = 2
name = "Granite $x^$"
"""


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


def test_a_las_log_is_the_deep_curve_in_metres_below_the_ground(tmp_path):
    path = written(tmp_path, "a.las", LAS)
    log = mtfv.read_borehole(path, 7)
    assert (log.name, log.x) == ("Hill 3", 7)
    np.testing.assert_allclose(log.depths, [30.48, 60.96, 91.44])
    np.testing.assert_array_equal(log.resistivity, [40, np.nan, 5])
    other = mtfv.read_borehole(path, 7, curve="cild", ground=0)
    np.testing.assert_allclose([other.depths[0], *other.resistivity], [36.576, 40, 10, 5])


@pytest.mark.parametrize(
    "text",
    [
        "10 40\n20.5 2.5\n",
        "Well 7, logged in 2019\n\nResistivity (Ω·m);Depth (m)\n40;10\n;\n2,5;20,5\n",
        "# depth [km]   conductivity [mS/m]\n0.0205  400\n0.010   25\n",
        "depth\tgamma\tlog10 resistivity\nm\tAPI\tohm m\n10\t\t1.60206\n20.5\t80\t0.39794\n",
        "depth_m,rho_ohm_cm\n10,4000\n20.5,250\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_log(tmp_path, text):
    log = mtfv.read_borehole(written(tmp_path, "a.txt", text, "utf-16"), 0)
    np.testing.assert_allclose([log.depths, log.resistivity], [[10, 20.5], [40, 2.5]], rtol=1e-5)


def test_layers_with_a_stretch_between_them_have_a_gap(tmp_path):
    log = mtfv.read_borehole(written(tmp_path, "a.csv", "from,to,res\n0,5,9\n8,20,3\n"), 0)
    assert log == mtfv.Borehole(0, [0, 5, 8, 20], [9, np.nan, 3], name="a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth,res_a,res_b\n1,2,3\n", "several columns"),
        ("depth,gamma\n1,2\n", "no column of resistivity"),
        ("depth,conductivity\n1,2\n", "needs a unit"),
        ("depth (s),res\n1,2\n", "no unit of length"),
        ("depth,res\n-1,2\n-3,2\n", "as positive"),
        ("depth,res\n200,2\n-300,2\n", "not elevations"),
        ("depth (m asl),res\n900,2\n700,2\n", "from sea level"),
        ("depth,res\nabout 1,2\n3,4\n", "line 2"),
        ("depth,res\n1,2\n3,high\n", "line 3"),
        ("depth,res\n1,2\n3,4,5\n", "line 3"),
        (LAS.partition("~A")[0] + "~A\n1 2 3 4 5\n6 7\n", "as LAS"),
        (LAS.partition("~A")[0] + "~A\n", "no values"),
        ("no numbers", "no row"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(mtfv.InputError, match=message):
        mtfv.read_borehole(written(tmp_path, "a.txt", text), 0)


def test_depths_are_not_taken_for_a_horizons_elevations(tmp_path):
    with pytest.raises(mtfv.InputError, match="negative below sea level"):
        mtfv.read_constraints(written(tmp_path, "a.csv", "x,depth\n0,500\n9,600\n"))


def test_files_reach_the_commands_result_its_summary_and_its_figure(tmp_path, capsys):
    picks = "name,x (km),z\nA,-1,-700\nA,1,-700\nB,-1,-1100\nB,1,-1300\n"
    for name, text in {"Picks.csv": picks, "Hill.las": LAS, "known.toml": TOML}.items():
        written(tmp_path, name, text)
    log = written(tmp_path, "log.csv", "top,base,res\n700,1200,5\n")
    layers = [mtfv.Layer(12, 700), mtfv.Layer(5, 500), mtfv.Layer(300)]
    data = mtfv.forward(mtfv.Earth(layers), mtfv.Survey([0.1, 1, 10], modes=["te"]))
    mtfv.write_profile(data, tmp_path / "data.csv")
    files = ["--constraints", tmp_path / "known.toml", "--borehole", log, "-40"]
    command = [*map(str, ["invert", tmp_path / "data.csv", "-o", tmp_path / "a.nc", *files])]
    assert main([*command, "--export", str(tmp_path / "Picks.csv")]) != 0
    assert "Picks.csv is also the input" in capsys.readouterr().err
    assert main(command) == 0
    assert "Constrained by Horizon 'B': 2 points from (-1000, -1100)" in capsys.readouterr().out

    result = mtfv.load_inversion(tmp_path / "a.nc")
    first, _, hill, granite, own = result.constraints
    assert first == mtfv.Horizon([(-1000, -700), (1000, -700)], 0.01, "A")
    assert (hill.resistivity, granite.body.z, own.x) == ((30, 9, 4), (-9000, -3000), -40)
    figure = mtfv.plot.inversion(result, zlim=(-2e4, 0))
    figure.canvas.draw()
    lines = [line for line in figure.axes[0].lines if line.get_gid() == "constraint"]
    assert [line.get_ydata()[0] for line in lines[:2]] == [700, 1200]
    plt.close(figure)
