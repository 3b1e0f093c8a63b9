"""Kinds of value that several options take, and which options were given."""

import argparse
import math
from contextlib import suppress
from typing import Any


def given_options(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those that have a value, so that the library's defaults serve for the others."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def positive(given: str) -> float:
    """A positive number, for argparse."""
    with suppress(ValueError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise argparse.ArgumentTypeError(f"{given!r} is not a positive number")


def named_number(example: str, given: str) -> tuple[str, float]:
    """The two sides of NAME=NUMBER, for argparse. A number alone has an empty name."""
    name, _, value = given.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{given!r} must be like {example}") from None
