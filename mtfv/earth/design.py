"""One mesh for a whole survey."""

from typing import Any

import numpy as np
from discretize import CurvilinearMesh, SimplexMesh, TensorMesh

from mtfv import checks
from mtfv.data.survey import Survey
from mtfv.earth.layout import Layout
from mtfv.earth.model import Earth
from mtfv.earth.scene import TOUCHING, Scene
from mtfv.errors import warn
from mtfv.physics.placement import grounded

_LEVEL = 5
_ON_GROUND = 0.01  # metres


def scene_of(earth: Earth, survey: Survey) -> Scene:
    """Put a survey's stations in an earth: on the ground unless they have a z, and never in air."""
    checks.instance("earth", earth, Earth)
    checks.instance("survey", survey, Survey)
    section = earth._section
    x = survey.x - section.origin
    for corner in np.unique(section.edges.ends[..., 0]):
        x[abs(x - corner) < TOUCHING] = corner
    z = ground = section.elevation(x)
    if survey.z is not None:
        z, surface = (
            np.where(abs(survey.z - ground) < _ON_GROUND, ground, survey.z),
            section.surface(x),
        )
        z = np.minimum(grounded(z, surface, z > surface + _ON_GROUND), surface)
    return Scene(section, x, z)


def scene_for_a_mesh(earth: Earth, survey: Survey) -> Scene:
    """The same, for a mesh that a simulation will get without the earth."""
    scene = scene_of(earth, survey)
    if survey.z is None and (scene.section.surface(scene.x) > scene.z).any():
        warn(
            "The mesh is designed for stations on the seafloor, but a simulation puts stations "
            "given by x alone on the sea's surface. Give them as (x, earth.elevation(x))."
        )
    return scene


def design_mesh(earth: Earth, survey: Survey) -> Any:
    """Design one mesh that suits an earth at all of a survey's frequencies and stations.

    It aims at 1 % in apparent resistivity, but nothing checks that; `forward` does check.

    Parameters
    ----------
    earth : Earth
    survey : Survey

    Returns
    -------
    discretize.TensorMesh, discretize.CurvilinearMesh or discretize.SimplexMesh
        The first of these that can follow every contact: straight rows, rows that bend with the
        ground, or the same split into triangles along sloping contacts, cliffs and coasts.

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(1, (-500, 500), (-900, -300))])
    >>> mesh = mtfv.design_mesh(earth, mtfv.Survey([1, 10], stations=[0, 1000]))
    >>> earth.conductivity(mesh).shape == (mesh.n_cells,)
    True
    """
    scene = scene_for_a_mesh(earth, survey)
    # A few cells between stations let the mesh serve other models than this one.
    gaps = np.diff(np.unique(scene.x))
    spacing = 2 * float(np.median(gaps)) if len(gaps) else np.inf
    layout = Layout(
        scene, survey.frequencies, rtol=0.01, room=20, modes=survey.modes, spacing=spacing
    )
    grid, (columns, rows) = layout.grid(_LEVEL), layout.size(_LEVEL)
    nodes = grid.nodes + np.array([scene.section.origin, 0])
    if grid.tensor is not None:
        return TensorMesh(grid.tensor.h, nodes[0])
    if (grid.cells[:, 2] == grid.cells[:, 3]).any():
        return SimplexMesh(nodes, grid.triangles())
    return CurvilinearMesh([values.reshape(rows, columns).T for values in nodes.T])
