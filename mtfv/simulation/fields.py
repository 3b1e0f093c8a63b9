"""The electric and magnetic fields of one model over the whole mesh."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.arrays import Complex, Floats, Mask
from mtfv.errors import InputError
from mtfv.mesh.grid import Grid
from mtfv.parallel import Pool
from mtfv.physics.coefficients import (
    A_XZ,
    A_ZZ,
    MODES,
    coefficients,
    coupling_coefficients,
    polarisation_scales,
)
from mtfv.physics.conductivity import MU, TENSOR, Medium, with_coupling
from mtfv.physics.transfer import HZ, H
from mtfv.staggered.problem import Solution
from mtfv.staggered.sources import Background

_UNITS = {"electric": "V/m", "magnetic": "A/m", "current_density": "A/m²"}


class Fields:
    """E and H over the mesh, as a simulation's `fields` returns them.

    The axes x, strike and z are right-handed, with z up. In 2D the source is H = 1 A/m above the
    ground: along x in TE, and along strike in TM. In 1D it is b = μH = 1 T at the top of the mesh.
    A survey's line current gives its own strength.

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(1, (-500, 500), (-900, -300))])
    >>> survey = mtfv.Survey([1, 10])
    >>> mesh = mtfv.design_mesh(earth, survey)
    >>> fields = mtfv.Simulation2D(mesh, survey=survey, sigma=earth.conductivity(mesh)).fields()
    >>> fields.electric("te").dims, fields.magnetic("te").dims
    (('frequency', 'node'), ('frequency', 'cell', 'axis'))
    """

    _shown: Mapping[str, slice] = dict.fromkeys(["node", "cell"], slice(None))

    def __init__(
        self,
        solution: Solution,
        nodes: slice = slice(None),
        cells: slice = slice(None),
        workers: int | None = None,
    ) -> None:
        self._shown = {"node": nodes, "cell": cells}  # An extended grid has more than the mesh.
        self._pool = Pool(workers)
        self._solved, self._problem = solution, solution.problem.in_full

    @cached_property
    def _solution(self) -> Solution:
        """Fields are not interpolated, so any other frequencies are solved when they are read."""
        return self._problem.solve(self._pool, 0) if self._solved.problem.band else self._solved

    def __repr__(self) -> str:
        problem = self._problem
        return (
            f"Fields({len(problem.frequencies)} frequencies, {' and '.join(problem.modes)}, "
            f"{len(problem.discretisation.grid.nodes)} nodes)"
        )

    def electric(
        self, mode: str | None = None, part: str = "total", *, polarisation: str | None = None
    ) -> xr.DataArray:
        """E in V/m.

        Parameters
        ----------
        mode : {"te", "tm"}, optional
            The survey's first mode by default.
        part : {"total", "primary", "secondary"}, optional
            The last two need the secondary formulation.
        polarisation : {"te", "tm"}, optional
            Whose source drives the field, by default the mode's own. The other mode's drives it
            only where anisotropy couples the two.

        Returns
        -------
        xarray.DataArray
            Over (frequency, node) in 1D and in TE. In TM it is over (frequency, cell, axis), with
            the axes x and z, and NaN in the air, where that mode does not determine it.
        """
        return self._field(mode, part, polarisation, magnetic=False)

    def magnetic(
        self, mode: str | None = None, part: str = "total", *, polarisation: str | None = None
    ) -> xr.DataArray:
        """H in A/m.

        The arguments are those of `electric`.

        Returns
        -------
        xarray.DataArray
            Over (frequency, cell) in 1D, (frequency, cell, axis) in TE and (frequency, node) in TM.
        """
        return self._field(mode, part, polarisation, magnetic=True)

    def current_density(
        self, mode: str | None = None, part: str = "total", *, polarisation: str | None = None
    ) -> xr.DataArray:
        """J = σE in A/m², with any displacement currents. It is zero in the air.

        The arguments are those of `electric`. The secondary part is the total less σ₀E₀.

        Returns
        -------
        xarray.DataArray
            Over (frequency, cell) in 1D and in TE, where it flows along strike. In TM it is over
            (frequency, cell, axis), with the axes x and z.
        """
        problem, cells = self._problem, self._shown["cell"]
        mode = problem.modes[0] if mode is None else mode
        if part == "secondary":
            total, primary = (
                self.current_density(mode, one, polarisation=polarisation)
                for one in ("total", "primary")
            )
            return total.copy(data=total.values - primary.values)
        grid, air = geometry_of(self)[:2]
        e = np.zeros((3, len(self._omega), len(air)), complex)  # along x, strike and z
        for one in MODES if problem.medium.coupled and mode in MODES else [mode]:
            values = self.electric(one, part, polarisation=polarisation or mode).values
            if values.ndim == 3:
                e[::2] = np.moveaxis(np.nan_to_num(values), 2, 0)
            else:
                e[int(one == "te")] = grid.means(values)
        medium = problem.medium
        if problem.background and part == "primary":
            medium = problem.background.medium
            air = grid.air(medium.insulating[cells])
        each = [with_coupling(np.array(medium.at(omega)))[TENSOR] for omega in self._omega]
        sigma = np.stack(each, axis=2)[..., cells]
        if grid.dim == 1:  # No current flows vertically, and TM's E counts toward -x.
            sigma[0, 1:] *= -1
            sigma[1:, 0] *= -1
            e[2] = -(sigma[2] * e).sum(axis=0) / sigma[2, 2]
        j, in_plane = (sigma * e).sum(axis=1) * ~air, (mode, grid.dim) == ("tm", 2)
        values = np.moveaxis(j[::2], 0, 2) if in_plane else j[int(mode == "te")]
        return self._labelled(values, "cell", grid.centres, "current_density")

    def _field(
        self, mode: str | None, part: str, polarisation: str | None, *, magnetic: bool
    ) -> xr.DataArray:
        problem, grid = self._problem, self._problem.discretisation.grid
        modes = MODES if problem.medium.coupled else problem.modes
        mode = problem.modes[0] if mode is None else checks.choice("mode", mode, modes)
        source = checks.choice("polarisation", polarisation or mode, MODES)
        background = problem.background
        checks.choice("part", part, ("total", "primary", "secondary"))
        if part != "total" and not background:
            raise InputError(f"part is {part!r}, which needs formulation='secondary'.")
        on_nodes = magnetic == (mode == "tm" and grid.dim == 2)
        pairs = zip(problem.batches, self._solution.u, strict=True)
        solved = [(batch, u) for batch, u in pairs if mode in batch.modes]

        def field_of(solutions: list[Complex], medium: Medium) -> Complex:
            u, strike = self._of_mode(np.concatenate(solutions), mode, source)
            return u[:, :-1] - u[:, -1:] if on_nodes else self._in_cells(u, strike, medium, mode)

        values = field_of([u for _, u in solved], problem.medium)
        if background:
            # The scheme's error in the primary field is taken out again.
            primary = field_of([b.known_values(slice(None)) for b, _ in solved], background.medium)
            secondary = values - primary
            if not on_nodes and source == mode:
                primary = self._primary_in_cells(background, mode)
            parts = {"total": primary + secondary, "primary": primary, "secondary": secondary}
            values = parts[part]

        if grid.dim == 1:  # From H = 1 on top, to e and b of ∂e/∂z = -iωb.
            values = (-values if on_nodes else values[..., 0]) / problem.medium.properties[MU, -1]
        elif not (on_nodes or magnetic):
            values[:, problem.discretisation.without_current] = np.nan
        where, at = ("node", grid.nodes) if on_nodes else ("cell", grid.centres)
        shown = self._shown[where]
        return self._labelled(
            values[:, shown], where, at[shown], "magnetic" if magnetic else "electric"
        )

    def _of_mode(self, u: Complex, mode: str, source: str) -> tuple[Complex, Complex]:
        """One mode's unknown under a polarisation, and E along strike if the modes are coupled."""
        if not self._problem.medium.coupled:
            return u * (mode == source), u
        scales = polarisation_scales(self._omega, self._problem.discretisation.grid.dim)
        both = u.reshape(len(u), 2, -1, 2) * scales.swapaxes(1, 2)[:, :, None]
        driven = both[..., MODES.index(source)]
        return driven[:, MODES.index(mode)], driven[:, 0]

    def _in_cells(self, u: Complex, strike: Complex, medium: Medium, mode: str) -> Complex:
        """The other field's x and z: the flux rotated by 90°, and for H divided by -iω."""
        grid, rows = self._problem.discretisation.grid, []
        for omega, (gx, gz), e in zip(self._omega, _gradients(grid, u), strike, strict=True):
            a_xx, a_zz, a_xz, _ = coefficients(medium, mode, grid.dim, omega)
            rotated = np.c_[-(a_xz * gx + a_zz * gz), a_xx * gx + a_xz * gz]
            if medium.coupled and (mode, grid.dim) == ("tm", 2):
                b_x, b_z, *_ = coupling_coefficients(medium.at(omega), 2)
                rotated = rotated - np.c_[-b_z, b_x] * grid.means(e)[:, None]
            rows.append(rotated if (mode, grid.dim) == ("tm", 2) else rotated / (-1j * omega))
        return np.array(rows)

    def _primary_in_cells(self, background: Background, mode: str) -> Complex:
        grid = self._problem.discretisation.grid
        if background.line:
            h = background.line.at(self._omega, grid.centres, finite=True)[:, [H, HZ]]
            return h.swapaxes(1, 2) * [1, -1]
        impedance, log_h = background.layers.field(mode, self._omega, grid.centres[:, 1])
        h = np.exp(log_h)
        if (mode, grid.dim) != ("tm", 2):
            return np.stack([h, 0 * h], axis=-1)
        a = np.array([coefficients(background.medium, mode, 2, omega) for omega in self._omega])
        return np.stack([-impedance * h, impedance * h * a[:, A_XZ] / a[:, A_ZZ]], axis=-1)

    @property
    def _omega(self) -> Floats:
        return 2 * np.pi * self._problem.frequencies

    def _labelled(self, values: Complex, where: str, at: Floats, name: str) -> xr.DataArray:
        coordinates = {"frequency": self._problem.frequencies, "z": (where, at[:, 1].copy())}
        if self._problem.discretisation.grid.dim == 2:
            coordinates["x"] = (where, at[:, 0].copy())
        if values.ndim == 3:
            coordinates["axis"] = ["x", "z"]
        dimensions = ("frequency", where, "axis")[: values.ndim]
        return xr.DataArray(values, coordinates, dimensions, name, {"units": _UNITS[name]})


class FieldGeometry(NamedTuple):
    """What fields are drawn on: the mesh's `grid`, its `air`, and places as rows of (x, z)."""

    grid: Grid
    air: Mask
    modes: tuple[str, ...]
    stations: Floats
    sources: Floats


def geometry_of(fields: Fields) -> FieldGeometry:
    """That of some fields, without any cells by which the mesh was extended."""
    mesh, nodes, cells = fields._problem.discretisation, *fields._shown.values()
    grid = Grid(mesh.grid.nodes[nodes], mesh.grid.cells[cells], mesh.grid.lattice[nodes])
    stations = np.c_[mesh.x, mesh.z]
    sources = np.reshape(mesh.line.place if mesh.line else [], (-1, 2))
    return FieldGeometry(grid, mesh.air[cells], fields._problem.modes, stations, sources)


def solution_of(fields: Fields) -> Solution:
    """What the fields were made from."""
    return fields._solved


def _gradients(grid: Grid, u: Complex) -> Complex:
    """Each cell's mean gradient, (n_frequencies, 2, n_cells), from its two diagonals."""
    (x, z), half = grid.nodes.T, grid.dim
    du, dx, dz = (v[..., grid.cells[:, half:]] - v[..., grid.cells[:, :half]] for v in (u, x, z))
    if grid.dim == 1:
        return np.stack([0 * du[..., 0], du[..., 0] / dz[:, 0]], axis=1)

    def cross(a: Any, b: Any) -> Any:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    return np.stack([cross(du, dz), cross(dx, du)], axis=1) / cross(dx, dz)
