//! Distances: exactly on full vectors, and within a proven error on 8-bit codes.
//!
//! Inside the crate a *distance* is any number that orders pairs, with the nearest least:
//!
//! - Under `l2` it is the squared Euclidean distance.
//! - Under `cosine` it is that between the vectors' *directions*: the vectors scaled to unit
//!   length.
//! - Under `dot` it is minus the inner product, and often negative. Codes hold the directions, and
//!   each vector's length is kept beside its code, so lengths of any spread cost no accuracy.
//!
//! So the codes always lie in a Euclidean space, whose triangle inequality the error bounds rest
//! on.

mod code;
mod code_panel;
mod kernels;
mod key;
mod measured;
mod metric;
mod nearer_panel;
mod panel;
mod point;
mod quantizer;
mod space;
mod vector;

pub(crate) use code::{Code, CodeLine, CodeStats, mean_code};
pub(crate) use code_panel::{Candidate, CodePanel};
pub(crate) use kernels::{
    BLOCK_ROWS, BLOCKS_AHEAD, Kernels, LANES, MAX_BITS, MAX_ENTRY, Radii, RadiusScale, ScanBlock,
    SignLine, TILE_ROWS, TableLine, Tables, Terms, Weights, pack_flags, prefetch, slot,
};
pub(crate) use key::{Key, Neighbour};
pub(crate) use measured::{Measured, VECTORS_AHEAD, order};
pub use metric::Metric;
pub(crate) use nearer_panel::{Ball, Nearer, NearerPanel};
pub(crate) use panel::{Lengths, Panel, ROWS_AHEAD, Streamed, in_steps};
pub(crate) use quantizer::Quantizer;
pub(crate) use space::{Point, Space};
pub(crate) use vector::{Element, Vector};

/// Keeps the squared distance between two codes below 2³¹.
pub(crate) const MAX_DIMENSION: usize = 32_768;

/// More than a cosine is off by when it is computed in `f64`, in any dimension.
const COSINE_ROUNDING: f64 = 1e-10;
