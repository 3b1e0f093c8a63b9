"""A mesh as rows and columns of nodes, whether straight or bent."""

from typing import TypeAlias

import numpy as np
from discretize import CurvilinearMesh, TensorMesh
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mtfv import checks
from mtfv.errors import InputError
from mtfv.plot.panels import Real

Mesh: TypeAlias = TensorMesh | CurvilinearMesh


def node_grid(mesh: Mesh) -> Real:
    """The nodes' (x, z), of shape (rows, columns, 2). A 1D mesh is one column, of unit width."""
    checks.instance("mesh", mesh, TensorMesh, CurvilinearMesh)
    if mesh.dim > 2:
        raise InputError(f"mesh has {mesh.dim} dimensions; it must have 1 or 2.")
    if mesh.dim == 1:
        return np.stack(np.meshgrid([-0.5, 0.5], mesh.nodes_x), axis=-1)
    return mesh.nodes.reshape(*mesh.shape_nodes[::-1], 2)


def draw_lines(ax: Axes, nodes: Real, alpha: float) -> None:
    """Draw the rows and columns of `nodes`."""
    lines = [*nodes, *nodes.swapaxes(0, 1)]
    ax.add_collection(LineCollection(lines, colors="0.5", linewidths=0.3, alpha=alpha, zorder=1.5))
