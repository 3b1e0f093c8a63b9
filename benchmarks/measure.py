"""Clocks, memory gauges and the rows of the table. Importing this loads no numerical library."""

import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target."""

    what: str
    result: str
    target: str = ""
    met: bool | None = None


def at_least(what: str, value: float, target: float, form: str, note: str = "") -> Row:
    """A row for a value that must reach `target`; `form` formats both."""
    return Row(what, note + form.format(value), "≥ " + form.format(target), bool(value >= target))


def at_most(what: str, value: float, target: float, form: str, note: str = "") -> Row:
    """A row for a value that must not pass `target`; `form` formats both."""
    return Row(what, note + form.format(value), "≤ " + form.format(target), bool(value <= target))


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The wall time of one call, in seconds, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several calls, which is the one that other processes disturbed least."""
    return min(timed(work)[0] for _ in range(repeats))


def in_fresh_process(work: Callable[..., T], *arguments: Any) -> T:
    """Call a module-level function in a new interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    if sys.platform == "linux":  # There, getrusage would report the peak of the parent process.
        status = Path("/proc/self/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    elif sys.platform == "win32":  # noqa: RET505 (mypy follows the platform through elif)
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    else:
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
