//! Builds the graphs of an index, on all cores.
//!
//! The [ranked lists](crate::graph::Ranking) come first, and take most of the time. HNSW is then
//! linked from them. Under descent the order is the other way round. The result depends on the
//! input and the settings alone, and not on the threads or the memory budget.

mod budget;
mod coded;
mod details;
mod input;
mod options;
mod previous;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use budget::Budget;
pub(crate) use coded::{Coded, Codes, Values};
pub(crate) use input::Input;
pub(crate) use options::Settings;
pub use options::{BuildMethod, PackOptions};
pub(crate) use previous::Previous;

use crate::attribute::Attribute;
use crate::details::Details;
use crate::distance::{Element, Space};
use crate::error::{Error, Result};
use crate::graph::hnsw::{self, Hnsw};
use crate::graph::{NewSpillBuffer, Ranked, Ranking, descend};
use crate::labels::NumberLabels;
use crate::progress::Observer;
use crate::row::Id;
use crate::schema::Schema;
use crate::set::{PerSet, Split};

/// The automatic method ranks exactly up to this many rows, or while the pairs times the cache
/// lines of a code are this few.
const EXACT_ROWS: usize = 100_000;
const EXACT_LINES: f64 = 1e11;

/// Beyond that it skips unlikely pairs. If a member would still cost this many comparisons, descent
/// is faster.
const MOST_ITEMS_MET: usize = 1_000_000;

/// All that a segment is made from.
pub(crate) struct Job<'a> {
    /// It has passed its checks.
    pub(crate) input: Input<'a>,
    /// The type that its vectors are stored in.
    pub(crate) element: Element,
    pub(crate) settings: Settings,
    pub(crate) budget: Budget,
    pub(crate) metadata: &'a Metadata,
    pub(crate) previous: Option<Previous<'a>>,
    pub(crate) observer: &'a Observer,
}

/// What a segment records beside the values, ids and labels of its vectors.
#[derive(Default)]
pub(crate) struct Metadata {
    pub(crate) schemas: PerSet<Schema>,
    /// No id below these will be given to a later vector.
    pub(crate) least_next_ids: PerSet<Id>,
    /// Those of the labels that the store has held before.
    pub(crate) number_labels: PerSet<NumberLabels>,
    pub(crate) attributes: PerSet<Vec<Attribute>>,
    /// For each position of the input, or empty if no vector has any.
    pub(crate) details: Vec<Option<Arc<Details>>>,
}

pub(crate) struct Graphs {
    pub(crate) hnsw: Hnsw,
    pub(crate) ranked: Ranked,
    pub(crate) has_exact_radii: bool,
}

impl Settings {
    /// Whether a build of these rows, whose codes have so many `lines`, gives exact radii.
    pub(crate) fn ranks_exactly(&self, split: Split, lines: usize) -> bool {
        let lines = (split.rows() as f64).powi(2) * lines as f64;
        match self.method {
            BuildMethod::Auto if !self.can_descend(split) => true,
            BuildMethod::Auto => split.rows() <= EXACT_ROWS || lines <= EXACT_LINES,
            method => method == BuildMethod::AllPairs,
        }
    }
}

pub(crate) fn build_graphs(
    coded: &Coded<'_>,
    job: &Job<'_>,
    new_buffer: NewSpillBuffer<'_>,
) -> Result<Graphs> {
    let (settings, observer, split) = (&job.settings, job.observer, coded.split());
    let has_exact_radii = settings.ranks_exactly(split, coded.quantizer().lines());
    let ranking = Ranking {
        space: coded,
        partitions: &coded.codes.partitions,
        is_exact: has_exact_radii,
        has_memory_limit: job.budget.is_limited(),
        observer,
    };
    let mut ranked = Ranked::new(split, settings.shape, new_buffer)?;
    let is_ranked = settings.method != BuildMethod::Descent && {
        let previous = job.previous.as_ref().filter(|old| old.has_exact_radii || !has_exact_radii);
        let seeds = previous
            .and_then(|old| old.seeds(&coded.codes.positions, split, settings, has_exact_radii));
        ranking.fill(&mut ranked, seeds.as_ref(), MOST_ITEMS_MET)?
    };
    let old =
        job.previous.as_ref().and_then(|old| old.layers(&coded.codes.positions[..split.items]));
    let hnsw = match old.and_then(|old| old.carry_over(settings.links).transpose()) {
        // Damaged layers are made afresh.
        None | Some(Err(Error::Damaged { .. })) => {
            let of_items = (is_ranked && !split.has_audience()).then_some(&ranked);
            hnsw::build(coded, settings.linking(), of_items, observer)?
        }
        Some(carried) => carried?,
    };
    if !is_ranked {
        ranked.horizons = Vec::new();
        descend(coded, &hnsw, &ranked, observer)?;
    }
    Ok(Graphs { hnsw, ranked, has_exact_radii })
}
