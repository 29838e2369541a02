//! Builds a whole index in memory, on all cores.

mod coded;
mod options;
#[cfg(test)]
mod tests;

pub(crate) use coded::Coded;
pub(crate) use options::Settings;
pub use options::{BuildMethod, PackOptions};

use crate::distance::Space;
use crate::error::Result;
use crate::graph::hnsw::{self, Hnsw};
use crate::graph::{Bands, Ranked, Reverse, all_pairs, descend};
use crate::progress::Observer;
use crate::query::{Calibration, calibrate};
use crate::vectors::Vectors;

/// Comparing all pairs is quadratic, but exact, and up to this many rows about as fast as descent.
const ALL_PAIRS_ROWS: usize = 100_000;

/// An index that is ready to be written as a segment.
pub(crate) struct Built<'a> {
    pub(crate) settings: Settings,
    pub(crate) coded: Coded<'a>,
    pub(crate) hnsw: Hnsw,
    pub(crate) ranked: Ranked,
    pub(crate) has_exact_radii: bool,
    pub(crate) reverse: Reverse,
    pub(crate) calibration: Calibration,
}

/// `input` must have passed its checks.
pub(crate) fn build<'a>(
    input: &'a Vectors<'a>,
    settings: Settings,
    observer: &Observer,
) -> Result<Built<'a>> {
    let coded = Coded::new(input, settings.metric, observer)?;
    let (hnsw, seeds) = hnsw::build(&coded, (settings.links, settings.beam_width), observer)?;
    let has_exact_radii = match settings.method {
        BuildMethod::Auto => coded.rows() <= ALL_PAIRS_ROWS,
        method => method == BuildMethod::AllPairs,
    };
    let ranked = if has_exact_radii {
        all_pairs(&coded, settings.shape, observer)?
    } else {
        descend(&coded, (&hnsw, seeds), settings.shape, observer)?
    };
    let reverse = Reverse::transpose(&ranked, Bands::new(settings.shape.length), observer)?;
    let radius = |row, k: usize| Ok(ranked.radii(row)[k - 1]);
    let calibration =
        calibrate((&coded, &hnsw, &reverse), (settings.shape.head, radius), observer)?;
    Ok(Built { settings, coded, hnsw, ranked, has_exact_radii, reverse, calibration })
}
