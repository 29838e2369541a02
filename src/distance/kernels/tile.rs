//! The result of one step of the matrix product on codes: a *tile* of 6 streamed rows against up to
//! 64 fixed codes, the [lanes](super::lanes).

use super::Code;

/// The codes on one side of a tile.
pub(crate) const LANES: usize = 64;

/// The codes on its other side: 6 × 64 sums fill 24 of AVX-512's 32 registers.
pub(crate) const TILE_ROWS: usize = 6;

/// Which rows each lane reports: none unless it is open, and only those within its reach.
#[derive(Clone)]
pub(crate) struct LaneFilter {
    pub(crate) reach_steps: [f32; LANES],
    /// A bit for each lane that still reports rows.
    pub(crate) open: u64,
}

/// The distances from [`TILE_ROWS`] codes to the lanes that are near them.
#[repr(C, align(64))]
pub(crate) struct Tile {
    /// Holds anything where a lane is not near.
    pub(crate) squared_steps: [[u32; LANES]; TILE_ROWS],
    /// For each row, a bit for each open lane that is within the row's error of the larger of their
    /// reaches.
    pub(crate) near: [u64; TILE_ROWS],
    /// The rows' own reaches, which the caller sets.
    pub(crate) reach_steps: [f32; TILE_ROWS],
}

impl Tile {
    pub(crate) fn new() -> Tile {
        Tile {
            squared_steps: [[0; LANES]; TILE_ROWS],
            near: [0; TILE_ROWS],
            reach_steps: [0.0; TILE_ROWS],
        }
    }

    /// Keeps the distance from the `i`-th row to a lane, and returns the lane's bit if it is near.
    #[inline(always)]
    pub(super) fn record(
        &mut self,
        lanes: &LaneFilter,
        i: usize,
        row: &Code<'_>,
        lane: usize,
        squared_steps: u32,
    ) -> u64 {
        let reach = lanes.reach_steps[lane].max(self.reach_steps[i]) + row.stats.error_steps;
        self.squared_steps[i][lane] = squared_steps;
        u64::from(squared_steps as f32 <= reach * reach) << lane
    }
}
