//! Carries the layers over from the store that a compaction replaces.
//!
//! Writes keep the layers up to date, but for the links to deleted rows. Each of those moves on to
//! a row that the deleted one linked to.

use rayon::prelude::*;

use super::{Hnsw, Layers, Linked, Node, capacity};
use crate::distance::{Neighbour, Space};
use crate::error::Result;
use crate::row::Row;

/// The layers of an earlier state, which has every item of the build.
pub(crate) struct OldLayers<'a> {
    pub(crate) layers: &'a dyn Layers,
    /// For each item, its old row. For each old row, its row, unless it is deleted.
    pub(crate) old_rows: Vec<Row>,
    pub(crate) new_rows: Vec<Option<Row>>,
}

impl OldLayers<'_> {
    /// The new layers, in which a row has so many `links` on each upper level.
    pub(crate) fn carry_over(&self, space: &impl Space, links: usize) -> Result<Hnsw> {
        let levels = self.old_rows.par_iter().map(|&old| self.layers.level(old));
        let levels: Vec<usize> = levels.collect::<Result<_>>()?;
        let mut hnsw = Hnsw::unlinked(links, levels.iter().copied());
        let nodes = (0..).map(Row).zip(&levels).map(|(row, &level)| Node { row, level });
        hnsw.entry = nodes.clone().max_by_key(|node| node.level);
        let bottom = hnsw.bottom.par_chunks_mut(capacity(links, 0)).enumerate();
        bottom.try_for_each(|(row, slots)| {
            let links = self.links_of(space, &levels, Node { row: Row::at(row), level: 0 })?;
            slots.iter_mut().zip(links).for_each(|(slot, link)| *slot = link);
            Ok(())
        })?;
        for Node { row, level: top } in nodes {
            for level in 1..=top {
                let links = self.links_of(space, &levels, Node { row, level })?;
                hnsw.set_links(&Linked { row, level, links });
            }
        }
        hnsw.connect().map(|()| hnsw)
    }

    fn links_of(
        &self,
        space: &impl Space,
        levels: &[usize],
        Node { row, level }: Node,
    ) -> Result<Vec<Row>> {
        let old_links = |old: Row| -> Result<_> {
            Ok(self.layers.links(old, level)?.iter().copied().filter(|&link| link != Row::NONE))
        };
        let new_row = |old: Row| {
            self.new_rows[old.index()].filter(|new| level == 0 || levels[new.index()] >= level)
        };
        let own = old_links(self.old_rows[row.index()])?;
        let mut links: Vec<Row> = own.clone().filter_map(new_row).collect();
        for deleted in own.filter(|&link| new_row(link).is_none()) {
            let (point, others) = (space.point(row)?, old_links(deleted)?.filter_map(new_row));
            let others = others.filter(|other| *other != row && !links.contains(other));
            let measure = |other| Ok(Neighbour::new(point.estimate_key(space, other)?, other));
            let nearest = others.map(measure).collect::<Result<Vec<_>>>()?.into_iter().min();
            links.extend(nearest.map(Neighbour::row));
        }
        Ok(links)
    }
}
