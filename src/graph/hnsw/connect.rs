//! Makes sure that links on the bottom layer lead from the entry to every row.
//!
//! Choosing links anew can leave a row that nothing links to: most often a copy, or an outlier.
//!
//! One pass over all links finds those rows, and each then gets a link from a row that is reached.

use super::{Hnsw, Layers, capacity};
use crate::error::Result;
use crate::graph::walk::Edges;
use crate::row::Row;

/// Marks the rows that bottom links lead to from `start`, and that are not marked yet.
pub(crate) fn mark_reached(
    layers: &impl Layers,
    start: Row,
    is_reached: &mut [bool],
) -> Result<()> {
    let mut unfollowed = vec![start];
    is_reached[start.index()] = true;
    while let Some(row) = unfollowed.pop() {
        for &link in layers.links(row, 0)?.iter().filter(|&&link| link != Row::NONE) {
            if !std::mem::replace(&mut is_reached[link.index()], true) {
                unfollowed.push(link);
            }
        }
    }
    Ok(())
}

impl Hnsw {
    /// Gives each unreachable row an incoming link, from a reachable row near it.
    pub(super) fn connect(&mut self) -> Result<()> {
        let Some(entry) = self.entry else { return Ok(()) };
        let rows = self.upper_starts.len() - 1;
        let mut is_reached = vec![false; rows];
        let mut last_joined = entry.row;
        mark_reached(self, entry.row, &mut is_reached)?;
        for row in (0..rows).map(Row::at) {
            if is_reached[row.index()] {
                continue;
            }
            let links_of =
                |row: Row| self.of(row).iter().copied().filter(|&link| link != Row::NONE);
            let near = links_of(row).chain(links_of(row).flat_map(links_of));
            let mut hosts = near.filter(|&host| is_reached[host.index()]);
            let has_room = |host: &Row| self.of(*host).last() == Some(&Row::NONE);
            // Copies, which have the same few hosts, end up in a chain.
            let host = hosts.find(has_room).unwrap_or(last_joined);
            // A link that has to make room is handed on to `row`, so what it led to stays reached.
            // No row that is reached so far depends on a link of `row`.
            if let Some(displaced) = self.add_bottom_link(host, row) {
                self.add_bottom_link(row, displaced);
            }
            mark_reached(self, row, &mut is_reached)?;
            last_joined = row;
        }
        Ok(())
    }

    /// Returns the link that had to make room, if one did.
    fn add_bottom_link(&mut self, owner: Row, link: Row) -> Option<Row> {
        let width = capacity(self.links, 0);
        let slots = &mut self.bottom[owner.index() * width..][..width];
        let slot = slots.iter().position(|&old| old == Row::NONE || old == link);
        let old = std::mem::replace(&mut slots[slot.unwrap_or(width - 1)], link);
        slot.is_none().then_some(old)
    }
}
