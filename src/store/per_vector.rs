//! Ids, radii, reverse counts and the ranked graph, for every stored vector at once and in order of
//! id.
//!
//! Each call is one parallel pass over the lists, with no search, and holds its whole result in
//! memory.

use rayon::prelude::*;

use super::{Name, Snapshot};
use crate::details::HasDetails;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::query::{Index, check_k, counts, results, results_radius};
use crate::row::{Id, Row};
use crate::set::Set;

/// Each member's `k` nearest items, as a sparse matrix in CSR form.
///
/// Vector `ids[i]` lists `item_ids[j]` for each `j` in `neighbours[starts[i]..starts[i + 1]]`,
/// nearest first.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Graph {
    /// The id of each row, in order.
    pub ids: Vec<Id>,
    /// The id of each column, in order. Without an audience they are the same as `ids`.
    pub item_ids: Vec<Id>,
    /// Where each vector's neighbours start, and where the last one's end.
    pub starts: Vec<usize>,
    /// Positions in `item_ids`.
    pub neighbours: Vec<u32>,
    /// The distance to each of those, in the store's metric.
    pub distances: Vec<f64>,
}

/// These give what the index holds, on the current rayon pool. That is the truth if
/// [`Info::exact_radii`](crate::Info::exact_radii) says so, and otherwise lacks the rare neighbour
/// that a build or an insert missed.
impl Snapshot {
    /// The id of every vector, in ascending order.
    pub fn ids(&self) -> Result<Vec<Id>> {
        self.ids_in(Set::Items)
    }

    /// The distance from a stored vector to its `k`-th nearest other. It is infinite if there are
    /// fewer than `k` others. In a store with an audience this fails, as do `radii` and `graph`:
    /// only [members](Snapshot::audience) have radii there.
    pub fn radius<'a>(&self, name: impl Into<Name<'a>>, k: usize) -> Result<f64> {
        self.radius_in(Set::Items, name.into(), k)
    }

    /// The [`radius`](Snapshot::radius) of each vector, in the order of [`ids`](Snapshot::ids).
    #[doc(alias = "k_distance")]
    pub fn radii(&self, k: usize) -> Result<Vec<f64>> {
        self.radii_in(Set::Items, k)
    }

    /// For each vector, in the order of [`ids`](Snapshot::ids), how many others, or members, count
    /// it among their `k` nearest, ties included. Hubs have the most, and outliers none.
    ///
    /// ```
    /// # use hrnn::{Metric, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[0.0, 1.0, 3.0], 1)?)?;
    /// assert_eq!(store.snapshot().counts(1)?, [1, 2, 0]);
    /// assert_eq!(store.snapshot().radii(1)?, [1.0, 1.0, 2.0]);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    #[doc(alias = "k_occurrence", alias = "hubness", alias = "in_degree")]
    pub fn counts(&self, k: usize) -> Result<Vec<usize>> {
        check_k(&self.state.view, k)?;
        let _in_bulk = self.state.view.segment.read_in_bulk();
        let by_row = counts(&self.state.view, k, |_| true, &self.observer)?;
        Ok(self.rows_by_id(Set::Items)?.into_iter().map(|(_, row)| by_row[row.index()]).collect())
    }

    /// Each vector's `k` nearest others, or all of them if there are fewer. Under
    /// [`Metric::Dot`](crate::Metric::Dot) a vector of zeros lists none.
    #[doc(alias = "knn_graph", alias = "kneighbors_graph")]
    pub fn graph(&self, k: usize) -> Result<Graph> {
        self.graph_in(Set::Items, k)
    }

    pub(super) fn ids_in(&self, set: Set) -> Result<Vec<Id>> {
        Ok(self.rows_by_id(set)?.into_iter().map(|(id, _)| id).collect())
    }

    pub(super) fn radius_in(&self, set: Set, name: Name<'_>, k: usize) -> Result<f64> {
        self.check_lists(set, k)?;
        self.radius_of(self.row(set, name)?, k)
    }

    pub(super) fn radii_in(&self, set: Set, k: usize) -> Result<Vec<f64>> {
        self.check_lists(set, k)?;
        self.each_by_id("reading radii", &self.rows_by_id(set)?, |row| self.radius_of(row, k))
    }

    pub(super) fn graph_in(&self, set: Set, k: usize) -> Result<Graph> {
        self.check_lists(set, k)?;
        let (view, rows) = (&self.state.view, self.rows_by_id(set)?);
        let items = if set == Set::Items { rows.clone() } else { self.rows_by_id(Set::Items)? };
        let mut positions = vec![0; view.rows()];
        (0..).zip(&items).for_each(|(position, (_, row))| positions[row.index()] = position);
        let lists = self.each_by_id("reading ranked lists", &rows, |row| {
            if !view.has_preferences(row)? {
                return Ok(Vec::new());
            }
            let cutoff = view.cutoff(row, k)?;
            let known = results(view, row, cutoff)?.into_iter();
            let mut list: Vec<(u32, f64)> = known
                .map(|hit| (positions[hit.row.index()], self.metric().reported(hit.distance)))
                .collect();
            list.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
            list.truncate(cutoff.k.unwrap_or(usize::MAX));
            Ok(list)
        })?;
        let mut starts = vec![0];
        lists.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        let (neighbours, distances) = lists.into_iter().flatten().unzip();
        let [ids, item_ids] =
            [rows, items].map(|rows| rows.into_iter().map(|(id, _)| id).collect());
        Ok(Graph { ids, item_ids, starts, neighbours, distances })
    }

    /// Refuses a set, or a `k`, that has no radii.
    fn check_lists(&self, set: Set, k: usize) -> Result<()> {
        if set != self.state.view.split().home(Set::Members) {
            let allowed =
                "the audience: in a store that has one, only members have radii and lists";
            return Err(Error::option("the set that was asked", "the items", allowed));
        }
        check_k(&self.state.view, k)
    }

    fn radius_of(&self, row: Row, k: usize) -> Result<f64> {
        let squared = results_radius(&self.state.view, row, k)?;
        Ok(if squared.is_finite() { self.metric().reported(squared) } else { squared })
    }

    fn rows_by_id(&self, set: Set) -> Result<Vec<(Id, Row)>> {
        let view = &self.state.view;
        let mut rows: Vec<(Id, Row)> =
            view.live_rows(set).map(|row| Ok((view.id(row)?, row))).collect::<Result<_>>()?;
        rows.par_sort_unstable();
        Ok(rows)
    }

    /// Works in order of row, in which neighbours share pages, and returns in the order of `rows`,
    /// which are the live members.
    fn each_by_id<T: Default + Send>(
        &self,
        stage: &'static str,
        rows: &[(Id, Row)],
        work: impl Fn(Row) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (view, _in_bulk) = (&self.state.view, self.state.view.segment.read_in_bulk());
        let stage = self.observer.stage(stage, view.rows())?;
        let if_live = |row: Row| {
            stage.tick(row.index())?;
            if view.is_live(row) && view.is_in(Set::Members, row) {
                work(row)
            } else {
                Ok(T::default())
            }
        };
        let mut by_row: Vec<T> =
            (0..view.rows()).into_par_iter().map(Row::at).map(if_live).collect::<Result<_>>()?;
        Ok(rows.iter().map(|(_, row)| std::mem::take(&mut by_row[row.index()])).collect())
    }
}
