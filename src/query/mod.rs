//! The reverse query: proxies, then candidates, then the radius test.

mod calibration;
mod candidates;
mod exact;
mod options;
mod proxies;
mod radius;
mod search;

pub(crate) use calibration::{Calibration, Rung, calibrate};
pub(crate) use candidates::{Ballot, Effort};
pub use options::Query;
pub(crate) use proxies::Proxies;
pub use search::Profile;
pub(crate) use search::{Plan, Searcher};

use crate::distance::{Key, Neighbour, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Layers;
use crate::row::Row;

/// Everything that a query reads.
pub(crate) trait Index: Space + Layers + ReverseLists {
    /// The distance from `row` to its `k`-th nearest known other, for `k` from 1.
    fn radius(&self, row: Row, k: usize) -> Result<Key>;

    /// At least the radius, and quicker to find.
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key>;

    /// Starts to load a bound that will be read soon.
    fn prefetch_bound(&self, row: Row, k: usize);

    /// Starts to load what a radius needs beyond its bound.
    fn prefetch_radius(&self, row: Row);

    /// Appends the rows that the radii of `row` are measured to, in any order.
    fn radius_rows(&self, row: Row, rows: &mut Vec<Neighbour>) -> Result<()>;

    /// Whether every radius is known to be the true one, and not just at or above it.
    fn has_exact_radii(&self) -> bool;
}
