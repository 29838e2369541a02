//! The three graphs of the index, over a [`Space`](crate::distance::Space). Nothing here knows of
//! files.
//!
//! - [`hnsw`] finds items near a point.
//! - [`Ranked`] lists each member's nearest items, in order, and gives its radii.
//! - [`ReverseLists`] are the transpose: for each item, the members that list it.

mod descent;
pub(crate) mod hnsw;
mod join;
mod order;
mod ranked;
mod ranking;
mod reverse;
mod shortlist;
mod spill_buffer;
mod transpose;
mod visited;
mod walk;

pub(crate) use descent::{SEEDS, descend};
pub(crate) use order::{locality_order, sort_by_locality};
pub(crate) use ranked::{ListShape, Ranked};
pub(crate) use ranking::{OldLists, Ranking, Seeds, rank_filtered};
pub(crate) use reverse::{BandSizes, Bands, Lister, PREFETCH_ENTRIES, ReverseLists};
pub(crate) use shortlist::Shortlist;
pub(crate) use spill_buffer::{NewSpillBuffer, SpillBuffer, memory_buffer};
pub(crate) use transpose::{Pieces, Transpose};
pub(crate) use visited::Visited;
