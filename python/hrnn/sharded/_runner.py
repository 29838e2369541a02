"""Runs a build's tasks on Ray, with a limit on every wait and retry.

A task may rightly run for days, and Ray has no stable call that tells one that runs from one that
waits for a node. So running tasks keep rewriting a heartbeat file, and the limit is on its silence.
"""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError, TaskCancelledError

from ._disk import opened
from ._remote import POLL_SECONDS, gather, unavailable

RETRIES = 3
HEARTBEAT_SECONDS = 5.0
CANCEL_SECONDS = 30.0


@dataclass
class Runner:
    heartbeat: Path
    wait_seconds: float
    check: Callable[[], None]
    """Is called while tasks are awaited, and raises to stop them."""

    def run(
        self,
        task: Callable[..., Any],
        calls: Sequence[Sequence[Any]],
        options: Mapping[str, Any],
        finished: Callable[[int, Any], object] = lambda *_: None,
    ) -> list[Any]:
        """Calls `finished` with the place and the result of each call, as it ends."""
        # Unless it may retry nothing, Ray retries a task that runs out of memory without limit.
        retries = 0 if {"max_retries", "retry_exceptions"} & options.keys() else RETRIES
        defaults = {"name": task.__name__, **({"max_retries": 0} if retries else {})}
        remote = ray.remote(_with_heartbeat).options(**{**defaults, **options})
        pulse = (self.heartbeat, min(HEARTBEAT_SECONDS, self.wait_seconds / 4))
        pending: dict[Any, int] = {}
        results, failures = [None] * len(calls), [0] * len(calls)
        try:
            for place, call in enumerate(calls):
                pending[remote.remote(*pulse, task, *call)] = place
            while pending:
                self.check()
                ended = self._next(list(pending), options)
                place = pending.pop(ended)
                try:
                    results[place] = gather([ended])[0]
                except RayError as error:
                    failures[place] += 1
                    if failures[place] > retries or not _is_transient(error):
                        raise
                    pending[remote.remote(*pulse, task, *calls[place])] = place
                else:
                    finished(place, results[place])
        finally:
            _cancel(list(pending))
        return results

    def _next(self, pending: list[Any], options: Mapping[str, Any]) -> Any:
        beat, heard_at = self._listen(), time.monotonic()
        while not (ended := ray.wait(pending, timeout=min(POLL_SECONDS, self.wait_seconds))[0]):
            self.check()
            if (latest := self._listen()) != beat:
                beat, heard_at = latest, time.monotonic()
            elif time.monotonic() - heard_at >= self.wait_seconds:
                raise unavailable("no task of the build has run", self.wait_seconds, options)
        return ended[0]

    def _listen(self) -> bytes:
        """NFS may cache a file's times, but opening it always gives its latest bytes."""
        try:
            return self.heartbeat.read_bytes()
        except FileNotFoundError:
            return b""


def _with_heartbeat(
    heartbeat: Path, seconds: float, task: Callable[..., Any], *arguments: Any
) -> Any:
    def beat() -> None:
        while not ended.wait(seconds):
            # The task itself reports a disk that fails. The file is never empty between beats.
            with suppress(OSError), opened(heartbeat, os.O_WRONLY | os.O_CREAT) as file:
                os.write(file, os.urandom(8))

    ended = threading.Event()
    threading.Thread(target=beat, daemon=True).start()
    try:
        return task(*arguments)
    finally:
        ended.set()


def _is_transient(error: RayError) -> bool:
    """Whether another run may succeed: a worker or a node was lost, or a read or write failed."""
    if isinstance(error, RayTaskError):
        return isinstance(error.cause, OSError)
    return not isinstance(error, TaskCancelledError)


def _cancel(pending: list[Any]) -> None:
    """A task that outlasts the wait does no harm, since it writes only in its draft folder."""
    for call in pending:
        ray.cancel(call, force=True)
    if pending:
        ray.wait(pending, num_returns=len(pending), timeout=CANCEL_SECONDS)
