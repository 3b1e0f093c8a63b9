"""An inversion's options and constraints, in words for a reader who does not know mtfv."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mtfv.display import span
from mtfv.earth.constraints import Borehole, Constraint, Horizon
from mtfv.earth.section import outline_of

# An option's heading, its words if it is set ({} is its value), and any words if it is not.
_OPTIONS = {
    "error_floor": ("Least error", "{}", "None: the data's own errors count"),
    "target_rms": ("Target misfit", "An RMS of {}", ""),
    "modes": ("Modes", "{}", "All that the data have"),
    "tipper": ("Vertical field", "Any tipper is fitted with TE", "The tipper is left out"),
    "frequency_range": ("Band", "Only {} Hz", ""),
    "every": ("Frequencies", "One in every {}", ""),
    "exclude": ("Stations left out", "{}", ""),
    "layers": ("Layers", "{} under each station", "Many thin ones, as smooth as the data allow"),
    "lateral": ("Neighbours", "Tied together, with a weight of {}", "Each station stands alone"),
    "start": ("Starting model", "{}", "The reference model"),
    "reference": ("Reference model", "{}", "A uniform earth, fitted to any resistivities"),
    "fixed": ("Held fixed", "{}", ""),
    "topography": ("Ground", "As given", "Through the stations"),
    "sea_resistivity": ("Sea", "Fixed at {} ohm m", ""),
    "bounds": ("Resistivity", "Kept within {} ohm m", ""),
    "horizontal_smoothing": ("Smoothing", "Horizontal, with a weight of {} against vertical", ""),
    "robust": ("Outliers", "Data far off the prediction count less", "Have their full weight"),
    "static_shifts": ("Static shifts", "Solved for, as factors on the curves", "Not solved for"),
    "beta": ("Weight on roughness", "Fixed at {}, whatever misfit that gives", ""),
    "regularisation": ("Kind of model", "{}", ""),
    "anisotropic": ("Anisotropy", "Each cell has three resistivities", "None"),
    "max_iterations": ("Iterations", "At most {}", ""),
    "mesh": ("Cells", "As given", "Designed for these data"),
}
_KINDS = {"smooth": "The smoothest that fits", "sharp": "Uniform bodies with sharp edges"}


def option_rows(options: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """A heading, the words, and the option as it was given, for each that says something."""
    for name, value in options.items():
        heading, words, unset = _OPTIONS.get(name, (name, "{}", ""))
        idle = (name, value) == ("every", 1) or (name == "target_rms" and options.get("beta"))
        if not idle and (value or unset):
            # An earlier result stands here with its warnings, on further lines.
            given = f"{name} = {value}".partition("\n")[0]
            yield heading, words.format(_value(name, value)) if value else unset, given


def _value(name: str, value: Any) -> str:
    match name, value:
        case "error_floor", dict():
            floors = (
                f"{floor or 0:g} in the tipper"
                if key == "tipper"
                else f"{100 * (floor or 0):g} % of the impedance for {_spaced(key)}"
                for key, floor in value.items()
            )
            return f"{'; '.join(floors)}; otherwise 5 %"
        case "error_floor", float():
            return (
                f"{100 * value:g} % of the impedance: {200 * value:g} % in apparent resistivity, "
                f"{math.degrees(value):.2g}° in phase"
            )
        case "start" | "reference", str():
            return "An earlier result" if value.startswith("Inversion") else "A given model"
        case "start" | "reference", int() | float():
            return f"A uniform earth of {value:g} ohm m"
        case "regularisation", _:
            return _KINDS.get(value, f"The least rough that fits, by {value}")
        case "frequency_range" | "bounds", list():
            return span(value)
        case "modes", _:
            return _spaced(" and ".join(value) if isinstance(value, list) else value)
        case "fixed", dict():
            return ", ".join(f"the {key.replace('_', ' of layer ')}" for key in value)
        case "fixed", list():
            return "The resistivity within the given outlines"
        case _, list():
            return ", ".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _spaced(key: str) -> str:
    """A key such as te_phase, in words."""
    modes = {"te": "TE", "tm": "TM", "det": "the determinant"}
    return " ".join(modes.get(word, word) for word in key.replace("_", " ").split())


def describe_constraint(constraint: Constraint) -> str:
    """What is known, where, and what that does to the model."""
    if isinstance(constraint, Horizon):
        return f"{constraint}. Resistivity may jump across this line, but need not."
    if isinstance(constraint, Borehole):
        return f"{constraint}. The model is drawn toward this log, at the hole and nearby."
    x, z = (span(axis, "m", 7) for axis in outline_of(constraint.body).T)
    return f"{constraint}, at x = {x} and z = {z}. Resistivity may jump at its outline."
