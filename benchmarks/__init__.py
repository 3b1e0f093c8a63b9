"""Speed and memory against their targets: ``python -m benchmarks [names]``."""

import os

# Both sides get one thread, whatever their libraries would take. This must precede NumPy's import.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
