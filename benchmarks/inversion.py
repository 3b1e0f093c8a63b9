"""Inversions of field data, which are not part of the project."""

import os
import warnings
from pathlib import Path

from benchmarks.measure import peak_megabytes, timed

FIELD = Path(os.environ.get("MTFV_FIELD_DATA", Path(__file__).parents[2] / "shared" / "field"))
PROFILES = {
    "Paralana, Occam2D's data": "paralana-occam2d/OccamDataFile.dat",
    "ModEM's BLOCK2": "modem-block2/de_JT.dat",
    "Paralana, whole band": "paralana",
    "KAP03": "kap03",
}


def invert(name):
    """The seconds on one thread, the RMS, the number of data and the process's peak MB."""
    import mtfv

    warnings.simplefilter("ignore", mtfv.AccuracyWarning)
    path = FIELD / PROFILES[name]
    if path.is_dir():
        data = mtfv.to_profile(mtfv.read_sites(path), 7 if "Paralana" in name else None)
    else:
        data = mtfv.read_profile(path)
    mtfv.invert(data.isel(station=[0]), max_iterations=1)  # Load the compiled code.
    seconds, result = timed(lambda: mtfv.invert(data, workers=1))
    return seconds, result.rms, int(result.residuals.count()), peak_megabytes()
