//! Kernels for NEON, which every 64-bit Arm processor has.
//!
//! Each function gives the same bits as its [portable](super::portable) twin. The methods of
//! [`Kernels`](super::Kernels) say what they compute.

use std::arch::aarch64::*;

use bytemuck::{cast, cast_ref};

use super::{CodeLine, RadiusScale, ScanBlock, SignLine, Tables, Terms, Weights};

/// A pass over the centroids prefetches the one this far ahead.
const CODES_AHEAD: usize = 8;

super::floats::define!(#[target_feature(enable = "neon")]);

/// The four registers of a line.
#[inline(always)]
pub(super) fn load(line: &CodeLine) -> &[uint8x16_t; 4] {
    cast_ref(line)
}

#[inline]
#[target_feature(enable = "neon")]
pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let mut sums = [vdupq_n_u32(0); 4];
    for (a, b) in a.iter().zip(b) {
        for (i, sum) in sums.iter_mut().enumerate() {
            let difference = vabdq_u8(load(a)[i], load(b)[i]);
            let low = vget_low_u8(difference);
            *sum = vpadalq_u16(*sum, vmull_u8(low, low));
            *sum = vpadalq_u16(*sum, vmull_high_u8(difference, difference));
        }
    }
    total(sums)
}

/// Adds up all 16 values, and wraps.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn total([a, b, c, d]: [uint32x4_t; 4]) -> u32 {
    vaddvq_u32(vaddq_u32(vaddq_u32(a, b), vaddq_u32(c, d)))
}

super::signs::define!(#[target_feature(enable = "neon")]);

#[target_feature(enable = "neon")]
pub(super) fn mix(from: &[f32], signs: &[f32], to: &mut [f32]) {
    // `other` holds each lane's partner. The later of the two is negated, and so gets the
    // difference.
    let within = |this: float32x4_t, other, later: [u32; 4]| {
        vaddq_f32(other, cast(veorq_u32(cast(this), vshlq_n_u32::<31>(cast(later)))))
    };
    let (runs, to) = (from.as_chunks::<64>().0, to.as_chunks_mut::<8>().0);
    for (index, (&values, &signs)) in runs.iter().zip(signs.as_chunks::<64>().0).enumerate() {
        let (mut run, signs): ([float32x4_t; 16], [float32x4_t; 16]) = (cast(values), cast(signs));
        for i in 0..16 {
            let x = vmulq_f32(run[i], signs[i]);
            let x = within(x, vrev64q_f32(x), [0, 1, 0, 1]);
            run[i] = within(x, vextq_f32::<2>(x, x), [0, 0, 1, 1]);
        }
        let mut butterflies = |gap: usize| {
            for pair in 0..8 {
                let i = pair / gap * 2 * gap + pair % gap;
                let (a, b) = (run[i], run[i + gap]);
                (run[i], run[i + gap]) = (vaddq_f32(a, b), vsubq_f32(a, b));
            }
        };
        butterflies(1);
        butterflies(2);
        butterflies(4);
        butterflies(8);
        for (i, &eight) in run.as_chunks::<2>().0.iter().enumerate() {
            to[i * runs.len() + index] = cast(eight);
        }
    }
}

#[target_feature(enable = "neon")]
pub(super) fn products(weights: &[Weights], codes: &[CodeLine], products: &mut [i32]) {
    in_fours(weights, codes, products, |codes| {
        let mut sums = [[vdupq_n_s32(0); 2]; 4];
        for (line, weights) in weights.iter().enumerate() {
            let [even, odd]: &[[int16x8_t; 4]; 2] = cast_ref(weights);
            let lines = load_four(codes, line);
            for part in 0..4 {
                for i in 0..4 {
                    let (sums, bytes) = (&mut sums[i], lines[i][part]);
                    let low = cast(vandq_u16(cast(bytes), vdupq_n_u16(0xff)));
                    let high = cast(vshrq_n_u16::<8>(cast(bytes)));
                    for (sum, (bytes, weights)) in
                        sums.iter_mut().zip([(low, even[part]), (high, odd[part])])
                    {
                        *sum = vmlal_s16(*sum, vget_low_s16(bytes), vget_low_s16(weights));
                        *sum = vmlal_high_s16(*sum, bytes, weights);
                    }
                }
            }
        }
        let [a, b, c, d] = sums;
        let fold = |[even, odd]: [int32x4_t; 2]| vaddq_s32(even, odd);
        vpaddq_s32(vpaddq_s32(fold(a), fold(b)), vpaddq_s32(fold(c), fold(d)))
    });
}

/// Has `multiply` compute the `products` of four codes at a time, so that they share the work on
/// the weights.
#[inline(always)]
pub(super) fn in_fours(
    weights: &[Weights],
    codes: &[CodeLine],
    products: &mut [i32],
    multiply: impl Fn([&[CodeLine]; 4]) -> int32x4_t,
) {
    let (width, (fours, rest)) = (weights.len(), products.as_chunks_mut::<4>());
    let mut groups = codes.chunks_exact(4 * width);
    for (products, codes) in fours.iter_mut().zip(&mut groups) {
        let code = |i: usize| &codes[i * width..][..width];
        *products = cast(multiply([code(0), code(1), code(2), code(3)]));
    }
    super::portable::products(weights, groups.remainder(), rest);
}

/// Loads one line of four centroids' codes, and prefetches that of later ones.
#[inline(always)]
pub(super) fn load_four(codes: [&[CodeLine]; 4], line: usize) -> [&[uint8x16_t; 4]; 4] {
    for code in codes {
        super::prefetch_line(code.as_ptr().wrapping_add(line + CODES_AHEAD * code.len()));
    }
    let [a, b, c, d] = codes;
    [load(&a[line]), load(&b[line]), load(&c[line]), load(&d[line])]
}

#[inline]
#[target_feature(enable = "neon")]
fn sum_block(tables: &Tables, signs: &[SignLine], at_line: impl Fn(usize)) -> [[uint16x8_t; 2]; 2] {
    let lines: &[[[[uint8x16_t; 2]; 2]; 2]] = bytemuck::cast_slice(&tables.lines);
    // A register holds a byte of 16 rows, so a block has two halves. Pairs of bytes are summed as
    // they stand, and their high bytes apart. The difference of those sums is that of the low
    // bytes.
    let (mut pairs, mut odd) = ([vdupq_n_u16(0); 2], [vdupq_n_u16(0); 2]);
    for (line, (signs, [low, high])) in signs.iter().zip(lines).enumerate() {
        at_line(line);
        let signs: &[[uint8x16_t; 2]; 2] = cast_ref(signs);
        for half in 0..2 {
            let look_up = |i: usize| {
                vaddq_u8(
                    vqtbl1q_u8(low[i][0], vandq_u8(signs[i][half], vdupq_n_u8(15))),
                    vqtbl1q_u8(high[i][0], vshrq_n_u8::<4>(signs[i][half])),
                )
            };
            let four = cast(vaddq_u8(look_up(0), look_up(1)));
            pairs[half] = vaddq_u16(pairs[half], four);
            odd[half] = vsraq_n_u16::<8>(odd[half], four);
        }
    }
    [pairs, odd]
}

#[inline]
#[target_feature(enable = "neon")]
fn test_rows(
    tables: &Tables,
    scan_block: &ScanBlock<'_>,
    [pairs, odd]: [[uint16x8_t; 2]; 2],
) -> u32 {
    let terms: &[uint32x4_t; 8] = cast_ref(scan_block.terms);
    let (radii, squared): (&[uint16x4_t; 8], _) =
        (cast_ref(scan_block.radii), vdupq_n_f32(scan_block.squared));
    let RadiusScale { base, gain } = tables.radius_scale;
    // All ones for each of the rows from `4 * four` on that is beyond its radius.
    let are_beyond = |four: usize| {
        let (odd, pairs) = (odd[four % 2], pairs[four % 2]);
        let even = vsubq_u16(pairs, vshlq_n_u16::<8>(odd));
        let words = cast([even, odd][four / 2 % 2]);
        let sums =
            if four < 4 { vandq_u32(words, vdupq_n_u32(0xffff)) } else { vshrq_n_u32::<16>(words) };
        let stored = cast(vshll_n_u16::<16>(radii[four]));
        let radius = vaddq_f32(vdupq_n_f32(base), vmulq_n_f32(stored, gain));
        let factor = cast(vandq_u32(terms[four], vdupq_n_u32(Terms::FACTOR_BITS)));
        let offset = cast(vshlq_n_u32::<16>(terms[four]));
        let product = vmulq_n_f32(vcvtq_f32_u32(sums), tables.scale);
        let product = vaddq_f32(product, vdupq_n_f32(tables.shift));
        let estimate = vsubq_f32(vaddq_f32(squared, offset), vmulq_f32(factor, product));
        let allowed = vmulq_n_f32(vminq_f32(radius, squared), tables.spread);
        let allowed = vaddq_f32(allowed, vdupq_n_f32(tables.noise));
        let excess = vsubq_f32(estimate, radius);
        vcgtq_f32(
            vmulq_f32(excess, vabsq_f32(excess)),
            vmulq_f32(vmulq_f32(factor, factor), allowed),
        )
    };
    let mut dropped = vdupq_n_u32(0);
    for four in 0..8 {
        dropped = vbslq_u32(row_bits(four), are_beyond(four), dropped);
    }
    !vaddvq_u32(dropped)
}

/// The bits of four rows, from `4 * four` on, each in its own lane.
#[inline(always)]
pub(super) fn row_bits(four: usize) -> uint32x4_t {
    let first = 1u32 << (4 * four);
    cast([first, first << 1, first << 2, first << 3])
}
