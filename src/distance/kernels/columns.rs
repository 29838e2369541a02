//! The tile for AVX-512, which holds the lanes' codes in columns of four bytes.
//!
//! The lanes are transposed once, so that one instruction multiplies four bytes of a row with 16
//! lanes. Distances are exact, by `|a - b|² = |a|² + |b|² - 2 a·b`.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref};

use super::avx512::load;
use super::{Code, CodeLine, LANES, LaneFilter, TILE_ROWS, Tile};

/// The registers that hold one 32-bit value for every lane.
const REGISTERS: usize = LANES / 16;

/// The groups of four bytes in a cache line.
const QUADS: usize = 16;

#[derive(Clone)]
pub(super) struct Columns {
    /// For each four axes, those bytes of every lane in turn, less 128, in as many registers as the
    /// lanes need.
    packed: Vec<CodeLine>,
    registers: usize,
    /// The sum of each code's squared bytes.
    norms: [u32; LANES],
}

impl Columns {
    #[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
    pub(super) fn new(codes: &[&[CodeLine]]) -> Columns {
        let (lines, registers) = (codes[0].len(), codes.len().div_ceil(QUADS));
        let mut packed = vec![CodeLine([0; 64]); lines * QUADS * registers];
        let (sign, mut norms) = (_mm512_set1_epi8(-128), [_mm512_setzero_si512(); REGISTERS]);
        for (register, codes) in codes.chunks(QUADS).enumerate() {
            let (mut products, mut corrections) = (norms[register], norms[register]);
            for line in 0..lines {
                let mut square = [sign; QUADS];
                for (row, code) in square.iter_mut().zip(codes) {
                    *row = load(&code[line]);
                }
                for (quad, bytes) in transpose(square).into_iter().enumerate() {
                    let signed = _mm512_xor_si512(bytes, sign);
                    packed[(line * QUADS + quad) * registers + register] = cast(signed);
                    products = _mm512_dpbusd_epi32(products, bytes, signed);
                    corrections = _mm512_dpbusd_epi32(corrections, bytes, sign);
                }
            }
            norms[register] = _mm512_sub_epi32(products, corrections);
        }
        Columns { packed, registers, norms: cast(norms) }
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
    pub(super) fn tile(&self, lanes: &LaneFilter, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        match self.registers {
            1 => self.tile_of::<1>(lanes, rows, tile),
            2 => self.tile_of::<2>(lanes, rows, tile),
            3 => self.tile_of::<3>(lanes, rows, tile),
            _ => self.tile_of::<REGISTERS>(lanes, rows, tile),
        }
    }

    #[inline(never)]
    #[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
    fn tile_of<const N: usize>(
        &self,
        lanes: &LaneFilter,
        rows: &[Code<'_>; TILE_ROWS],
        tile: &mut Tile,
    ) {
        let (packed, _) = self.packed.as_chunks::<N>();
        let (packed, _) = packed.as_chunks::<QUADS>();
        let mut sums = [[_mm512_setzero_si512(); N]; TILE_ROWS];
        for (line, packed) in packed.iter().enumerate() {
            let mut quads = [&[0i32; QUADS]; TILE_ROWS];
            for i in 0..TILE_ROWS {
                quads[i] = cast_ref(&rows[i].lines[line]);
            }
            for (quad, columns) in packed.iter().enumerate() {
                for i in 0..TILE_ROWS {
                    let bytes = _mm512_set1_epi32(quads[i][quad]);
                    for j in 0..N {
                        sums[i][j] = _mm512_dpbusd_epi32(sums[i][j], bytes, load(&columns[j]));
                    }
                }
            }
        }
        let norms: [__m512i; REGISTERS] = cast(self.norms);
        let reaches: [__m512; REGISTERS] = cast(lanes.reach_steps);
        let mut finish = |i: usize, sums: [__m512i; N]| {
            let term = _mm512_set1_epi32(row_term(&rows[i]));
            let error = _mm512_set1_ps(rows[i].stats.error_steps);
            let own_reach = _mm512_set1_ps(tile.reach_steps[i]);
            let mut near = [0u16; REGISTERS];
            let stored: &mut [[u32; 16]; REGISTERS] =
                bytemuck::cast_mut(&mut tile.squared_steps[i]);
            for j in 0..N {
                let twice = _mm512_add_epi32(sums[j], sums[j]);
                let squared = _mm512_sub_epi32(_mm512_add_epi32(norms[j], term), twice);
                let reach = _mm512_add_ps(_mm512_max_ps(reaches[j], own_reach), error);
                near[j] =
                    _mm512_cmple_ps_mask(_mm512_cvtepi32_ps(squared), _mm512_mul_ps(reach, reach));
                stored[j] = cast(squared);
            }
            tile.near[i] = cast::<_, u64>(near) & lanes.open;
        };
        // A loop would take the sums through memory.
        let [a, b, c, d, e, f] = sums;
        finish(0, a);
        finish(1, b);
        finish(2, c);
        finish(3, d);
        finish(4, e);
        finish(5, f);
    }
}

/// Transposes a square of 32-bit values, by swapping the corners of ever smaller squares.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn transpose(rows: [__m512i; QUADS]) -> [__m512i; QUADS] {
    swap_corners::<1>(swap_corners::<2>(swap_corners::<4>(swap_corners::<8>(rows))))
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn swap_corners<const SIZE: usize>(mut rows: [__m512i; QUADS]) -> [__m512i; QUADS] {
    // An index from 16 on picks from the second register.
    let mut upper = [0u32; QUADS];
    for (j, index) in upper.iter_mut().enumerate() {
        *index = (if j & SIZE == 0 { j } else { 16 + j - SIZE }) as u32;
    }
    let lower = _mm512_add_epi32(cast(upper), _mm512_set1_epi32(SIZE as i32));
    for pair in 0..QUADS / 2 {
        let i = pair / SIZE * 2 * SIZE + pair % SIZE;
        let (a, b) = (rows[i], rows[i + SIZE]);
        rows[i] = _mm512_permutex2var_epi32(a, cast(upper), b);
        rows[i + SIZE] = _mm512_permutex2var_epi32(a, lower, b);
    }
    rows
}

/// What a row adds to `lane norm - 2 * Σ row * (lane - 128)` to make the squared distance.
#[inline]
fn row_term(row: &Code<'_>) -> i32 {
    let bytes = size_of_val(row.lines) as u32;
    row.stats.centred_norm.wrapping_sub(128 * 128 * bytes) as i32
}
