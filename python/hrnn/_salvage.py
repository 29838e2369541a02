"""Builds a new store from what is still sound in a damaged one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _native
from ._arguments import PathLike, Progress
from ._errors import DamagedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Salvage:
    """What `salvage` saved, and what it could not."""

    vectors: int
    """How many are in the new store."""
    lost: NDArray[np.uint64]
    """The ids of the vectors that were lost."""
    lost_without_id: int
    """How many more were lost together with their ids."""
    renumbered: NDArray[np.uint64]
    """The new ids of sound vectors whose own ids were lost."""
    unlabelled: NDArray[np.uint64]
    """The ids of saved vectors whose labels, if they had any, were lost."""
    without_attributes: NDArray[np.uint64]
    """The ids of saved vectors whose attributes were lost, and are now null. A member whose
    filter, limits or exclusions were lost is not saved."""
    gaps: list[DamagedError]
    """One for each file, or run of the log's batches, that was lost whole with unknown vectors."""
    audience: "Salvage | None" = None
    """The same for the members, if there is an audience. Both sets have the same `gaps`."""

    @property
    def is_complete(self) -> bool:
        """Whether the new store holds all that the old one did."""
        ids = sum(map(len, (self.lost, self.renumbered, self.unlabelled, self.without_attributes)))
        has_members = self.audience is None or self.audience.is_complete
        return has_members and ids + self.lost_without_id + len(self.gaps) == 0


def salvage(
    path: PathLike,
    new_path: PathLike,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Salvage:
    """Pack every vector at `path` that its checksums still prove into a new store at `new_path`.

    The old store is only read, and its settings are kept. Damage to the index alone loses nothing.
    Batches after a damaged one in the log are applied too, so the result may be a state that the
    store was never in.
    """
    path, new_path = _arguments.absolute(path), _arguments.absolute(new_path)
    fields = _native.salvage(path, new_path, _arguments.threads(threads), progress)
    members = fields.pop("audience")
    return Salvage(**fields, audience=members and Salvage(**members))
