"""Writing a command's outputs one by one, so that a failure in one does not cost the others."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from mtfv.cli.terminal import error_text, tell
from mtfv.errors import warn
from mtfv.io.atomic import Writer, write_files
from mtfv.io.output import Output


class Delivery:
    """The files of one run. As a context, it ends in an `OSError` if any of them failed."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._outputs = {path: Output(path) for path in paths}
        self._earlier = [path for path in self._outputs if path.is_file()]
        self._faults: list[str] = []

    def __enter__(self) -> "Delivery":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_details: object) -> None:
        last = self._faults.pop() if self._faults and kind is None else None
        for fault in self._faults:
            tell(f"mtfv: error: {fault}")
        if last:
            raise OSError(last)

    @contextmanager
    def attempt(self, what: object) -> Iterator[None]:
        """Note a failure to make `what`, and go on."""
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:  # Even a fault of our own must not lose the other outputs.
            self._faults.append(f"{what} could not be made: {error_text(error)}")

    def save(self, path: Path, writer: Writer) -> bool:
        """Write a file by a `writer` that does so whole or not at all; say whether it is there."""
        with self.attempt(path):
            self._outputs[path].keep(writer)
            return self.announce(self._outputs[path])
        return False

    def save_draft(self, path: Path, writer: Writer) -> None:
        """The same for a `writer` that writes in place, and so is given a draft."""
        self.save(path, lambda place: write_files({place: writer}))

    def save_figure(self, path: Path | None, draw: Callable[[], Any], **options: Any) -> None:
        """Draw a figure if there is a `path` for it, and save it with `savefig`'s `options`."""
        if path:
            with self.attempt(path):
                self.save_draft(path, partial(draw().savefig, **options))

    def announce(self, output: Output) -> bool:
        """Tell what has become of `output`, and say whether it is where it was asked for."""
        if output.fault:
            self._faults.append(output.fault)
        elif output.written:
            self.wrote(output.path)
        else:
            tell(f"mtfv: {output.path} held this result already")
        return not output.fault

    def wrote(self, path: Path) -> None:
        """Tell that `path` was written."""
        tell(f"mtfv: wrote {path}" + ", in place of the earlier file" * (path in self._earlier))

    def set_earlier_aside(self) -> None:
        """Keep the files that were there at the start under other names."""
        for path in self._earlier.copy():
            with suppress(OSError):  # What cannot be renamed cannot be replaced, and is told then.
                warn(f"The earlier {path} is kept as {self._outputs[path].set_aside()}.")
                self._earlier.remove(path)
