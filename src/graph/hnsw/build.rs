//! Builds the layers in batches. A batch searches a graph that does not change meanwhile, and then
//! links itself in, so there are no locks, and the result is the same on any number of threads.
//!
//! The rows of the upper layers come first, and each searches by itself. All the others need only
//! the bottom layer, so those that lie together [walk](crate::graph::walk) it together.

use rayon::prelude::*;

use super::{Beam, Hnsw, Linking, Node, Placement, link_rows, listed, random_level};
use crate::distance::{LANES, Space};
use crate::error::Result;
use crate::graph::join::Join;
use crate::graph::walk::Walk;
use crate::graph::{ListShape, Ranked};
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// Rows of one batch cannot link to each other, so a batch has only one row for every so many that
/// are linked already. Walks take larger batches, whose rows lie closer together.
const SEARCH_DIVISOR: usize = 64;
const WALK_DIVISOR: usize = 4;

/// A walk's fronts are one part in this many of the beam's width. Each row also meets all that the
/// others of its panel find.
const DEPTH_DIVISOR: usize = 6;

/// So many rows search in any case, since a panel of rows that lie far apart gains nothing by a walk.
const LEAST_SEARCHING: usize = 1024;

/// If the items have `ranked` lists, most take their links from those.
pub(crate) fn build(
    space: &impl Space,
    linking: Linking,
    ranked: Option<&Ranked>,
    observer: &Observer,
) -> Result<Hnsw> {
    let items = space.count(Set::Items);
    let stage = observer.stage("linking the search graph", items)?;
    let mut random = fastrand::Rng::with_seed(0);
    let mut hnsw =
        Hnsw::unlinked(linking.links, (0..items).map(|_| random_level(&mut random, linking.links)));
    let mut order: Vec<Row> = (0..items).map(Row::at).collect();
    random.shuffle(&mut order);
    order.sort_by_key(|&row| std::cmp::Reverse(hnsw.top_level(row)));
    hnsw.entry = order.first().map(|&row| Node { row, level: hnsw.top_level(row) });
    let searching =
        order.partition_point(|&row| hnsw.top_level(row) > 0).max(items.min(LEAST_SEARCHING));
    let early =
        ranked.map_or(items, |ranked| listed::searched_rows(ranked, linking.links).max(searching));
    let (mut done, mut is_linked) = (1, vec![false; items]);
    while done < early {
        let end = match done < searching {
            true => searching.min(done + done.div_ceil(SEARCH_DIVISOR)),
            false => early.min(done + done.div_ceil(WALK_DIVISOR)),
        };
        let batch = &mut order[done..end];
        batch.sort_unstable();
        let search = |beam: &mut Beam, &row: &Row| {
            Placement::find(
                space,
                &hnsw,
                beam,
                Node { row, level: hnsw.top_level(row) },
                linking,
                &[],
            )
        };
        let walk = |walk: &mut Walk, rows: &[Row]| {
            stage.advance(0)?;
            place_together(space, &hnsw, walk, rows, &is_linked, linking)
        };
        let placements: Vec<Placement> = if done < searching {
            batch.par_iter().map_init(Beam::default, search).collect::<Result<_>>()?
        } else {
            let panels = batch.par_chunks(LANES).map_init(Walk::default, walk);
            panels.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()
        };
        for linked in link_rows(space, &hnsw, linking.links, &placements)? {
            hnsw.set_links(&linked);
        }
        batch.iter().for_each(|row| is_linked[row.index()] = true);
        stage.advance(end - done)?;
        done = end;
    }
    if let Some(ranked) = ranked.filter(|_| early < items) {
        hnsw.link_from_lists(space, ranked, &order[early..], linking.beam_width, &stage)?;
    }
    hnsw.connect().map(|()| hnsw)
}

/// Chooses the links of a panel of `rows`, which are in order and of the bottom layer alone.
fn place_together(
    space: &impl Space,
    hnsw: &Hnsw,
    walk: &mut Walk,
    rows: &[Row],
    is_linked: &[bool],
    linking: Linking,
) -> Result<Vec<Placement>> {
    // Rows with near numbers are near vectors, so the walk starts from those among its own.
    let among = (rows[0].index()..rows[rows.len() - 1].index()).filter(|&row| is_linked[row]);
    let start: Vec<Row> = among.map(Row::at).chain(hnsw.entry.map(|entry| entry.row)).collect();
    let mut join = Join::new(space, rows, ListShape { length: linking.beam_width, head: 1 })?;
    walk.run(space, hnsw, &mut join, &start, linking.beam_width.div_ceil(DEPTH_DIVISOR))?;
    let lists = join.finish(space)?.into_iter();
    lists.map(|(row, nearest)| Placement::on_bottom(space, row, &nearest, linking)).collect()
}
