//! Checks what a segment means, once its bytes are known to be sound.
//!
//! This is the deep check. It measures every stored distance again, so it takes about as long as a
//! build.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::Segment;
use super::section::Section;
use crate::details::HasDetails;
use crate::distance::{CodeLine, Key, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::{capacity, mark_reached};
use crate::progress::Observer;
use crate::query::{Index, audit};
use crate::row::Row;
use crate::set::Set;

const TASK_ROWS: usize = 1024;

impl Segment {
    /// Fails with the first damage that it finds.
    pub(crate) fn audit(&self, observer: &Observer) -> Result<()> {
        let (stage, _in_bulk) =
            (observer.stage("checking distances", self.rows())?, self.read_in_bulk());
        // For each item, the sum of a hash of each listing of it. Its reverse list must give the
        // same.
        let listings: Vec<AtomicU64> = bytemuck::zeroed_vec(self.split.items);
        (0..self.rows()).into_par_iter().step_by(TASK_ROWS).try_for_each(|start| {
            let (rows, mut code) = (start..self.rows().min(start + TASK_ROWS), Vec::new());
            for row in rows.clone().map(Row::at) {
                self.audit_code(row, &mut code)?;
                if self.is_in(Set::Members, row) {
                    self.audit_radii(row)?;
                    self.audit_horizon(row)?;
                    self.audit_exclusions(row)?;
                    self.audit_list(row, &listings)?;
                }
            }
            stage.advance(rows.len())
        })?;
        let sums = listings.into_par_iter().map(AtomicU64::into_inner).enumerate();
        sums.try_for_each(|(row, sum)| self.audit_listers(Row::at(row), sum))?;
        self.audit_links()?;
        self.audit_cells()
    }

    fn audit_code(&self, row: Row, code: &mut Vec<CodeLine>) -> Result<()> {
        let id = self.id(row)?;
        if !audit::has_right_code(self, row, code)? {
            let cause = format!("the code of id {id} is not that of its vector");
            return Err(self.blocks.damaged::<CodeLine>(
                Section::Codes,
                row.index() * code.len(),
                cause,
            ));
        }
        Ok(())
    }

    fn audit_radii(&self, row: Row) -> Result<()> {
        let (id, mut known) = (self.id(row)?, Vec::new());
        self.radius_rows(row, &mut known)?;
        let disorder = known.windows(2).position(|pair| pair[0].key() > pair[1].key());
        let is_padded = self.radius(row, known.len() + 1)? == Key::INFINITE;
        let (i, cause) = match (audit::first_wrong_distance(self, row, &known)?, disorder) {
            _ if !is_padded => (known.len(), "lies beyond the end of its list"),
            (Some(i), _) => (i, "is not the distance to the vector that it lists there"),
            (None, Some(i)) => (i, "is above the next: its list is out of order"),
            (None, None) => return Ok(()),
        };
        let cause = format!("the {}-radius of id {id} {cause}", i + 1);
        let place = self.bound_place(row, i + 1).unwrap_or_default();
        Err(self.blocks.damaged::<Key>(Section::Radii, place, cause))
    }

    /// A horizon must lie between a member's `max_k`-radius and the last radius of its head.
    fn audit_horizon(&self, row: Row) -> Result<()> {
        let allowed = self.radius(row, self.max_k())?..=self.radius(row, self.head())?;
        if allowed.contains(&self.horizon(row)?) {
            return Ok(());
        }
        let cause = format!("the horizon of id {} lies outside its last radii", self.id(row)?);
        Err(self.blocks.damaged::<Key>(Section::Horizons, self.member_place(row), cause))
    }

    fn audit_exclusions(&self, row: Row) -> Result<()> {
        for &item in self.excluded(row)? {
            if self.find_id(Set::Items, item)?.is_none() {
                let cause =
                    format!("id {} excludes the id {item}, which no item has", self.id(row)?);
                return Err(self.blocks.damaged::<u64>(
                    Section::ExclusionEnds,
                    self.member_place(row),
                    cause,
                ));
            }
        }
        Ok(())
    }

    fn audit_list(&self, row: Row, listings: &[AtomicU64]) -> Result<()> {
        let mut list = self.with_ranked_list(row, |list| Ok(list.to_vec()))?;
        for (band, range) in self.bands.ranges(list.len()).enumerate() {
            for listed in &list[range] {
                listings[listed.index()].fetch_add(hash(row, band), Ordering::Relaxed);
            }
        }
        list.sort_unstable();
        let are_eligible =
            list.iter().try_fold(true, |all, &item| Ok(all & self.may_rank(row, item)?));
        let fault = match (list.is_sorted_by(|a, b| a < b), are_eligible?) {
            (true, true) => return Ok(()),
            (false, _) => "holds a vector twice",
            (_, false) => "holds an item that it may not rank",
        };
        let cause = format!("the list of id {} {fault}", self.id(row)?);
        Err(self.blocks.damaged::<u8>(Section::RankedLists, self.frame(row)?.0, cause))
    }

    fn audit_listers(&self, row: Row, expected: u64) -> Result<()> {
        let (mut sum, mut is_ordered) = (0u64, true);
        let mut rows = Vec::new();
        let sizes = self.listers(row, self.bands.count(), &mut rows)?;
        let mut rest = &rows[..];
        for (band, size) in sizes.into_iter().enumerate() {
            let listers = rest.split_off(..size as usize).unwrap_or_default();
            sum = listers.iter().fold(sum, |sum, &lister| sum.wrapping_add(hash(lister, band)));
            is_ordered &= listers.is_sorted_by(|a, b| a < b);
        }
        if sum == expected && is_ordered {
            return Ok(());
        }
        let fault =
            if is_ordered { "is not the transpose of the ranked lists" } else { "is out of order" };
        let cause = format!("the reverse list of id {} {fault}", self.id(row)?);
        Err(self.blocks.damaged::<u8>(
            Section::ReverseLists,
            self.format.reverse_bytes(self, row)?.0,
            cause,
        ))
    }

    fn audit_links(&self) -> Result<()> {
        let Some(entry) = self.entry else { return Ok(()) };
        let mut is_reached = vec![false; self.split.items];
        mark_reached(self, entry.row, &mut is_reached)?;
        let Some(row) = is_reached.iter().position(|&is_reached| !is_reached) else {
            return Ok(());
        };
        let cause = format!("no links lead from the entry to id {}", self.id(Row::at(row))?);
        let index = row * capacity(self.settings.links, 0);
        Err(self.blocks.damaged::<Row>(Section::BottomLinks, index, cause))
    }
}

fn hash(lister: Row, band: usize) -> u64 {
    fastrand::Rng::with_seed(u64::from(lister.0) << 8 | band as u64).u64(..)
}
