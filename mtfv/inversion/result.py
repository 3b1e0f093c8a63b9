"""The result of an inversion."""

from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.data.profiles.on_map import on_map
from mtfv.data.response import SENSOR_COORDINATES, make_response, with_units
from mtfv.display import html_summary, html_table, span, survey_facts, worst_stations
from mtfv.earth.constraints import Constraint
from mtfv.earth.model import Earth
from mtfv.earth.section import AIR_RESISTIVITY
from mtfv.errors import InputError, keeps_warnings, kept_warnings
from mtfv.inversion.appraisal.evaluation import evaluated
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.occam.steps import CONVERGED, EVALUATED, Step
from mtfv.inversion.storage.dataset import TABLE_AXES, observed_data, read_stored, stored_layers
from mtfv.inversion.storage.prior import stored_constraints
from mtfv.io.netcdf import write_netcdf
from mtfv.io.output import rescue
from mtfv.io.sections.export import export_format, export_section
from mtfv.io.sections.raster import raster_axes, write_geotiff
from mtfv.mesh.draped import DrapedMesh

_DIRECTIONS = ("x", "strike", "z")


class Inversion:
    """A model, its predicted data, and how it was found. `invert` and `load_inversion` make one."""

    def __init__(self, stored: xr.Dataset) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        steps = len(self.history.iteration) - 1
        after = f" after {steps} iterations" * (self.status != EVALUATED)
        warnings = "".join(f"\n  Warning: {text}" for text in kept_warnings(self.attrs))
        return f"Inversion(RMS {self.rms:.3g}{after}, {self.status}){warnings}"

    def _repr_html_(self) -> str:
        stored, cells = self._stored, self._cells
        by_mode = self.misfit("mode").to_series().items()
        rows, columns = cells.ground, cells.shape[1]
        facts = [
            ("Status", self.status),
            ("Iterations", len(self.history.iteration) - 1),
            ("RMS", f"{self.rms:.3g}, for a target of {self.target_rms:g}"),
            ("RMS by mode", ", ".join(f"{mode.upper()} {rms:.3g}" for mode, rms in by_mode)),
            ("Worst stations", worst_stations(self.misfit("station"))),
            *survey_facts(stored.x.values, stored.frequency.values).items(),
            ("Data", int(self.residuals.count())),
            ("Model", f"{rows} layers" if cells.layered else f"{columns} by {rows} cells"),
            (
                "Resistivity",
                span(1 / np.atleast_3d(stored.conductivity.values)[:rows, :, :3], "Ω m", 3),
            ),
        ]
        warnings = [("Warning", text) for text in kept_warnings(self.attrs)]
        return html_summary("Inversion", html_table(facts), html_table(warnings))

    @property
    def attrs(self) -> dict[str, Any]:
        """The `options` that it was given, mtfv's `version`, and any `warnings`."""
        return self._stored.attrs["record"]

    @cached_property
    def _cells(self) -> DrapedMesh:
        return DrapedMesh(
            self._stored.node_x.values, self._stored.node_z.values, int(self._stored.ground)
        )

    @cached_property
    def mesh(self) -> Any:
        """The discretize mesh: a 1D or 2D `TensorMesh`, or over terrain a `CurvilinearMesh`."""
        return self._cells.mesh()

    @property
    def topography(self) -> Floats | None:
        """The ground or seafloor that was modelled, as rows of (x, z) in metres. None in 1D."""
        cells = self._cells
        return None if cells.layered else np.c_[cells.x, cells.z[cells.ground]]

    @property
    def conductivity(self) -> Floats:
        """The model, in S/m for each cell of the mesh. Air has 1e-8.

        An anisotropic one is (n_cells, 3): along the profile, along strike and vertical. After
        `evaluate` of a dipping or rotated rock it is (n_cells, 6), as from `Earth.conductivity`.
        """
        values = self._stored.conductivity.values
        return values.reshape(-1, *values.shape[2:]).copy()

    def resistivity(self, x: ArrayLike, z: ArrayLike, direction: str = "strike") -> Floats:
        """The model in ohm m at any points. Air has 1e8, and the outer cells go on for ever.

        Parameters
        ----------
        x, z : array_like
            In metres, with z up. They are broadcast together.
        direction : {"strike", "x", "z"}, optional
            Which of an anisotropic model's three: 1 over that entry of the tensor's diagonal.
        """
        axis = _DIRECTIONS.index(checks.choice("direction", direction, _DIRECTIONS))
        x, z = checks.finite("x", x, "metres"), checks.finite("z", z, "metres")
        try:
            x, z = np.broadcast_arrays(x, z)
        except ValueError:
            raise InputError(
                f"x has shape {x.shape} and z {z.shape}; they must broadcast."
            ) from None
        cells, sigma = self._cells, self._stored.conductivity.values
        values = 1 / (sigma[..., axis] if sigma.ndim == 3 else sigma)
        row, column = cells.containing(x, z)
        buried = z <= cells.elevation(x)
        found = values[np.where(buried, np.minimum(row, cells.ground - 1), row), column]
        sea = self.attrs.get("options", {}).get("sea_resistivity") or AIR_RESISTIVITY
        above = np.where(z < 0, sea, AIR_RESISTIVITY)  # A 1D mesh ends at the ground.
        return np.where(buried | (not cells.layered), found, above)[()]

    @keeps_warnings
    def evaluate(self, model: Earth | ArrayLike) -> "Inversion":
        """Model the same data with another earth, to see whether they need a feature.

        Parameters
        ----------
        model : Earth or array_like
            An earth is solved as by `forward`, with the stations on its own ground. An array is the
            conductivity (S/m) of each cell of `mesh`, such as an edited copy of `conductivity`.
            The air stays air.

        Returns
        -------
        Inversion
            With the same data, errors and static shifts, and that model's `rms` and `predicted`.
        """
        return Inversion(evaluated(self._stored, self._cells, model))

    @property
    def sensitivity(self) -> Floats:
        """How well the data see each cell; below about 1 they do not. NaN for fixed cells.

        It is the change of the data, in errors and summed in squares, if the conductivity of a
        patch there, half as large as it is deep, changed by a factor of e.
        """
        return self._stored.sensitivity.values.flatten()

    @property
    def observed(self) -> xr.Dataset:
        """The data that were used, with their own errors."""
        return observed_data(self._stored)

    @property
    def predicted(self) -> xr.Dataset:
        """The model's response, times any static shifts, on the axes of `observed`."""
        stored = self._stored
        stations = stored.x.values, self._cells.elevation(stored.x.values)
        ratios = stored.predicted_impedance.values.copy(), stored.predicted_tipper.values.copy()
        response = make_response(
            stored.mode.values.tolist(), stored.frequency.values, *stations, *ratios
        )
        for name in (name for name in SENSOR_COORDINATES if name in stored.coords):
            response.coords[name] = stored[name].variable.copy()
        return response.assign_coords(station=stored.station.values)

    @property
    def static_shifts(self) -> xr.DataArray:
        """The factors on apparent resistivity, over mode and station; 1 unless solved for."""
        return self._stored.static_shift.copy()

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The horizons, boreholes and regions that it was given."""
        return stored_constraints(self._stored)

    @property
    def layers(self) -> xr.Dataset:
        """After `invert_soundings`, the model over station and layer.

        It has `resistivity` (ohm m), `thickness` and the `depth` of the base (m), and `conductance`
        (S). With a few layers, `depth_low` to `depth_high` and so on are ranges of equivalence.
        """
        return stored_layers(self._stored)

    @property
    def errors(self) -> xr.DataArray:
        """The errors that were used, floors included, on the axes of `residuals`."""
        return self._stored.error.where(self.residuals.notnull())

    @property
    def residuals(self) -> xr.DataArray:
        """Observed minus predicted, in errors, over frequency, mode, component and station."""
        stored, error = self._stored, self._stored.error
        misfit, table = DataMisfit(stored, error.values), np.full(error.shape, np.nan)
        predicted = stored.predicted_impedance.values, stored.predicted_tipper.values
        table[misfit.used] = misfit.residuals(*predicted)
        return xr.DataArray(table, error.coords, error.dims, "residual", {"units": "1"})

    @property
    def rms(self) -> float:
        """The root mean square of the `residuals`."""
        return float(self.misfit())

    def misfit(self, *by: str) -> xr.DataArray:
        """The RMS `by` any of "station", "frequency", "mode" and "component"."""
        for name in (name for name in by if name not in TABLE_AXES):
            raise InputError(
                f"The misfit cannot be by {name!r}; choose from {', '.join(TABLE_AXES)}."
            )
        squares, others = self.residuals**2, [axis for axis in TABLE_AXES if axis not in by]
        counts = squares.count(others)
        return ((squares.sum(others) / counts.where(counts > 0)) ** 0.5).rename("rms")

    @property
    def history(self) -> xr.Dataset:
        """Over iteration, from 0: `rms`, `misfit`, `roughness`, `beta`, `step` and `resolved`.

        `misfit` is what is held to the target: the RMS, or its robust version. `step` is the share
        of the Gauss-Newton step that was taken: 0 where the prediction was corrected, and NaN where
        an attempt begins. `resolved` is the number of parameters that the data determine.
        """
        history = self._stored[list(Step._fields)].copy(deep=True)
        history.attrs = {}
        return history

    @property
    def target_rms(self) -> float:
        """The misfit that was asked for."""
        return float(self._stored.target_rms)

    @property
    def least_misfit(self) -> float:
        """The least misfit within reach, if that is above the target, and otherwise NaN."""
        return float(self._stored.least_misfit)

    @property
    def status(self) -> str:
        """One of "converged", "unreachable" (the target is), "running" and "evaluated".

        One that is running can be resumed, and the last comes from `evaluate`.
        """
        return str(self._stored.status)

    @property
    def converged(self) -> bool:
        """Whether this is the smoothest model at the target."""
        return self.status == CONVERGED

    @property
    def mesh_error(self) -> float:
        """The RMS, in errors, that the mesh may still account for. NaN until the run ends."""
        return float(self._stored.mesh_error)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as netCDF, whole or not at all, for `load_inversion`.

        If that fails, another folder is tried, and a note on the error says which.
        """
        checks.instance("path", path, str, PathLike)
        writer = partial(write_netcdf, self._stored, kind="inversion")
        try:
            writer(path)
        except (OSError, InputError) as error:
            error.add_note(rescue(Path(path), writer))
            raise

    def to_grid(
        self,
        spacing: ArrayLike | None = None,
        depth: float | None = None,
        direction: str = "strike",
    ) -> xr.Dataset:
        """The section on a regular grid, each point with the value of the cell that holds it.

        Parameters
        ----------
        spacing : float or pair of float, optional
            In metres; a pair is along x and z. The default is a round length that gives 500 points
            or more along the longer side.
        depth : float, optional
            How far the grid reaches below the highest ground, in metres. By default as far as the
            data are sensitive, but in 2D no deeper than it is long.
        direction : {"strike", "x", "z"}, optional
            Which of an anisotropic model's three resistivities.

        Returns
        -------
        xarray.Dataset
            `resistivity` (ohm m) and `sensitivity` over z and x, NaN above the ground, with any map
            coordinates along x. It reaches a tenth of the line's length beyond each end.

        Examples
        --------
        >>> import mtfv
        >>> data = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([1, 10]))
        >>> mtfv.invert(data).to_grid(spacing=500, depth=1500).z.values
        array([-1250.,  -750.,  -250.])
        """
        cells = self._cells
        x, z, steps = raster_axes(self._stored, cells, spacing, depth)
        resistivity = self.resistivity(x, z[:, None], direction)
        row, column = cells.containing(*np.broadcast_arrays(x, z[:, None]))
        sensitivity = self._stored.sensitivity.values[np.minimum(row, cells.ground - 1), column]
        grid = xr.Dataset(
            {
                "resistivity": (("z", "x"), resistivity, {"units": "ohm m"}),
                "sensitivity": (("z", "x"), sensitivity, {"units": "1"}),
            },
            {"x": x, "z": z}
            | {name: ("x", values) for name, values in on_map(self._stored, x).items()},
            {"spacing": steps},
        )
        return with_units(grid).where(grid.z <= grid.x.copy(data=cells.elevation(x)))

    def export(
        self,
        path: str | PathLike[str],
        format: str | None = None,
        *,
        spacing: ArrayLike | None = None,
        depth: float | None = None,
        direction: str = "strike",
    ) -> None:
        """Write the section for other programs.

        Parameters
        ----------
        path : path
        format : {"csv", "geojson", "vtk", "modem", "geotiff"}, optional
            By default from the suffix: .csv, .geojson, .vtk, .rho or .tif. A GeoTIFF holds the
            resistivity of `to_grid`, with distance as easting and elevation as northing.
        spacing, depth, direction : optional
            For a GeoTIFF, as for `to_grid`.
        """
        checks.instance("path", path, str, PathLike)
        if (format := export_format(path, format)) == "geotiff":
            grid = self.to_grid(spacing, depth, direction)
            write_geotiff(grid.resistivity, grid.attrs["spacing"], Path(path))
        elif spacing is None and depth is None and direction == "strike":
            export_section(self._stored, self._cells, path, format)
        else:
            raise InputError(
                f"{path} holds the mesh's own cells; spacing, depth and direction are for a .tif."
            )


def cells_of(result: Inversion) -> DrapedMesh:
    """The rows and columns of a result's mesh."""
    return result._cells


def stored_of(result: Inversion) -> xr.Dataset:
    """All that is saved of a result; see `storage`."""
    return result._stored


def load_inversion(path: str | PathLike[str]) -> Inversion:
    """Read an `Inversion` that was saved, by its `save` or as a checkpoint.

    Examples
    --------
    >>> import pathlib, tempfile, mtfv
    >>> data = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([1, 10]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mtfv.invert(data).save(path := pathlib.Path(folder, "result.nc"))
    ...     mtfv.load_inversion(path).status
    'converged'
    """
    return Inversion(read_stored(path))
