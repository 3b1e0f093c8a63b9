"""The staggered scheme for -div(a grad u) + iωc u, written as a network of conductances.

Whatever the mesh, the matrix is Bᵀ diag(w) B. Each row of B is a branch, which takes the difference
of u between two nodes, or between a node and a reference that stands for zero. The conductances w
are linear in the cells' coefficients, which makes balances and sensitivities simple sums.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh

from mtfv.physics.grid import Floats, Grid, Indices

# A cell's coefficients, in the order in which they are stacked.
A_XX, A_ZZ, A_XZ, C = range(4)


@dataclass(frozen=True, eq=False)
class Network:
    """Branches, and their conductances for unit coefficients.

    Attributes
    ----------
    branches : (n_branches, 2)
        The links between nodes, then one branch from each node to the reference, node `n_nodes`.
    stiffness : (n_branches, 3 n_cells)
        Takes a_xx, a_zz and a_xz to conductances.
    mass : (n_branches, n_cells)
        Takes c to the conductances that iω multiplies.
    """

    branches: Indices
    stiffness: sp.csr_array
    mass: sp.csr_array

    @classmethod
    def of(cls, grid: Grid, *, dipping: bool = False) -> "Network":
        """Discretise on a grid. Unless `dipping`, a_xz must be zero."""
        if grid.tensor is not None and (grid.dim == 1 or not dipping):
            links, stiffness, mass = _staggered(grid.tensor)
        else:
            links, stiffness, mass = _by_corners(grid, dipping)
        n_nodes, n_cells = mass.shape
        return cls(
            np.r_[links, np.c_[np.arange(n_nodes), np.full(n_nodes, n_nodes)]],
            sp.vstack([stiffness, sp.csr_array((n_nodes, 3 * n_cells))], "csr"),
            sp.vstack([sp.csr_array((len(links), n_cells)), mass], "csr"),
        )

    @property
    def n_nodes(self) -> int:
        """The number of nodes, which is also the index of the reference."""
        return int(self.branches[-1, 1])

    @property
    def n_links(self) -> int:
        """The number of branches between two nodes."""
        return len(self.branches) - self.n_nodes

    @cached_property
    def difference(self) -> sp.csr_array:
        """B, over the nodes and the reference."""
        n = len(self.branches)
        rows = np.tile([1.0, -1.0], n), self.branches.ravel().copy(), np.arange(0, 2 * n + 1, 2)
        return sp.csr_array(rows, (n, self.n_nodes + 1))

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Which branches meet at each node."""
        return abs(self.difference.T.tocsr()[:-1])

    @property
    def pairs(self) -> Indices:
        """The row and column of the matrix entry that goes with each branch."""
        return np.where(self.branches == self.n_nodes, self.branches[:, :1], self.branches)

    def entries(self, conductances: Floats) -> Floats:
        """The entries of Bᵀ diag(w) B at `pairs`."""
        return np.concatenate([-conductances[: self.n_links], self.incidence @ conductances])


def _staggered(mesh: TensorMesh) -> tuple[Indices, sp.csr_array, sp.csr_array]:
    """Gᵀ Me(a) G and diag(Avᵀ(V c)). Me is diagonal, so each edge of the mesh is one link."""
    G, Av, n = sp.csr_array(mesh.nodal_gradient), mesh.average_node_to_cell, mesh.n_cells
    # Me(a) is linear in a, so its derivative is the map from a to its diagonal.
    Me = mesh.get_edge_inner_product_deriv(np.ones(mesh.dim * n))(G.data[::2] ** 2)
    unused = sp.csr_array((mesh.n_edges, n))
    stiffness = sp.hstack([unused] * (2 - mesh.dim) + [sp.csr_array(Me), unused], "csr")
    mass = sp.csr_array(Av.T @ sp.diags(mesh.cell_volumes))
    return G.indices.reshape(-1, 2).astype(np.int64), stiffness, mass


def _by_corners(grid: Grid, dipping: bool) -> tuple[Indices, sp.csr_array, sp.csr_array]:
    """The same inner products for cells of any shape, from the gradient at each cell's corners.

    On rectangles and triangles these are discretize's. Here each corner counts by its own area
    rather than by a quarter of the cell's, which keeps a uniform field exact in tapering cells, and
    one grid may hold both shapes.
    """
    cells, n_nodes, n_cells = grid.cells.T, len(grid.nodes), len(grid.cells)
    x, z = (values[cells] for values in grid.nodes.T)
    triangle, areas = cells[2] == cells[3], grid.corner_areas
    # A quadrilateral is half of each of its four corner triangles.
    shares = np.where(triangle, [[0], [1], [0], [0]], 0.5)
    scales = np.divide(shares, -4 * areas, np.zeros_like(areas), where=shares > 0)

    ends = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2), (1, 3)]
    weights = np.zeros((3 if dipping else 2, len(ends), n_cells))
    for corner, scale in enumerate(scales):
        trio = [(corner + step) % 4 for step in (-1, 0, 1)]
        for turn in range(3):
            i, j, k = np.roll(trio, turn)
            link = ends.index((min(i, j), max(i, j)))
            # -area ∇φi·a∇φj, where ∇φ is the opposite side turned by 90°, over twice the area.
            xi, zi, xj, zj = z[j] - z[k], x[k] - x[j], z[k] - z[i], x[i] - x[k]
            weights[A_XX, link] += scale * xi * xj
            weights[A_ZZ, link] += scale * zi * zj
            if dipping:
                weights[A_XZ, link] += scale * (xi * zj + zi * xj)

    first, second = cells[np.transpose(ends)]
    used = weights.any(axis=0)
    keys = np.minimum(first, second) * n_nodes + np.maximum(first, second)
    links = np.zeros_like(keys)
    keys, links[used] = np.unique(keys[used], return_inverse=True)
    part, pair, cell = np.nonzero(weights)
    stiffness = weights[part, pair, cell], (links[pair, cell], part * n_cells + cell)

    lumps = np.where(triangle, np.outer([1, 1, 1, 0], areas[1] / 3), areas / 2)
    mass = lumps.ravel(), (cells.ravel(), np.tile(np.arange(n_cells), 4))
    return (
        np.column_stack(np.divmod(keys, n_nodes)),
        sp.csr_array(stiffness, (len(keys), 3 * n_cells)),
        sp.csr_array(mass, (n_nodes, n_cells)),
    )
