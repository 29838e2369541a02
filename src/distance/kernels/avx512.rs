//! Kernels for AVX-512 with VNNI, whose `vpdpbusd` multiplies 64 unsigned by 64 signed bytes.
//!
//! Each function gives the same bits as its [portable](super::portable) twin. The methods of
//! [`Kernels`](super::Kernels) say what they compute.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref};

pub(super) use super::avx2::mix;
use super::{CodeLine, RadiusScale, ScanBlock, ScanQuery, Terms, Weights};

/// A pass over the centroids prefetches those this many lines ahead.
const LINES_AHEAD: usize = 32;

super::signs::define!(#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]);
super::floats::define!(#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]);

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
pub(super) fn load(line: &CodeLine) -> __m512i {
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

#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
pub(super) fn products(weights: &[Weights], codes: &[CodeLine], products: &mut [i32]) {
    for (code, product) in codes.chunks_exact(weights.len()).zip(products) {
        let (mut low, mut high) = (_mm512_setzero_si512(), _mm512_setzero_si512());
        for (line, weights) in code.iter().zip(weights) {
            _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(line).wrapping_add(LINES_AHEAD).cast());
            let ([even, odd], bytes): (&[__m512i; 2], _) = (cast_ref(weights), load(line));
            low = _mm512_dpwssd_epi32(low, _mm512_and_si512(bytes, _mm512_set1_epi16(0xff)), *even);
            high = _mm512_dpwssd_epi32(high, _mm512_srli_epi16::<8>(bytes), *odd);
        }
        *product = _mm512_reduce_add_epi32(_mm512_add_epi32(low, high));
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn screen_block<const N: usize>(
    queries: &[ScanQuery<'_>; N],
    block: &ScanBlock<'_>,
    at_line: impl Fn(usize),
) -> [u32; N] {
    let signs: &[__m512i] = bytemuck::cast_slice(block.signs);
    let mut tables: [&[__m512i]; N] = [&[]; N];
    for i in 0..N {
        tables[i] = &bytemuck::cast_slice(&queries[i].tables.lines)[..signs.len()];
    }
    // A register holds four nibbles of 16 rows, so that a line of tables serves as it lies. As in
    // the AVX2 kernel, pairs of bytes are summed as they stand, and their high bytes apart.
    let zeros = [[_mm512_setzero_si512(); 2]; N];
    let (mut pairs, mut odd, shifts) = (zeros, zeros, cast([[0i16; 8], [4; 8], [0; 8], [4; 8]]));
    let add_line = |line: usize, sums: &mut [[__m512i; 2]; N]| {
        at_line(line);
        let nibbles =
            |bytes| _mm512_and_si512(_mm512_srlv_epi16(bytes, shifts), _mm512_set1_epi8(15));
        let halves = [
            nibbles(_mm512_shuffle_i32x4::<0b1010_0000>(signs[line], signs[line])),
            nibbles(_mm512_shuffle_i32x4::<0b1111_0101>(signs[line], signs[line])),
        ];
        for i in 0..N {
            for half in 0..2 {
                let entries = _mm512_shuffle_epi8(tables[i][line], halves[half]);
                sums[i][half] = _mm512_add_epi8(sums[i][half], entries);
            }
        }
    };
    let mut widen = |sums: [[__m512i; 2]; N]| {
        for i in 0..N {
            for half in 0..2 {
                pairs[i][half] = _mm512_add_epi16(pairs[i][half], sums[i][half]);
                odd[i][half] =
                    _mm512_add_epi16(odd[i][half], _mm512_srli_epi16::<8>(sums[i][half]));
            }
        }
    };
    for four in 0..signs.len() / 4 {
        let mut sums = zeros;
        for line in 0..4 {
            add_line(4 * four + line, &mut sums);
        }
        widen(sums);
    }
    for line in signs.len() / 4 * 4..signs.len() {
        let mut sums = zeros;
        add_line(line, &mut sums);
        widen(sums);
    }
    // Adds each two quarters of `a`, and then of `b`.
    let fold = |a, b| {
        _mm512_add_epi16(
            _mm512_shuffle_i32x4::<0b1000_1000>(a, b),
            _mm512_shuffle_i32x4::<0b1101_1101>(a, b),
        )
    };
    let mut sums = [_mm512_setzero_si512(); N];
    for i in 0..N {
        let (pairs, odd) = (fold(pairs[i][0], pairs[i][1]), fold(odd[i][0], odd[i][1]));
        sums[i] = fold(_mm512_sub_epi16(pairs, _mm512_slli_epi16::<8>(odd)), odd);
    }
    test_rows(queries, block, sums)
}

/// A sum has 16 bits for each row. Rows `i` and `i + 16` share the 32 bits at `i`.
///
/// Each step is taken for all registers before the next, since one register's steps wait for each
/// other.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn test_rows<const N: usize>(
    queries: &[ScanQuery<'_>; N],
    block: &ScanBlock<'_>,
    sums: [__m512i; N],
) -> [u32; N] {
    let (terms, radii): (&[__m512i; 2], &[__m256i; 2]) =
        (cast_ref(block.terms), cast_ref(block.radii));
    let (all, mut passed) = (|value| _mm512_set1_ps(value), [u32::MAX; N]);
    let factor = |half: usize| cast(_mm512_and_si512(terms[half], cast([Terms::FACTOR_BITS; 16])));
    let mut estimates = [[all(0.0); 2]; N];
    for i in 0..N {
        let ScanQuery { tables, squared } = queries[i];
        let sums = [
            _mm512_and_si512(sums[i], _mm512_set1_epi32(0xffff)),
            _mm512_srli_epi32::<16>(sums[i]),
        ];
        for half in 0..2 {
            let product = _mm512_mul_ps(_mm512_cvtepi32_ps(sums[half]), all(tables.scale));
            let product = _mm512_mul_ps(factor(half), _mm512_add_ps(product, all(tables.shift)));
            let offset = cast(_mm512_slli_epi32::<16>(terms[half]));
            estimates[i][half] = _mm512_sub_ps(_mm512_add_ps(all(squared), offset), product);
        }
    }
    for half in 0..2 {
        let stored = cast(_mm512_slli_epi32::<16>(_mm512_cvtepu16_epi32(radii[half])));
        let weight = _mm512_mul_ps(factor(half), factor(half));
        for i in 0..N {
            let ScanQuery { tables, squared } = queries[i];
            let RadiusScale { base, gain } = tables.radius_scale;
            let radius = _mm512_add_ps(all(base), _mm512_mul_ps(all(gain), stored));
            let allowed = _mm512_mul_ps(all(tables.spread), _mm512_min_ps(radius, all(squared)));
            let allowed = _mm512_mul_ps(weight, _mm512_add_ps(allowed, all(tables.noise)));
            let excess = _mm512_sub_ps(estimates[i][half], radius);
            let is_beyond = _mm512_cmp_ps_mask::<_CMP_GT_OQ>(
                _mm512_mul_ps(excess, _mm512_abs_ps(excess)),
                allowed,
            );
            passed[i] ^= u32::from(is_beyond) << (16 * half);
        }
    }
    passed
}
