//! The types of number that arrays hold.

use crate::input::Fault;
use crate::input::columns::{Cell, narrow};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Element {
    class: Class,
    pub(super) bytes: usize,
    is_big_endian: bool,
}

pub(in crate::input) const F32: Element =
    Element { class: Class::Float, bytes: 4, is_big_endian: false };
pub(in crate::input) const I32: Element = Element { class: Class::Signed, ..F32 };
pub(in crate::input) const I8: Element = Element { bytes: 1, ..I32 };
pub(in crate::input) const U8: Element = Element { class: Class::Unsigned, ..I8 };

impl Element {
    pub(super) fn new(class: Class, bytes: usize, is_big_endian: bool) -> Option<Element> {
        let sizes = if class == Class::Float { [2, 4, 8, 16] } else { [1, 2, 4, 8] };
        sizes.contains(&bytes).then_some(Element { class, bytes, is_big_endian })
    }

    /// `bytes` are those of one value.
    pub(super) fn cell(self, bytes: &[u8]) -> Cell<'static> {
        match self.class {
            Class::Float => Cell::Real(self.real(bytes)),
            _ => Cell::Whole(self.whole(self.bits(bytes))),
        }
    }

    /// Appends the values in `bytes`.
    pub(super) fn decode(self, bytes: &[u8], values: &mut Vec<f32>) -> Result<(), Fault> {
        if self == F32 {
            values.extend(bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
            return Ok(());
        }
        for (column, bytes) in bytes.chunks_exact(self.bytes).enumerate() {
            let value = narrow(self.real(bytes));
            values.push(
                value.map_err(|flaw| {
                    format!("has {} in column {column}: {}", flaw.found, flaw.why)
                })?,
            );
        }
        Ok(())
    }

    fn bits(self, bytes: &[u8]) -> u128 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    fn whole(self, bits: u128) -> i128 {
        let spare = if self.class == Class::Signed { 128 - 8 * self.bytes } else { 0 };
        (bits << spare) as i128 >> spare
    }

    fn real(self, bytes: &[u8]) -> f64 {
        let bits = self.bits(bytes);
        match (self.class, self.bytes) {
            (Class::Float, 2) => half::f16::from_bits(bits as u16).into(),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, 8) => f64::from_bits(bits as u64),
            (Class::Float, _) => long_double(bits),
            (Class::Signed, _) => self.whole(bits) as i64 as f64,
            (Class::Unsigned, _) => bits as u64 as f64,
        }
    }
}

/// A file does not say how its long doubles are laid out. Like NumPy, take this processor's way.
fn long_double(bits: u128) -> f64 {
    let (top, significand) = match cfg!(target_arch = "x86_64") {
        true => ((bits >> 64) as u16, bits as u64),
        false => ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63),
    };
    let exponent = i32::from(top & 0x7fff);
    let size = match exponent {
        0x7fff if significand << 1 != 0 => f64::NAN,
        _ => significand as f64 / 2f64.powi(63) * 2f64.powi(exponent - 16_383),
    };
    if top >> 15 == 0 { size } else { -size }
}
