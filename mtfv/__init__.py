"""Magnetotelluric modelling in 1D and 2D, by staggered finite volumes.

The names in ``__all__`` are the public interface. They load on first use, since importing SimPEG
takes over a second.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from mtfv import nsem, plot, poisson
    from mtfv.data.profile import to_profile
    from mtfv.data.site import Site
    from mtfv.data.survey import Survey
    from mtfv.data.to_sites import to_sites
    from mtfv.earth.design import design_mesh
    from mtfv.earth.model import Earth
    from mtfv.earth.parts import Layer, Polygon, Rectangle
    from mtfv.earth.triangles import triangle_mesh, triangulate
    from mtfv.errors import AccuracyWarning, InputError
    from mtfv.inversion.invert import invert
    from mtfv.inversion.result import Inversion, load_inversion
    from mtfv.io.model_file import read_model
    from mtfv.io.modem_model import read_modem_model, write_modem_model
    from mtfv.io.profiles import read_profile, write_profile
    from mtfv.io.sites import read_site, read_sites, write_site, write_sites
    from mtfv.physics.layered import layered_impedance
    from mtfv.simulation.fields import Fields
    from mtfv.simulation.forward import forward
    from mtfv.simulation.simulations import Matrices, Simulation1D, Simulation2D
    from mtfv.solver.real_form import RealForm

_HOMES = {
    "AccuracyWarning": "errors",
    "Earth": "earth.model",
    "Fields": "simulation.fields",
    "InputError": "errors",
    "Inversion": "inversion.result",
    "Layer": "earth.parts",
    "Matrices": "simulation.simulations",
    "Polygon": "earth.parts",
    "RealForm": "solver.real_form",
    "Rectangle": "earth.parts",
    "Simulation1D": "simulation.simulations",
    "Simulation2D": "simulation.simulations",
    "Site": "data.site",
    "Survey": "data.survey",
    "design_mesh": "earth.design",
    "forward": "simulation.forward",
    "invert": "inversion.invert",
    "layered_impedance": "physics.layered",
    "load_inversion": "inversion.result",
    "read_model": "io.model_file",
    "read_modem_model": "io.modem_model",
    "read_profile": "io.profiles",
    "read_site": "io.sites",
    "read_sites": "io.sites",
    "to_profile": "data.profile",
    "to_sites": "data.to_sites",
    "triangle_mesh": "earth.triangles",
    "triangulate": "earth.triangles",
    "write_modem_model": "io.modem_model",
    "write_profile": "io.profiles",
    "write_site": "io.sites",
    "write_sites": "io.sites",
}
__all__ = [
    "AccuracyWarning",
    "Earth",
    "Fields",
    "InputError",
    "Inversion",
    "Layer",
    "Matrices",
    "Polygon",
    "RealForm",
    "Rectangle",
    "Simulation1D",
    "Simulation2D",
    "Site",
    "Survey",
    "design_mesh",
    "forward",
    "invert",
    "layered_impedance",
    "load_inversion",
    "nsem",
    "plot",
    "poisson",
    "read_model",
    "read_modem_model",
    "read_profile",
    "read_site",
    "read_sites",
    "to_profile",
    "to_sites",
    "triangle_mesh",
    "triangulate",
    "write_modem_model",
    "write_profile",
    "write_site",
    "write_sites",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mtfv.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"mtfv.{name}")
    raise AttributeError(f"module 'mtfv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
