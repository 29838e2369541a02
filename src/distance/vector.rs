//! A full vector, in the type that it is stored in.
//!
//! A segment keeps its vectors in the narrowest type that holds every value of every one exactly.
//! All arithmetic is on `f32` or wider, so the type changes no distance.

use std::borrow::Cow;
use std::cell::Cell;
use std::cmp::Ordering;

use bytemuck::{cast_slice, cast_slice_mut};
use half::f16;
use half::slice::HalfFloatSliceExt;

use super::{Kernels, prefetch};
use crate::scratch::lend;

#[derive(Default)]
struct Widened(Vec<f32>);

thread_local! {
    static WIDENED: Cell<Option<Box<Widened>>> = const { Cell::new(None) };
}

/// The type of a vector's values. Files give each its position here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Element {
    #[default]
    F32,
    U8,
    I8,
    F16,
    Bf16,
}

impl Element {
    /// The narrowest come first.
    pub(crate) const ALL: [Element; 5] =
        [Element::U8, Element::I8, Element::F16, Element::Bf16, Element::F32];

    pub(crate) fn name(self) -> &'static str {
        ["f32", "u8", "i8", "f16", "bf16"][self as usize]
    }

    #[inline]
    pub(crate) fn size_bytes(self) -> usize {
        [4, 1, 1, 2, 2][self as usize]
    }

    /// Whether each of `values` keeps all its bits in this type. A zero keeps its sign only in a float.
    pub(crate) fn holds(self, values: &[f32]) -> bool {
        fn all(values: &[f32], stored: impl Fn(f32) -> f32) -> bool {
            values.iter().fold(true, |all, &x| all & (stored(x).to_bits() == x.to_bits()))
        }
        match self {
            Element::F32 => true,
            Element::U8 => all(values, |x| f32::from(whole(x) as u8)),
            Element::I8 => all(values, |x| f32::from(whole(x) as i8)),
            Element::F16 => all(values, |x| f16::from_f32(x).to_f32()),
            Element::Bf16 => all(values, |x| f32::from_bits(x.to_bits() >> 16 << 16)),
        }
    }

    /// Writes `values`, which this type [holds](Element::holds), to `bytes`. Those are aligned for it.
    pub(crate) fn narrow(self, values: &[f32], bytes: &mut [u8]) {
        match self {
            Element::F32 => bytes.copy_from_slice(cast_slice(values)),
            Element::U8 | Element::I8 => convert(values, bytes, |x| whole(x) as u8),
            Element::F16 => cast_slice_mut::<_, f16>(bytes).convert_from_f32_slice(values),
            Element::Bf16 => convert(values, cast_slice_mut(bytes), |x| (x.to_bits() >> 16) as u16),
        }
    }
}

/// The low bits of a small whole number. Adding 1.5 × 2²³ leaves them in the fraction, and unlike a
/// cast that vectorises.
#[inline(always)]
fn whole(value: f32) -> u32 {
    (value + (3 << 22) as f32).to_bits()
}

#[inline(always)]
fn convert<A: Copy, B>(from: &[A], to: &mut [B], convert: impl Fn(A) -> B) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to = convert(from));
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Vector<'a> {
    element: Element,
    bytes: &'a [u8],
}

impl<'a> From<&'a [f32]> for Vector<'a> {
    #[inline]
    fn from(values: &'a [f32]) -> Vector<'a> {
        Vector { element: Element::F32, bytes: cast_slice(values) }
    }
}

impl<'a> Vector<'a> {
    /// `bytes` are aligned for the `element`.
    #[inline]
    pub(crate) fn new(element: Element, bytes: &'a [u8]) -> Vector<'a> {
        Vector { element, bytes }
    }

    #[inline]
    pub(crate) fn prefetch(self) {
        prefetch(self.bytes);
    }

    /// Calls `work` with the values. Narrow ones are widened into this thread's buffer.
    #[inline]
    pub(crate) fn with<T>(self, kernels: Kernels, work: impl FnOnce(&[f32]) -> T) -> T {
        self.with_other(Vector::default(), kernels, |values, _| work(values))
    }

    /// The same for two vectors.
    #[inline]
    pub(crate) fn with_other<T>(
        self,
        other: Vector<'_>,
        kernels: Kernels,
        work: impl FnOnce(&[f32], &[f32]) -> T,
    ) -> T {
        if let Some((a, b)) = self.as_floats().zip(other.as_floats()) {
            return work(a, b);
        }
        lend(&WIDENED, |Widened(buffer)| {
            buffer.resize(buffer.len().max(self.len() + other.len()), 0.0);
            let (a, b) = buffer.split_at_mut(self.len());
            work(self.widened(kernels, a), other.widened(kernels, &mut b[..other.len()]))
        })
    }

    /// An order in which copies lie together, whatever their types.
    pub(crate) fn compare(self, other: Vector<'_>, kernels: Kernels) -> Ordering {
        self.with_other(other, kernels, |a, b| cast_slice::<_, u32>(a).cmp(cast_slice(b)))
    }

    /// The values, which are copied only if they are narrow.
    pub(crate) fn values(self) -> Cow<'a, [f32]> {
        self.as_floats().map(Cow::Borrowed).unwrap_or_else(|| {
            let mut values = vec![0.0; self.len()];
            self.widen(&mut values);
            Cow::Owned(values)
        })
    }

    #[inline]
    fn len(self) -> usize {
        self.bytes.len() >> self.element.size_bytes().ilog2()
    }

    #[inline]
    fn as_floats(self) -> Option<&'a [f32]> {
        let floats = || if self.bytes.is_empty() { &[][..] } else { cast_slice(self.bytes) };
        (self.element == Element::F32).then(floats)
    }

    fn widened<'b>(self, kernels: Kernels, room: &'b mut [f32]) -> &'b [f32]
    where
        'a: 'b,
    {
        self.as_floats().unwrap_or_else(|| {
            kernels.vectorised(
                #[inline(always)]
                || self.widen(room),
            );
            room
        })
    }

    #[inline(always)]
    fn widen(self, values: &mut [f32]) {
        match self.element {
            Element::F32 => values.copy_from_slice(cast_slice(self.bytes)),
            Element::U8 => convert(self.bytes, values, f32::from),
            Element::I8 => convert(self.bytes, values, |byte| f32::from(byte as i8)),
            Element::F16 => cast_slice::<_, f16>(self.bytes).convert_to_f32_slice(values),
            Element::Bf16 => convert(cast_slice(self.bytes), values, |bits: u16| {
                f32::from_bits(u32::from(bits) << 16)
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_holds_just_the_values_that_come_back_bit_for_bit() {
        let kernels = Kernels::selected().unwrap();
        let halves = (0..=u16::MAX).map(|bits| f16::from_bits(bits).to_f32());
        let others = (0..=u32::MAX).step_by(1 << 15).map(f32::from_bits);
        let values: Vec<f32> = halves.chain(others).filter(|value| value.is_finite()).collect();
        // Each type has this many finite values, and all of them are tried.
        let counts = [256, 256, 65_536 - 2048, 65_536 - 256];
        for (element, count) in Element::ALL.into_iter().zip(counts) {
            let mut held = values.clone();
            held.retain(|&value| element.holds(&[value]));
            let mut bits: Vec<u32> = cast_slice(&held).to_vec();
            let mut words = vec![0u32; held.len()];
            let bytes = &mut cast_slice_mut(&mut words)[..held.len() * element.size_bytes()];
            element.narrow(&held, bytes);
            let stored = Vector::new(element, bytes);
            stored.with(kernels, |values| assert_eq!(cast_slice::<_, u32>(values), bits));
            assert_eq!(cast_slice::<_, u32>(&stored.values()), bits);
            bits.sort_unstable();
            bits.dedup();
            assert_eq!(bits.len(), count, "{element:?}");
        }
    }
}
