"""What a handle has done."""

from dataclasses import dataclass

from ._errors import Error


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The counters of a store and its snapshots. They start at zero when it is opened."""

    queries: int
    """A batch counts each of its vectors."""
    scans: int
    """How many of the queries tested every vector."""
    rows_tested: int
    writes: int
    syncs: int
    """Of the log. Writes on several threads share some."""
    stalled_seconds: float
    """The time that writes waited for compactions."""
    log_bytes: int
    """What was appended to logs."""
    compactions: int
    failed_compactions: int
    last_background_error: Error | None
    """Why a compaction in the background last failed."""
