//! A row's values as bytes, which is how the segment, the log and the delta all keep them.
//!
//! Reading a value skips those before it, and allocates nothing. Bytes that no writer makes read as
//! nulls, and [`Packed::unpack`] refuses them.

use std::cmp::Ordering;

use super::{Attribute, Value};

/// The values of one row, in the order of its set's attributes. Those after its end are null.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packed<'a>(pub(crate) &'a [u8]);

/// A [`Value`] where it lies. Text is not checked to be UTF-8.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ValueRef<'a> {
    Null,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(&'a [u8]),
    Timestamp(i64),
    /// Each text with its size before it.
    Texts(&'a [u8]),
}

impl<'a> Packed<'a> {
    /// The bytes of `values`, less the nulls at their end.
    pub(crate) fn pack(values: &[Value]) -> Vec<u8> {
        let count = values.iter().rposition(|value| *value != Value::Null).map_or(0, |i| i + 1);
        let mut bytes = Vec::new();
        values[..count].iter().for_each(|value| put_value(value, &mut bytes));
        bytes
    }

    #[inline]
    pub(crate) fn get(self, position: usize) -> ValueRef<'a> {
        self.iter().nth(position).unwrap_or(ValueRef::Null)
    }

    #[inline]
    pub(crate) fn iter(mut self) -> impl Iterator<Item = ValueRef<'a>> {
        std::iter::from_fn(move || take_value(&mut self.0))
    }

    /// `None` unless the bytes are values of these `attributes`.
    pub(crate) fn unpack(mut self, attributes: &[Attribute]) -> Option<Vec<Value>> {
        let next = |attribute: &Attribute| match self.0 {
            [] => Some(Value::Null),
            _ => take_value(&mut self.0)?.to_value()?.converted(attribute.kind).ok(),
        };
        attributes.iter().map(next).collect::<Option<_>>().filter(|_| self.0.is_empty())
    }
}

impl<'a> ValueRef<'a> {
    /// A list has no order and is no operand of a filter, so it counts as null.
    #[inline]
    pub(crate) fn of(value: &'a Value) -> ValueRef<'a> {
        match *value {
            Value::Null | Value::Texts(_) => ValueRef::Null,
            Value::Boolean(value) => ValueRef::Boolean(value),
            Value::Integer(number) => ValueRef::Integer(number),
            Value::Float(number) => ValueRef::Float(number),
            Value::Text(ref text) => ValueRef::Text(text.as_bytes()),
            Value::Timestamp(micros) => ValueRef::Timestamp(micros),
        }
    }

    /// `None` if a text is not UTF-8.
    pub(crate) fn to_value(self) -> Option<Value> {
        let text = |bytes| str::from_utf8(bytes).ok().map(str::to_owned);
        Some(match self {
            ValueRef::Null => Value::Null,
            ValueRef::Boolean(value) => Value::Boolean(value),
            ValueRef::Integer(number) => Value::Integer(number),
            ValueRef::Float(number) => Value::Float(number),
            ValueRef::Text(bytes) => Value::Text(text(bytes)?),
            ValueRef::Timestamp(micros) => Value::Timestamp(micros),
            ValueRef::Texts(mut bytes) => {
                let mut texts = Vec::new();
                while !bytes.is_empty() {
                    texts.push(text(take_bytes(&mut bytes)?)?);
                }
                Value::Texts(texts)
            }
        })
    }

    /// The texts of a list, and otherwise the value itself unless it is null.
    #[inline]
    pub(crate) fn elements(self) -> impl Iterator<Item = ValueRef<'a>> {
        let (own, mut list) = match self {
            ValueRef::Null => (None, &[][..]),
            ValueRef::Texts(bytes) => (None, bytes),
            value => (Some(value), &[][..]),
        };
        own.into_iter().chain(std::iter::from_fn(move || take_bytes(&mut list).map(ValueRef::Text)))
    }

    /// `None` if either is null. An integer and a float are compared without rounding.
    #[inline]
    pub(crate) fn compare(self, other: ValueRef<'_>) -> Option<Ordering> {
        use ValueRef::{Boolean, Float, Integer, Text, Timestamp};
        let mixed = |whole: i64, float: f64| {
            let rounded = (whole as f64).partial_cmp(&float)?;
            Some(rounded.then_with(|| i128::from(whole).cmp(&(float as i128))))
        };
        match (self, other) {
            (Boolean(a), Boolean(b)) => Some(a.cmp(&b)),
            (Integer(a), Integer(b)) | (Timestamp(a), Timestamp(b)) => Some(a.cmp(&b)),
            (Float(a), Float(b)) => a.partial_cmp(&b),
            (Integer(a), Float(b)) => mixed(a, b),
            (Float(a), Integer(b)) => mixed(b, a).map(Ordering::reverse),
            (Text(a), Text(b)) => Some(a.cmp(b)),
            _ => None,
        }
    }

    /// Like [`ValueRef::compare`], and a total order of all values, for sorting. Those that do not
    /// compare go by their types.
    #[inline]
    pub(crate) fn order(self, other: ValueRef<'_>) -> Ordering {
        let class = |value: ValueRef<'_>| match value {
            ValueRef::Boolean(_) => 1,
            ValueRef::Float(number) if number.is_nan() => 0,
            ValueRef::Integer(_) | ValueRef::Float(_) => 2,
            ValueRef::Text(_) => 3,
            ValueRef::Timestamp(_) => 4,
            ValueRef::Null | ValueRef::Texts(_) => 0,
        };
        self.compare(other).unwrap_or_else(|| class(self).cmp(&class(other)))
    }
}

pub(crate) fn put_value(value: &Value, bytes: &mut Vec<u8>) {
    let mut put = |tag: u8, payload: &[u8]| bytes.extend([tag].iter().chain(payload));
    match value {
        Value::Null => put(0, &[]),
        Value::Boolean(value) => put(1 + u8::from(*value), &[]),
        Value::Integer(number) => put(3, &number.to_le_bytes()),
        Value::Float(number) => put(4, &number.to_le_bytes()),
        Value::Text(text) => {
            bytes.push(5);
            put_bytes(text.as_bytes(), bytes);
        }
        Value::Timestamp(micros) => put(6, &micros.to_le_bytes()),
        Value::Texts(texts) => {
            let mut each = Vec::new();
            texts.iter().for_each(|text| put_bytes(text.as_bytes(), &mut each));
            bytes.push(7);
            put_bytes(&each, bytes);
        }
    }
}

#[inline(always)]
pub(crate) fn take_value<'a>(bytes: &mut &'a [u8]) -> Option<ValueRef<'a>> {
    let word = |bytes: &mut &[u8]| <[u8; 8]>::try_from(bytes.split_off(..8)?).ok();
    Some(match *bytes.split_off_first()? {
        0 => ValueRef::Null,
        tag @ (1 | 2) => ValueRef::Boolean(tag == 2),
        3 => ValueRef::Integer(i64::from_le_bytes(word(bytes)?)),
        4 => ValueRef::Float(f64::from_le_bytes(word(bytes)?)),
        5 => ValueRef::Text(take_bytes(bytes)?),
        6 => ValueRef::Timestamp(i64::from_le_bytes(word(bytes)?)),
        7 => ValueRef::Texts(take_bytes(bytes)?),
        _ => return None,
    })
}

/// Appends `piece` with its size before it.
pub(crate) fn put_bytes(piece: &[u8], bytes: &mut Vec<u8>) {
    bytes.extend((piece.len() as u32).to_le_bytes());
    bytes.extend(piece);
}

#[inline(always)]
pub(crate) fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let size = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..size as usize)
}
