"""Measurements that need an interpreter of their own, and so import only once they run."""

import os
from importlib import import_module

from benchmarks.measure import peak_megabytes, timed


def peak_memory(n_frequencies: int) -> float:
    """The process's peak, in MB, after predicting data for two models."""
    import numpy as np

    from benchmarks import ours, workload

    band = np.geomspace(workload.FREQUENCIES[0], workload.FREQUENCIES[-1], n_frequencies)
    dpred = ours.dpred_call(band)
    dpred()
    dpred()
    return peak_megabytes()


def jacobian_memory() -> float:
    """The process's peak, in MB beyond the Jacobian's own size, after making two in turn."""
    from benchmarks import ours

    simulation, new_model = ours.earth_simulation()
    sizes = [simulation.getJ(new_model()).nbytes for _ in range(2)]
    return peak_megabytes() - sizes[0] / 1e6


def start_up(cache: str) -> tuple[float, float]:
    """Seconds to import, and to make the first call, with compiled code kept in `cache`."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    importing, _ = timed(lambda: import_module("mtfv").Simulation2D)
    from benchmarks import ours

    return importing, timed(ours.dpred_call())[0]
