"""Writing files whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mtfv.errors import InputError

Writer = Callable[[Path], object]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse outputs that could not be written, so that no long computation is lost.

    Parameters
    ----------
    outputs : iterable of Path
        The files that will be written. They are left as they are.
    inputs : iterable of Path, optional
        Files that must not be overwritten.

    Raises
    ------
    InputError
        If an output is a folder, is an input or another output, or cannot be written.
    """
    taken = dict.fromkeys(inputs, "the input")
    for path in outputs:
        try:
            if _is_stream(path):
                continue
            for other, role in taken.items():
                if _same_file(path, other):
                    raise InputError(f"{path} is also {role}; choose another name for it.")
            _check_writable(path)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        taken[path] = "another output"


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Write several files, so that a failure in any leaves all the earlier ones untouched.

    Each is written to a draft in its own folder, and the drafts take their names only when all
    are complete. Links are followed and permissions kept. A pipe or device is written directly.

    Parameters
    ----------
    writers : mapping of Path to callable
        For each file, a function that writes its content to the path that it is given. That path
        has the file's suffix.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "note.txt")
    ...     write_files({path: lambda draft: draft.write_text("whole")})
    ...     path.read_text()
    'whole'
    """
    check_outputs(writers)
    with ExitStack() as cleanup:
        drafts = {}
        for path, write in writers.items():
            with _blame(path):
                if _is_stream(path):
                    write(path)
                    continue
                drafts[path] = draft = cleanup.enter_context(_draft(path))
                write(draft)
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                if path.exists():
                    shutil.copymode(path, draft)
        for path, draft in drafts.items():
            with _blame(path):
                draft.replace(_target(path))


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if not _target(path).parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {_target(path).parent}.")
    if path.exists():
        path.open("rb+").close()  # Fails if it is read-only, or locked by a spreadsheet.
    with _draft(path):
        pass


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, removed afterwards. Unlike tempfile's, it obeys the umask."""
    draft = _target(path).with_name(f".mtfv-{secrets.token_hex(6)}{path.suffix}")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _blame(path: Path) -> Iterator[None]:
    """Make the system's errors name `path`, since its draft means nothing to the user."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), str(path)) from error


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return _target(one) == _target(other)
