"""Sampled models as a Dataset, and the file in which they are saved as they come."""

import hashlib
import time
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.errors import InputError, keep_warnings, warn
from mtfv.inversion.appraisal.corrected_draws import Draw
from mtfv.inversion.appraisal.random_fields import Scales
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.result import Inversion, cells_of, stored_of
from mtfv.io.atomic import check_outputs
from mtfv.io.netcdf import netcdf_kind, read_netcdf, write_netcdf
from mtfv.io.output import Output
from mtfv.mesh.draped import DrapedMesh

_PAUSE = 20  # times as long as saving took, before it is done again


class SampleSet:
    """The models that a `checkpoint` held for this result, prior and seed, and those `drawn`."""

    def __init__(
        self,
        result: Inversion,
        problem: InverseProblem,
        prior: Scales | float,
        seed: int | None,
        checkpoint: str | PathLike[str] | None,
    ) -> None:
        self._result, self._parameters = result, problem.parameters
        digest = hashlib.sha256(problem.fingerprint(stored_of(result).model.values).encode())
        digest.update(repr((prior, seed)).encode())
        self._attrs = {"ground": cells_of(result).ground, "fingerprint": digest.hexdigest()} | (
            {"beta": np.nan, "spread": prior.spread, "correlation": list(prior[1:])}
            if isinstance(prior, Scales)
            else {"beta": prior}
        )
        self._attrs["result_rms"] = result.rms  # It tells results on one mesh apart.
        self.drawn: list[Draw] = []
        self._conductivity: list[Floats] = []
        self._earlier: xr.Dataset | None = None
        self._output, self._due = None, 0.0
        if checkpoint is not None:
            checks.instance("checkpoint", checkpoint, str, PathLike)
            check_outputs([path := Path(checkpoint)])
            # The command line passes an Output, to learn what became of the file.
            self._output = checkpoint if isinstance(checkpoint, Output) else Output(path)
            self._earlier = self._resumed(self._output)

    def _resumed(self, output: Output) -> xr.Dataset | None:
        path = output.path
        if not path.is_file() or not path.stat().st_size:
            return None
        if (kind := netcdf_kind(path)) in ("profile", "inversion"):
            raise InputError(f"{path} is of the kind {kind!r}, which the samples would replace.")
        if kind == "samples":
            earlier = read_netcdf(path, kind)
            if earlier.attrs.get("fingerprint") == self._attrs["fingerprint"]:
                return earlier
        warn(
            f"{path} holds no samples of this result, prior and seed. It is kept as "
            f"{output.set_aside()}."
        )
        return None

    def __len__(self) -> int:
        return len(self.drawn) + (0 if self._earlier is None else self._earlier.sizes["sample"])

    def extend(self, drawn: list[Draw]) -> None:
        """Add some models, and save all if it is time."""
        self.drawn += drawn
        cells, shape = cells_of(self._result), self._result.conductivity.shape
        self._conductivity += (
            self._parameters.conductivity(one.model, cells).T.reshape(shape) for one in drawn
        )
        if (start := time.monotonic()) >= self._due:
            self.save(last=False)
            self._due = start + _PAUSE * (time.monotonic() - start)

    def save(self, *, last: bool) -> None:
        """Write any checkpoint. A file that cannot be written is no reason to lose the models."""
        if self._output is None or not self.drawn:
            return
        keep_warnings((models := self.dataset()).attrs)
        writer = partial(write_netcdf, models, kind="samples")
        if last:
            self._output.keep(writer)
            if self._output.fault:
                warn(self._output.fault)
        else:
            with suppress(OSError, InputError):  # The last attempt tells of it.
                self._output.write(writer)

    def dataset(self) -> xr.Dataset:
        """What `sample` returns."""
        if self._earlier is None:
            return self._of_drawn()
        parts = [self._earlier, self._of_drawn()] if self.drawn else [self._earlier]
        return xr.concat(parts, "sample", "minimal", "minimal", "override", join="override")

    def _of_drawn(self) -> xr.Dataset:
        stored, cells = stored_of(self._result), cells_of(self._result)
        sigma = np.array(self._conductivity)
        shifts = [self._parameters.static_shifts(one.model) for one in self.drawn]
        variables = {
            "conductivity": (("sample", "cell", "axis")[: sigma.ndim], sigma, {"units": "S/m"}),
            "rms": ("sample", [one.rms for one in self.drawn], {"units": "1"}),
            "static_shift": (("sample", "mode", "station"), shifts, {"units": "1"}),
        }
        places = {
            name: stored[name].variable for name in ("node_x", "node_z", "mode", "station", "x")
        }
        places["z"] = xr.Variable("station", cells.elevation(stored.x.values), {"units": "m"})
        return xr.Dataset(variables, places, self._attrs)


def cells_of_samples(samples: xr.Dataset, name: str = "samples") -> DrapedMesh:
    """The mesh that `sample` keeps with its models."""
    if not {"node_x", "node_z", "x"} <= set(samples.variables) or "ground" not in samples.attrs:
        raise InputError(f"{name} has no mesh; pass what mtfv.sample gives, or the result too.")
    return DrapedMesh(samples.node_x.values, samples.node_z.values, int(samples.attrs["ground"]))
