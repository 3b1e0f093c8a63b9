"""The file in which an inversion is saved as it goes, and from which it resumes."""

from functools import cached_property, partial
from os import PathLike
from pathlib import Path

import xarray as xr

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.errors import InputError, warn
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.storage.dataset import read_stored
from mtfv.inversion.storage.problem import resumable
from mtfv.io.atomic import check_outputs
from mtfv.io.netcdf import netcdf_kind, write_netcdf
from mtfv.io.output import Output


class Checkpoint:
    """A path that is fit to be written."""

    def __init__(self, path: str | PathLike[str]) -> None:
        checks.instance("checkpoint", path, str, PathLike)
        self._path, self._failed = Path(path), False
        check_outputs([self._path])
        self._kind = netcdf_kind(path) if self._path.is_file() else None
        if self._kind == "profile":
            raise InputError(f"{path} holds data, which the checkpoint would replace.")
        # The command line passes an Output, to learn what became of the file.
        self._output = path if isinstance(path, Output) else Output(self._path)

    @cached_property
    def stored(self) -> xr.Dataset | None:
        """Any inversion that the file held at first."""
        return read_stored(self._path) if self._kind == "inversion" else None

    def holds(self, problem: InverseProblem, start: Floats) -> bool:
        """Whether that is a run of this problem from this `start`."""
        return self.stored is not None and resumable(self.stored, problem, start) is not None

    def resume(self, problem: InverseProblem, start: Floats) -> xr.Dataset | None:
        """What is stored of the same run. Anything else is kept under another name."""
        if not self._path.is_file() or not self._path.stat().st_size:
            return None
        if self.stored is not None and (same := resumable(self.stored, problem, start)) is not None:
            return same
        warn(
            f"{self._path} is not a run with these data and options. It is kept as "
            f"{self._output.set_aside()}."
        )
        return None

    def save(self, stored: xr.Dataset, *, last: bool) -> None:
        """Write it. A file that cannot be written is no reason to lose the run."""
        output, writer = self._output, partial(write_netcdf, stored, kind="inversion")
        if last:
            output.keep(writer)
            if output.fault:
                warn(output.fault)
            return
        try:
            output.write(writer)
        except (OSError, InputError) as error:
            if not self._failed:
                warn(f"The checkpoint was not saved, and the inversion goes on: {error}")
            self._failed = True
