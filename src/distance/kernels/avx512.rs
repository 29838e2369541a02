//! Kernels for AVX-512 with VNNI, whose `vpdpbusd` multiplies 64 unsigned by 64 signed bytes.

use std::arch::x86_64::*;

use bytemuck::cast;

pub(super) use super::avx2::{fill_tables, mix, products, screen};
use super::{Code, CodeLine, LANES, Lanes, TILE_ROWS, Tile};

/// The registers that hold one 32-bit value for every lane.
const REGISTERS: usize = LANES / 16;

/// The groups of four bytes in a cache line.
const QUADS: usize = 16;

super::floats::define!(#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]);

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn load(line: &CodeLine) -> __m512i {
    // SAFETY: a `CodeLine` is 64 readable bytes, aligned to 64.
    unsafe { _mm512_load_si512(std::ptr::from_ref(line).cast()) }
}

/// With `d = |a - b|`, which is no signed byte, sums `d * (d - 128) - d * -128`.
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let sign = _mm512_set1_epi8(-128);
    let (mut products, mut corrections) = (_mm512_setzero_si512(), _mm512_setzero_si512());
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (load(a), load(b));
        let difference = _mm512_sub_epi8(_mm512_max_epu8(a, b), _mm512_min_epu8(a, b));
        products = _mm512_dpbusd_epi32(products, difference, _mm512_xor_si512(difference, sign));
        corrections = _mm512_dpbusd_epi32(corrections, difference, sign);
    }
    _mm512_reduce_add_epi32(_mm512_sub_epi32(products, corrections)) as u32
}

pub(super) struct Columns {
    /// For each four axes, those bytes of every lane in turn, less 128.
    packed: Vec<CodeLine>,
    /// The sum of each code's squared bytes.
    norms: [u32; LANES],
}

impl Columns {
    pub(super) fn new(codes: &[&[CodeLine]]) -> Columns {
        let (mut packed, mut norms) = (vec![CodeLine([0; 64]); codes[0].len() * LANES], [0; LANES]);
        let quads: &mut [[u32; LANES]] = bytemuck::cast_slice_mut(&mut packed);
        for (lane, code) in codes.iter().enumerate() {
            for (quads, quad) in quads.iter_mut().zip(bytemuck::cast_slice::<_, u32>(code)) {
                quads[lane] = quad ^ 0x8080_8080;
            }
            norms[lane] =
                code.iter().flat_map(|line| line.0).map(|byte| u32::from(byte).pow(2)).sum();
        }
        Columns { packed, norms }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
    pub(super) fn tile(&self, lanes: &Lanes, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        let (packed, _) = self.packed.as_chunks::<REGISTERS>();
        let quads: [&[i32]; TILE_ROWS] =
            std::array::from_fn(|i| &bytemuck::cast_slice(rows[i].lines)[..packed.len()]);
        debug_assert_eq!(packed.len(), rows[0].lines.len() * QUADS);
        let mut sums = [[_mm512_setzero_si512(); REGISTERS]; TILE_ROWS];
        for (quad, columns) in packed.iter().enumerate() {
            let columns =
                [load(&columns[0]), load(&columns[1]), load(&columns[2]), load(&columns[3])];
            for i in 0..TILE_ROWS {
                let bytes = _mm512_set1_epi32(quads[i][quad]);
                for j in 0..REGISTERS {
                    sums[i][j] = _mm512_dpbusd_epi32(sums[i][j], bytes, columns[j]);
                }
            }
        }
        let norms: [__m512i; REGISTERS] = cast(self.norms);
        let reaches: [__m512; REGISTERS] = cast(lanes.reach_steps);
        for (i, mut sums) in sums.into_iter().enumerate() {
            let term = _mm512_set1_epi32(row_term(&rows[i]));
            let error = _mm512_set1_ps(rows[i].stats.error_steps);
            let own_reach = _mm512_set1_ps(tile.reach_steps[i]);
            let mut near = [0u16; REGISTERS];
            for j in 0..REGISTERS {
                let twice = _mm512_add_epi32(sums[j], sums[j]);
                sums[j] = _mm512_sub_epi32(_mm512_add_epi32(norms[j], term), twice);
                let reach = _mm512_add_ps(_mm512_max_ps(reaches[j], own_reach), error);
                near[j] =
                    _mm512_cmple_ps_mask(_mm512_cvtepi32_ps(sums[j]), _mm512_mul_ps(reach, reach));
            }
            tile.squared_steps[i] = cast(sums);
            tile.near[i] = cast::<_, u64>(near) & lanes.open;
        }
    }
}

/// What a row adds to `lane norm - 2 * Σ row * (lane - 128)` to make the squared distance.
#[inline]
fn row_term(row: &Code<'_>) -> i32 {
    let bytes = size_of_val(row.lines) as u32;
    row.stats.centred_norm.wrapping_sub(128 * 128 * bytes) as i32
}
