"""Passes the engine's events to the logger "hrnn".

A long call delivers them as it goes. Those of a compaction in the background are delivered by a
thread that lasts as long as the compaction does.
"""

import logging
import threading
import time

from . import _native

POLL_SECONDS = 0.1

_logger = logging.getLogger("hrnn")
# Without it, Python would print warnings for a program that never asked for any.
_logger.addHandler(logging.NullHandler())


def log(level: str, text: str) -> None:
    """The native module calls this for each event."""
    _logger.log(getattr(logging, level, logging.DEBUG), "%s", text)


class Follower:
    """Delivers the events of one store's compactions."""

    def __init__(self, store: _native.Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._is_following = False

    def follow(self) -> None:
        """Call this after a write, which may have started a compaction."""
        with self._lock:
            if not self._is_following and self._store.is_compacting():
                threading.Thread(target=self._run, name="hrnn-events", daemon=True).start()
                self._is_following = True

    def _run(self) -> None:
        is_following = True
        while is_following:
            time.sleep(POLL_SECONDS)
            with self._lock:
                is_following = self._is_following = self._store.is_compacting()
            _native.deliver_events()
