//! The delta: what the log holds beyond the segment, kept in memory.
//!
//! A write has two halves. *Planning* searches the index and describes the outcome as
//! [`Change`](change::Change)s. *Applying* copies those into the delta and computes no distance.
//! The log stores the changes, so opening a store only applies.
//!
//! Every part of a delta shares its unchanged pages with earlier versions, so keeping a version
//! costs nothing, and a reader never waits.

mod apply;
mod audit;
mod cells;
mod change;
mod cost;
mod deferred;
mod details;
mod edits;
mod lists;
mod logical_record;
mod names;
mod new_vector;
mod overlay;
mod paged;
mod patch;
mod plan;
mod previous;
mod radii;
mod replay;
mod shared;
mod sort;
mod tails;
mod view;

use std::sync::Arc;

use change::Gain;
pub(crate) use change::{Change, Format};
use cost::ReplayCost;
use deferred::Deferred;
use details::AddedSearches;
use edits::Listing;
use lists::Lists;
pub(crate) use logical_record::LogicalRecord;
pub(crate) use new_vector::{Arranged, NewVector, as_input};
use overlay::Overlay;
use paged::Paged;
use patch::Patch;
pub(crate) use plan::{Followed, Pace, Planner, Room, pairs_for_list};
pub(crate) use replay::replay;
use rpds::{HashTrieMapSync, RedBlackTreeMapSync};
use shared::Shared;
use tails::{PerColumn, Tails};

use crate::details::Details;
use crate::distance::{CodeLine, CodeStats, Neighbour, Quantizer, Space};
use crate::error::Error;
use crate::graph::hnsw::{Layers, Node};
use crate::query::Index;
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::segment::Segment;
use crate::set::{PerSet, Set};

/// A segment and a delta, read as one index. New vectors take the rows after the segment's.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) segment: Arc<Segment>,
    /// Of the changes in its log.
    pub(crate) format: Format,
    /// The segment's rows, and all rows.
    base_rows: usize,
    rows: usize,
    /// Read them through [`View::set_state`], which knows that one set may stand for both.
    sets: PerSet<SetState>,
    /// `None` while those of the segment hold.
    schemas: Option<Arc<PerSet<Schema>>>,
    /// The segment's grid, or with an empty segment one fitted to the first vectors.
    quantizer: Arc<Quantizer>,
    /// By row, less `base_rows`.
    added: Paged<Option<Added>>,
    codes: Paged<AddedCode>,
    /// A bit for each row.
    deleted: Paged<u64>,
    /// A bit for each added row, set if it is a member of an audience.
    in_audience: Paged<u64>,
    /// A bit for each row that was given its list, or entered into those of others, by a search.
    searched: Paged<u64>,
    has_searched: bool,
    /// No row from this one on has had a ranked list.
    listed_rows: usize,
    entry: Option<Node>,
    /// For each level, the lists of links that replace the segment's.
    layers: Vec<Lists<Row>>,
    /// For each member, live neighbours that the segment does not give, nearest first. Their tags
    /// are their keys.
    gained: Deferred<Gain>,
    patches: Paged<Patch>,
    /// The entries that follow the segment's in each reverse list, in order of band.
    listers: Deferred<Listing>,
    searches: AddedSearches,
    cost: ReplayCost,
}

/// What a view keeps apart for items and for members.
#[derive(Clone, Default)]
struct SetState {
    /// The rows that were added, deleted ones included.
    inserted: usize,
    deleted: usize,
    labelled: usize,
    /// One above the highest id ever stored.
    next_id: Id,
    /// The live rows among the added ones.
    by_id: HashTrieMapSync<Id, Row>,
    by_label: RedBlackTreeMapSync<Arc<str>, Row>,
    /// The added labels that are whole numbers, deleted ones included.
    added_numbers: usize,
    tails: Tails,
    overlays: PerColumn<Overlay>,
    /// Why the tails and their marks are incomplete, if they are.
    cell_damage: Option<Arc<Error>>,
}

#[derive(Clone)]
struct Added {
    id: Id,
    /// Empty for none.
    label: Arc<str>,
    vector: Shared<f32>,
    details: Option<Arc<Details>>,
}

#[derive(Clone, Default)]
struct AddedCode {
    lines: Shared<CodeLine>,
    stats: CodeStats,
    /// That of the vector.
    length: f64,
}

impl View {
    /// A segment with an empty delta.
    pub(crate) fn new(segment: Segment, format: Format) -> View {
        View {
            format,
            base_rows: segment.rows(),
            rows: segment.rows(),
            sets: PerSet::new(|set| SetState {
                labelled: segment.labelled[set],
                next_id: segment.next_ids[set],
                ..SetState::default()
            }),
            schemas: None,
            quantizer: Arc::new(segment.quantizer().clone()),
            added: Paged::default(),
            codes: Paged::default(),
            in_audience: Paged::default(),
            deleted: Paged::default(),
            searched: Paged::default(),
            has_searched: false,
            listed_rows: segment.rows(),
            entry: segment.entry(),
            layers: Vec::new(),
            patches: Paged::default(),
            gained: Deferred::new(
                Lists::tagged(|last: &Neighbour| bytemuck::cast(last.key())),
                segment.head(),
            ),
            listers: Deferred::new(Lists::default(), usize::MAX),
            searches: AddedSearches::default(),
            cost: ReplayCost::default(),
            segment: Arc::new(segment),
        }
    }

    #[inline]
    fn set_state(&self, set: Set) -> &SetState {
        &self.sets[self.split().home(set)]
    }

    /// For each set, one above the highest id that it has ever held.
    pub(crate) fn next_ids(&self) -> PerSet<Id> {
        PerSet::new(|set| self.sets[set].next_id)
    }

    /// The live rows of both sets, from `first` on.
    pub(crate) fn live_rows_from(&self, first: usize) -> impl Iterator<Item = Row> {
        (first..self.rows).map(Row::at).filter(|&row| self.is_live(row))
    }

    /// The vectors that were inserted since the segment was built, deleted ones included.
    pub(crate) fn inserted(&self) -> usize {
        self.rows - self.base_rows
    }

    pub(crate) fn deleted(&self) -> usize {
        self.sets[Set::Items].deleted + self.sets[Set::Members].deleted
    }

    pub(crate) fn changes(&self) -> usize {
        self.inserted() + self.deleted()
    }

    /// The size of the log that leads to this view, and more where replaying it is slow for its
    /// size.
    pub(crate) fn replay_bytes(&self) -> u64 {
        self.cost.bytes()
    }

    /// What applying changes has copied so far.
    fn copied_bytes(&self) -> u64 {
        self.gained.copied_bytes() + self.listers.copied_bytes()
    }

    /// The rows that are live in `earlier`, a view of the same segment, and deleted here.
    pub(crate) fn deleted_since(&self, earlier: &View) -> Vec<Row> {
        if self.deleted() == earlier.deleted() {
            return Vec::new();
        }
        earlier.live_rows_from(0).filter(|&row| !self.is_live(row)).collect()
    }
}
