//! Chooses the route of a query that asks for a recall.
//!
//! The cells serve any query, after any changes. A store that has none, or is tiny, is scanned.
//! Unless a benchmark forces it, the graph is taken in their place only where a build has shown it
//! to be safe and faster, and only while the store is as it was built.

use super::cells::{Breadth, Setting};
use super::cost::always_scans;
use super::{Direction, Effort, Index};
use crate::row::Row;
use crate::set::Set;

/// The way to a query's candidates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Whichever the planner chooses for each query.
    #[default]
    Auto,
    /// The cells, if the store has any.
    Cells,
    /// The graph, which reaches the recall only for queries like the stored vectors.
    Graph,
}

/// Where a query's candidates come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    /// The cells, unless the setting gives the query to the graph.
    Cells { breadth: Breadth, or_graph: Option<Setting> },
    /// The reverse lists of its proxies.
    Graph(Effort),
    /// The lists of this stored row.
    Lists(Row),
    /// Every row, or the few that its filter names.
    Scan,
    /// A scan, whose hits are then checked in case a stored radius is too large.
    Exact,
}

/// What a search must find.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) direction: Direction,
    /// The rank that answers may have among all rows.
    pub(crate) k: usize,
    pub(crate) recall: f64,
}

impl Goal {
    pub(super) fn plan(self, index: &impl Index, route: Route) -> Plan {
        // A file's calibration may name the graph even where its rounds do not apply.
        let has_graph = index.can_calibrate_graph();
        if route == Route::Graph {
            let patience = self.patience(index).filter(|_| has_graph);
            return patience.map(Effort::Patience).map_or(Plan::Scan, Plan::Graph);
        }
        if index.codebook().is_none()
            || (route == Route::Auto && always_scans(index, self.direction.set()))
        {
            return Plan::Scan;
        }
        let is_as_built = [index.rows(), index.live_count(Set::Items)] == [index.split().rows(); 2];
        let or_graph =
            self.setting(index).filter(|_| route == Route::Auto && is_as_built && has_graph);
        Plan::Cells { breadth: self.breadth(index), or_graph: or_graph.copied() }
    }

    /// How much of the cells it takes.
    pub(crate) fn breadth(self, index: &impl Index) -> Breadth {
        self.setting(index)
            .map_or(Breadth::whole(self.recall), |calibration| calibration.breadth(self.recall))
    }

    /// `None` if none was measured, or if most of either set has come since, or if an audience has
    /// lost a quarter of the items that its radii were measured to.
    fn setting(self, index: &impl Index) -> Option<&Setting> {
        let (of_cells, built) = (index.calibrations().of_cells, index.split());
        // Deletes stretch the radii to what they were at a later rank.
        let stretched = self.k.saturating_mul(built.items) / index.live_count(Set::Items).max(1);
        let k = self.k.max(stretched.min(index.head()));
        let is_as_measured = built.sets().all(|set| index.count(set) <= 2 * built.count(set));
        let deleted = index.count(Set::Items) - index.live_count(Set::Items);
        let has_other_radii = built.has_audience() && 4 * deleted > built.items;
        of_cells
            .setting(self.direction, k, self.recall)
            .filter(|_| is_as_measured && !has_other_radii)
    }

    /// The patience with which the graph reaches it, if any does.
    fn patience(self, index: &impl Index) -> Option<f32> {
        let (of_graph, rows) = (index.calibrations().of_graph, index.split().rows());
        let live = index.live_count(Set::Items);
        // Reverse lists keep their old ranks, which count deleted rows too.
        let old_k = self.k.saturating_mul(index.rows()).div_ceil(live.max(1));
        let patience = of_graph.patience(self.direction, old_k, self.recall)?;
        // At worst, the work for a recall has grown as the rows have since it was measured.
        let growth = index.rows() as f32 / rows.max(1) as f32;
        (2 * live >= index.rows() && self.k <= index.max_k()).then_some(patience * growth)
    }
}
