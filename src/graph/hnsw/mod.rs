//! Hierarchical navigable small-world layers (Malkov and Yashunin), searched on the codes.
//!
//! Only items are linked. A row has at most `2M` links on the bottom layer and `M` on each above
//! it, and a search visits a number of rows that grows about with the logarithm of their count.

mod beam;
mod build;
mod carry;
mod connect;
mod listed;
mod memory;
mod place;
mod select;

pub(crate) use beam::Beam;
pub(crate) use build::build;
pub(crate) use carry::OldLayers;
pub(crate) use connect::mark_reached;
pub(crate) use memory::Hnsw;
pub(crate) use place::{Linked, Placement, link_rows};

use crate::error::Result;
use crate::row::Row;

/// No row lies above this level.
pub(crate) const MAX_LEVEL: usize = 31;

/// How a new row chooses its links.
#[derive(Clone, Copy)]
pub(crate) struct Linking {
    /// The most that it takes on each level: HNSW's *M*.
    pub(crate) links: usize,
    /// How many near rows it chooses among: HNSW's *efConstruction*.
    pub(crate) beam_width: usize,
}

/// A row, and the highest level that it is on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) row: Row,
    pub(crate) level: usize,
}

/// HNSW layers, wherever they are kept.
pub(crate) trait Layers: Sync {
    /// Where every search starts: a row of the top layer. `None` if there are no rows.
    fn entry(&self) -> Option<Node>;

    /// The highest level that a row is on.
    fn level(&self, row: Row) -> Result<usize>;

    /// Prefetches a row's bottom links, or what says where they lie, without waiting for either.
    fn prefetch_links(&self, row: Row);

    /// The rows that `row` links to on `level`, perhaps padded with [`Row::NONE`].
    fn links(&self, row: Row, level: usize) -> Result<&[Row]>;
}

/// The most links that a row has on `level`.
#[inline]
pub(crate) fn capacity(links: usize, level: usize) -> usize {
    if level == 0 { 2 * links } else { links }
}

/// A level such that each layer has one `links`-th of the rows of the layer below.
pub(crate) fn random_level(random: &mut fastrand::Rng, links: usize) -> usize {
    (0..MAX_LEVEL).take_while(|_| random.usize(..links) == 0).count()
}
