//! Distances: exactly on full vectors, and within a proven error on 8-bit codes.
//!
//! Inside the crate a distance is a squared Euclidean one. Under cosine it is taken between the
//! vectors scaled to unit length, which orders pairs the same way and obeys the triangle inequality
//! that the error bound rests on.

mod kernels;
mod key;
mod measured;
mod metric;
mod panel;
mod point;
mod quantizer;
mod space;

pub(crate) use kernels::{
    BLOCK_ROWS, BLOCKS_AHEAD, Kernels, LANES, MAX_BITS, MAX_ENTRY, Probe, Radii, SignLine,
    TableLine, Tables, Terms, Weights, prefetch, slot,
};
pub(crate) use key::{Key, Neighbour};
pub(crate) use measured::{Measured, VECTORS_AHEAD, order};
pub use metric::Metric;
pub(crate) use panel::Panel;
pub(crate) use point::Point;
pub(crate) use quantizer::{CodeLine, CodeStats, Quantizer};
pub(crate) use space::{Code, Space};

/// Keeps the squared distance between two codes below 2³¹.
pub(crate) const MAX_DIMENSION: usize = 32_768;
