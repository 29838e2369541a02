//! Cuts rows into *groups* that lie together, each around its centre. A [sweep](super::sweep) compares
//! one group of members with one group of items at a time.
//!
//! A group is mostly a cell. Any rows and any centre would give the same lists, and tight groups
//! give them sooner.

use rayon::prelude::*;

use super::lengths::ByLength;
use crate::cells::Partition;
use crate::distance::{Code, CodeLine, CodePanel, LANES, Metric, Space, in_steps, mean_code};
use crate::error::Result;
use crate::row::Row;

/// Fewer rows would not fill a panel, and take in the next cell too. More would not stay in the cache.
const LEAST_ROWS: usize = LANES;
pub(super) const MOST_ROWS: usize = 32 * LANES;

/// The size of groups that ignore the cells.
const RUN_ROWS: usize = 8 * LANES;

/// Under `dot`, the items of a group mostly differ in length by less than this factor.
const LENGTH_FACTOR: f64 = 1.5;

/// A member that wants every item within a distance.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub(super) row: Row,
    pub(super) distance: f64,
    /// What to try if that takes in too few.
    pub(super) wider: f64,
}

pub(super) struct Group {
    pub(super) rows: Vec<Row>,
    pub(super) centre: Vec<CodeLine>,
    /// For each row, its squared distance from the centre, in steps. It is padded to whole panels with
    /// zeros.
    pub(super) offsets: Vec<f32>,
    /// The greatest error of a row's code.
    pub(super) error: f32,
    pub(super) by_length: ByLength,
    /// For each row, or empty if they are only items.
    pub(super) wanted: Vec<Wanted>,
    /// The same distances in steps, with room for each member's own error. They are padded likewise,
    /// and are negative for a row that wants nothing. Under `dot` they depend on the items instead.
    pub(super) reaches: Vec<f32>,
}

impl Group {
    /// Groups `members`, which are in order. Without `cells`, a group is just a run of them.
    pub(super) fn of_members(
        space: &impl Space,
        cells: Option<&Partition>,
        members: &[Wanted],
    ) -> Result<Vec<Group>> {
        let of_run =
            |run: &[Wanted]| Group::new(space, run.iter().map(|member| member.row).collect(), run);
        runs(members, cells, |member| member.row).into_par_iter().map(of_run).collect()
    }

    /// Likewise for `items`. Under `dot` they are first divided by [length](super::lengths).
    pub(super) fn of_items(
        space: &impl Space,
        cells: Option<&Partition>,
        mut items: Vec<Row>,
    ) -> Result<Vec<Group>> {
        if space.quantizer().metric == Metric::Dot {
            let class = |row| Ok((-space.code(row)?.length.log(LENGTH_FACTOR) as i32, row));
            let mut classes: Vec<_> = items.into_par_iter().map(class).collect::<Result<_>>()?;
            classes.par_sort_unstable();
            items = classes.into_iter().map(|class| class.1).collect();
        }
        let runs = runs(&items, cells, |&row| row).into_par_iter();
        runs.map(|run| Group::new(space, run.to_vec(), &[])).collect()
    }

    fn new(space: &impl Space, rows: Vec<Row>, wanted: &[Wanted]) -> Result<Group> {
        let (quantizer, codes) = (space.quantizer(), codes(space, &rows)?);
        let centre = mean_code(quantizer.lines(), codes.iter().map(|code| code.lines));
        let error = codes.iter().map(|code| code.stats.error_steps).fold(0.0, f32::max);
        let padded = rows.len().next_multiple_of(LANES);
        let (mut offsets, mut reaches) = (vec![0.0; padded], vec![-1.0; padded]);
        for (offset, code) in offsets.iter_mut().zip(&codes) {
            *offset = quantizer.kernels.code_distance(code.lines, &centre) as f32;
        }
        let mut by_length = ByLength::default();
        if quantizer.metric == Metric::Dot {
            by_length = ByLength::new(&codes, wanted, error);
        } else {
            for ((reach, wanted), code) in reaches.iter_mut().zip(wanted).zip(&codes) {
                *reach = in_steps(wanted.distance, quantizer.step, code.stats.error_steps);
            }
        }
        Ok(Group { rows, centre, offsets, error, by_length, wanted: wanted.to_vec(), reaches })
    }
}

pub(super) fn codes<'a>(space: &'a impl Space, rows: &[Row]) -> Result<Vec<Code<'a>>> {
    rows.iter().map(|&row| space.code(row)).collect()
}

/// A panel of up to [`LANES`] `codes`.
pub(super) fn panel(space: &impl Space, codes: &[Code<'_>]) -> CodePanel {
    let lines: Vec<&[CodeLine]> = codes.iter().map(|code| code.lines).collect();
    CodePanel::new(space.quantizer().kernels, &lines)
}

/// Cuts `all` where a new cell starts.
fn runs<'a, T>(mut all: &'a [T], cells: Option<&Partition>, row: fn(&T) -> Row) -> Vec<&'a [T]> {
    let Some(Partition { starts, .. }) = cells else { return all.chunks(RUN_ROWS).collect() };
    let mut runs = Vec::new();
    while let Some(last) = all[..all.len().min(LEAST_ROWS)].last() {
        let next = starts.partition_point(|&start| start <= row(last).0);
        let is_in_cell = |own: &&T| (starts[next - 1]..starts[next]).contains(&row(own).0);
        let rest = all.iter().take(MOST_ROWS).skip(LEAST_ROWS).take_while(is_in_cell).count();
        runs.extend(all.split_off(..all.len().min(LEAST_ROWS + rest)));
    }
    runs
}
