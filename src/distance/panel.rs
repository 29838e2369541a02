//! Compares up to 64 points with a stream of rows at once, as a matrix product on their codes.

use super::kernels::{Lanes, TILE_ROWS, Tile};
use super::{Measured, Point, Space};
use crate::error::Result;
use crate::row::Row;

/// Covers the `f32` rounding in the kernels' comparison with a lane's reach.
const REACH_MARGIN: f64 = 1.0 + 1e-5;

/// The live rows that are gathered at a time.
const STRIDE_ROWS: usize = 256 * TILE_ROWS;

/// Points side by side, one a lane, each with the distance beyond which rows are of no interest.
pub(crate) struct Panel<'a> {
    points: Vec<Point<'a>>,
    lanes: Lanes,
}

impl<'a> Panel<'a> {
    /// Takes from 1 to [`LANES`](super::LANES) points. Every lane starts with an infinite reach.
    pub(crate) fn new(points: Vec<Point<'a>>) -> Panel<'a> {
        let codes: Vec<_> = points.iter().map(|point| point.code.lines).collect();
        Panel { lanes: Lanes::new(points[0].quantizer.kernels, &codes), points }
    }

    /// From now on `lane` hears of every row within `squared`, and of few others.
    pub(crate) fn set_reach(&mut self, lane: usize, squared: f64) {
        let point = &self.points[lane];
        let steps = squared.sqrt() / point.quantizer.step + f64::from(point.code.stats.error_steps);
        self.lanes.reach_steps[lane] = (steps * REACH_MARGIN) as f32;
    }

    /// From now on `lane` hears of no rows.
    pub(crate) fn close(&mut self, lane: usize) {
        self.lanes.open &= !(1 << lane);
    }

    /// Calls `found` with each lane and live row that the codes cannot prove to be out of reach: the
    /// lane's, and the squared one that `row_reach` gives for the row.
    pub(crate) fn scan_live(
        &mut self,
        space: &impl Space,
        row_reach: impl Fn(Row) -> Result<f64>,
        mut found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        let (mut live, mut rows) = (space.live_rows().peekable(), Vec::with_capacity(STRIDE_ROWS));
        while live.peek().is_some() && self.lanes.open != 0 {
            rows.clear();
            rows.extend(live.by_ref().take(STRIDE_ROWS));
            self.scan_reaching(space, &rows, &row_reach, &mut found)?;
        }
        Ok(())
    }

    /// The same for `rows`.
    pub(crate) fn scan_reaching(
        &mut self,
        space: &impl Space,
        rows: &[Row],
        row_reach: impl Fn(Row) -> Result<f64>,
        found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        let errors = self.points.iter().map(|point| point.code.stats.error_steps);
        let (error_steps, step) = (f64::from(errors.fold(0.0, f32::max)), space.quantizer().step);
        let reach_steps =
            |row| Ok(((row_reach(row)?.sqrt() / step + error_steps) * REACH_MARGIN) as f32);
        self.scan_with(space, rows, reach_steps, found)
    }

    /// The same for `rows`, which have no reach of their own.
    pub(crate) fn scan(
        &mut self,
        space: &impl Space,
        rows: &[Row],
        found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        self.scan_with(space, rows, |_| Ok(0.0), found)
    }

    fn scan_with(
        &mut self,
        space: &impl Space,
        rows: &[Row],
        reach_steps: impl Fn(Row) -> Result<f32>,
        mut found: impl FnMut(&mut Self, usize, Measured) -> Result<()>,
    ) -> Result<()> {
        let mut tile = Tile::new();
        for (index, chunk) in rows.chunks(TILE_ROWS).enumerate() {
            if self.lanes.open == 0 {
                break;
            }
            for &ahead in rows.iter().skip((index + 4) * TILE_ROWS).take(TILE_ROWS) {
                space.prefetch_code(ahead);
            }
            let mut codes = [space.code(chunk[0])?; TILE_ROWS];
            for (code, &row) in codes.iter_mut().zip(chunk).skip(1) {
                *code = space.code(row)?;
            }
            for (reach, &row) in tile.reach_steps.iter_mut().zip(chunk) {
                *reach = reach_steps(row)?;
            }
            self.lanes.fill(&codes, &mut tile);
            for (i, &row) in chunk.iter().enumerate() {
                let mut near = tile.near[i] & self.lanes.open;
                while near != 0 {
                    let lane = near.trailing_zeros() as usize;
                    near &= near - 1;
                    let measured =
                        self.points[lane].interpret(row, codes[i], tile.squared_steps[i][lane]);
                    found(self, lane, measured)?;
                }
            }
        }
        Ok(())
    }
}
