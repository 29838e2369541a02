//! The paper's build: NN-Descent from the links of HNSW, as [walks](super::walk) of 64 members.
//!
//! A round on short lists finds each row's *seeds*. A round on full lists then follows those, forward
//! and reverse, and the links, which lead out of a cluster where its nearest rows do not. A walk can
//! miss a neighbour, and misses fewer the deeper its fronts are. So a sample is ranked exactly, and
//! the walks go as deep as that needs. It serves one set, so every row is both an item and a member.

use rayon::prelude::*;

use super::hnsw::Hnsw;
use super::join::Join;
use super::ranked::{ListShape, Ranked, block_rows};
use super::walk::{Edges, Walk};
use crate::details::HasDetails;
use crate::distance::{LANES, Neighbour, prefetch};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;

pub(crate) const SEEDS: usize = 32;

/// The share of the sample's neighbours that the walks may miss, in the whole head and in its first
/// `FIRST_RANKS`. About as large a share of the answers is false, and one in a thousand is too many.
const MISSED_SHARE: f64 = 0.0007;
const FIRST_RANKS: usize = 10;
const SAMPLE_BLOCKS: usize = 64;

type Lists = Vec<(Row, Vec<Neighbour>)>;

pub(crate) fn descend(
    space: &impl HasDetails,
    hnsw: &Hnsw,
    ranked: &Ranked,
    observer: &Observer,
) -> Result<()> {
    let stage = observer.stage("finding close neighbours", space.rows())?;
    let mut seeds = vec![[Row::NONE; SEEDS]; space.rows()];
    let first = Round {
        space,
        edges: hnsw,
        shape: ListShape { length: SEEDS, head: 1 }.among(space.split()),
    };
    seeds.par_chunks_mut(LANES).enumerate().try_for_each_init(
        Walk::default,
        |walk, (block, seeds)| {
            for (seeds, (_, list)) in seeds.iter_mut().zip(first.lists(walk, block, SEEDS)?) {
                seeds.iter_mut().zip(list).for_each(|(seed, listed)| *seed = listed.row());
            }
            stage.advance(seeds.len())
        },
    )?;
    let second = Round { space, edges: &BothWays::new(hnsw, seeds), shape: ranked.shape };
    let depth = second.find_depth(ranked.blocks(), observer)?;
    let stage = observer.stage("ranking neighbours", space.rows())?;
    (0..ranked.blocks()).into_par_iter().try_for_each_init(Walk::default, |walk, block| {
        let lists = second.lists(walk, block, depth)?;
        ranked.set(&lists).and_then(|()| stage.advance(lists.len()))
    })
}

struct Round<'a, S, E> {
    space: &'a S,
    edges: &'a E,
    shape: ListShape,
}

impl<S: HasDetails, E: Edges> Round<'_, S, E> {
    /// The lists of a `block` of members, from a walk with fronts of this `depth`.
    fn lists(&self, walk: &mut Walk, block: usize, depth: usize) -> Result<Lists> {
        let members: Vec<Row> = block_rows(block, self.space.split()).map(Row::at).collect();
        let length = self.shape.length.max(depth).min(self.space.listable());
        let mut join = Join::new(self.space, &members, ListShape { length, ..self.shape })?;
        walk.run(self.space, self.edges, &mut join, &members, depth)?;
        // Every row can be reached from HNSW's entry, but not from every other row.
        if join.is_full() { join.finish(self.space) } else { self.exact_lists(block) }
    }

    fn exact_lists(&self, block: usize) -> Result<Lists> {
        let members = block_rows(block, self.space.split());
        let outwards = (members.start..self.space.rows()).chain((0..members.start).rev());
        let members = Vec::from_iter(members.map(Row::at));
        Join::lists_among(self.space, &members, outwards.map(Row::at), self.shape)
    }

    /// The least depth at which a sample of the `blocks` misses few enough neighbours.
    fn find_depth(&self, blocks: usize, observer: &Observer) -> Result<usize> {
        let sample: Vec<usize> =
            (0..blocks).step_by(blocks.div_ceil(SAMPLE_BLOCKS).max(1)).collect();
        let stage = observer.stage("ranking a sample", sample.len())?;
        let exact = |&block: &usize| stage.advance(1).and_then(|()| self.exact_lists(block));
        let truth: Vec<Lists> = sample.par_iter().map(exact).collect::<Result<_>>()?;
        let mut depth = SEEDS;
        while depth < self.space.rows() {
            let walked = sample.par_iter().map_init(Walk::default, |walk, &block| {
                stage.advance(0).and_then(|()| self.lists(walk, block, depth))
            });
            let found: Vec<Lists> = walked.collect::<Result<_>>()?;
            let is_good = |ranks: usize| missed_share(&found, &truth, ranks) <= MISSED_SHARE;
            if is_good(self.shape.head) && is_good(self.shape.head.min(FIRST_RANKS)) {
                break;
            }
            depth += depth / 3;
        }
        Ok(depth)
    }
}

/// The share of the first `ranks` of the lists in `truth` that `found` has farther rows for.
fn missed_share(found: &[Lists], truth: &[Lists], ranks: usize) -> f64 {
    let (mut missed, mut all) = (0, 0);
    for ((_, found), (_, truth)) in found.iter().flatten().zip(truth.iter().flatten()) {
        let Some(last) = truth.iter().take(ranks).next_back() else { continue };
        missed += found.iter().take(ranks).filter(|listed| listed.key() > last.key()).count();
        all += ranks;
    }
    missed as f64 / all.max(1) as f64
}

/// Each row's seeds and links, and the rows that have it as one, in CSR form.
struct BothWays {
    starts: Vec<usize>,
    rows: Vec<Row>,
}

impl BothWays {
    fn new(hnsw: &Hnsw, seeds: Vec<[Row; SEEDS]>) -> BothWays {
        let each_edge = |visit: &mut dyn FnMut(Row, Row)| {
            for (row, nearest) in (0..).map(Row).zip(&seeds) {
                let far = hnsw.of(row).iter().filter(|link| !nearest.contains(link));
                for &other in nearest.iter().chain(far).filter(|&&other| other != Row::NONE) {
                    visit(row, other);
                    visit(other, row);
                }
            }
        };
        let mut starts = vec![0; seeds.len() + 1];
        each_edge(&mut |row, _| starts[row.index()] += 1);
        (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut rows = vec![Row::NONE; starts[seeds.len()]];
        each_edge(&mut |row, other| {
            starts[row.index()] -= 1;
            rows[starts[row.index()]] = other;
        });
        BothWays { starts, rows }
    }
}

impl Edges for BothWays {
    #[inline]
    fn of(&self, row: Row) -> &[Row] {
        &self.rows[self.starts[row.index()]..self.starts[row.index() + 1]]
    }

    #[inline]
    fn prefetch(&self, row: Row) {
        prefetch(self.of(row));
    }
}
