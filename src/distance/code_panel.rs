//! Compares up to 64 codes with a stream of codes, as a matrix product.
//!
//! Each of the 64 is a *lane*. It has a *reach*, and only the streamed codes within that reach are
//! reported. Unlike a [`Panel`](super::Panel), this knows no metric: distances are squared steps of
//! the codes' grid, and reaches are steps, not squared. That suits the parts of a build that
//! compare billions of pairs, and work out their bounds beforehand.
//!
//! A scan costs one multiplication for each lane, streamed code and axis.

use super::kernels::{LANES, Lanes, TILE_ROWS, Tile};
use super::{Code, CodeLine, CodeStats, Kernels};
use crate::bits::ones;
use crate::error::Result;
use crate::row::Row;

pub(crate) struct CodePanel {
    lanes: Lanes,
}

/// The lanes that are near one code of the stream.
pub(crate) struct Near<'a> {
    /// The position of the code in the stream.
    pub(crate) index: usize,
    lanes: u64,
    /// Holds anything for a lane that is not near.
    squared_steps: &'a [u32; LANES],
}

/// A row and the squared distance between its code and a lane's. It sorts by that, and then by row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Candidate(u64);

impl Candidate {
    #[inline(always)]
    pub(crate) fn new(squared_steps: u32, row: Row) -> Candidate {
        Candidate(u64::from(squared_steps) << 32 | u64::from(row.0))
    }

    #[inline(always)]
    pub(crate) fn squared_steps(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    pub(crate) fn row(self) -> Row {
        Row(self.0 as u32)
    }
}

impl<'a> Near<'a> {
    /// Each near lane, with its squared distance.
    #[inline(always)]
    pub(crate) fn lanes(&self) -> impl Iterator<Item = (usize, u32)> + use<'a> {
        let squared_steps = self.squared_steps;
        ones(self.lanes).map(move |lane| (lane, squared_steps[lane % LANES]))
    }
}

impl CodePanel {
    /// Takes from 1 to [`LANES`] codes. Every lane starts with an infinite reach.
    pub(crate) fn new(kernels: Kernels, codes: &[&[CodeLine]]) -> CodePanel {
        CodePanel { lanes: Lanes::new(kernels, codes) }
    }

    /// Sets how near a code must be for `lane` to report it. With `None`, the lane reports nothing.
    #[inline]
    pub(crate) fn set_reach(&mut self, lane: usize, reach: Option<f32>) {
        self.lanes.filter.reach_steps[lane] = reach.unwrap_or(0.0);
        self.lanes.filter.open =
            self.lanes.filter.open & !(1 << lane) | u64::from(reach.is_some()) << lane;
    }

    /// Sets the reaches of the first lanes.
    #[inline]
    pub(crate) fn set_reaches(&mut self, reaches: impl Iterator<Item = f32>) {
        self.lanes.filter.reach_steps.iter_mut().zip(reaches).for_each(|(to, reach)| *to = reach);
    }

    /// Calls `visit` with the index of each of `count` codes, and its squared distance from every
    /// lane. No reach may have been set.
    #[inline(always)]
    pub(crate) fn measure_all<'c>(
        &self,
        count: usize,
        code: impl Fn(usize) -> Code<'c>,
        mut visit: impl FnMut(usize, &[u32; LANES]),
    ) {
        let mut tile = Tile::new();
        for first in (0..count).step_by(TILE_ROWS) {
            self.lanes.fill(&std::array::from_fn(|i| code((first + i).min(count - 1))), &mut tile);
            (first..count).zip(&tile.squared_steps).for_each(|(i, squared)| visit(i, squared));
        }
    }

    /// Goes through `count` codes, which `code` gives with their own reaches, and calls `found` for
    /// each that has lanes near it. A pair is near if its distance, less the error of the stream's
    /// code, is within either reach. No reach may be negative. An error may be, which shortens every
    /// lane's reach for that code.
    #[inline(always)]
    pub(crate) fn scan<'c>(
        &self,
        count: usize,
        code: impl Fn(usize) -> Result<(Code<'c>, f32)>,
        mut found: impl FnMut(Near<'_>) -> Result<()>,
    ) -> Result<()> {
        let (lanes, tile) = (&self.lanes, &mut Tile::new());
        for first in (0..if lanes.filter.open == 0 { 0 } else { count }).step_by(TILE_ROWS) {
            let mut codes = [Code::EMPTY; TILE_ROWS];
            for (i, slot) in codes.iter_mut().enumerate() {
                (*slot, tile.reach_steps[i]) = code((first + i).min(count - 1))?;
            }
            lanes.fill(&codes, tile);
            for (i, &near) in tile.near.iter().enumerate().take(count - first) {
                if near != 0 {
                    let squared_steps = &tile.squared_steps[i];
                    found(Near { index: first + i, lanes: near, squared_steps })?;
                }
            }
        }
        Ok(())
    }
}

impl<'a> Code<'a> {
    /// A point of the grid, such as a centroid, which has no error.
    pub(crate) fn on_grid(kernels: Kernels, lines: &'a [CodeLine]) -> Code<'a> {
        let middle = [CodeLine([128; 64])];
        let centred_norm = lines.chunks(1).map(|line| kernels.code_distance(line, &middle)).sum();
        Code { lines, stats: CodeStats { error_steps: 0.0, centred_norm }, length: 1.0 }
    }
}
