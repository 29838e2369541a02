//! The types of number that arrays hold.

use super::error::CellError;
use super::number::narrow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Class {
    Float,
    /// bfloat16: the upper half of an `f32`.
    Bfloat,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Element {
    class: Class,
    pub(in crate::input) bytes: usize,
    is_big_endian: bool,
}

/// The little-endian types that have a name on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::input) enum ElementType {
    F32,
    F64,
    F16,
    Bf16,
    I32,
    I8,
    U8,
}

impl From<ElementType> for Element {
    fn from(name: ElementType) -> Element {
        let (class, bytes) = match name {
            ElementType::F32 => (Class::Float, 4),
            ElementType::F64 => (Class::Float, 8),
            ElementType::F16 => (Class::Float, 2),
            ElementType::Bf16 => (Class::Bfloat, 2),
            ElementType::I32 => (Class::Signed, 4),
            ElementType::I8 => (Class::Signed, 1),
            ElementType::U8 => (Class::Unsigned, 1),
        };
        Element { class, bytes, is_big_endian: false }
    }
}

impl Element {
    pub(in crate::input) fn new(
        class: Class,
        bytes: usize,
        is_big_endian: bool,
    ) -> Option<Element> {
        let sizes: &[usize] = match class {
            Class::Float => &[2, 4, 8, 16],
            Class::Bfloat => &[2],
            Class::Signed | Class::Unsigned => &[1, 2, 4, 8],
        };
        sizes.contains(&bytes).then_some(Element { class, bytes, is_big_endian })
    }

    /// The value in `bytes`, if this is a type of whole numbers.
    pub(in crate::input) fn as_whole(self, bytes: &[u8]) -> Option<i128> {
        matches!(self.class, Class::Signed | Class::Unsigned).then(|| self.whole(self.bits(bytes)))
    }

    /// Appends the values in `bytes`.
    pub(in crate::input) fn decode(
        self,
        bytes: &[u8],
        values: &mut Vec<f32>,
    ) -> Result<(), CellError> {
        if !bytes.len().is_multiple_of(self.bytes) {
            return Err(CellError::new(
                format!("{} bytes", bytes.len()),
                "they end inside a value",
            ));
        }
        if self == ElementType::F32.into() {
            values.extend(bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
            return Ok(());
        }
        for (position, bytes) in bytes.chunks_exact(self.bytes).enumerate() {
            values.push(narrow(self.real(bytes)).map_err(|error| error.at(position))?);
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

    /// The value in `bytes`.
    pub(in crate::input) fn real(self, bytes: &[u8]) -> f64 {
        let bits = self.bits(bytes);
        match (self.class, self.bytes) {
            (Class::Float, 2) => half::f16::from_bits(bits as u16).into(),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, 8) => f64::from_bits(bits as u64),
            (Class::Float, _) => long_double(bits),
            (Class::Bfloat, _) => half::bf16::from_bits(bits as u16).into(),
            (Class::Signed, _) => self.whole(bits) as i64 as f64,
            (Class::Unsigned, _) => bits as u64 as f64,
        }
    }
}

/// A file does not say how its long doubles are laid out. Like NumPy, take this system's way. Where it has no
/// such type, as on Apple's processors, take that of x86-64.
fn long_double(bits: u128) -> f64 {
    let (top, significand) =
        match cfg!(any(target_arch = "x86_64", target_vendor = "apple", windows)) {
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
