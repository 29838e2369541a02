//! Kernels for any processor, in loops that the compiler vectorises.
//!
//! They are the reference that every other kind is checked against. Their scan of blocks has no
//! byte shuffle, and takes over ten times the instructions.

use super::{BLOCK_ROWS, CodeLine, ScanBlock, SignLine, TableLine, Tables, Weights, slot};

super::floats::define!();

pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let (a, b): (&[u8], &[u8]) = (bytemuck::cast_slice(a), bytemuck::cast_slice(b));
    let square = |(&a, &b): (&u8, &u8)| {
        let difference = i32::from(i16::from(a) - i16::from(b));
        difference.wrapping_mul(difference)
    };
    a.iter().zip(b).map(square).fold(0, i32::wrapping_add) as u32
}

super::signs::define!();

pub(super) fn mix(from: &[f32], signs: &[f32], to: &mut [f32]) {
    /// Replaces each two values that are `GAP` apart by their sum and their difference.
    #[inline(always)]
    fn butterflies<const GAP: usize>(run: &mut [f32; 64]) {
        for [low, high] in run.as_chunks_mut::<GAP>().0.as_chunks_mut().0 {
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
    let (runs, to) = (from.as_chunks::<64>().0, to.as_chunks_mut::<8>().0);
    for (index, (values, signs)) in runs.iter().zip(signs.as_chunks::<64>().0).enumerate() {
        let mut run = std::array::from_fn(|i| values[i] * signs[i]);
        butterflies::<1>(&mut run);
        butterflies::<2>(&mut run);
        butterflies::<4>(&mut run);
        butterflies::<8>(&mut run);
        butterflies::<16>(&mut run);
        butterflies::<32>(&mut run);
        for (i, eight) in run.as_chunks().0.iter().enumerate() {
            to[i * runs.len() + index] = *eight;
        }
    }
}

pub(super) fn products(weights: &[Weights], codes: &[CodeLine], products: &mut [i32]) {
    for (code, product) in codes.chunks_exact(weights.len()).zip(products) {
        *product = 0;
        for (line, Weights([even, odd])) in code.iter().zip(weights) {
            for ((&[a, b], &even), &odd) in line.0.as_chunks().0.iter().zip(even).zip(odd) {
                let pair = i32::from(a) * i32::from(even) + i32::from(b) * i32::from(odd);
                *product = product.wrapping_add(pair);
            }
        }
    }
}

fn sum_block(tables: &Tables, signs: &[SignLine], at_line: impl Fn(usize)) -> [u16; BLOCK_ROWS] {
    (0..signs.len()).for_each(at_line);
    let mut sums = [0; BLOCK_ROWS];
    for (line, TableLine([low, high])) in signs.iter().zip(&tables.lines) {
        for ((bytes, [low, _]), [high, _]) in line.0.iter().zip(low).zip(high) {
            for (sum, &byte) in sums.iter_mut().zip(bytes) {
                *sum += u16::from(low[usize::from(byte & 15)] + high[usize::from(byte >> 4)]);
            }
        }
    }
    sums
}

fn test_rows(tables: &Tables, scan_block: &ScanBlock<'_>, sums: [u16; BLOCK_ROWS]) -> u32 {
    let (mut dropped, squared) = (0, scan_block.squared);
    for lane in 0..BLOCK_ROWS {
        let ([factor, offset], radius) = (scan_block.terms.get(lane), scan_block.radii.get(lane));
        let radius = tables.radius_scale.apply(radius);
        let product = f32::from(sums[slot(lane)]) * tables.scale + tables.shift;
        let estimate = (squared + offset) - factor * product;
        let distance = if radius < squared { radius } else { squared };
        let (excess, allowed) = (estimate - radius, tables.spread * distance + tables.noise);
        // A NaN, which only an overflow makes, drops no row.
        dropped |= u32::from(excess * excess.abs() > (factor * factor) * allowed) << lane;
    }
    !dropped
}
