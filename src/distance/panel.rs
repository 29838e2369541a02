//! Compares up to 64 points with a stream of rows at once, as a matrix product on their codes.
//!
//! A *reach* is a distance beyond which pairs are of no interest. The kernels compare codes, so
//! under `dot` each reach is turned into one between directions, for the lengths that a tile has.
//! That is tight where neighbouring rows have about the same length.

use super::kernels::{LANES, Lanes, TILE_ROWS, Tile};
use super::{COSINE_ROUNDING, Code, Measured, Metric, Point, Space};
use crate::bits::ones;
use crate::error::Result;
use crate::row::Row;

/// Covers the `f32` rounding in the kernels' comparison with a lane's reach.
const REACH_MARGIN: f64 = 1.0 + 1e-5;

/// The live rows that are gathered at a time.
const STRIDE_ROWS: usize = 256 * TILE_ROWS;

/// How many rows ahead of the kernel their codes are prefetched.
pub(crate) const ROWS_AHEAD: usize = 4 * TILE_ROWS;

/// Points side by side, one a lane, each with a reach.
#[derive(Clone)]
pub(crate) struct Panel<'a> {
    points: Vec<Point<'a>>,
    lanes: Lanes,
    reaches: [f64; LANES],
}

/// One row of the stream, with all that a panel needs of it.
#[derive(Clone, Copy)]
pub(crate) struct Streamed<'a> {
    pub(crate) row: Row,
    pub(crate) code: Code<'a>,
    /// Its own reach, which is minus infinity if it has none, and the same in steps.
    pub(crate) reach: f64,
    reach_steps: f32,
    /// A bit for each lane that may report it.
    lanes: u64,
}

impl<'a> Streamed<'a> {
    #[inline(always)]
    pub(crate) fn new(space: &'a impl Space, row: Row, reach: Option<f64>) -> Result<Streamed<'a>> {
        Ok(Streamed::with_code(row, space.code(row)?, reach, space.quantizer().step))
    }

    /// The same for a caller that has the row's `code`, on a grid with this `step`.
    #[inline(always)]
    pub(crate) fn with_code(
        row: Row,
        code: Code<'a>,
        reach: Option<f64>,
        step: f64,
    ) -> Streamed<'a> {
        let (reach, reach_steps) = match reach {
            Some(reach) => (reach, in_steps(reach, step, 0.0)),
            None => (f64::NEG_INFINITY, 0.0),
        };
        Streamed { row, code, reach, reach_steps, lanes: u64::MAX }
    }

    /// The same row, but the lanes that have a bit in `lanes` never report it.
    #[inline(always)]
    pub(crate) fn hidden_from(self, lanes: u64) -> Streamed<'a> {
        Streamed { lanes: !lanes, ..self }
    }
}

/// The inverses of the least and the greatest of some lengths.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lengths {
    per_least: f64,
    per_greatest: f64,
}

impl Lengths {
    pub(crate) fn of(lengths: impl Iterator<Item = f64> + Clone) -> Lengths {
        let least = lengths.clone().fold(f64::INFINITY, f64::min);
        Lengths { per_least: 1.0 / least, per_greatest: 1.0 / lengths.fold(0.0, f64::max) }
    }

    /// The squared distance between directions within which a vector of `length` has all the
    /// vectors of these lengths that are in its `reach`.
    #[inline(always)]
    pub(crate) fn between_directions(self, reach: f64, length: f64) -> f64 {
        let inverse = if reach < 0.0 { self.per_greatest } else { self.per_least };
        let squared = 2.0 * (1.0 + COSINE_ROUNDING + reach * inverse / length);
        // A NaN comes from a reach of 0 and a zero vector, which lies within it.
        if squared.is_nan() { f64::INFINITY } else { squared }
    }
}

/// A squared distance between codes as the kernels take it, with room for a code's error.
#[inline(always)]
pub(crate) fn in_steps(squared: f64, step: f64, error_steps: f32) -> f32 {
    ((squared.max(0.0).sqrt() / step + f64::from(error_steps)) * REACH_MARGIN) as f32
}

impl<'a> Panel<'a> {
    /// Takes from 1 to [`LANES`] points. Every lane starts with an infinite reach.
    pub(crate) fn new(points: Vec<Point<'a>>) -> Panel<'a> {
        let codes: Vec<_> = points.iter().map(|point| point.code.lines).collect();
        let lanes = Lanes::new(points[0].quantizer.kernels, &codes);
        Panel { lanes, points, reaches: [f64::INFINITY; LANES] }
    }

    /// From now on `lane` reports every row within `reach`, and a few just beyond it.
    pub(crate) fn set_reach(&mut self, lane: usize, reach: f64) {
        let Point { quantizer, code, .. } = self.points[lane];
        self.reaches[lane] = reach;
        self.lanes.filter.reach_steps[lane] =
            in_steps(reach, quantizer.step, code.stats.error_steps);
    }

    /// Like [`Panel::set_reach`], for a lane that wants only rows strictly nearer than `reach`. If
    /// no row can be, the lane is closed.
    pub(crate) fn narrow(&mut self, lane: usize, reach: f64) {
        self.set_reach(lane, reach);
        self.lanes.filter.open &= !(u64::from(reach <= self.points[lane].least_distance()) << lane);
    }

    /// Calls `found` with each lane and each of `rows` that the codes cannot prove to be out of
    /// reach: the lane's, and the one that `row_reach` gives for the row, if any.
    pub(crate) fn scan_all(
        &mut self,
        space: &impl Space,
        rows: impl Iterator<Item = Row>,
        row_reach: impl Fn(Row) -> Result<Option<f64>>,
        mut found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        let (mut rest, mut rows) = (rows.peekable(), Vec::with_capacity(STRIDE_ROWS));
        while rest.peek().is_some() && self.lanes.filter.open != 0 {
            rows.clear();
            rows.extend(rest.by_ref().take(STRIDE_ROWS));
            self.scan(space, &rows, &row_reach, &mut found)?;
        }
        Ok(())
    }

    /// Like [`Panel::scan_all`], for a slice of rows.
    pub(crate) fn scan(
        &mut self,
        space: &impl Space,
        rows: &[Row],
        row_reach: impl Fn(Row) -> Result<Option<f64>>,
        mut found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        let look_up = |index: usize| {
            rows.get(index + ROWS_AHEAD).inspect(|&&ahead| space.prefetch_code(ahead));
            Streamed::new(space, rows[index], row_reach(rows[index])?)
        };
        self.scan_with(rows.len(), look_up, |panel, lane, measured, _| found(panel, lane, measured))
    }

    /// Like [`Panel::scan`], for `count` rows that `row_at` gives, so that several panels can share
    /// the work of looking them up. `found` also gets the row's own reach.
    #[inline(always)]
    pub(crate) fn scan_with<'s>(
        &mut self,
        count: usize,
        row_at: impl Fn(usize) -> Result<Streamed<'s>>,
        mut found: impl FnMut(&mut Self, usize, Measured, Option<f64>) -> Result<()>,
    ) -> Result<()> {
        let quantizer = self.points[0].quantizer;
        let (step, is_dot) = (quantizer.step, quantizer.metric == Metric::Dot);
        let lane_codes = self.points.iter().map(|point| point.code);
        let error_steps = lane_codes.clone().map(|code| code.stats.error_steps).fold(0.0, f32::max);
        let (of_lanes, mut tile) = (Lengths::of(lane_codes.map(|code| code.length)), Tile::new());
        let margin_steps = in_steps(0.0, step, error_steps);
        let (mut rows, mut reaches, mut open) =
            ([Row(0); TILE_ROWS], [0.0; TILE_ROWS], [0; TILE_ROWS]);
        let mut codes: [Code<'s>; TILE_ROWS] = [Code::EMPTY; _];
        for first in (0..count).step_by(TILE_ROWS) {
            if self.lanes.filter.open == 0 {
                break;
            }
            for i in 0..TILE_ROWS {
                let Streamed { row, code, reach, reach_steps, lanes } =
                    row_at((first + i).min(count - 1))?;
                (rows[i], codes[i], reaches[i], open[i]) = (row, code, reach, lanes);
                tile.reach_steps[i] = match reach {
                    f64::NEG_INFINITY => 0.0,
                    _ if is_dot => {
                        in_steps(of_lanes.between_directions(reach, code.length), step, error_steps)
                    }
                    _ => reach_steps + margin_steps,
                };
            }
            if is_dot {
                self.aim_at(Lengths::of(codes.iter().map(|code| code.length)), step);
            }
            self.lanes.fill(&codes, &mut tile);
            for i in 0..TILE_ROWS.min(count - first) {
                for lane in ones(tile.near[i] & open[i] & self.lanes.filter.open) {
                    let measured =
                        self.points[lane].interpret(rows[i], codes[i], tile.squared_steps[i][lane]);
                    if !(is_dot && measured.is_above(self.reaches[lane].max(reaches[i]))) {
                        found(
                            self,
                            lane,
                            measured,
                            Some(reaches[i]).filter(|&reach| reach > f64::NEG_INFINITY),
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Under `dot`, gives each lane its reach among the directions of rows of these `lengths`.
    fn aim_at(&mut self, lengths: Lengths, step: f64) {
        let lanes = self.points.iter().zip(self.reaches).zip(&mut self.lanes.filter.reach_steps);
        for ((Point { code, .. }, reach), steps) in lanes {
            let squared = lengths.between_directions(reach, code.length);
            *steps = in_steps(squared, step, code.stats.error_steps);
        }
    }
}
