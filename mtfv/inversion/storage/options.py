"""An inversion's options, as its file records them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from discretize.base import BaseMesh


def plain_option(option: Any) -> Any:
    """An option as numbers and text that a file can hold."""
    if isinstance(option, np.ndarray | np.generic | xr.DataArray):
        option = np.asarray(option).tolist()
    if isinstance(option, BaseMesh):
        return f"a {type(option).__name__} of {option.n_cells} cells"
    if callable(option):
        return f"the function {getattr(option, '__name__', type(option).__name__)}"
    if isinstance(option, Mapping):
        return {str(key): plain_option(value) for key, value in option.items()}
    if isinstance(option, list | tuple | set):
        if any(isinstance(item, BaseMesh) for item in option):
            return "a gridded model"
        return [*map(plain_option, option)] if len(option) <= 100 else f"{len(option)} items"
    return option if isinstance(option, str | int | float | None) else repr(option)
