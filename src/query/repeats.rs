//! Finds the members that repeat another: the same search, logged again.
//!
//! Two members are the same search if they have the same results, and vectors that differ by no
//! more than an embedding model's rounding. It takes one pass over the ranked lists, and a sort.

use std::hash::{DefaultHasher, Hash, Hasher};

use rayon::prelude::*;

use super::{Hit, Index};
use crate::distance::{Key, Metric, Neighbour, Vector};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// A repeat is nearer to its original than this share of its radius, both squared. Under `dot` the
/// share is of its squared length.
const SQUARED_SHARE: f64 = 1e-3;

/// A member is compared with this many originals before it, which have nearly its radius.
const COMPARED: usize = 8;

/// For each row, the first member that is the same search, which is mostly itself.
#[derive(Debug)]
pub(crate) struct Repeats(Vec<Row>);

struct Summary<'a> {
    results_hash: u64,
    radius: Key,
    vector: Vector<'a>,
    row: Row,
}

impl Repeats {
    /// A store without an audience has documents and no searches, so none repeats there.
    pub(crate) fn find(index: &impl Index, k: usize, observer: &Observer) -> Result<Repeats> {
        let mut originals = Vec::from_iter((0..index.rows()).map(Row::at));
        let members =
            Vec::from_iter(index.live_rows(Set::Members).filter(|_| index.has_audience()));
        let stage = observer.stage("finding repeated searches", members.len())?;
        let summarise = |(done, &row)| stage.tick(done).and_then(|()| Summary::of(index, row, k));
        let mut all: Vec<_> =
            members.par_iter().enumerate().map(summarise).collect::<Result<_>>()?;
        all.par_sort_unstable_by(|a, b| {
            let by_results = (a.results_hash, a.radius).cmp(&(b.results_hash, b.radius));
            let by_vector = || a.vector.compare(b.vector, index.quantizer().kernels);
            by_results.then_with(by_vector).then(a.row.cmp(&b.row))
        });
        for alike in
            all.chunk_by(|a, b| a.results_hash == b.results_hash).filter(|all| all.len() > 1)
        {
            let mut firsts: Vec<Row> = Vec::new();
            'members: for member in alike {
                for &first in firsts.iter().rev().take(COMPARED) {
                    if member.repeats(index, first)? {
                        originals[member.row.index()] = first;
                        continue 'members;
                    }
                }
                firsts.push(member.row);
            }
        }
        Ok(Repeats(originals))
    }

    pub(crate) fn is_original(&self, member: Row) -> bool {
        self.0[member.index()] == member
    }

    /// One of `hits` for each search: that of its original, if that is among them.
    pub(crate) fn distinct(&self, hits: &[Hit]) -> Vec<Hit> {
        let mut hits = hits.to_vec();
        hits.sort_unstable_by_key(|hit| {
            (self.0[hit.row.index()], !self.is_original(hit.row), hit.row)
        });
        hits.dedup_by_key(|hit| self.0[hit.row.index()]);
        hits
    }
}

impl<'a> Summary<'a> {
    fn of(index: &'a impl Index, row: Row, k: usize) -> Result<Summary<'a>> {
        let (radius, mut known) = (index.results_end(row, k)?, Vec::new());
        index.rows_up_to(row, radius, &mut known)?;
        let mut results = Vec::from_iter(known.into_iter().map(Neighbour::row));
        results.sort_unstable();
        let mut hasher = DefaultHasher::new();
        results.hash(&mut hasher);
        Ok(Summary { results_hash: hasher.finish(), radius, vector: index.vector(row)?, row })
    }

    fn repeats(&self, index: &impl Index, other: Row) -> Result<bool> {
        let (point, length) = (index.point(self.row)?, index.code(other)?.length);
        let distance = point.exact(index, other)?;
        Ok(match index.quantizer().metric {
            Metric::Dot => {
                let own = point.code.length.powi(2);
                own + length * length + 2.0 * distance <= SQUARED_SHARE * own
            }
            _ if self.radius == Key::INFINITE => distance == 0.0,
            _ => distance <= SQUARED_SHARE * self.radius.ceiling(),
        })
    }
}
