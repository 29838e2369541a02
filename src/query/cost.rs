//! Rough costs of a scan and of a graph search, for choosing between them.

use super::Index;
use crate::set::Set;

/// A set whose scan takes less than this, in rough nanoseconds, is always scanned.
const SHORT_SCAN: f64 = 25_000.0;

/// The cost of a scan, and that of a unit of a search's work.
pub(super) fn costs(index: &impl Index, set: Set) -> (f64, f64) {
    let (rows, lines) = (index.live_count(set) as f64, index.quantizer().lines() as f64);
    (rows * (6.0 + 2.5 * lines), 12.0 + 4.0 * lines)
}

pub(super) fn always_scans(index: &impl Index, set: Set) -> bool {
    costs(index, set).0 < SHORT_SCAN || index.live_count(set) <= index.head()
}
