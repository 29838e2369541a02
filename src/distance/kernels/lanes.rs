//! The fixed side of a [tile](super::tile), laid out for this processor's kernel.
//!
//! The layout is made once, and then meets many tiles. Every kind of kernel reports the same pairs
//! as near, with their exact distances in steps.

#[cfg(target_arch = "aarch64")]
use super::neon_dot::Strips;
use super::{Code, CodeLine, Kernels, Kind, LANES, LaneFilter, TILE_ROWS, Tile};
#[cfg(target_arch = "x86_64")]
use super::{columns::Columns, sketch::Sketches};

/// From 1 to [`LANES`] codes, each with the reach within which it reports rows.
#[derive(Clone)]
pub(crate) struct Lanes {
    layout: Layout,
    pub(crate) filter: LaneFilter,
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
        let open = u64::MAX >> (LANES - codes.len());
        Lanes { layout, filter: LaneFilter { reach_steps: [f32::INFINITY; LANES], open } }
    }

    #[inline]
    pub(crate) fn fill(&self, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        match &self.layout {
            // SAFETY: this layout is made only for kernels whose features were detected.
            #[cfg(target_arch = "x86_64")]
            Layout::Avx512(columns) => unsafe { columns.tile(&self.filter, rows, tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Layout::Avx2(sketches) => unsafe { sketches.tile(&self.filter, rows, tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Layout::NeonDot(strips) => unsafe { strips.tile(&self.filter, rows, tile) },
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
                tile.near[i] |=
                    tile.record(&self.filter, i, row, lane, squared_steps) & self.filter.open;
            }
        }
    }
}
