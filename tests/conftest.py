import gc
import os
from pathlib import Path

import pytest
from hypothesis import find, settings, strategies

FIELD = Path(__file__).resolve().parents[2] / "shared" / "field"


def pytest_configure():
    """Give each of xdist's workers its own core, or their BLAS threads would compete."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.fixture(scope="session")
def field():
    """The folder of other people's field data, which is not part of the project."""
    if not FIELD.is_dir():
        pytest.skip("there are no field data in ../shared/field")
    return FIELD


@pytest.fixture(scope="session", autouse=True)
def _hypothesis_started():
    """Its first run asks the collector who holds its generator, and warns if that is frozen."""
    find(strategies.just(1), bool, settings=settings(database=None))


@pytest.fixture(scope="module", autouse=True)
def _short_collections():
    """SimPEG's inversions collect garbage at each step, which would walk every imported object."""
    gc.freeze()
