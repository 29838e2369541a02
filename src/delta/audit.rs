//! Checks what a log means, once its records are known to be sound.
//!
//! The first two checks are part of every verification. [`View::audit`] measures every logged
//! distance again, and is part of a deep one.

use std::path::Path;

use rayon::prelude::*;

use super::View;
use crate::details::HasDetails;
use crate::distance::{Key, Space};
use crate::error::{Error, Result};
use crate::graph::hnsw::Layers;
use crate::query::{Index, audit};
use crate::row::Row;
use crate::set::Set;

impl View {
    /// Refuses a log whose records are each possible, but which no writer makes.
    pub(crate) fn check_log(&self, log: &Path) -> Result<()> {
        self.check_names(log)?;
        self.check_levels(log)
    }

    /// A search that the log leads to a row on some level goes down from there.
    fn check_levels(&self, log: &Path) -> Result<()> {
        let linked = self.layers.iter().enumerate().skip(1).flat_map(|(level, layer)| {
            let links = (0..self.rows).flat_map(|row| layer.get(Row::at(row)));
            links.map(move |&row| (row, level))
        });
        for (row, top) in linked.chain(self.entry.map(|entry| (entry.row, entry.level))) {
            if (1..=top).any(|level| self.links(row, level).is_err()) {
                let cause = format!("it leads to row {} on a level that the row lacks", row.0);
                return Err(Error::damaged(log, "record", 0, cause));
            }
        }
        Ok(())
    }

    /// No two live rows of a set have one id or one label.
    fn check_names(&self, log: &Path) -> Result<()> {
        for row in self.live_rows_from(self.base_rows) {
            let (set, id, label) = (self.set_of(row), self.id(row)?, self.label(row)?);
            let in_segment = [self.segment.find_id(set, id)?, self.segment.find_label(set, label)?];
            if in_segment.into_iter().flatten().any(|other| self.is_live(other))
                || self.set_state(set).by_id.get(&id) != Some(&row)
                || !(label.is_empty() || self.set_state(set).by_label.get(label) == Some(&row))
            {
                let cause = format!("the id {id} or its label is stored twice");
                return Err(Error::damaged(log, "record", 0, cause));
            }
        }
        Ok(())
    }

    /// Fails with the first live row whose neighbours the log has got wrong.
    pub(crate) fn audit(&self, log: &Path) -> Result<()> {
        let is_changed = |&row: &Row| {
            self.has_own_list(row)
                || !(self.gained.get(row).is_empty() && self.patch(row).lost().is_empty())
        };
        let rows = (0..self.rows).into_par_iter().map(Row::at);
        rows.filter(|&row| self.is_live(row) && self.is_in(Set::Members, row))
            .filter(is_changed)
            .try_for_each(|row| {
                let Some(fault) = self.fault(row)? else { return Ok(()) };
                Err(Error::damaged(log, "record", 0, format!("id {} {fault}", self.id(row)?)))
            })
    }

    fn fault(&self, row: Row) -> Result<Option<&'static str>> {
        let gained = self.gained.get(row);
        if audit::first_wrong_distance(self, row, gained)?.is_some() {
            return Ok(Some("has a neighbour at a wrong distance"));
        }
        if !gained.is_sorted_by_key(|other| other.key()) {
            return Ok(Some("has its neighbours out of order"));
        }
        let mut known = Vec::new();
        self.radius_rows(row, &mut known)?;
        known.sort_unstable();
        let is_other = |other: Row| other != row && self.is_live(other);
        if !(known.is_sorted_by(|a, b| a < b) && known.iter().all(|other| is_other(other.row()))) {
            return Ok(Some("lists itself, a deleted vector, or a vector twice"));
        }
        for other in &known {
            if !self.may_rank(row, other.row())? {
                return Ok(Some("lists an item that it may not rank"));
            }
        }
        // A list is short only if it has all the items that its member may rank.
        let beyond =
            (self.has_searches() && self.horizon(row)? == Key::INFINITE).then_some(Key::INFINITE);
        for k in 1..=self.max_k().min(self.listable()) {
            if known.get(k - 1).map(|other| other.key()).or(beyond) != Some(self.radius(row, k)?) {
                return Ok(Some("has a radius that is not the distance to its neighbour"));
            }
        }
        Ok(None)
    }
}
