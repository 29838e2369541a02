//! Builds the graphs of an index, on all cores.

mod budget;
mod coded;
mod input;
mod options;
#[cfg(test)]
mod tests;

pub(crate) use budget::Budget;
pub(crate) use coded::{Coded, Codes, Values};
pub(crate) use input::Input;
pub(crate) use options::Settings;
pub use options::{BuildMethod, PackOptions};

use crate::distance::Space;
use crate::error::Result;
use crate::graph::hnsw::{self, Hnsw};
use crate::graph::{Accuracy, NewShelf, OldLists, Ranked, Ranking, Seeds, descend};
use crate::progress::Observer;
use crate::query::Earlier;
use crate::row::{Id, Row};
use crate::set::{PerSet, Set};

/// The automatic method ranks exactly up to this many rows, or while the pairs times the cache lines of a code
/// are this few.
const EXACT_ROWS: usize = 100_000;
const EXACT_LINES: f64 = 1e11;

/// Beyond that it skips unlikely pairs. If a member would still cost this many comparisons, descent is faster.
const MOST_ITEMS_MET: usize = 600_000;

/// Old lists save nothing once they fail to cover more than this share of either set.
const MOST_NEW_SHARE: f64 = 0.4;

/// All that a segment is made from.
pub(crate) struct Job<'a> {
    /// It has passed its checks.
    pub(crate) input: Input<'a>,
    pub(crate) settings: Settings,
    pub(crate) budget: Budget,
    /// No id below these will be given to a later vector.
    pub(crate) least_next_ids: PerSet<Id>,
    pub(crate) previous: Option<Previous<'a>>,
    pub(crate) observer: &'a Observer,
}

/// What a compaction's build can take over from the store that it replaces.
pub(crate) struct Previous<'a> {
    pub(crate) lists: &'a dyn OldLists,
    pub(crate) has_exact_radii: bool,
    pub(crate) earlier: Earlier<'a>,
    /// For each position of the input, its old row, if it has one.
    pub(crate) rows: Vec<Option<Row>>,
}

pub(crate) struct Graphs {
    pub(crate) hnsw: Hnsw,
    pub(crate) ranked: Ranked,
    pub(crate) has_exact_radii: bool,
}

pub(crate) fn build_graphs(
    coded: &Coded<'_>,
    job: &Job<'_>,
    shelf: NewShelf<'_>,
) -> Result<Graphs> {
    let (settings, observer, split) = (&job.settings, job.observer, coded.split());
    let lines = (coded.rows() as f64).powi(2) * coded.quantizer().lines() as f64;
    let has_exact_radii = match settings.method {
        BuildMethod::Auto if !settings.can_descend(split) => true,
        BuildMethod::Auto => coded.rows() <= EXACT_ROWS || lines <= EXACT_LINES,
        method => method == BuildMethod::AllPairs,
    };
    let ranking = Ranking {
        space: coded,
        partition: &coded.codes.partitions[Set::Items as usize],
        accuracy: if has_exact_radii { Accuracy::Exact } else { Accuracy::Sampled },
        is_frugal: job.budget.is_limited(),
        observer,
    };
    let mut ranked = Ranked::new(split, settings.shape, shelf)?;
    let is_ranked = settings.method != BuildMethod::Descent && {
        let previous = job.previous.as_ref().filter(|own| own.has_exact_radii || !has_exact_radii);
        let seeds = previous.and_then(|own| own.seeds(coded.codes, settings));
        ranking.fill(&mut ranked, seeds.as_ref(), MOST_ITEMS_MET)?
    };
    let of_items = (is_ranked && !split.has_audience()).then_some(&ranked);
    let (mut hnsw, seeds) =
        hnsw::build(coded, (settings.links, settings.beam_width), of_items, observer)?;
    hnsw.connect(&seeds)?;
    if !is_ranked {
        ranked.horizons = Vec::new();
        descend(coded, (&hnsw, seeds), &ranked, observer)?;
    }
    Ok(Graphs { hnsw, ranked, has_exact_radii })
}

impl Previous<'_> {
    /// The rows of the build that the old segment did not have, in order.
    pub(crate) fn new_rows(&self, codes: &Codes) -> Vec<Row> {
        let is_new =
            |old: Option<Row>| old.is_none_or(|old| old.index() >= self.earlier.split.rows());
        (0..)
            .map(Row)
            .zip(self.old_rows(codes))
            .filter(|own| is_new(own.1))
            .map(|own| own.0)
            .collect()
    }

    /// For each row of the build, its old row.
    fn old_rows(&self, codes: &Codes) -> impl Iterator<Item = Option<Row>> {
        codes.positions.iter().map(|&position| self.rows[position as usize])
    }

    /// `None` if the old lists would save nothing.
    fn seeds(&self, codes: &Codes, settings: &Settings) -> Option<Seeds<'_>> {
        let covered = self.old_rows(codes).map(|old| old.filter(|&old| self.lists.covers(old)));
        let (old_rows, shape): (Vec<Option<Row>>, _) = (covered.collect(), settings.shape);
        let is_mostly_old = |set: Set| {
            let own = &old_rows[codes.split.range(set)];
            own.iter().filter(|old| old.is_none()).count() as f64
                <= MOST_NEW_SHARE * own.len() as f64
        };
        let has_full_lists =
            [self.earlier.split, codes.split].map(|split| shape.among(split)) == [shape; 2];
        if !(has_full_lists && codes.split.sets().all(is_mostly_old)) {
            return None;
        }
        let mut new_rows = vec![None; self.lists.rows()];
        for (row, old) in (0..).map(Row).zip(&old_rows) {
            old.inspect(|old| new_rows[old.index()] = Some(row));
        }
        // Half of the spare ranks are left for the deletes that will come.
        let least_rank = settings.max_k.midpoint(shape.head);
        Some(Seeds { lists: self.lists, old_rows, new_rows, least_rank })
    }
}
