//! Builds the layers in batches. A batch searches a graph that does not change meanwhile, and then
//! links itself in, so there are no locks, and the result is the same on any number of threads.

use rayon::prelude::*;

use super::{Beam, Hnsw, Linking, Node, Placement, SEEDS, link_rows, listed};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::Ranked;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// Rows of one batch cannot link to each other, so a batch has only one row for every
/// `BATCH_DIVISOR` that are linked already.
const BATCH_DIVISOR: usize = 64;

/// Returns the layers, and the seeds of each item padded with [`Row::NONE`]. If the items have
/// `ranked` lists, most take their links from those and search for nothing.
pub(crate) fn build(
    space: &impl Space,
    linking: Linking,
    ranked: Option<&Ranked>,
    observer: &Observer,
) -> Result<(Hnsw, Vec<[Row; SEEDS]>)> {
    let (items, Linking { links, beam_width }) = (space.count(Set::Items), linking);
    let stage = observer.stage("linking the search graph", items)?;
    let mut random = fastrand::Rng::with_seed(0);
    let mut hnsw = Hnsw::unlinked(items, links, &mut random);
    let mut seeds = vec![[Row::NONE; SEEDS]; items];
    let mut order: Vec<Row> = (0..items).map(Row::at).collect();
    random.shuffle(&mut order);
    order.sort_by_key(|&row| std::cmp::Reverse(hnsw.level(row)));
    hnsw.entry = order.first().map(|&row| Node { row, level: hnsw.level(row) });
    let upper = order.partition_point(|&row| hnsw.level(row) > 0);
    let searched = ranked.map_or(items, |ranked| listed::searched_rows(ranked, links).max(upper));
    let mut done = 1;
    while done < searched {
        let end = searched.min(done + done.div_ceil(BATCH_DIVISOR));
        let batch = &mut order[done..end];
        // Searches for nearby rows touch the same codes.
        batch.sort_unstable();
        let place = |beam: &mut Beam, &row: &Row| {
            let node = Node { row, level: hnsw.level(row) };
            let placement = Placement::find(space, &hnsw, beam, node, linking, &[])?;
            let seed = |i: usize| beam.nearest().get(i).map_or(Row::NONE, |found| found.row());
            Ok((placement, std::array::from_fn(seed)))
        };
        let (placements, found): (Vec<Placement>, Vec<[Row; SEEDS]>) =
            batch.par_iter().map_init(Beam::default, place).collect::<Result<_>>()?;
        for linked in link_rows(space, &hnsw, links, &placements)? {
            hnsw.set_links(&linked);
        }
        batch.iter().zip(found).for_each(|(row, found)| seeds[row.index()] = found);
        stage.advance(end - done)?;
        done = end;
    }
    if let Some(ranked) = ranked.filter(|_| searched < items) {
        hnsw.link_from_lists(space, ranked, &order[searched..], beam_width, &mut seeds, &stage)?;
    }
    Ok((hnsw, seeds))
}
