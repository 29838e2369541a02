//! Kernels for AVX-512 with VNNI, whose `vpdpbusd` multiplies 64 unsigned by 64 signed bytes.
//!
//! Each function gives the same bits as its [portable](super::portable) twin. The methods of
//! [`Kernels`](super::Kernels) say what they compute.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref, cast_slice};

pub(super) use super::avx2::mix;
use super::{CodeLine, RadiusScale, ScanBlock, SignLine, Tables, Terms, Weights};

/// A pass over the centroids prefetches those this many lines ahead.
const LINES_AHEAD: usize = 32;

super::signs::define!(#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]);
super::floats::define!(#[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi1,bmi2,popcnt")]);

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
    // Four centroids share each load of the weights, and the steps that add up a register.
    let (width, (fours, rest)) = (weights.len(), products.as_chunks_mut::<4>());
    let mut groups = codes.chunks_exact(4 * width);
    let ahead = LINES_AHEAD.next_multiple_of(4 * width);
    for (products, codes) in fours.iter_mut().zip(&mut groups) {
        let code = |i: usize| &codes[i * width..][..width];
        let codes = [code(0), code(1), code(2), code(3)];
        let mut sums = [[_mm512_setzero_si512(); 2]; 4];
        for (line, weights) in weights.iter().enumerate() {
            let [even, odd]: [__m512i; 2] = cast(*weights);
            for ([low, high], code) in sums.iter_mut().zip(codes) {
                _mm_prefetch::<_MM_HINT_T0>(code.as_ptr().wrapping_add(line + ahead).cast());
                let bytes = load(&code[line]);
                *low = _mm512_dpwssd_epi32(
                    *low,
                    _mm512_and_si512(bytes, _mm512_set1_epi16(0xff)),
                    even,
                );
                *high = _mm512_dpwssd_epi32(*high, _mm512_srli_epi16::<8>(bytes), odd);
            }
        }
        let sum = |i: usize| _mm512_add_epi32(sums[i][0], sums[i][1]);
        let two = |a, b| _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
        let (ab, cd) = (two(sum(0), sum(1)), two(sum(2), sum(3)));
        let [low, high] =
            cast(_mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd)));
        let [low, high] = cast(_mm256_add_epi32(low, high));
        *products = cast(_mm_add_epi32(low, high));
    }
    super::portable::products(weights, groups.remainder(), rest);
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn sum_block(tables: &Tables, signs: &[SignLine], at_line: impl Fn(usize)) -> __m512i {
    let signs: &[__m512i] = cast_slice(signs);
    let lines: &[[__m512i; 2]] = &cast_slice(&tables.lines)[..signs.len()];
    let look_up = |line: usize, signs: __m512i, [low, high]: [__m512i; 2]| {
        at_line(line);
        let nibbles = |bytes| _mm512_and_si512(bytes, _mm512_set1_epi8(15));
        _mm512_add_epi8(
            _mm512_shuffle_epi8(low, nibbles(signs)),
            _mm512_shuffle_epi8(high, nibbles(_mm512_srli_epi16::<4>(signs))),
        )
    };
    // As in the AVX2 kernel, pairs of bytes are summed as they stand, and their high bytes apart.
    let (mut pairs, mut odd) = (_mm512_setzero_si512(), _mm512_setzero_si512());
    let mut add = |sums| {
        pairs = _mm512_add_epi16(pairs, sums);
        odd = _mm512_add_epi16(odd, _mm512_srli_epi16::<8>(sums));
    };
    let (fours, rest) = signs.as_chunks::<4>();
    for (four, (signs, lines)) in fours.iter().zip(lines.as_chunks::<4>().0).enumerate() {
        let line = |i: usize| look_up(4 * four + i, signs[i], lines[i]);
        add(_mm512_add_epi8(line(0), line(1)));
        add(_mm512_add_epi8(line(2), line(3)));
    }
    for line in signs.len() - rest.len()..signs.len() {
        add(look_up(line, signs[line], lines[line]));
    }
    // Each half of a register has summed half of the axes.
    let even = _mm512_sub_epi16(pairs, _mm512_slli_epi16::<8>(odd));
    _mm512_add_epi16(
        _mm512_shuffle_i32x4::<0b0100_0100>(even, odd),
        _mm512_shuffle_i32x4::<0b1110_1110>(even, odd),
    )
}

/// A sum has 16 bits for each row. Rows `i` and `i + 16` share the 32 bits at `i`.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vnni")]
fn test_rows(tables: &Tables, block: &ScanBlock<'_>, sums: __m512i) -> u32 {
    let (terms, radii): (&[__m512i; 2], &[__m256i; 2]) =
        (cast_ref(block.terms), cast_ref(block.radii));
    let (all, RadiusScale { base, gain }) = (|value| _mm512_set1_ps(value), tables.radius_scale);
    let sums = [_mm512_and_si512(sums, _mm512_set1_epi32(0xffff)), _mm512_srli_epi32::<16>(sums)];
    let mut dropped = 0;
    for half in 0..2 {
        let factor = cast(_mm512_and_si512(terms[half], cast([Terms::FACTOR_BITS; 16])));
        let offset = cast(_mm512_slli_epi32::<16>(terms[half]));
        let product = _mm512_mul_ps(_mm512_cvtepi32_ps(sums[half]), all(tables.scale));
        let product = _mm512_mul_ps(factor, _mm512_add_ps(product, all(tables.shift)));
        let estimate = _mm512_sub_ps(_mm512_add_ps(all(block.squared), offset), product);
        let stored = cast(_mm512_slli_epi32::<16>(_mm512_cvtepu16_epi32(radii[half])));
        let radius = _mm512_add_ps(all(base), _mm512_mul_ps(all(gain), stored));
        let allowed = _mm512_mul_ps(all(tables.spread), _mm512_min_ps(radius, all(block.squared)));
        let allowed = _mm512_add_ps(allowed, all(tables.noise));
        let excess = _mm512_sub_ps(estimate, radius);
        let is_beyond = _mm512_cmp_ps_mask::<_CMP_GT_OQ>(
            _mm512_mul_ps(excess, _mm512_abs_ps(excess)),
            _mm512_mul_ps(_mm512_mul_ps(factor, factor), allowed),
        );
        dropped |= u32::from(is_beyond) << (16 * half);
    }
    !dropped
}
