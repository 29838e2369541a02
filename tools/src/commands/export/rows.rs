//! Walks a store's vectors or its graph in order of id, with progress.

use std::ops::Range;

use anyhow::Result;
use hrnn::{Graph, Id};

use crate::commands::set::Set;
use crate::interrupt;
use crate::output::Bar;

/// The rows between two moves of the progress bar.
const STEP_ROWS: usize = 1024;

#[derive(Clone)]
pub(super) struct Rows<'a> {
    pub(super) set: Set<'a>,
    pub(super) ids: Vec<Id>,
    /// One for each id, or none at all if no vector has a label.
    labels: Vec<Option<&'a str>>,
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
    pub(super) fn new(set: Set<'a>, bar: &'a Bar) -> Result<Rows<'a>> {
        let ids = set.ids()?;
        let labelled = if set.has_labels() { &ids[..] } else { &[] };
        let labels = labelled.iter().map(|&id| set.label(id)).collect::<Result<_, _>>()?;
        Ok(Rows { set, ids, labels, bar })
    }

    pub(super) fn has_labels(&self) -> bool {
        !self.labels.is_empty()
    }

    /// Whether there are labels, or ids other than the row numbers. A bare matrix would lose those.
    pub(super) fn are_named(&self) -> bool {
        self.has_labels() || self.ids.iter().zip(0..).any(|(&id, row)| id != row)
    }

    pub(super) fn label(&self, row: usize) -> Option<&'a str> {
        self.labels.get(row).copied().flatten()
    }

    pub(super) fn vector(&self, row: usize) -> Result<&'a [f32]> {
        Ok(self.set.vector(self.ids[row])?)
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
    pub(super) fn has_labels(&self) -> bool {
        self.members.has_labels() || self.items.has_labels()
    }

    pub(super) fn edges(&self, from: usize) -> impl Iterator<Item = Edge> {
        let graph = &self.graph;
        (graph.starts[from]..graph.starts[from + 1]).zip(1..).map(move |(entry, rank)| Edge {
            from,
            rank,
            to: graph.neighbours[entry] as usize,
            distance: graph.distances[entry],
        })
    }
}
