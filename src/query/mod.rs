//! Queries: find candidates around a point, then test each against its radius.
//!
//! [`options`] checks a query, [`planner`] chooses its route, and [`search`] runs it. Candidates
//! come from the [`cells`], the [graph](graph_search), a stored row's lists or a [`scan`]. Every
//! route ends in the same [`radius`] test, so a route can miss an answer and cannot add a false
//! one. All reads go through [`Index`], which knows no files.

pub(crate) mod audit;
mod batch;
mod calibration;
mod cells;
mod effort;
mod filter;
mod graph_search;
mod nearest;
mod options;
mod planner;
mod profile;
mod proof;
mod radius;
mod request;
mod reverse_counts;
mod scan;
mod score;
mod search;
mod ties;
mod tuning;
mod votes;

pub(crate) use batch::search_together;
pub use calibration::Calibrated;
pub(crate) use calibration::{Calibration, CalibrationPoint, Direction};
pub use cells::CellSetting;
pub(crate) use cells::together::TOGETHER;
pub(crate) use cells::{CellCalibration, CellSearch, Setting};
pub(crate) use effort::Effort;
pub(crate) use graph_search::GraphSearch;
pub use options::Query;
pub(crate) use options::check_k;
pub use planner::Route;
pub(crate) use planner::{Calibrations, Goal};
pub use profile::Profile;
pub(crate) use proof::drop_false_hits;
pub(crate) use radius::Hit;
pub(crate) use request::{Plan, Request};
pub(crate) use reverse_counts::{counts, nearest_known, true_radius};
pub(crate) use scan::scan_batch;
pub(crate) use score::Scorer;
pub(crate) use search::{Origin, Searcher};
pub(crate) use ties::OpenRows;
pub(crate) use tuning::{PreviousCalibrations, Tuning, tune};

use crate::cells::Cells;
use crate::distance::{Key, Metric, Neighbour, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Layers;
use crate::row::{Id, Row};
use crate::set::Set;

/// Everything that a query reads.
pub(crate) trait Index: Space + Cells + Layers + ReverseLists {
    /// The largest `k` that every row has a radius for.
    fn max_k(&self) -> usize;

    /// The largest rank limit.
    fn list_size(&self) -> usize;

    fn id(&self, row: Row) -> Result<Id>;

    /// The live row of `set` with this id.
    fn find_id(&self, set: Set, id: Id) -> Result<Option<Row>>;

    /// Empty for a row that has none.
    fn label(&self, row: Row) -> Result<&str>;

    /// The live row of `set` with this label.
    fn find_label(&self, set: Set, label: &str) -> Result<Option<Row>>;

    /// The distance from a member to its `k`-th nearest known item, for `k` from 1.
    fn radius(&self, row: Row, k: usize) -> Result<Key>;

    /// An upper bound on the `k`-radius that takes only one read.
    fn radius_bound(&self, row: Row, k: usize) -> Result<Key>;

    /// Prefetches a bound that will be read soon.
    fn prefetch_bound(&self, row: Row, k: usize);

    /// Prefetches a likely answer's id, and the position of its exact radius.
    fn prefetch_radius(&self, row: Row);

    /// Prefetches the exact radius itself. Call it a while after [`Index::prefetch_radius`].
    fn prefetch_below_bound(&self, row: Row, k: usize);

    /// The distance out to which a member's list is complete. Every live item that is nearer is in
    /// that list, and has the member in its reverse list.
    fn horizon(&self, row: Row) -> Result<Key>;

    /// Prefetches a horizon that will be read soon.
    fn prefetch_horizon(&self, row: Row);

    /// The length of the *head* of a list: its first ranks, a few more than `max_k`, whose exact
    /// distances are stored.
    fn head(&self) -> usize;

    /// Appends the rows that the radii of `row` are measured to, in any order.
    fn radius_rows(&self, row: Row, rows: &mut Vec<Neighbour>) -> Result<()>;

    fn calibrations(&self) -> Calibrations<'_>;

    /// Whether every radius within its [horizon](Index::horizon) is known to be the true one, and
    /// not just at or above it. All that queries can ask for are within it.
    fn has_exact_radii(&self) -> bool;

    /// Whether the rounds of the graph's search apply, which steer by Euclidean radii and take each
    /// row that they find as a proxy.
    fn can_calibrate_graph(&self) -> bool {
        self.quantizer().metric != Metric::Dot && !self.has_audience()
    }

    /// Whether so many rows tie at this `k`-radius that the row's list may hold only some of them.
    /// Reverse lists cannot be trusted to lead to such a row.
    fn is_crowded(&self, row: Row, k: usize, radius: Key) -> Result<bool> {
        Ok(radius >= self.horizon(row)?
            && radius < Key::INFINITE
            && (k == 1 || self.radius(row, k - 1)? == radius || self.radius(row, k + 1)? == radius))
    }
}
