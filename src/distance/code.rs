//! The 8-bit code of a vector: one byte for each value, padded to whole cache lines.
//!
//! A [`Quantizer`](super::Quantizer) makes codes, and bounds how far each is from its vector.

use bytemuck::{Pod, Zeroable};

/// A code is padded with zeros to whole cache lines.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct CodeLine(pub(crate) [u8; 64]);

/// What is kept beside each code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CodeStats {
    /// At least the distance from the vector to its code. Zero only if the code loses nothing.
    pub(crate) error_steps: f32,
    /// The sum of `(byte - 128)²` over the padded code.
    pub(crate) centred_norm: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Code<'a> {
    pub(crate) lines: &'a [CodeLine],
    pub(crate) stats: CodeStats,
    /// The vector's [length](super::Metric::length), which the code leaves out.
    pub(crate) length: f64,
}

impl Code<'_> {
    /// Stands where there is no code yet.
    pub(crate) const EMPTY: Code<'static> =
        Code { lines: &[], stats: CodeStats { error_steps: 0.0, centred_norm: 0 }, length: 1.0 };
}

/// The rounded mean of some `codes` of `width` lines, or zeros if there are none.
pub(crate) fn mean_code<'a>(
    width: usize,
    codes: impl IntoIterator<Item = &'a [CodeLine]>,
) -> Vec<CodeLine> {
    /// The most bytes whose sum is sure to fit in 16 bits.
    const RUN: u64 = 256;
    let (mut short, mut long, mut count) = (vec![[0u16; 64]; width], Vec::new(), 0);
    for code in codes {
        if count > 0 && count % RUN == 0 {
            long.resize(64 * width, 0u64);
            long.iter_mut()
                .zip(short.as_flattened_mut())
                .for_each(|(long, short)| *long += u64::from(std::mem::take(short)));
        }
        for (sums, line) in short.iter_mut().zip(code) {
            sums.iter_mut().zip(&line.0).for_each(|(sum, &byte)| *sum += u16::from(byte));
        }
        count += 1;
    }
    let mut mean = vec![CodeLine([0; 64]); width];
    let bytes = bytemuck::cast_slice_mut::<_, u8>(&mut mean).iter_mut().zip(short.as_flattened());
    if count > RUN {
        bytes.zip(long).for_each(|((byte, &short), long)| {
            *byte = ((long + u64::from(short) + count / 2) / count) as u8
        });
    } else {
        // The same without a division, which takes longer than the sums. Adding 2²³ rounds to the
        // nearest, and the quarter makes a half round up.
        let share = 1.0 / count.max(1) as f32;
        bytes.for_each(|(byte, &sum)| {
            *byte = ((f32::from(sum) + 0.25) * share + (1 << 23) as f32).to_bits() as u8
        });
    }
    mean
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_of_any_number_of_codes_is_rounded_to_the_nearest_byte() {
        let mut random = fastrand::Rng::with_seed(0);
        for count in 0..600 {
            let mut line = || CodeLine(std::array::from_fn(|axis| random.u8(4 * axis as u8 + 3..)));
            let codes: Vec<CodeLine> = (0..count).map(|_| line()).collect();
            let sum =
                |axis: usize| codes.iter().map(|code| usize::from(code.0[axis])).sum::<usize>();
            let expected =
                std::array::from_fn(|axis| ((2 * sum(axis) + count) / (2 * count).max(1)) as u8);
            assert_eq!(mean_code(1, codes.chunks(1))[0].0, expected, "{count}");
        }
    }
}
