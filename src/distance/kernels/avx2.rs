//! Kernels for AVX2. Its byte multiply saturates, so a distance widens to 16 bits for `vpmaddwd`.
//!
//! Each function gives the same bits as its [portable](super::portable) twin. The methods of
//! [`Kernels`](super::Kernels) say what they compute.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref, cast_slice};

use super::{CodeLine, RadiusScale, ScanBlock, SignLine, Tables, Terms, Weights};

/// A pass over the centroids prefetches those at least this many lines ahead.
const LINES_AHEAD: usize = 32;

super::floats::define!(#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]);

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn load(line: &CodeLine) -> [__m256i; 2] {
    // SAFETY: a `CodeLine` is 64 readable bytes, aligned to 64, and any bits are a valid register.
    unsafe { *std::ptr::from_ref(line).cast() }
}

#[inline]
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

super::signs::define!(#[target_feature(enable = "avx2")]);

#[target_feature(enable = "avx2")]
pub(super) fn mix(from: &[f32], signs: &[f32], to: &mut [f32]) {
    // `other` holds each lane's partner. The later of the two is negated, and so gets the
    // difference.
    let within = |this, other, later: [i32; 8]| {
        _mm256_add_ps(other, _mm256_xor_ps(this, cast(_mm256_slli_epi32::<31>(cast(later)))))
    };
    let (runs, to) = (from.as_chunks::<64>().0, to.as_chunks_mut::<8>().0);
    for (index, (&values, &signs)) in runs.iter().zip(signs.as_chunks::<64>().0).enumerate() {
        let (mut run, signs): ([__m256; 8], [__m256; 8]) = (cast(values), cast(signs));
        for i in 0..8 {
            let x = _mm256_mul_ps(run[i], signs[i]);
            let x = within(x, _mm256_permute_ps::<0b1011_0001>(x), [0, 1, 0, 1, 0, 1, 0, 1]);
            let x = within(x, _mm256_permute_ps::<0b0100_1110>(x), [0, 0, 1, 1, 0, 0, 1, 1]);
            run[i] = within(x, _mm256_permute2f128_ps::<1>(x, x), [0, 0, 0, 0, 1, 1, 1, 1]);
        }
        for gap in [1, 2, 4] {
            for pair in 0..4 {
                let i = pair / gap * 2 * gap + pair % gap;
                let (a, b) = (run[i], run[i + gap]);
                (run[i], run[i + gap]) = (_mm256_add_ps(a, b), _mm256_sub_ps(a, b));
            }
        }
        for (i, &eight) in run.iter().enumerate() {
            to[i * runs.len() + index] = cast(eight);
        }
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn products(weights: &[Weights], codes: &[CodeLine], products: &mut [i32]) {
    let (fours, rest) = products.as_chunks_mut::<4>();
    let mut groups = codes.chunks_exact(4 * weights.len());
    let ahead = LINES_AHEAD.next_multiple_of(4 * weights.len());
    for (products, codes) in fours.iter_mut().zip(&mut groups) {
        let width = weights.len();
        let code = |i: usize| &codes[i * width..][..width];
        let codes = [code(0), code(1), code(2), code(3)];
        let mut sums = [_mm256_setzero_si256(); 4];
        for (line, weights) in weights.iter().enumerate() {
            let [even, odd]: [[__m256i; 2]; 2] = cast(*weights);
            for (sum, code) in sums.iter_mut().zip(codes) {
                // Four short runs at once mislead the processor's own prefetching.
                _mm_prefetch::<_MM_HINT_T0>(code.as_ptr().wrapping_add(line + ahead).cast());
                for (half, bytes) in load(&code[line]).into_iter().enumerate() {
                    let low = _mm256_madd_epi16(
                        _mm256_and_si256(bytes, _mm256_set1_epi16(0xff)),
                        even[half],
                    );
                    let high = _mm256_madd_epi16(_mm256_srli_epi16::<8>(bytes), odd[half]);
                    *sum = _mm256_add_epi32(*sum, _mm256_add_epi32(low, high));
                }
            }
        }
        let [a, b, c, d] = sums;
        let [low, high] = cast(_mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d)));
        *products = cast(_mm_add_epi32(low, high));
    }
    super::portable::products(weights, groups.remainder(), rest);
}

#[inline]
#[target_feature(enable = "avx2")]
fn sum_block(tables: &Tables, signs: &[SignLine], at_line: impl Fn(usize)) -> [__m256i; 2] {
    let signs: &[[__m256i; 2]] = cast_slice(signs);
    let lines: &[[[__m256i; 2]; 2]] = &cast_slice(&tables.lines)[..signs.len()];
    // Pairs of bytes are summed as they stand, and their high bytes apart. The difference of those
    // sums is that of the low bytes.
    let (mut pairs, mut odd) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    let mut add = |line: usize, signs: [__m256i; 2], [low, high]: [[__m256i; 2]; 2]| {
        at_line(line);
        let nibbles = |bytes| _mm256_and_si256(bytes, _mm256_set1_epi8(15));
        let look_up = |i: usize| {
            _mm256_add_epi8(
                _mm256_shuffle_epi8(low[i], nibbles(signs[i])),
                _mm256_shuffle_epi8(high[i], nibbles(_mm256_srli_epi16::<4>(signs[i]))),
            )
        };
        let four = _mm256_add_epi8(look_up(0), look_up(1));
        pairs = _mm256_add_epi16(pairs, four);
        odd = _mm256_add_epi16(odd, _mm256_srli_epi16::<8>(four));
    };
    let (fours, rest) = signs.as_chunks::<4>();
    for (four, (signs, lines)) in fours.iter().zip(lines.as_chunks::<4>().0).enumerate() {
        for i in 0..4 {
            add(4 * four + i, signs[i], lines[i]);
        }
    }
    for line in signs.len() - rest.len()..signs.len() {
        add(line, signs[line], lines[line]);
    }
    [pairs, odd]
}

#[inline]
#[target_feature(enable = "avx2")]
fn test_rows(tables: &Tables, scan_block: &ScanBlock<'_>, [pairs, odd]: [__m256i; 2]) -> u32 {
    let even = _mm256_sub_epi16(pairs, _mm256_slli_epi16::<8>(odd));
    let low = |words| _mm256_and_si256(words, _mm256_set1_epi32(0xffff));
    let sums = [low(even), low(odd), _mm256_srli_epi32::<16>(even), _mm256_srli_epi32::<16>(odd)];
    let terms: &[__m256i; 4] = cast_ref(scan_block.terms);
    let (radii, squared): (&[__m128i; 4], _) =
        (cast_ref(scan_block.radii), _mm256_set1_ps(scan_block.squared));
    let mut dropped = 0;
    for i in 0..4 {
        let radius = _mm256_castsi256_ps(_mm256_slli_epi32::<16>(_mm256_cvtepu16_epi32(radii[i])));
        let RadiusScale { base, gain } = tables.radius_scale;
        let radius =
            _mm256_add_ps(_mm256_set1_ps(base), _mm256_mul_ps(_mm256_set1_ps(gain), radius));
        let factor = cast(_mm256_and_si256(terms[i], cast([Terms::FACTOR_BITS; 8])));
        let offset = cast(_mm256_slli_epi32::<16>(terms[i]));
        let product = _mm256_mul_ps(_mm256_cvtepi32_ps(sums[i]), _mm256_set1_ps(tables.scale));
        let product = _mm256_add_ps(product, _mm256_set1_ps(tables.shift));
        let estimate =
            _mm256_sub_ps(_mm256_add_ps(squared, offset), _mm256_mul_ps(factor, product));
        let allowed = _mm256_mul_ps(_mm256_set1_ps(tables.spread), _mm256_min_ps(radius, squared));
        let allowed = _mm256_add_ps(allowed, _mm256_set1_ps(tables.noise));
        let excess = _mm256_sub_ps(estimate, radius);
        let is_beyond = _mm256_cmp_ps::<_CMP_GT_OQ>(
            _mm256_mul_ps(excess, _mm256_andnot_ps(_mm256_set1_ps(-0.0), excess)),
            _mm256_mul_ps(_mm256_mul_ps(factor, factor), allowed),
        );
        dropped |= (_mm256_movemask_ps(is_beyond) as u32) << (8 * i);
    }
    !dropped
}
