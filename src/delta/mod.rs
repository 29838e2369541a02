//! The delta: what the log holds beyond the segment, kept in memory.
//!
//! A write has two halves. *Planning* searches the index and describes the outcome as [`Change`]s.
//! *Applying* copies those into the delta and computes no distance. The log stores the changes, so
//! opening a store only applies.
//!
//! Every part of a delta shares its unchanged pages with earlier versions, so keeping a version
//! costs nothing, and a reader never waits.

mod apply;
mod audit;
mod change;
mod cost;
mod facts;
mod lists;
mod new_vector;
mod overlay;
mod paged;
mod plan;
mod radii;
mod replay;
mod sort;
mod tails;
mod view;

use std::sync::Arc;

use cost::ReplayCost;
pub(crate) use facts::Facts;
use lists::Lists;
pub(crate) use new_vector::{NewVector, as_input};
use paged::Paged;
pub(crate) use plan::Planner;
use radii::Patch;
pub(crate) use replay::replay;
use rpds::HashTrieMapSync;
use tails::Tails;

use crate::distance::{CodeLine, CodeStats, Neighbour, Quantizer, Space};
use crate::graph::Lister;
use crate::graph::hnsw::{Entry, Layers};
use crate::row::{Id, Row};
use crate::segment::Segment;

/// A segment and a delta, read as one index. New vectors take the rows after the segment's.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) segment: Arc<Segment>,
    /// The segment's rows, and all rows.
    base_rows: usize,
    rows: usize,
    deleted_rows: usize,
    labelled: usize,
    /// One above the highest id ever stored.
    pub(crate) next_id: Id,
    /// The segment's grid, or with an empty segment one fitted to the first vectors.
    quantizer: Arc<Quantizer>,
    /// By row, less `base_rows`.
    added: Paged<Option<Arc<Added>>>,
    codes: Lists<CodeLine>,
    /// Each with its vector's length.
    code_stats: Paged<(CodeStats, f64)>,
    /// The live rows among the added ones.
    by_id: HashTrieMapSync<Id, Row>,
    by_label: HashTrieMapSync<Arc<str>, Row>,
    /// A bit for each row.
    deleted: Paged<u64>,
    entry: Option<Entry>,
    /// For each level, the lists of links that replace the segment's.
    layers: Vec<Lists<Row>>,
    /// For each row, live neighbours that the segment does not give, nearest first.
    gained: Lists<Neighbour>,
    patches: Paged<Patch>,
    /// The entries that follow the segment's in each reverse list, in order of band.
    listers: Lists<Lister>,
    tails: Tails,
    cost: ReplayCost,
}

struct Added {
    id: Id,
    /// Empty for none.
    label: Arc<str>,
    vector: Box<[f32]>,
}

impl View {
    /// A segment with an empty delta.
    pub(crate) fn new(segment: Segment) -> View {
        View {
            base_rows: segment.rows(),
            rows: segment.rows(),
            deleted_rows: 0,
            labelled: segment.labelled(),
            next_id: segment.header.next_id,
            quantizer: Arc::new(segment.quantizer().clone()),
            added: Paged::default(),
            codes: Lists::default(),
            code_stats: Paged::default(),
            by_id: HashTrieMapSync::default(),
            by_label: HashTrieMapSync::default(),
            deleted: Paged::default(),
            entry: segment.entry(),
            layers: Vec::new(),
            patches: Paged::default(),
            gained: Lists::default(),
            listers: Lists::default(),
            tails: Tails::default(),
            cost: ReplayCost::default(),
            segment: Arc::new(segment),
        }
    }

    /// The vectors that were inserted since the segment was built, deleted ones included.
    pub(crate) fn inserted(&self) -> usize {
        self.rows - self.base_rows
    }

    pub(crate) fn deleted(&self) -> usize {
        self.deleted_rows
    }

    pub(crate) fn changes(&self) -> usize {
        self.inserted() + self.deleted_rows
    }

    /// The size of the log that leads to this view, and more where replaying it is slow for its size.
    pub(crate) fn replay_bytes(&self) -> u64 {
        self.cost.bytes()
    }

    /// What applying changes has copied so far.
    fn copied_bytes(&self) -> u64 {
        self.gained.copied_bytes + self.listers.copied_bytes
    }

    /// The live rows that have a label.
    pub(crate) fn labelled(&self) -> usize {
        self.labelled
    }

    /// The rows that are live in `earlier`, a view of the same segment, and deleted here.
    pub(crate) fn deleted_since(&self, earlier: &View) -> Vec<Row> {
        if self.deleted_rows == earlier.deleted_rows {
            return Vec::new();
        }
        earlier.live_rows().filter(|&row| !self.is_live(row)).collect()
    }
}
