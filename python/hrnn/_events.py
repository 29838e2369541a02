"""Passes the engine's events to the logger "hrnn".

A long call delivers them as it goes. Those of a compaction in the background are delivered by a
thread, which holds no store alive.
"""

import logging
import os
import threading
import time
import weakref

from . import _native

POLL_SECONDS = 0.1

_logger = logging.getLogger("hrnn")
# Without it, Python would print warnings for a program that never asked for any.
_logger.addHandler(logging.NullHandler())

_lock = threading.Lock()
_thread: threading.Thread | None = None
_writers: weakref.WeakSet[object] = weakref.WeakSet()


def log(level: str, text: str) -> None:
    """The native module calls this for each event."""
    _logger.log(getattr(logging, level, logging.DEBUG), "%s", text)


def follow(writer: object) -> None:
    """Delivers events until `writer`, which has started a compaction, is closed or dropped."""
    global _thread
    with _lock:
        _writers.add(writer)
        if _thread is None:
            _thread = threading.Thread(target=_run, name="hrnn-events", daemon=True)
            _thread.start()


def forget(writer: object) -> None:
    _writers.discard(writer)


def _run() -> None:
    global _thread
    while True:
        time.sleep(POLL_SECONDS)
        with _lock:
            if is_last := not _writers:
                _thread = None
        _native.deliver_events()
        if is_last:
            return


def _reset() -> None:
    """A forked child has neither the thread nor the writers."""
    global _lock, _thread
    _lock, _thread = threading.Lock(), None
    _writers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset)
