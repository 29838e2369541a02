//! Queries whose true answers the index already holds.

use crate::distance::{Key, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Layers;
use crate::row::Row;

const SAMPLE_ROWS: usize = 2000;

/// A stored vector as a query.
pub(super) struct Trial {
    pub(super) row: Row,
    /// The rows that list it, each after the least measured `k` at which it answers, in order.
    pub(super) answers: Vec<(usize, Row)>,
}

/// Rows of the bottom layer alone: any other could not be left out of the way down.
pub(super) fn sample(space: &impl Space, layers: &impl Layers) -> Vec<Row> {
    let entry = layers.entry().map(|entry| entry.row);
    let eligible = space.live_rows().filter(|&row| Some(row) != entry && !layers.is_upper(row));
    let mut random = fastrand::Rng::with_seed(0);
    let mut rows = random.choose_multiple(eligible, SAMPLE_ROWS);
    random.shuffle(&mut rows);
    rows
}

impl Trial {
    pub(super) fn new(
        space: &impl Space,
        reverse: &impl ReverseLists,
        row: Row,
        (ks, radius): (&[usize], impl Fn(Row, usize) -> Result<Key>),
    ) -> Result<Trial> {
        let (point, mut answers) = (space.point(row)?, Vec::new());
        for lister in reverse.live_listers(space, row, ks[ks.len() - 1])? {
            let key = Key::new(point.settle(space, lister, point.estimate(space.code(lister)?))?);
            let mut least_k = None;
            for &k in ks.iter().rev() {
                if key > radius(lister, k)? {
                    break;
                }
                least_k = Some(k);
            }
            answers.extend(least_k.map(|k| (k, lister)));
        }
        answers.sort_unstable();
        Ok(Trial { row, answers })
    }
}
