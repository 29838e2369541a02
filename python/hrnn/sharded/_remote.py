"""Waits for Ray's results."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import ray
from ray.exceptions import RayTaskError

from .._errors import Error, InputError, UnavailableError

# Time for an autoscaling cluster to start a node.
WAIT_SECONDS = 1800.0
POLL_SECONDS = 1.0


def checked_wait(seconds: float) -> float:
    is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
    if not (is_number and 0 < seconds < math.inf):
        raise InputError(f"wait_seconds is {seconds!r}, but must be a finite number above 0")
    return float(seconds)


def unavailable(what: str, seconds: float, options: Mapping[str, Any]) -> UnavailableError:
    # A runtime environment may hold secrets.
    shown = {name: value for name, value in options.items() if name != "runtime_env"}
    return UnavailableError(
        f"{what} for {seconds:g} s: see that a node of the cluster has room for {shown}, "
        "or raise wait_seconds"
    )


def gather(calls: list[Any]) -> list[Any]:
    """Raises one of hrnn's errors as it was raised, without Ray's wrapping."""
    try:
        return list(ray.get(calls))
    except RayTaskError as error:
        if isinstance(error.cause, Error):
            raise error.cause from None
        raise
