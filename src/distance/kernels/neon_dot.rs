//! Kernels for NEON with `udot`, which multiplies 16 pairs of bytes and adds them up in fours.
//!
//! Apple's processors have it, and Arm's own since the Cortex-A75.

use std::arch::aarch64::*;
use std::arch::asm;

use bytemuck::{cast, cast_ref};

pub(super) use super::neon::{
    fill_tables, inner_product, mix, round, scaled_distance, screen, squared_distance,
    squared_length, vectorised,
};
use super::neon::{in_fours, load, load_four, row_bits, total};
use super::{Code, CodeLine, LANES, LaneFilter, TILE_ROWS, Tile, Weights};

/// The lanes that one pass of a tile covers: 6 × 16 sums fill 24 of the 32 registers.
const STRIP: usize = 16;

/// The groups of four bytes in a cache line.
const QUADS: usize = 16;

/// Adds the products of each four bytes of `a` and `b` to a sum. Rust's own function for this is
/// not stable.
#[inline]
#[target_feature(enable = "dotprod")]
fn dot(mut sums: uint32x4_t, a: uint8x16_t, b: uint8x16_t) -> uint32x4_t {
    // SAFETY: the feature is enabled, and the instruction touches only these registers.
    unsafe {
        asm!(
            "udot {:v}.4s, {:v}.16b, {:v}.16b",
            inout(vreg) sums, in(vreg) a, in(vreg) b,
            options(pure, nomem, nostack, preserves_flags)
        );
    }
    sums
}

/// The same, with one group of four bytes of `b` for all four sums.
#[inline]
#[target_feature(enable = "dotprod")]
fn dot_quad<const QUAD: usize>(mut sums: uint32x4_t, a: uint8x16_t, b: uint8x16_t) -> uint32x4_t {
    // SAFETY: as in `dot`.
    unsafe {
        asm!(
            "udot {:v}.4s, {:v}.16b, {:v}.4b[{}]",
            inout(vreg) sums, in(vreg) a, in(vreg) b, const QUAD,
            options(pure, nomem, nostack, preserves_flags)
        );
    }
    sums
}

#[inline]
#[target_feature(enable = "dotprod")]
pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let mut sums = [vdupq_n_u32(0); 4];
    for (a, b) in a.iter().zip(b) {
        for (i, sum) in sums.iter_mut().enumerate() {
            let difference = vabdq_u8(load(a)[i], load(b)[i]);
            *sum = dot(*sum, difference, difference);
        }
    }
    total(sums)
}

/// The sum of a code's squared bytes.
#[inline]
#[target_feature(enable = "dotprod")]
fn norm(code: &[CodeLine]) -> u32 {
    let mut sums = [vdupq_n_u32(0); 4];
    for line in code {
        for (sum, &bytes) in sums.iter_mut().zip(load(line)) {
            *sum = dot(*sum, bytes, bytes);
        }
    }
    total(sums)
}

/// A weight is `low + 256 * (high - 128)` for two unsigned bytes, so a product takes three sums:
/// with the low bytes, with the high ones, and with 128.
#[target_feature(enable = "dotprod")]
pub(super) fn products(weights: &[Weights], codes: &[CodeLine], products: &mut [i32]) {
    in_fours(weights, codes, products, |codes| {
        let (mut sums, bias) = ([[vdupq_n_u32(0); 3]; 4], vdupq_n_u8(128));
        for (line, weights) in weights.iter().enumerate() {
            let [even, odd]: &[[uint8x16_t; 4]; 2] = cast_ref(weights);
            let lines = load_four(codes, line);
            for part in 0..4 {
                for i in 0..4 {
                    let (sums, bytes) = (&mut sums[i], lines[i][part]);
                    let low = vtrn1q_u8(even[part], odd[part]);
                    let high = veorq_u8(vtrn2q_u8(even[part], odd[part]), bias);
                    *sums = [
                        dot(sums[0], bytes, low),
                        dot(sums[1], bytes, high),
                        dot(sums[2], bytes, bias),
                    ];
                }
            }
        }
        let [a, b, c, d] = sums;
        let fold = |[low, high, bias]: [uint32x4_t; 3]| {
            vaddq_u32(low, vshlq_n_u32::<8>(vsubq_u32(high, bias)))
        };
        cast(vpaddq_u32(vpaddq_u32(fold(a), fold(b)), vpaddq_u32(fold(c), fold(d))))
    });
}

/// The lanes of a tile, in columns of four bytes.
#[derive(Clone)]
pub(super) struct Strips {
    /// For each strip and each four axes, those bytes of every lane in turn.
    columns: Vec<CodeLine>,
    norms: [u32; LANES],
}

impl Strips {
    #[target_feature(enable = "dotprod")]
    pub(super) fn new(codes: &[&[CodeLine]]) -> Strips {
        let quads = QUADS * codes[0].len();
        let mut columns = vec![CodeLine([0; 64]); quads * codes.len().div_ceil(STRIP)];
        let mut norms = [0; LANES];
        for (lane, code) in codes.iter().enumerate() {
            norms[lane] = norm(code);
            let strip = &mut columns[lane / STRIP * quads..];
            for (column, &quad) in strip.iter_mut().zip(bytemuck::cast_slice(code)) {
                column.0.as_chunks_mut::<4>().0[lane % STRIP] = quad;
            }
        }
        Strips { columns, norms }
    }

    #[target_feature(enable = "dotprod")]
    pub(super) fn tile(&self, lanes: &LaneFilter, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        let mut row_norms = [0; TILE_ROWS];
        for (row_norm, row) in row_norms.iter_mut().zip(rows) {
            *row_norm = norm(row.lines);
        }
        tile.near = [0; TILE_ROWS];
        for (strip, columns) in self.columns.chunks_exact(QUADS * rows[0].lines.len()).enumerate() {
            let norms: [uint32x4_t; 4] = cast(self.norms.as_chunks::<STRIP>().0[strip]);
            let reaches: [float32x4_t; 4] = cast(lanes.reach_steps.as_chunks::<STRIP>().0[strip]);
            for (i, products) in multiply(columns, rows).iter().enumerate() {
                let (mut near, mut squared) = (vdupq_n_u32(0), norms);
                for j in 0..4 {
                    let both = vaddq_u32(norms[j], vdupq_n_u32(row_norms[i]));
                    squared[j] = vmlsq_n_u32(both, products[j], 2);
                    let reach = vmaxnmq_f32(reaches[j], vdupq_n_f32(tile.reach_steps[i]));
                    let reach = vaddq_f32(reach, vdupq_n_f32(rows[i].stats.error_steps));
                    let is_near = vcleq_f32(vcvtq_f32_u32(squared[j]), vmulq_f32(reach, reach));
                    near = vbslq_u32(row_bits(j), is_near, near);
                }
                tile.squared_steps[i].as_chunks_mut::<STRIP>().0[strip] = cast(squared);
                tile.near[i] |= u64::from(vaddvq_u32(near)) << (STRIP * strip) & lanes.open;
            }
        }
    }
}

/// The sum of the products of their bytes, for every row and each lane of one strip.
#[inline(never)]
#[target_feature(enable = "dotprod")]
fn multiply(strip: &[CodeLine], rows: &[Code<'_>; TILE_ROWS]) -> [[uint32x4_t; 4]; TILE_ROWS] {
    let strip = strip.as_chunks::<4>().0;
    let mut parts: [&[uint8x16_t]; TILE_ROWS] = [&[]; TILE_ROWS];
    for i in 0..TILE_ROWS {
        parts[i] = &bytemuck::cast_slice(rows[i].lines)[..strip.len()];
    }
    let mut sums = [[vdupq_n_u32(0); 4]; TILE_ROWS];
    for (part, [a, b, c, d]) in strip.iter().enumerate() {
        let bytes = std::array::from_fn(|i| parts[i][part]);
        add_quad::<0>(&mut sums, a, &bytes);
        add_quad::<1>(&mut sums, b, &bytes);
        add_quad::<2>(&mut sums, c, &bytes);
        add_quad::<3>(&mut sums, d, &bytes);
    }
    sums
}

/// Multiplies a `column` by one group of four of each row's 16 `bytes`.
#[inline]
#[target_feature(enable = "dotprod")]
fn add_quad<const QUAD: usize>(
    sums: &mut [[uint32x4_t; 4]; TILE_ROWS],
    column: &CodeLine,
    bytes: &[uint8x16_t; TILE_ROWS],
) {
    for (j, &lanes) in load(column).iter().enumerate() {
        for i in 0..TILE_ROWS {
            sums[i][j] = dot_quad::<QUAD>(sums[i][j], lanes, bytes[i]);
        }
    }
}
