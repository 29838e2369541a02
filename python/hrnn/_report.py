"""The hubs, outliers and duplicates of a store."""

from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import NDArray

from . import _tables


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """What `hrnn report` finds, as values. A notebook shows its page.

    It is also an Arrow table with a row for each item, and the columns `id`, `count` and `z_score`.
    """

    k: int
    ids: NDArray[np.uint64]
    """Those of the items, ascending."""
    counts: NDArray[np.int64]
    """For each of `ids`, how many others or members have it among their `k` nearest."""
    z_scores: NDArray[np.float64]
    """How far each count lies above the median, in a deviation that hubs cannot widen."""
    skewness: float
    """Of the counts. It is the usual measure of hubness."""
    member_ids: NDArray[np.uint64]
    """Those of the audience, or the same as `ids`."""
    radii: NDArray[np.float64]
    """For each of `member_ids`, the distance to its `k`-th nearest other, or with an audience to its
    nearest item. Under dot it is divided by the member's length."""
    typical_radius: float
    """The median of those."""
    hubs: NDArray[np.uint64]
    """The ids with the highest counts, one for each group of duplicates."""
    outliers: NDArray[np.uint64]
    """Likewise, those of `member_ids` with the largest radii."""
    duplicates: list[list[int]]
    """The ids in every group of equal or nearly equal items, largest group first."""
    html: str
    """The whole page. It has no script, and loads nothing."""

    @property
    def unlisted(self) -> NDArray[np.uint64]:
        """The ids with a count of 0, which are also called antihubs."""
        return self.ids.compress(self.counts == 0)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return _tables.stream({"id": self.ids, "count": self.counts, "z_score": self.z_scores})

    def _repr_html_(self) -> str:
        # In a frame of its own, the page's style cannot change the notebook's.
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return (
            f"<hrnn.Report at k = {self.k}: skewness {self.skewness:.2f}, {len(self.unlisted)} of "
            f"{len(self.ids)} listed by nobody, {len(self.duplicates)} groups of duplicates>"
        )
