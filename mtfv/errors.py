"""The one error and the one warning that mtfv raises about its input."""

import sys
import warnings


class InputError(ValueError):
    """Input that mtfv refuses. The message names the value, its place and the remedy."""


class AccuracyWarning(UserWarning):
    """A result that may be less accurate than was asked for."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside mtfv."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mtfv":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
