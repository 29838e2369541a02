//! Walks a store's vectors or its graph in order of id, with progress.

use std::borrow::Cow;
use std::ops::Range;

use anyhow::Result;
use hrnn::{Filter, Graph, Id, Value};

use super::details::{self, DetailColumn};

use crate::commands::set::Set;
use crate::interrupt;
use crate::output::Bar;

/// The rows between two moves of the progress bar.
const STEP_ROWS: usize = 1024;

pub(super) struct Rows<'a> {
    pub(super) set: Set<'a>,
    pub(super) ids: Vec<Id>,
    /// One for each id, or none at all if no vector has a label.
    labels: Vec<Option<&'a str>>,
    pub(super) columns: Vec<DetailColumn>,
    bar: &'a Bar,
}

/// The ranked lists of the members, and the items that they name.
pub(super) struct Lists<'a> {
    pub(super) graph: Graph,
    pub(super) members: Rows<'a>,
    pub(super) items: Rows<'a>,
}

/// One entry of a ranked list. Its ends are positions in the `ids` of the members and of the items.
pub(super) struct Edge {
    pub(super) from: usize,
    /// Counted from 1.
    pub(super) rank: u32,
    pub(super) to: usize,
    pub(super) distance: f64,
}

impl<'a> Rows<'a> {
    /// The vectors of `set` that pass `filter`.
    pub(super) fn new(set: Set<'a>, filter: Option<&Filter>, bar: &'a Bar) -> Result<Rows<'a>> {
        let ids = filter.map_or_else(|| set.ids(), |filter| set.ids_where(filter))?;
        let labelled = if set.has_labels() { &ids[..] } else { &[] };
        let labels = labelled.iter().map(|&id| set.label(id)).collect::<Result<_, _>>()?;
        Ok(Rows { set, ids, labels, columns: details::columns(set)?, bar })
    }

    pub(super) fn has_labels(&self) -> bool {
        !self.labels.is_empty()
    }

    /// Whether there are labels, details, or ids other than the row numbers. A bare matrix would lose those.
    pub(super) fn are_named(&self) -> bool {
        self.has_labels()
            || !self.columns.is_empty()
            || self.ids.iter().zip(0..).any(|(&id, row)| id != row)
    }

    pub(super) fn label(&self, row: usize) -> Option<&'a str> {
        self.labels.get(row).copied().flatten()
    }

    pub(super) fn vector(&self, row: usize) -> Result<Cow<'a, [f32]>> {
        Ok(self.set.vector(self.ids[row])?)
    }

    /// A value for each of the `columns`.
    pub(super) fn details(&self, row: usize) -> Result<Vec<Value>> {
        details::values(self.set, &self.columns, self.ids[row])
    }

    /// Calls `write` with consecutive ranges of `step` rows.
    pub(super) fn in_steps(
        &self,
        step: usize,
        mut write: impl FnMut(Range<usize>) -> Result<()>,
    ) -> Result<()> {
        (0..self.ids.len()).step_by(step).try_for_each(|first| {
            self.bar.show("writing", first, self.ids.len());
            interrupt::check()?;
            write(first..self.ids.len().min(first + step))
        })
    }

    pub(super) fn each(&self, mut write: impl FnMut(usize) -> Result<()>) -> Result<()> {
        self.in_steps(STEP_ROWS, |mut rows| rows.try_for_each(&mut write))
    }
}

impl Lists<'_> {
    pub(super) fn count(&self) -> usize {
        (0..self.members.ids.len()).map(|member| self.edges(member).count()).sum()
    }

    pub(super) fn has_labels(&self) -> bool {
        self.members.has_labels() || self.items.has_labels()
    }

    pub(super) fn edges(&self, from: usize) -> impl Iterator<Item = Edge> {
        let graph = &self.graph;
        let list = graph.ids.partition_point(|&id| id < self.members.ids[from]);
        (graph.starts[list]..graph.starts[list + 1]).zip(1..).map(move |(entry, rank)| Edge {
            from,
            rank,
            to: graph.neighbours[entry] as usize,
            distance: graph.distances[entry],
        })
    }
}
