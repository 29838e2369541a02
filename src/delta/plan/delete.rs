//! Deletes rows. A row's reverse list names the rows whose radii grow, and what those already know
//! gives the new radii, until it runs dry.

use rayon::prelude::*;

use super::search::{Search, among};
use super::survey::Survey;
use super::{Planner, scan};
use crate::delta::View;
use crate::delta::change::{Change, Loss};
use crate::distance::{Key, Neighbour, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::query::Index;
use crate::row::Row;

/// The rows that are given new lists in one step, which bounds the size of a change.
const RELIST_ROWS: usize = 4096;

impl Planner {
    /// `rows` are live, and all different.
    pub(crate) fn delete(&mut self, rows: &[Row]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        self.step(&Change { deleted: rows.to_vec(), ..Change::default() })?;
        let view = &self.view;
        let mut parted =
            rows.par_iter().map(|&row| partings(view, row)).collect::<Result<Vec<_>>>()?.concat();
        parted.par_sort_unstable();
        let by_row = || parted.par_chunk_by(|a, b| a.0 == b.0);
        let losses =
            by_row().map(|parted| losses(view, parted)).collect::<Result<Vec<_>>>()?.concat();
        self.step(&Change { losses, ..Change::default() })?;
        let view = &self.view;
        let if_dry = |row| {
            Ok((view.radius(row, view.segment.settings.max_k)? > view.horizon(row)?).then_some(row))
        };
        let dry: Vec<Row> =
            by_row().filter_map(|parted| if_dry(parted[0].0).transpose()).collect::<Result<_>>()?;
        for rows in dry.chunks(RELIST_ROWS) {
            let mut change = Change::default();
            for survey in self.relist(rows)? {
                survey.add_to(&mut change);
            }
            self.step(&change)?;
        }
        Ok(())
    }

    /// New ranked lists for rows that know too few live others.
    fn relist(&self, rows: &[Row]) -> Result<Vec<Survey>> {
        let view = &self.view;
        let mut known = rows
            .par_iter()
            .map(|&row| Ok((row, still_listed(view, row)?)))
            .collect::<Result<Vec<_>>>()?;
        // The segment's list is enough unless newer vectors lie within it, or so little of it is left
        // that the new head would reach its end, where the codes have blurred the order.
        let is_enough = |known: &[Row]| view.inserted() == 0 && 2 * known.len() >= 3 * view.head();
        let short: Vec<Row> =
            known.iter().filter(|known| !is_enough(&known.1)).map(|known| known.0).collect();
        let mut surveys = Vec::new();
        if self.scans(short.len()) {
            surveys = scan::survey(view, &short, Row(0))?;
            known.retain(|known| is_enough(&known.1));
        }
        let survey = |(row, known): (Row, Vec<Row>)| {
            if is_enough(&known) {
                return among(view, (row, Row(0)), &known);
            }
            let known =
                known.into_iter().chain(view.gained.get(row).iter().copied().map(Neighbour::row));
            Search::with(|search| {
                search.survey(view, (row, Row(0)), (self.effort.search, None), known)
            })
        };
        surveys.extend(known.into_par_iter().map(survey).collect::<Result<Vec<_>>>()?);
        Ok(surveys)
    }
}

/// The live rows of the segment's list of `row`, if that still counts.
fn still_listed(view: &View, row: Row) -> Result<Vec<Row>> {
    if view.is_whole(row) {
        return Ok(Vec::new());
    }
    view.segment.with_ranked_list(row, |list| {
        Ok(list.iter().copied().filter(|&other| view.is_live(other)).collect())
    })
}

/// The live rows that may have known `deleted`. Each comes with its distance if the segment's list
/// is where it knew it from, and with an infinite one if not.
fn partings(view: &View, deleted: Row) -> Result<Vec<(Row, Key)>> {
    let (point, head) = (view.point(deleted)?, view.segment.settings.shape.head);
    let mut parted: Vec<(Row, Key)> = Vec::new();
    if deleted.index() < view.base_rows {
        for row in view
            .segment
            .live_listers(view, deleted, head)?
            .into_iter()
            .filter(|&row| !view.is_whole(row))
        {
            parted.push((row, Key::new(point.settle(view, row, point.estimate(view.code(row)?))?)));
        }
    }
    parted.extend(
        view.late_knowers(deleted).filter(|&row| view.is_live(row)).map(|row| (row, Key::INFINITE)),
    );
    Ok(parted)
}

/// Finds the ranks that one row loses by their distances, which are in order.
///
/// Among equal distances it does not matter which rank goes. A row just past the head that ties with
/// its last may cost a rank that it never held, which only brings the new list sooner.
fn losses(view: &View, parted: &[(Row, Key)]) -> Result<Vec<Loss>> {
    let (row, head) = (parted[0].0, view.segment.shape.head);
    let lost = view.patch(row).lost();
    let (mut losses, mut rank) = (Vec::new(), 1);
    for &(_, key) in parted.iter().take_while(|parting| parting.1 < Key::INFINITE) {
        let mut beyond = head + 1;
        while rank < beyond {
            let middle = rank.midpoint(beyond);
            if view.segment.radius(row, middle)? < key {
                rank = middle + 1
            } else {
                beyond = middle
            }
        }
        while lost.binary_search(&(rank as u32)).is_ok() {
            rank += 1;
        }
        if view.segment.radius(row, rank)? == key {
            losses.push(Loss { row, rank: rank as u32 });
            rank += 1;
        }
    }
    Ok(losses)
}
