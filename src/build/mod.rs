//! Builds the graphs of an index, on all cores.

mod budget;
mod coded;
mod input;
mod options;
#[cfg(test)]
mod tests;

pub(crate) use budget::Budget;
pub(crate) use coded::{Coded, Codes};
pub(crate) use input::Input;
pub(crate) use options::Settings;
pub use options::{BuildMethod, PackOptions};

use crate::distance::Space;
use crate::error::Result;
use crate::graph::hnsw::{self, Hnsw};
use crate::graph::{NewShelf, Ranked, all_pairs, descend};
use crate::progress::Observer;
use crate::row::Id;
use crate::set::PerSet;

/// Comparing all pairs is quadratic, but gives exact radii. It takes up to about twice as long as
/// descent for this many rows, or while the pairs times the cache lines of a code are this few.
const ALL_PAIRS_ROWS: usize = 100_000;
const ALL_PAIRS_LINES: f64 = 1e11;

/// All that a segment is made from.
pub(crate) struct Job<'a> {
    /// It has passed its checks.
    pub(crate) input: Input<'a>,
    pub(crate) settings: Settings,
    pub(crate) budget: Budget,
    /// No id below these will be given to a later vector.
    pub(crate) least_next_ids: PerSet<Id>,
    pub(crate) observer: &'a Observer,
}

pub(crate) struct Graphs {
    pub(crate) hnsw: Hnsw,
    pub(crate) ranked: Ranked,
    pub(crate) has_exact_radii: bool,
}

pub(crate) fn build_graphs(
    coded: &Coded<'_>,
    settings: &Settings,
    shelf: NewShelf<'_>,
    observer: &Observer,
) -> Result<Graphs> {
    let (mut hnsw, seeds) = hnsw::build(coded, (settings.links, settings.beam_width), observer)?;
    hnsw.connect(&seeds)?;
    let lines = (coded.rows() as f64).powi(2) * coded.quantizer().lines() as f64;
    let has_exact_radii = match settings.method {
        BuildMethod::Auto if !settings.can_descend(coded.split()) => true,
        BuildMethod::Auto => coded.rows() <= ALL_PAIRS_ROWS || lines <= ALL_PAIRS_LINES,
        method => method == BuildMethod::AllPairs,
    };
    let ranked = Ranked::new(coded.split(), settings.shape, shelf)?;
    if has_exact_radii {
        drop(seeds);
        all_pairs(coded, &ranked, observer)?;
    } else {
        descend(coded, (&hnsw, seeds), &ranked, observer)?;
    }
    Ok(Graphs { hnsw, ranked, has_exact_radii })
}
