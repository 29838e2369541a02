//! Deletes rows. A row's reverse list names the rows whose radii grow, and what those already know
//! gives the new radii, until it runs dry.

use rayon::prelude::*;

use super::search::{self, among, with_explorer};
use super::survey::Survey;
use super::{Method, Planner, scan};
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
        let deleted_ids = rows.iter().map(|&row| self.view.id(row)).collect::<Result<_>>()?;
        self.step(&Change { deleted: rows.to_vec(), deleted_ids, ..Change::default() })?;
        let (view, observer) = (&self.view, self.observer.clone());
        let stage = observer.stage("deleting", rows.len())?;
        let part = |(index, &row)| stage.tick(index).and_then(|()| partings(view, row));
        let mut parted =
            rows.par_iter().enumerate().map(part).collect::<Result<Vec<_>>>()?.concat();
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
        let stage = observer.stage("refilling lists", dry.len())?;
        for rows in dry.chunks(RELIST_ROWS) {
            let mut change = Change::default();
            for survey in self.relist(rows)? {
                survey.add_to(&mut change);
            }
            self.step(&change)?;
            stage.advance(rows.len())?;
        }
        Ok(())
    }

    /// New ranked lists for rows that know too few live others.
    fn relist(&self, rows: &[Row]) -> Result<Vec<Survey>> {
        let view = &self.view;
        let (mut surveys, mut rest) = (Vec::new(), Vec::new());
        let is_small = scan::is_cheaper(view, 1);
        let listed =
            rows.par_iter().map(|&row| if is_small { Ok(None) } else { from_old_list(view, row) });
        for (&row, survey) in rows.iter().zip(listed.collect::<Result<Vec<_>>>()?) {
            match survey {
                Some(survey) => surveys.push(survey),
                None => rest.push(row),
            }
        }
        let search = |row: Row, effort| {
            let mut known = Vec::new();
            view.radius_rows(row, &mut known)?;
            let known: Vec<Row> = known.into_iter().map(Neighbour::row).collect();
            let shape = (search::beam_width(view, effort), Row::NONE);
            with_explorer(|explorer| {
                explorer.beam.search(view, view, &view.point(row)?, shape)?;
                search::survey((view, explorer), row, None, effort, &known)
            })
        };
        surveys.extend(match self.method(rest.len()) {
            Method::Scan | Method::Cells => self.survey(&rest, None)?,
            Method::Graph(effort) => {
                rest.par_iter().map(|&row| search(row, effort)).collect::<Result<_>>()?
            }
        });
        Ok(surveys)
    }
}

/// A new list for `row` from the live rest of its list in the segment, if that is enough.
///
/// It is not if newer vectors may lie within it. Nor is it if the new head comes within the codes'
/// error of its end, since the codes chose which rows it ends with.
fn from_old_list(view: &View, row: Row) -> Result<Option<Survey>> {
    if view.inserted() > 0 || view.is_whole(row) {
        return Ok(None);
    }
    let (point, mut list) = (view.point(row)?, Vec::new());
    view.segment.with_ranked_list(row, |rows| point.measure(view, rows, |_| (), &mut list))?;
    let survey = among(view, row, None, &list)?;
    let (Some(head_end), Some(&list_end)) = (survey.nearest.get(view.head() - 1), list.last())
    else {
        return Ok(None);
    };
    let list_end = point.estimate(view, list_end.row)?;
    Ok(list_end.is_above(head_end.key().ceiling()).then_some(survey))
}

/// The live rows that may have known `deleted`. Each comes with its distance if the segment's list
/// is where it knew it from, and with an infinite one if not.
fn partings(view: &View, deleted: Row) -> Result<Vec<(Row, Key)>> {
    let (point, head) = (view.point(deleted)?, view.head());
    let mut parted: Vec<(Row, Key)> = Vec::new();
    if deleted.index() < view.base_rows {
        for row in view
            .segment
            .live_listers(view, deleted, head)?
            .into_iter()
            .filter(|&row| !view.is_whole(row))
        {
            parted.push((row, Key::new(point.settle(view, point.estimate(view, row)?)?)));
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
