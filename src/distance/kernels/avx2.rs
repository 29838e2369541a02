//! Kernels for AVX2. Its byte multiply saturates, so these widen to 16 bits and use `vpmaddwd`.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Code, CodeLine, LANES, Lanes, TILE_ROWS, Tile, row_term};

/// The lanes that one pass covers: 6 × 16 sums fill 12 of the 16 registers.
const STRIP: usize = 16;

/// The pairs of bytes in a cache line.
const PAIRS: usize = 32;

super::floats::define!(#[target_feature(enable = "avx2")]);

#[inline]
#[target_feature(enable = "avx2")]
fn load(line: &CodeLine) -> [__m256i; 2] {
    // SAFETY: a `CodeLine` is 64 readable bytes, aligned to 64, and any bits are a valid register.
    unsafe { *std::ptr::from_ref(line).cast() }
}

#[target_feature(enable = "avx2")]
pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let mut sums = _mm256_setzero_si256();
    for (a, b) in a.iter().zip(b) {
        for (a, b) in load(a).into_iter().zip(load(b)) {
            let difference = _mm256_sub_epi8(_mm256_max_epu8(a, b), _mm256_min_epu8(a, b));
            let even = _mm256_and_si256(difference, _mm256_set1_epi16(0xff));
            let odd = _mm256_srli_epi16::<8>(difference);
            let squares =
                _mm256_add_epi32(_mm256_madd_epi16(even, even), _mm256_madd_epi16(odd, odd));
            sums = _mm256_add_epi32(sums, squares);
        }
    }
    cast::<_, [u32; 8]>(sums).into_iter().fold(0, u32::wrapping_add)
}

/// For each strip of lanes, and each two axes, those bytes of the strip's lanes, less 128.
#[target_feature(enable = "avx2")]
pub(super) fn pack(codes: &[&[CodeLine]]) -> Vec<CodeLine> {
    let pairs = codes[0].len() * PAIRS;
    let mut packed = vec![CodeLine([0; 64]); pairs * LANES / STRIP];
    let strips: &mut [[[i16; 2]; STRIP]] = bytemuck::cast_slice_mut(&mut packed);
    for (lane, code) in codes.iter().enumerate() {
        let strip = &mut strips[lane / STRIP * pairs..];
        for (slots, pair) in strip.iter_mut().zip(bytemuck::cast_slice::<_, [u8; 2]>(code)) {
            slots[lane % STRIP] = pair.map(|byte| i16::from(byte) - 128);
        }
    }
    packed
}

#[target_feature(enable = "avx2")]
pub(super) fn tile(lanes: &mut Lanes, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
    lanes.widened.resize(rows[0].lines.len(), [[0; 64]; TILE_ROWS]);
    for (i, row) in rows.iter().enumerate() {
        for (widened, line) in lanes.widened.iter_mut().zip(row.lines) {
            for (wide, &byte) in widened[i].iter_mut().zip(&line.0) {
                *wide = i16::from(byte);
            }
        }
    }
    tile.near = [0; TILE_ROWS];
    let (lines, _) = lanes.packed.as_chunks::<PAIRS>();
    for (strip, lines) in lines.chunks_exact(lanes.widened.len()).enumerate() {
        for (i, sums) in multiply(lines, &lanes.widened).into_iter().enumerate() {
            let term = _mm256_set1_epi32(row_term(&rows[i]));
            let error = _mm256_set1_ps(rows[i].stats.error_steps);
            for (j, sum) in sums.into_iter().enumerate() {
                let eighth = strip * 2 + j;
                let norms = cast(lanes.norms.as_chunks::<8>().0[eighth]);
                let squared =
                    _mm256_sub_epi32(_mm256_add_epi32(norms, term), _mm256_add_epi32(sum, sum));
                let reach = cast(lanes.reach_steps.as_chunks::<8>().0[eighth]);
                let reach =
                    _mm256_add_ps(_mm256_max_ps(reach, _mm256_set1_ps(tile.reach_steps[i])), error);
                let near = _mm256_cmp_ps::<_CMP_LE_OQ>(
                    _mm256_cvtepi32_ps(squared),
                    _mm256_mul_ps(reach, reach),
                );
                tile.squared_steps[i].as_chunks_mut::<8>().0[eighth] = cast(squared);
                tile.near[i] |= (_mm256_movemask_ps(near) as u64) << (eighth * 8);
            }
        }
    }
}

/// The dot products of one strip of lanes with every row.
#[inline]
#[target_feature(enable = "avx2")]
fn multiply(
    strip: &[[CodeLine; PAIRS]],
    rows: &[[[i16; 64]; TILE_ROWS]],
) -> [[__m256i; 2]; TILE_ROWS] {
    let mut sums = [[_mm256_setzero_si256(); 2]; TILE_ROWS];
    for (columns, rows) in strip.iter().zip(rows) {
        for (pair, columns) in columns.iter().enumerate() {
            let columns = load(columns);
            for (sums, row) in sums.iter_mut().zip(rows) {
                let values = _mm256_set1_epi32(cast(row.as_chunks::<2>().0[pair]));
                for (sum, column) in sums.iter_mut().zip(columns) {
                    *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(values, column));
                }
            }
        }
    }
    sums
}
