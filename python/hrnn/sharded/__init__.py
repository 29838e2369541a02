"""Collections too big for one machine, on Ray. Install `hrnn[ray]`.

Each shard is an ordinary store. With an audience, it has all the items and a share of the members.
Without one, a vector's radius depends on the other shards too, so `build` works out its radii over
the whole collection, and each shard's answers are held to those.

A collection is read-only. To change it, build it again with `force=True`.
"""

import sys

if sys.platform == "win32":
    raise ImportError("hrnn.sharded runs on Linux and macOS, and not on Windows")

try:
    import pyarrow  # noqa: F401
    import ray  # noqa: F401
except ImportError as error:
    raise ImportError("hrnn.sharded needs Ray: install hrnn with the extra [ray]") from error

from ._build import build
from ._collection import Collection, open

__all__ = ["Collection", "build", "open"]
