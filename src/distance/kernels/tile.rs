//! The matrix product on codes: one *tile* of 6 streamed rows against up to 64 fixed codes, the
//! *lanes*.
//!
//! The lanes are laid out once for the processor's kernel, and then meet many tiles. Every kind of
//! kernel reports the same pairs as near, with their exact distances in steps.

#[cfg(target_arch = "aarch64")]
use super::neon_dot::Strips;
use super::{Code, CodeLine, Kernels, Kind};
#[cfg(target_arch = "x86_64")]
use super::{columns::Columns, sketch::Sketches};

/// The codes on one side of a tile.
pub(crate) const LANES: usize = 64;

/// The codes on its other side: 6 × 64 sums fill 24 of AVX-512's 32 registers.
pub(crate) const TILE_ROWS: usize = 6;

/// From 1 to [`LANES`] codes, each with the reach within which it reports rows.
#[derive(Clone)]
pub(crate) struct Lanes {
    layout: Layout,
    pub(crate) reach_steps: [f32; LANES],
    /// A bit for each lane that still reports rows.
    pub(crate) open: u64,
}

/// The codes as one kind of kernel reads them.
#[derive(Clone)]
enum Layout {
    #[cfg(target_arch = "x86_64")]
    Avx512(Box<Columns>),
    #[cfg(target_arch = "x86_64")]
    Avx2(Box<Sketches>),
    #[cfg(target_arch = "aarch64")]
    NeonDot(Box<Strips>),
    /// One after another, for kernels that measure a pair at a time.
    Plain(Kernels, Vec<CodeLine>),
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

impl Lanes {
    /// Every lane starts open, with an infinite reach.
    pub(crate) fn new(kernels: Kernels, codes: &[&[CodeLine]]) -> Lanes {
        let layout = match kernels.0 {
            // SAFETY: `Kernels::available` makes this kind only after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => Layout::Avx512(Box::new(unsafe { Columns::new(codes) })),
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => Layout::Avx2(Box::new(unsafe { Sketches::new(codes) })),
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Kind::NeonDot => Layout::NeonDot(Box::new(unsafe { Strips::new(codes) })),
            _ => Layout::Plain(kernels, codes.concat()),
        };
        Lanes {
            layout,
            reach_steps: [f32::INFINITY; LANES],
            open: u64::MAX >> (LANES - codes.len()),
        }
    }

    #[inline]
    pub(crate) fn fill(&self, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        match &self.layout {
            // SAFETY: this layout is made only for kernels whose features were detected.
            #[cfg(target_arch = "x86_64")]
            Layout::Avx512(columns) => unsafe { columns.tile(self, rows, tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Layout::Avx2(sketches) => unsafe { sketches.tile(self, rows, tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Layout::NeonDot(strips) => unsafe { strips.tile(self, rows, tile) },
            Layout::Plain(kernels, codes) => self.fill_by_pairs(*kernels, codes, rows, tile),
        }
    }

    fn fill_by_pairs(
        &self,
        kernels: Kernels,
        codes: &[CodeLine],
        rows: &[Code<'_>; TILE_ROWS],
        tile: &mut Tile,
    ) {
        tile.near = [0; TILE_ROWS];
        for (lane, code) in codes.chunks_exact(rows[0].lines.len()).enumerate() {
            for (i, row) in rows.iter().enumerate() {
                let squared_steps = kernels.code_distance(code, row.lines);
                tile.near[i] |= tile.record(self, i, row, lane, squared_steps) & self.open;
            }
        }
    }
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
        lanes: &Lanes,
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
