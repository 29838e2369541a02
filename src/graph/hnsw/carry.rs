//! Carries the layers over from the store that a compaction replaces.
//!
//! Writes keep the layers up to date, but for the links to deleted rows. Each of those moves on to
//! a row next to the deleted one. Where a whole region is deleted there is no such row, and the ways
//! that led through it would be lost, so the layers are made afresh.

use rayon::prelude::*;

use super::{Hnsw, Layers, Linked, Node, capacity};
use crate::error::Result;
use crate::row::Row;

/// A row's first links lead to its nearest rows. Only this many can stand in for it.
const STAND_INS: usize = 4;

/// The layers of an earlier state, which has every item of the build.
pub(crate) struct OldLayers<'a> {
    pub(crate) layers: &'a dyn Layers,
    /// For each item, its old row. For each old row, its row, unless it is deleted.
    pub(crate) old_rows: Vec<Row>,
    pub(crate) new_rows: Vec<Option<Row>>,
}

impl OldLayers<'_> {
    /// The new layers, in which a row has so many `links` on each upper level. `None` if a deleted
    /// row has no stand-in.
    pub(crate) fn carry_over(&self, links: usize) -> Result<Option<Hnsw>> {
        let levels = self.old_rows.par_iter().map(|&old| self.layers.level(old));
        let levels: Vec<usize> = levels.collect::<Result<_>>()?;
        let mut hnsw = Hnsw::unlinked(links, levels.iter().copied());
        let nodes = (0..).map(Row).zip(&levels).map(|(row, &level)| Node { row, level });
        hnsw.entry = nodes.clone().max_by_key(|node| node.level);
        let carry = |(row, slots): (usize, &mut [Row])| {
            let links = self.links_of(&levels, Node { row: Row::at(row), level: 0 })?;
            slots.iter_mut().zip(links.iter().flatten()).for_each(|(slot, &link)| *slot = link);
            Ok(links.is_some())
        };
        let bottom = hnsw.bottom.par_chunks_mut(capacity(links, 0)).enumerate();
        if !bottom.map(carry).try_reduce(|| true, |a, b| Ok(a && b))? {
            return Ok(None);
        }
        for Node { row, level: top } in nodes {
            for level in 1..=top {
                let Some(links) = self.links_of(&levels, Node { row, level })? else {
                    return Ok(None);
                };
                hnsw.set_links(&Linked { row, level, links });
            }
        }
        hnsw.connect().map(|()| Some(hnsw))
    }

    fn links_of(&self, levels: &[usize], Node { row, level }: Node) -> Result<Option<Vec<Row>>> {
        let old_links = |old: Row| -> Result<_> {
            Ok(self.layers.links(old, level)?.iter().copied().filter(|&link| link != Row::NONE))
        };
        let new_row = |old: Row| {
            self.new_rows[old.index()].filter(|new| level == 0 || levels[new.index()] >= level)
        };
        let own = old_links(self.old_rows[row.index()])?;
        let mut links: Vec<Row> = own.clone().filter_map(new_row).collect();
        for deleted in own.filter(|&link| new_row(link).is_none()) {
            let mut stand_ins = old_links(deleted)?.take(STAND_INS).filter_map(new_row).peekable();
            if stand_ins.peek().is_none() {
                return Ok(None);
            }
            links.extend(stand_ins.find(|other| *other != row && !links.contains(other)));
        }
        Ok(Some(links))
    }
}
