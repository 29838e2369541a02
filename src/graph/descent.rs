//! NN-Descent (Dong, Charikar and Li) in blocks: a neighbour of a neighbour is likely a neighbour.
//!
//! A block of rows is compared with its seeds, then with the neighbours, forward and reverse, of
//! every row at the front of one of its lists, until no new row gets there. That is one round. The
//! next starts from the improved neighbours. The first keeps short lists, since it only has to
//! improve the seeds, and any after the second runs only if it improves a sample of blocks.
//!
//! Each block gathers for itself, so no list is shared between threads, and a block meets each row
//! once in a round. It serves one set, so every row here is both an item and a member.

use rayon::prelude::*;

use super::Visited;
use super::hnsw::{Hnsw, Layers, SEEDS};
use super::join::Join;
use super::ranked::{ListShape, Ranked, block_rows};
use crate::details::HasDetails;
use crate::distance::{LANES, Neighbour, prefetch};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;

/// Another round runs if it would replace more than this share of the lists' heads. About as
/// large a share of the answers would be false, and one in a thousand is too many.
const IMPROVEMENT_SHARE: f64 = 0.0007;
const SAMPLE_BLOCKS: usize = 32;
const MAX_ROUNDS: usize = 6;

/// A search on short lists misses too many neighbours, so full rounds keep lists of at least this
/// length.
const LEAST_LENGTH: usize = 128;

/// The front of a list is this deep at first, and doubles each time that it stops changing. A row
/// that is listed only while the list is still poor would lead far away.
const FIRST_DEPTH: usize = 16;

/// How many rows ahead of their use neighbours are prefetched.
const NEIGHBOURS_AHEAD: usize = 8;

/// Fills the ranked graph from the `seeds` that building `hnsw` left.
pub(crate) fn descend(
    space: &impl HasDetails,
    hnsw: &Hnsw,
    seeds: Vec<[Row; SEEDS]>,
    ranked: &Ranked,
    observer: &Observer,
) -> Result<()> {
    let short = ListShape { length: SEEDS, head: 1 };
    let seeds = Round::new(space, hnsw, short, SEEDS, seeds)?.better_seeds(observer)?;
    let ListShape { length, head } = ranked.shape;
    let (full, depth) =
        (ListShape { length: length.max(LEAST_LENGTH), head }, head.max(LEAST_LENGTH));
    let mut round = Round::new(space, hnsw, full, depth, seeds)?;
    for _ in 0..MAX_ROUNDS {
        let stage = observer.stage("ranking neighbours", space.rows())?;
        (0..ranked.blocks()).into_par_iter().try_for_each_init(
            Default::default,
            |visited, block| {
                let lists = round.join(visited, block)?;
                ranked.set(&lists).and_then(|()| stage.advance(lists.len()))
            },
        )?;
        drop(round);
        let mut seeds = Vec::with_capacity(space.rows());
        ranked.each_list(0..ranked.blocks(), |_, list| {
            seeds.push(std::array::from_fn(|i| list.get(i).copied().unwrap_or(Row::NONE)));
        })?;
        round = Round::new(space, hnsw, full, depth, seeds)?;
        if round.improvement(ranked)? <= IMPROVEMENT_SHARE {
            break;
        }
    }
    Ok(())
}

/// The neighbours that one round follows, in CSR form.
struct Round<'a, S> {
    space: &'a S,
    shape: ListShape,
    /// How deep the front of a list gets.
    last_depth: usize,
    starts: Vec<usize>,
    neighbours: Vec<Row>,
}

impl<'a, S: HasDetails> Round<'a, S> {
    /// Joins each row, both ways, with the start of its list and with its HNSW links, which lead
    /// out of a cluster where its nearest rows do not.
    fn new(
        space: &'a S,
        hnsw: &Hnsw,
        shape: ListShape,
        last_depth: usize,
        seeds: Vec<[Row; SEEDS]>,
    ) -> Result<Self> {
        let each_edge = |visit: &mut dyn FnMut(Row, Row)| -> Result<()> {
            for row in (0..space.rows()).map(Row::at) {
                let nearest = &seeds[row.index()];
                let far = hnsw.links(row, 0)?.iter().filter(|link| !nearest.contains(link));
                for &other in nearest.iter().chain(far).filter(|&&other| other != Row::NONE) {
                    visit(row, other);
                    visit(other, row);
                }
            }
            Ok(())
        };
        let mut starts = vec![0; space.rows() + 1];
        each_edge(&mut |row, _| starts[row.index()] += 1)?;
        let total = starts.iter_mut().fold(0, |sum, end| {
            *end += sum;
            *end
        });
        let mut neighbours = vec![Row::NONE; total];
        each_edge(&mut |row, other| {
            starts[row.index()] -= 1;
            neighbours[starts[row.index()]] = other;
        })?;
        Ok(Round { space, shape: shape.among(space.split()), last_depth, starts, neighbours })
    }

    fn of(&self, row: Row) -> &[Row] {
        &self.neighbours[self.starts[row.index()]..self.starts[row.index() + 1]]
    }

    fn join(
        &self,
        [seen, expanded]: &mut [Visited; 2],
        block: usize,
    ) -> Result<Vec<(Row, Vec<Neighbour>)>> {
        let space = self.space;
        let members: Vec<Row> = block_rows(block, space.split()).map(Row::at).collect();
        let (mut join, mut frontier) = (Join::new(space, &members, self.shape)?, members.clone());
        let mut fresh = Vec::new();
        seen.clear(space.rows());
        expanded.clear(space.rows());
        seen.insert_all(&frontier, &mut fresh);
        frontier.retain(|&row| expanded.insert(row));
        let mut depth = FIRST_DEPTH;
        while !frontier.is_empty() || depth < self.last_depth {
            if frontier.is_empty() {
                depth = self.last_depth.min(2 * depth);
            }
            for (i, &row) in frontier.iter().enumerate() {
                frontier.get(i + NEIGHBOURS_AHEAD).inspect(|&&ahead| prefetch(self.of(ahead)));
                seen.insert_all(self.of(row), &mut fresh);
            }
            join.offer(space, &fresh)?;
            join.prune(space)?;
            fresh.clear();
            frontier.clear();
            let fronts = join.shortlists.iter_mut().flat_map(|shortlist| shortlist.nearest(depth));
            frontier.extend(fronts.map(|listed| listed.row).filter(|&row| expanded.insert(row)));
        }
        // A part of the graph that is cut off from the rest must still fill its lists.
        if join.shortlists.iter().any(|shortlist| shortlist.len() < self.shape.length) {
            fresh.extend((0..space.rows()).map(Row::at).filter(|&row| seen.insert(row)));
            join.offer(space, &fresh)?;
        }
        join.finish(space)
    }

    /// Runs the round for the starts of its lists alone.
    fn better_seeds(&self, observer: &Observer) -> Result<Vec<[Row; SEEDS]>> {
        let rows = self.space.rows();
        let stage = observer.stage("finding close neighbours", rows)?;
        let mut seeds = vec![[Row::NONE; SEEDS]; rows];
        let blocks = seeds.par_chunks_mut(LANES).enumerate();
        blocks.try_for_each_init(Default::default, |visited, (block, seeds)| {
            let lists = self.join(visited, block)?;
            for (seeds, (_, list)) in seeds.iter_mut().zip(lists) {
                seeds.iter_mut().zip(list).for_each(|(seed, listed)| *seed = listed.row());
            }
            stage.advance(seeds.len())
        })?;
        Ok(seeds)
    }

    /// The share of a sample of `ranked`'s heads that this round would replace by nearer rows.
    fn improvement(&self, ranked: &Ranked) -> Result<f64> {
        let (blocks, head) = (ranked.blocks(), ranked.shape.head);
        let sample = (0..blocks).into_par_iter().step_by(blocks.div_ceil(SAMPLE_BLOCKS).max(1));
        let count = |visited: &mut [Visited; 2], block: usize| -> Result<(usize, usize)> {
            let found = self.join(visited, block)?;
            let (mut horizons, mut replaced) = (Vec::new(), 0);
            ranked.each_radii(block..block + 1, |_, radii| horizons.push(radii.last().copied()))?;
            ranked.each_list(block..block + 1, |row, old| {
                let lane = row.index() % LANES;
                let is_nearer = |new: &&Neighbour| Some(new.key()) < horizons[lane];
                let nearer = found[lane].1[..head].iter().filter(is_nearer);
                replaced += nearer.filter(|new| !old[..head].contains(&new.row())).count();
            })?;
            Ok((replaced, found.len() * head))
        };
        let (replaced, all) = sample
            .map_init(Default::default, count)
            .try_reduce(|| (0, 0), |a, b| Ok((a.0 + b.0, a.1 + b.1)))?;
        Ok(replaced as f64 / all.max(1) as f64)
    }
}
