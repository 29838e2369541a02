"""Waits for Ray's results."""

from typing import Any

import ray
from ray.exceptions import RayTaskError

from .._errors import Error


def gather(calls: list[Any]) -> list[Any]:
    """Raises one of hrnn's errors as it was raised, without Ray's wrapping."""
    try:
        return list(ray.get(calls))
    except RayTaskError as error:
        if isinstance(error.cause, Error):
            raise error.cause from None
        raise
