//! Links a batch of new rows into the layers, for a build and for an insert alike.
//!
//! It takes two steps, and neither changes the graph. Each new row first chooses its own links,
//! which costs a search. [`link_rows`] then adds the links back to them, and returns every changed
//! list for the caller to store.

use rayon::prelude::*;

use super::select::{link_back, select};
use super::{Beam, Layers, Linking, Node, capacity};
use crate::distance::{Neighbour, Space};
use crate::error::Result;
use crate::row::Row;

/// The links that a new row has chosen.
pub(crate) struct Placement {
    row: Row,
    links_by_level: Vec<Vec<Row>>,
}

/// All the links of one row on one level.
pub(crate) struct Linked {
    pub(crate) row: Row,
    pub(crate) level: usize,
    pub(crate) links: Vec<Row>,
}

impl Placement {
    /// Chooses up to `links` links for a row of the bottom layer alone, whose `nearest` are known.
    pub(crate) fn on_bottom(
        space: &impl Space,
        row: Row,
        nearest: &[Neighbour],
        Linking { links, beam_width }: Linking,
    ) -> Result<Placement> {
        Ok(Placement {
            row,
            links_by_level: vec![select(space, &nearest[..nearest.len().min(beam_width)], links)?],
        })
    }

    pub(super) fn into_bottom(mut self) -> Vec<Row> {
        self.links_by_level.swap_remove(0)
    }

    /// Chooses up to `links` links on each level of `row`, and leaves `beam` on the bottom layer.
    ///
    /// `earlier` holds the rows that come before it in its batch. No search can find them yet.
    pub(crate) fn find(
        space: &impl Space,
        layers: &impl Layers,
        beam: &mut Beam,
        Node { row, level: top_level }: Node,
        Linking { links, beam_width }: Linking,
        earlier: &[Node],
    ) -> Result<Placement> {
        let point = space.point(row)?;
        let mut links_by_level = vec![Vec::new(); top_level + 1];
        beam.descend_to(space, layers, &point, top_level)?;
        for (level, chosen) in links_by_level.iter_mut().enumerate().rev() {
            let mut nearest = Vec::new();
            if layers.entry().is_some_and(|entry| level <= entry.level) {
                beam.step_down(space);
                beam.widen(space, layers, &point, level, beam_width)?;
                nearest.extend(beam.nearest());
            }
            for other in earlier.iter().filter(|other| other.level >= level) {
                nearest.push(Neighbour::new(point.estimate_key(space, other.row)?, other.row));
            }
            nearest.sort_unstable();
            *chosen = select(space, &nearest[..nearest.len().min(beam_width)], links)?;
        }
        Ok(Placement { row, links_by_level })
    }
}

/// Every list that `placements`, which are in order of row, create or change. Where a row and level
/// come twice, the later list counts.
pub(crate) fn link_rows(
    space: &impl Space,
    layers: &impl Layers,
    links: usize,
    placements: &[Placement],
) -> Result<Vec<Linked>> {
    let (mut lists, mut back_links) = (Vec::new(), Vec::new());
    for Placement { row, links_by_level } in placements {
        for (level, links) in links_by_level.iter().enumerate() {
            lists.push(Linked { row: *row, level, links: links.clone() });
            back_links.extend(links.iter().map(|&owner| ((owner, level), *row)));
        }
    }
    back_links.par_sort_unstable();
    let relink = |group: &[((Row, usize), Row)]| {
        let (row, level) = group[0].0;
        let old = match placements.binary_search_by_key(&row, |placement| placement.row) {
            Ok(index) => &placements[index].links_by_level[level],
            Err(_) => layers.links(row, level)?,
        };
        let added = group.iter().map(|link| link.1);
        Ok(Linked { row, level, links: link_back(space, row, old, added, capacity(links, level))? })
    };
    lists.extend(
        back_links.par_chunk_by(|a, b| a.0 == b.0).map(relink).collect::<Result<Vec<_>>>()?,
    );
    Ok(lists)
}
