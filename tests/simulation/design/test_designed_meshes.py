import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from discretize import CurvilinearMesh, SimplexMesh, TensorMesh
from hypothesis import given, settings
from hypothesis import strategies as st
from truths import distance, error_against, model, on_the_ground, simulated

import mtfv
from mtfv.mesh.axis import GradedAxis
from mtfv.simulation.design import comparison


@cache
def designed(name):
    return mtfv.design_mesh(*on_the_ground(name))


@pytest.mark.parametrize(
    ("name", "kind", "most"),
    [
        ("commemi-2d0", TensorMesh, 30_000),
        ("commemi-2d1", TensorMesh, 30_000),
        ("broadband", TensorMesh, 40_000),
        ("anisotropic", TensorMesh, 30_000),
        ("hill", CurvilinearMesh, 30_000),
        ("seafloor", CurvilinearMesh, 40_000),
        ("schist-hill", CurvilinearMesh, 80_000),
        ("outcrop-dipole", SimplexMesh, 60_000),
        ("dipping-shale", SimplexMesh, 30_000),
    ],
)
def test_a_designed_mesh_gives_the_reference_answer_to_one_percent(name, kind, most):
    earth, survey = on_the_ground(name)
    mesh = designed(name)
    assert isinstance(mesh, kind)
    assert mesh.n_nodes < most
    assert error_against(simulated(earth, survey, mesh), name) < 0.01


@pytest.mark.parametrize("name", ["commemi-2d1", "hill", "seafloor"])
def test_triangles_give_the_reference_answer_to_one_percent(name):
    earth, survey = on_the_ground(name)
    mesh = mtfv.triangulate(earth, survey)
    assert isinstance(mesh, SimplexMesh)
    rocks = {rock.resistivity for rock in (*earth.layers, *earth.bodies)}
    assert len(np.unique(earth.conductivity(mesh))) == 1 + len(rocks) + bool(earth.sea_resistivity)
    assert error_against(simulated(earth, survey, mesh), name) < 0.01
    if not earth.sea_resistivity:  # The mesh is checked for lumped mass alone.
        assert error_against(simulated(earth, survey, mesh, mass="consistent"), name) < 0.015


def test_a_mesh_serves_a_model_near_its_earth():
    earth, survey = model("commemi-2d1")
    other = mtfv.Earth([mtfv.Layer(50)], [replace(earth.bodies[0], resistivity=1.5)])
    response = simulated(other, survey, designed("commemi-2d1"))
    assert distance(response, mtfv.forward(other, survey)) < 0.015


def test_a_mesh_that_misses_says_by_how_much(monkeypatch):
    monkeypatch.setattr(comparison, "_MOST_NODES", 1000)
    earth, survey = model("schist-hill")
    with pytest.warns(mtfv.AccuracyWarning, match="% in TM at 10 Hz and station") as caught:
        mesh = mtfv.design_mesh(earth, survey)
    stated = float(re.findall(r"by (\S+) %", str(caught[0].message))[0]) / 100
    error = error_against(simulated(earth, survey, mesh), "schist-hill")
    assert stated == pytest.approx(error, rel=0.1)


def test_a_station_without_a_single_value_is_not_passed_off_as_checked():
    earth, _ = model("hill")
    with pytest.warns(mtfv.AccuracyWarning, match="not be checked in TM at 2 Hz and station 1"):
        mtfv.design_mesh(earth, mtfv.Survey([2], [0, 225]))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0, 5.5), st.floats(-4, 5), st.sampled_from([0, 512345.678, -7e6]))
def test_meshes_follow_rectangles_at_any_size_and_place(log_size, log_frequency, centre):
    size = 10**log_size
    body = mtfv.Rectangle(1, (centre - size, centre + size), (-size, -size / 7))
    earth = mtfv.Earth([mtfv.Layer(1000, size / 3), mtfv.Layer(10)], [body])
    mesh = mtfv.design_mesh(earth, mtfv.Survey([10**log_frequency], [centre, centre + 2 * size]))
    assert min(h.min() for h in mesh.h) > 0
    assert mesh.n_cells < 300_000
    assert set(earth.conductivity(mesh).tolist()) <= {1e-8, 1e-3, 0.1, 1}


def test_an_axis_keeps_its_breaks_and_nests_its_levels():
    axis = GradedAxis(np.array([-1e6, -3.0, 40, 1e6]), np.array([[0, 40], [0.01, 5]]), 0.5)
    coarse, fine = axis.nodes(2), axis.nodes(6)
    assert {-1e6, -3, 40, 1e6} <= set(coarse)
    np.testing.assert_allclose(fine[::3], coarse, atol=1e-9)
    middles = (fine[1:] + fine[:-1]) / 2
    wanted = 0.5 / 6 * np.minimum(0.01 + abs(middles), 5 + abs(middles - 40))
    np.testing.assert_allclose(np.diff(fine), wanted, rtol=0.15)


def test_what_a_simulation_would_misread_is_pointed_out():
    earth, _ = model("seafloor")
    with pytest.warns(mtfv.AccuracyWarning, match=r"as \(x, earth.elevation"):
        mesh = mtfv.design_mesh(earth, mtfv.Survey([0.01]))
    with pytest.warns(mtfv.AccuracyWarning, match="for air"):
        mtfv.Earth([mtfv.Layer(1e7, 500), mtfv.Layer(10)]).conductivity(mesh)


@pytest.mark.parametrize(
    ("earth", "x"),
    [
        (
            mtfv.Earth(
                [mtfv.Layer(1000)],
                [mtfv.Polygon(1, [(0, -10), (20, -10), (520, -500), (500, -500)])],
            ),
            [-100, 100, 600],
        ),
        (mtfv.Earth([mtfv.Layer(100)], topography=[(0, 0), (1, 100)]), [-50, 50]),
        (mtfv.Earth([mtfv.Layer(100)], (), [(-2000, -500), (2000, 500)], 0.3), [-1000, -100, 300]),
    ],
    ids=["dyke", "cliff", "coast"],
)
def test_a_designed_mesh_follows_what_rows_cannot_with_triangles(earth, x):
    survey = mtfv.Survey([1], np.c_[x, earth.elevation(x)])
    mesh = mtfv.design_mesh(earth, survey)
    sigma = earth.conductivity(mesh)
    assert sigma.shape == (len(mesh.simplices),)
    response = mtfv.Simulation2D(mesh, survey=survey, sigma=sigma).response()
    assert distance(response, mtfv.forward(earth, survey)) < 0.01
