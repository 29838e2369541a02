"""Matches the named columns of a data frame with a store's coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError


def names_of(vectors: Any, values: NDArray[np.float32]) -> list[str] | None:
    """The names of a frame's columns, or of the entries of one of its rows, if all are texts."""
    if isinstance(vectors, np.ndarray | list | tuple):
        return None
    kinds = ["column_names", "columns"] if values.ndim == 2 else ["index"]
    found = next((getattr(vectors, kind) for kind in kinds if hasattr(vectors, kind)), None)
    names = [] if found is None or callable(found) else list(found)
    is_named = len(names) == values.shape[-1] > 0 and all(isinstance(name, str) for name in names)
    return names if is_named else None


def aligned(
    values: NDArray[np.float32], names: Sequence[str], stored: Sequence[str]
) -> NDArray[np.float32]:
    """`values` in the order of the `stored` names. A wrong dimension is left for the store."""
    if stored and len(stored) != len(names):
        return values
    try:
        order = _native.coordinate_order(list(stored), list(names))
    except InputError as error:
        raise InputError(f"{error}: pass an array, with its columns in the store's order") from None
    return values if order == sorted(order) else np.ascontiguousarray(values[..., order])
