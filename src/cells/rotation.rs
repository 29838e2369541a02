//! A fixed rotation that spreads any vector evenly over all axes, in a few steps for each axis.
//!
//! It is a few rounds of random signs and Hadamard transforms. Stored codes depend on every bit of
//! it, so it must never change.

use crate::distance::Kernels;

/// A round spreads an axis eight times as far as the last did, so four cover the largest dimension.
/// The other two even out the spread.
const ROUNDS: usize = 6;

pub(super) struct Rotation {
    kernels: Kernels,
    /// The random signs of each round in turn. Their size of ⅛ undoes the growth of a Hadamard
    /// transform of 64 values.
    signs: Vec<f32>,
}

impl Rotation {
    /// `axes` is a multiple of 64.
    pub(super) fn new(kernels: Kernels, axes: usize) -> Rotation {
        let sign = |i: usize| if split_mix(i as u64) >> 63 == 0 { 0.125 } else { -0.125 };
        Rotation { kernels, signs: (0..ROUNDS * axes).map(sign).collect() }
    }

    pub(super) fn axes(&self) -> usize {
        self.signs.len() / ROUNDS
    }

    /// Rotates `values`, padded with zeros, into `buffer`.
    pub(super) fn apply<'a>(
        &self,
        values: impl Iterator<Item = f32>,
        buffer: &'a mut Vec<f32>,
    ) -> &'a [f32] {
        buffer.clear();
        buffer.extend(values);
        buffer.resize(2 * self.axes(), 0.0);
        let (mut from, mut to) = buffer.split_at_mut(self.axes());
        for signs in self.signs.chunks_exact(self.axes()) {
            self.kernels.mix(from, signs, to);
            (from, to) = (to, from);
        }
        from
    }
}

/// Output `index` of SplitMix64 from the seed 0. Files depend on it, so no library supplies it.
fn split_mix(index: u64) -> u64 {
    let x = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_keeps_lengths_and_spreads_a_single_axis_over_all() {
        for axes in [64, 128, 192, 384, 832, 1024, 4160, 32_768] {
            let (rotation, mut buffer) =
                (Rotation::new(Kernels::selected().unwrap(), axes), Vec::new());
            for axis in (0..axes).step_by(if axes <= 1024 { 7 } else { axes / 20 }) {
                let rotated = rotation.apply((0..axes).map(|i| f32::from(i == axis)), &mut buffer);
                let squared: f64 = rotated.iter().map(|&x| f64::from(x).powi(2)).sum();
                let mean = rotated.iter().map(|x| x.abs()).sum::<f32>() / (axes as f32).sqrt();
                // A normal distribution gives 0.80.
                assert!(
                    (squared - 1.0).abs() < 1e-5 && (0.7..0.9).contains(&mean),
                    "{axes}: {mean}"
                );
            }
        }
    }
}
