//! The tile for AVX2, which screens pairs on sketches of the lanes and measures only those that
//! pass.
//!
//! `vpmaddubsw` multiplies twice as many values as `vpmaddwd`, but its sums have only 16 bits. So a
//! lane is sketched as `centre + scale * weights`, with weights so small that no sum can overflow.
//! By the triangle inequality, a row's distance from the sketch is within the sketch's error of its
//! distance from the lane.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast, cast_slice};

use super::avx2::{code_distance, load};
use super::{Code, CodeLine, LANES, LaneFilter, TILE_ROWS, Tile};
use crate::distance::mean_code;

/// The lanes that one pass covers: 6 × 16 sums fill 12 of the 16 registers.
const STRIP: usize = 16;

/// The groups of four bytes in a cache line.
const QUADS: usize = 16;

/// Two products of a byte and a weight do not saturate.
const MAX_WEIGHT: i32 = 63;

/// The weights that meet in one sum, times a byte less 128, fit in 16 bits.
const MAX_TOTAL: i32 = 255;

/// Covers the `f32` rounding of the screen.
const MARGIN: f32 = 1e-5;

/// One cache line's worth of axes, of one strip. Each lane has two sums: one for the first two
/// bytes of every quad, and one for the last two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Piece {
    /// What each sum starts from, which takes 128 off the bytes that it will meet.
    starts: CodeLine,
    /// For each quad, the weights of every lane in turn.
    weights: [CodeLine; QUADS],
}

#[derive(Clone)]
pub(super) struct Sketches {
    /// One after another.
    codes: Vec<CodeLine>,
    centre: Vec<CodeLine>,
    /// Strip by strip.
    pieces: Vec<Piece>,
    /// For each lane: `Σ (centre - 128) * weight`, twice the scale, the sketch's squared distance
    /// from the centre, and its distance from the code.
    offsets: [i32; LANES],
    factors: [f32; LANES],
    norms: [f32; LANES],
    errors: [f32; LANES],
}

impl Sketches {
    #[target_feature(enable = "avx2")]
    pub(super) fn new(codes: &[&[CodeLine]]) -> Sketches {
        let lines = codes[0].len();
        let mut sketches = Sketches {
            codes: codes.concat(),
            centre: mean_code(lines, codes.iter().copied()),
            pieces: bytemuck::zeroed_vec(codes.len().div_ceil(STRIP) * lines),
            offsets: [0; LANES],
            factors: [0.0; LANES],
            norms: [0.0; LANES],
            errors: [0.0; LANES],
        };
        codes.iter().enumerate().for_each(|(lane, code)| sketches.add(lane, code));
        sketches
    }

    #[target_feature(enable = "avx2")]
    fn add(&mut self, lane: usize, code: &[CodeLine]) {
        let centre = cast_slice::<_, u8>(&self.centre).iter().map(|&byte| i32::from(byte));
        let from_centre = |(&byte, centre): (&u8, i32)| i32::from(byte) - centre;
        let values: Vec<i32> =
            cast_slice(code).iter().zip(centre.clone()).map(from_centre).collect();
        // A scale in sixteenths keeps all the sums below whole.
        let (sixteenths, weights) = shrink(&values);
        let (mut offset, mut norm, mut error) = (0, 0, 0);
        for ((&weight, value), centre) in weights.iter().zip(values).zip(centre) {
            offset += (centre - 128) * weight;
            norm += weight * weight;
            error += i64::from(16 * value - sixteenths * weight).pow(2);
        }
        let scale = sixteenths as f32 / 16.0;
        self.offsets[lane] = offset;
        self.factors[lane] = 2.0 * scale;
        self.norms[lane] = scale * scale * norm as f32 * (1.0 - MARGIN);
        self.errors[lane] = (error as f32).sqrt() / 16.0;
        let (pieces, place) = (&mut self.pieces[lane / STRIP * code.len()..], lane % STRIP);
        for (piece, line) in pieces.iter_mut().zip(weights.as_chunks::<64>().0) {
            let starts = totals(line, |weight| -128 * weight).map(|start| start as i16);
            piece.starts.0.as_chunks_mut::<4>().0[place] = cast(starts);
            for (slots, quad) in piece.weights.iter_mut().zip(line.as_chunks::<4>().0) {
                slots.0.as_chunks_mut::<4>().0[place] = quad.map(|weight| weight as u8);
            }
        }
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn tile(&self, lanes: &LaneFilter, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        let (lines, mut passed) = (self.centre.len(), [0u64; TILE_ROWS]);
        let mut norms = [0.0; TILE_ROWS];
        for (norm, row) in norms.iter_mut().zip(rows) {
            *norm = code_distance(row.lines, &self.centre) as f32 * (1.0 - MARGIN);
        }
        for (strip, pieces) in self.pieces.chunks_exact(lines).enumerate() {
            for (i, products) in multiply(pieces, rows).into_iter().enumerate() {
                for (j, product) in products.into_iter().enumerate() {
                    let eighth = 2 * strip + j;
                    let of = |values: &[f32; LANES]| cast(values.as_chunks::<8>().0[eighth]);
                    let offset = cast(self.offsets.as_chunks::<8>().0[eighth]);
                    let product = _mm256_cvtepi32_ps(_mm256_sub_epi32(product, offset));
                    let squared = _mm256_sub_ps(
                        _mm256_add_ps(_mm256_set1_ps(norms[i]), of(&self.norms)),
                        _mm256_mul_ps(product, of(&self.factors)),
                    );
                    let reach = _mm256_add_ps(
                        _mm256_max_ps(of(&lanes.reach_steps), _mm256_set1_ps(tile.reach_steps[i])),
                        _mm256_add_ps(of(&self.errors), _mm256_set1_ps(rows[i].stats.error_steps)),
                    );
                    let near = _mm256_cmp_ps::<_CMP_LE_OQ>(squared, _mm256_mul_ps(reach, reach));
                    passed[i] |= (_mm256_movemask_ps(near) as u64) << (8 * eighth);
                }
            }
        }
        for (i, passed) in passed.into_iter().enumerate() {
            let (mut passed, mut near) = (passed & lanes.open, 0);
            while passed != 0 {
                let lane = passed.trailing_zeros() as usize;
                passed &= passed - 1;
                let squared_steps =
                    code_distance(&self.codes[lane * lines..][..lines], rows[i].lines);
                near |= tile.record(lanes, i, &rows[i], lane, squared_steps);
            }
            tile.near[i] = near;
        }
    }
}

/// What `term` adds up to over the axes of each of a lane's two sums.
#[inline(always)]
fn totals(line: &[i32; 64], term: impl Fn(i32) -> i32) -> [i32; 2] {
    let add = |sums: [i32; 4], quad: &[i32; 4]| std::array::from_fn(|i| sums[i] + term(quad[i]));
    let sums = line.as_chunks().0.iter().fold([0; 4], add);
    [sums[0] + sums[1], sums[2] + sums[3]]
}

/// Divides `values` by about the least scale that brings them within the limits, and rounds them.
#[inline(always)]
fn shrink(values: &[i32]) -> (i32, Vec<i32>) {
    let heaviest = |values: &[i32]| {
        values.as_chunks().0.iter().flat_map(|line| totals(line, i32::abs)).fold(0, i32::max)
    };
    let largest = values.iter().map(|value| value.abs()).fold(0, i32::max);
    let mut sixteenths = (16 * largest / MAX_WEIGHT).max(16 * heaviest(values) / MAX_TOTAL).max(15);
    loop {
        sixteenths += 1 + sixteenths / 64;
        let per_step = (16 << 16) / sixteenths;
        let weights: Vec<i32> =
            values.iter().map(|value| (value * per_step + (1 << 15)) >> 16).collect();
        if heaviest(&weights) <= MAX_TOTAL {
            return (sixteenths, weights);
        }
    }
}

/// `Σ (byte - 128) * weight`, for every row and each lane of one strip.
#[inline]
#[target_feature(enable = "avx2")]
fn multiply(strip: &[Piece], rows: &[Code<'_>; TILE_ROWS]) -> [[__m256i; 2]; TILE_ROWS] {
    let mut products = [[_mm256_setzero_si256(); 2]; TILE_ROWS];
    for (line, piece) in strip.iter().enumerate() {
        let quads: [&[i32; QUADS]; TILE_ROWS] =
            std::array::from_fn(|i| bytemuck::cast_ref(&rows[i].lines[line]));
        let mut sums = [load(&piece.starts); TILE_ROWS];
        for (quad, weights) in piece.weights.iter().enumerate() {
            let weights = load(weights);
            for (sums, quads) in sums.iter_mut().zip(quads) {
                let bytes = _mm256_set1_epi32(quads[quad]);
                for (sum, weights) in sums.iter_mut().zip(weights) {
                    *sum = _mm256_add_epi16(*sum, _mm256_maddubs_epi16(bytes, weights));
                }
            }
        }
        for (product, sum) in products.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            *product = _mm256_add_epi32(*product, _mm256_madd_epi16(*sum, _mm256_set1_epi16(1)));
        }
    }
    products
}
