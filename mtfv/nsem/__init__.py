"""A drop-in for the 1D and 2D finite-volume simulations of SimPEG's ``natural_source``.

The four simulations are mtfv's. Surveys, sources, receivers, data and utilities are SimPEG's own.

Examples
--------
>>> import discretize
>>> from mtfv import nsem  # was: from simpeg.electromagnetics import natural_source as nsem
>>> mesh = discretize.TensorMesh([[(10, 300)]], origin="N")
>>> phase = nsem.receivers.Impedance([[0]], orientation="xy", component="phase")
>>> survey = nsem.Survey([nsem.sources.Planewave([phase], frequency=1)])
>>> nsem.Simulation1DElectricField(mesh, survey=survey, rho=100).dpred().round(2).tolist()
[-135.0]
"""

from simpeg.electromagnetics.natural_source import (
    Data,
    Rx,
    Src,
    Survey,
    receivers,
    sources,
    survey,
    utils,
)

from mtfv.nsem import simulation
from mtfv.nsem.refusals import refuse_attribute as __getattr__  # noqa: F401
from mtfv.nsem.simulation import (
    Simulation1DElectricField,
    Simulation1DMagneticField,
    Simulation2DElectricField,
    Simulation2DMagneticField,
)

__all__ = [
    "Data",
    "Rx",
    "Simulation1DElectricField",
    "Simulation1DMagneticField",
    "Simulation2DElectricField",
    "Simulation2DMagneticField",
    "Src",
    "Survey",
    "receivers",
    "simulation",
    "sources",
    "survey",
    "utils",
]
