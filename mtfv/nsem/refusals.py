"""Refusals that are both an `InputError` and what a script written for SimPEG would catch."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from simpeg.electromagnetics import natural_source

from mtfv.errors import InputError


class UnsupportedError(InputError, TypeError, NotImplementedError):
    """A mesh, receiver or option that mtfv.nsem does not take."""


class _UnsupportedKeyError(UnsupportedError, KeyError):
    __str__ = InputError.__str__  # A KeyError would put its message in quotes.


class _UnsupportedNameError(UnsupportedError, AttributeError):
    pass


def refuse_attribute(name: str) -> NoReturn:
    """Say where to find what SimPEG has and mtfv.nsem lacks."""
    if not name.startswith("_") and hasattr(natural_source, name):
        raise _UnsupportedNameError(
            f"mtfv.nsem has no {name}; it replaces only the 1D and 2D ElectricField and "
            f"MagneticField simulations. Import {name} from {natural_source.__name__}."
        )
    raise AttributeError(f"module 'mtfv.nsem' has no attribute {name!r}")


def refuse_boundary_values(name: str, given: Any, frequencies: Iterable[float]) -> None:
    """Refuse `h_bc` or `e_bc`, unless it is None."""
    if given is not None:
        incomplete = isinstance(given, Mapping) and any(f not in given for f in frequencies)
        raise (_UnsupportedKeyError if incomplete else UnsupportedError)(
            f"{name} is given, as a {type(given).__name__}, but mtfv.nsem takes no boundary "
            "values: its own boundaries are exact for layered sides. Leave it out."
        )
