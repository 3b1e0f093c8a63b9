"""The options that say where a command computes."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mtfv.errors import InputError

_PATIENCE = 10  # seconds


def add_computing_options(parser: argparse.ArgumentParser) -> None:
    """Declare --workers and --scheduler."""
    parser.add_argument("--workers", type=int, metavar="N", help="threads (default: all cores)")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="compute on a Dask cluster, as tcp://HOST:8786"
    )


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; in mtfv's folder, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error}).") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _PATIENCE)
        except TimeoutError:
            raise InputError(f"--scheduler {address}: the cluster has no workers.") from None
        yield client
