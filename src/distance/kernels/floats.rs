//! The kernels on full vectors, written once and compiled for each kind of processor.
//!
//! They work in `f64`, where the square of no `f32` overflows or vanishes. Every kind adds the same
//! terms in the same order, without fused multiplies, so no answer depends on the processor.

/// The independent running sums: term `i` goes to sum `i % WIDTH`.
const WIDTH: usize = 16;

#[inline(always)]
fn total(mut sums: [f64; WIDTH]) -> f64 {
    let mut half = WIDTH / 2;
    while half > 0 {
        for i in 0..half {
            sums[i] += sums[i + half];
        }
        half /= 2;
    }
    sums[0]
}

#[inline(always)]
pub(super) fn sum_of_squares(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    sum(a, b, |a, b| term(a, b) * term(a, b))
}

#[inline(always)]
pub(super) fn sum(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    #[inline(always)]
    fn add(
        sums: &mut [f64; WIDTH],
        a: &[f32; WIDTH],
        b: &[f32; WIDTH],
        term: &impl Fn(f64, f64) -> f64,
    ) {
        for i in 0..WIDTH {
            sums[i] += term(f64::from(a[i]), f64::from(b[i]));
        }
    }
    let mut sums = [0.0; WIDTH];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    for (a, b) in a.iter().zip(b) {
        add(&mut sums, a, b, &term);
    }
    if !a_rest.is_empty() {
        add(&mut sums, &padded(a_rest), &padded(b_rest), &term);
    }
    total(std::hint::black_box(sums))
}

#[inline(always)]
fn padded<T: Copy + Default>(rest: &[T]) -> [T; WIDTH] {
    let mut all = [T::default(); WIDTH];
    all[..rest.len()].copy_from_slice(rest);
    all
}

#[inline(always)]
pub(super) fn round(
    vector: &[f32],
    scale: f64,
    origin: &[f64],
    per_step: f64,
    bytes: &mut [u8],
) -> f64 {
    /// Adding 2⁵² rounds a small positive number and leaves it in the low bits.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let mut sums = [0.0; WIDTH];
    let mut round = |values: &[f32; WIDTH], origin: &[f64; WIDTH]| {
        let mut bytes = [0; WIDTH];
        for i in 0..WIDTH {
            let steps = (f64::from(values[i]) * scale - origin[i]) * per_step;
            let rounded = steps.clamp(0.0, 255.0) + ROUNDER;
            bytes[i] = rounded.to_bits() as u8;
            let residue = steps - (rounded - ROUNDER);
            sums[i] += residue * residue;
        }
        bytes
    };
    let ((values, values_rest), (origin, origin_rest)) = (vector.as_chunks(), origin.as_chunks());
    let (whole, rest) = bytes.as_chunks_mut();
    for ((values, origin), bytes) in values.iter().zip(origin).zip(whole) {
        *bytes = round(values, origin);
    }
    rest.copy_from_slice(&round(&padded(values_rest), &padded(origin_rest))[..rest.len()]);
    total(std::hint::black_box(sums))
}

/// Defines the kernels on full vectors, each under the given attributes.
macro_rules! define {
    ($(#[$attribute:meta])*) => {
        $(#[$attribute])*
        pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
            work()
        }

        $(#[$attribute])*
        pub(super) fn squared_length(a: &[f32]) -> f64 {
            super::floats::sum_of_squares(a, a, |a, _| a)
        }

        $(#[$attribute])*
        pub(super) fn squared_distance(a: &[f32], b: &[f32]) -> f64 {
            super::floats::sum_of_squares(a, b, |a, b| a - b)
        }

        $(#[$attribute])*
        pub(super) fn scaled_distance(a: &[f32], a_scale: f64, b: &[f32], b_scale: f64) -> f64 {
            super::floats::sum_of_squares(a, b, |a, b| a * a_scale - b * b_scale)
        }

        $(#[$attribute])*
        pub(super) fn inner_product(a: &[f32], b: &[f32]) -> f64 {
            super::floats::sum(a, b, |a, b| a * b)
        }

        $(#[$attribute])*
        pub(super) fn round(
            vector: &[f32],
            scale: f64,
            origin: &[f64],
            per_step: f64,
            bytes: &mut [u8],
        ) -> f64 {
            super::floats::round(vector, scale, origin, per_step, bytes)
        }
    };
}

pub(super) use define;
