//! Finds the items that a panel of members must be compared with, and so skips the rest.
//!
//! Let a member `x` lie at the offset `a` from its panel's centre `p`, and an item `y` at the
//! offset `b` from its cell's centroid `c`. Then
//!
//! ```text
//! |x - y|² = |x - c|² + |y - p|² - |p - c|² - 2γ |a| |b|
//! ```
//!
//! where `γ` is the cosine between the offsets. The three distances cost about a twenty-fifth of
//! comparing all pairs. With `γ = 1` they give a proven lower bound. In many dimensions near pairs
//! have a far smaller `γ`, so a limit that is [calibrated](Pruner::calibrate) on a sample skips far
//! more.
//!
//! All distances here are between codes, in steps.

mod calibration;

use std::ops::Range;

pub(super) use calibration::sample;
use rayon::prelude::*;

use super::selection::Selection;
use crate::cells::Partition;
use crate::distance::{Code, CodeLine, CodePanel, LANES, Space, mean_code};
use crate::error::Result;
use crate::row::Row;

/// Covers the `f32` rounding of a bound, as a share of each of its terms.
const MARGIN: f32 = 1e-5;

/// How far ahead of a scan codes are prefetched.
const CODES_AHEAD: usize = 24;

/// A member that wants every item whose distance, less the item's error, is within its reach.
#[derive(Clone, Copy)]
pub(super) struct MemberReach {
    pub(super) row: Row,
    pub(super) reach: f32,
    /// About where its head ends.
    pub(super) head: f32,
}

/// How an item relates to the members that are being ranked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It was compared with them already, when it was ranked as a member.
    Done,
    Item,
    /// It is a member too, and wants those of them that are within this reach.
    Mutual(f32),
}

pub(super) struct Pruner<'a, S> {
    space: &'a S,
    /// In order, and so cell by cell.
    items: Vec<Row>,
    /// The distance of each from its centroid.
    offsets: Vec<f32>,
    cells: Vec<Cell<'a>>,
    gamma: f32,
}

struct Cell<'a> {
    centroid: Code<'a>,
    /// Its places in `items`, of which there is at least one.
    items: Range<usize>,
    /// The least and the greatest of their offsets, and the greatest of their errors.
    offsets: [f32; 2],
    error: f32,
}

/// What a panel's members give the bound, lane by lane. Unused lanes repeat the first.
struct Lanes {
    panel: CodePanel,
    count: usize,
    centre: Vec<CodeLine>,
    offsets: [f32; LANES],
    reaches: [f32; LANES],
    error: f32,
}

/// For a panel and a cell: how large `|y - p|²` may be, for an item at the cell's least and at its
/// greatest offset. The limit is convex in the offset, so the line between the two lies above it.
#[derive(Clone, Copy)]
struct Limit {
    /// For the item to be within the reach of a member.
    in_member_reach: [f32; 2],
    /// For a member to be within the item's own reach, whose square is yet to be added.
    in_item_reach: [f32; 2],
    /// No item of the cell has a lower `|y - p|²`.
    least: f32,
}

pub(super) fn panel(space: &impl Space, rows: impl Iterator<Item = Row>) -> Result<CodePanel> {
    let codes = rows.map(|row| Ok(space.code(row)?.lines)).collect::<Result<Vec<_>>>()?;
    Ok(CodePanel::new(space.quantizer().kernels, &codes))
}

/// The code of `rows[index]`, for a scan that goes through them in order.
#[inline(always)]
pub(super) fn streamed<'a>(space: &'a impl Space, rows: &[Row], index: usize) -> Result<Code<'a>> {
    rows.get(index + CODES_AHEAD).inspect(|&&ahead| space.prefetch_code(ahead));
    space.code(rows[index])
}

impl<'a, S: Space> Pruner<'a, S> {
    /// A pruner of these `items`, which are in order. It skips only what is proven.
    pub(super) fn new(space: &'a S, partition: &'a Partition, items: Vec<Row>) -> Result<Self> {
        let (kernels, mut offsets, mut cells) = (space.quantizer().kernels, Vec::new(), Vec::new());
        for (cell, end) in partition.starts[1..].iter().enumerate() {
            let in_cell = offsets.len()..items.partition_point(|item| item.0 < *end);
            let centroid = Code::on_grid(kernels, partition.centroids().code(cell));
            let mut cell = Cell { centroid, items: in_cell, offsets: [f32::MAX, 0.0], error: 0.0 };
            for &item in &items[cell.items.clone()] {
                let code = space.code(item)?;
                let offset = (kernels.code_distance(code.lines, centroid.lines) as f32).sqrt();
                cell.offsets = [cell.offsets[0].min(offset), cell.offsets[1].max(offset)];
                cell.error = cell.error.max(code.stats.error_steps);
                offsets.push(offset);
            }
            cells.extend((!cell.items.is_empty()).then_some(cell));
        }
        Ok(Pruner { space, items, offsets, cells, gamma: 1.0 })
    }

    /// The greatest error of any item's code.
    pub(super) fn most_error(&self) -> f32 {
        self.cells.iter().map(|cell| cell.error).fold(0.0, f32::max)
    }

    /// The items that each of up to [`LANES`] `panels` must meet.
    pub(super) fn select(
        &self,
        panels: &[&[MemberReach]],
        role: impl Fn(Row) -> Role + Sync,
    ) -> Result<Selection> {
        let limits = panels.par_iter().map(|members| {
            let mut lanes = Lanes::new(self.space, members)?;
            Ok((self.limits(&mut lanes)?, lanes))
        });
        let (limits, lanes): (Vec<Vec<Limit>>, Vec<Lanes>) = limits.collect::<Result<_>>()?;
        let centres: Vec<&[CodeLine]> = lanes.iter().map(|group| &group.centre[..]).collect();
        let error = lanes.iter().map(|group| group.error).fold(0.0, f32::max);
        let select = |centres: &mut CodePanel, (index, cell): (usize, &Cell<'_>)| {
            let limits: Vec<Limit> = limits.iter().map(|row_limits| row_limits[index]).collect();
            // Each item that is left, with the square of its own reach.
            let squared_reach = |place: usize| match role(self.items[place]) {
                Role::Done => None,
                Role::Item => Some((place, f32::NEG_INFINITY)),
                Role::Mutual(reach) => Some((place, (reach + error).powi(2) * (1.0 + MARGIN))),
            };
            self.select_in(
                cell,
                &cell.items.clone().filter_map(squared_reach).collect::<Vec<_>>(),
                centres,
                &limits,
            )
        };
        let new_panel = || CodePanel::new(self.space.quantizer().kernels, &centres);
        let cells = self.cells.par_iter().enumerate().with_min_len(16).map_init(new_panel, select);
        Ok(Selection::new(&cells.collect::<Result<Vec<_>>>()?.concat()))
    }

    /// Those of a cell's `items` that any panel must meet, each with a bit for every panel that
    /// must.
    fn select_in(
        &self,
        cell: &Cell<'_>,
        items: &[(usize, f32)],
        centres: &mut CodePanel,
        limits: &[Limit],
    ) -> Result<Vec<(Row, u64)>> {
        let widest = items.iter().map(|item| item.1).fold(f32::NEG_INFINITY, f32::max);
        for (lane, Limit { in_member_reach, in_item_reach, least }) in limits.iter().enumerate() {
            let most = in_member_reach[0]
                .max(in_member_reach[1])
                .max(in_item_reach[0].max(in_item_reach[1]) + widest);
            centres.set_reach(lane, (most >= *least).then(|| most.sqrt() * (1.0 + MARGIN)));
        }
        let ([low, high], mut selected) = (cell.offsets, Vec::new());
        centres.scan(
            items.len(),
            |i| Ok((self.space.code(self.items[items[i].0])?, 0.0)),
            |near| {
                let ((place, squared_reach), mut panels) = (items[near.index], 0);
                let share = (self.offsets[place] - low) / (high - low).max(f32::MIN_POSITIVE);
                let between = |[low, high]: [f32; 2]| low + share * (high - low);
                for (lane, squared) in near.lanes() {
                    let (Limit { in_member_reach, in_item_reach, .. }, squared) =
                        (limits[lane], squared as f32);
                    // An infinite reach gives a NaN, which skips nothing.
                    let is_beyond = (squared > between(in_member_reach))
                        & (squared > between(in_item_reach) + squared_reach);
                    panels |= u64::from(!is_beyond) << lane;
                }
                selected.extend((panels != 0).then_some((self.items[place], panels)));
                Ok(())
            },
        )?;
        Ok(selected)
    }

    /// One for each cell.
    fn limits(&self, lanes: &mut Lanes) -> Result<Vec<Limit>> {
        let (kernels, mut limits) =
            (self.space.quantizer().kernels, Vec::with_capacity(self.cells.len()));
        let Lanes { panel, count, centre, offsets, reaches, .. } = lanes;
        panel.scan(
            self.cells.len(),
            |index| Ok((self.cells[index].centroid, 0.0)),
            |near| {
                let cell = &self.cells[near.index];
                let between = kernels.code_distance(centre, cell.centroid.lines) as f32;
                // Squared distances are below 2³¹, and a signed number converts faster.
                let mut squared =
                    near.squared_steps.map(|steps| steps as i32 as f32 * (1.0 - MARGIN));
                let first = squared[0];
                squared[*count..].fill(first);
                let slopes = cell.offsets.map(|offset| 2.0 * self.gamma * offset * (1.0 + MARGIN));
                let most = |slope: f32, extra: &[f32; LANES]| {
                    between * (1.0 + MARGIN)
                        + greatest(|i| slope * offsets[i] + extra[i] - squared[i])
                };
                let wanted = reaches.map(|reach| (reach + cell.error).powi(2) * (1.0 + MARGIN));
                let gap = between.sqrt() * (1.0 - MARGIN) - cell.offsets[1] * (1.0 + MARGIN);
                limits.push(Limit {
                    in_member_reach: slopes.map(|slope| most(slope, &wanted)),
                    in_item_reach: slopes.map(|slope| most(slope, &[0.0; LANES])),
                    least: gap.max(0.0).powi(2),
                });
                Ok(())
            },
        )?;
        Ok(limits)
    }
}

impl Lanes {
    fn new(space: &impl Space, members: &[MemberReach]) -> Result<Lanes> {
        let codes =
            members.iter().map(|member| space.code(member.row)).collect::<Result<Vec<_>>>()?;
        let (kernels, lines) = (space.quantizer().kernels, codes.iter().map(|code| code.lines));
        let centre = mean_code(space.quantizer().lines(), lines.clone());
        let used = |lane: usize| if lane < members.len() { lane } else { 0 };
        let offset = |lane| (kernels.code_distance(codes[used(lane)].lines, &centre) as f32).sqrt();
        Ok(Lanes {
            panel: CodePanel::new(kernels, &lines.collect::<Vec<_>>()),
            count: members.len(),
            offsets: std::array::from_fn(offset),
            reaches: std::array::from_fn(|lane| members[used(lane)].reach),
            error: codes.iter().map(|code| code.stats.error_steps).fold(0.0, f32::max),
            centre,
        })
    }
}

/// The greatest `value` of any lane, in a form that vectorises.
#[inline(always)]
fn greatest(value: impl Fn(usize) -> f32) -> f32 {
    let higher = |a: f32, b: f32| if a > b { a } else { b };
    let mut most = [f32::NEG_INFINITY; 16];
    for first in (0..LANES).step_by(16) {
        (0..16).for_each(|i| most[i] = higher(most[i], value(first + i)));
    }
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|i| most[i] = higher(most[i], most[i + half]));
    }
    most[0]
}
