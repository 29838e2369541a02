//! The three graphs of the index, over a [`Space`](crate::distance::Space). Nothing here knows of
//! files.
//!
//! - [`hnsw`] finds stored vectors near a point.
//! - [`Ranked`] lists each vector's nearest others, in order, and gives its radii.
//! - [`Reverse`] is the transpose: for each vector, those that list it.

mod descent;
pub(crate) mod hnsw;
mod order;
mod ranked;
mod reverse;
mod shortlist;
mod visited;

pub(crate) use descent::descend;
pub(crate) use order::neighbourly_order;
pub(crate) use ranked::{ListShape, Ranked, all_pairs};
pub(crate) use reverse::{Bands, Lister, PREFETCH_ENTRIES, Reverse, ReverseLists};
pub(crate) use shortlist::Shortlist;
pub(crate) use visited::Visited;
