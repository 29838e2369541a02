//! The values of attributes, their types, and the few conversions between those.

use std::fmt;

use jiff::SignedDuration;
use jiff::civil::DateTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

/// Times are kept as jiff's civil ones in UTC, since its timestamps end before 9999-12-31, which tables
/// use for "never".
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

fn in_utc(micros: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_micros(micros)).ok()
}

/// The type of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// True or false.
    Boolean,
    /// A signed whole number of 64 bits.
    Integer,
    /// An `f64`.
    Float,
    /// Text, which is ordered by its bytes in UTF-8.
    Text,
    /// A moment, to the microsecond.
    Timestamp,
    /// A list of texts, such as tags.
    Texts,
}

/// A value of an attribute, or one that is bound to a [`Filter`](crate::Filter). Booleans, numbers,
/// strings, vectors of strings and options of those all convert into one.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// No value. An attribute of any type may be null.
    #[default]
    Null,
    /// A [`Type::Boolean`].
    Boolean(bool),
    /// A [`Type::Integer`]. It serves as a float too.
    Integer(i64),
    /// A [`Type::Float`]. NaN stands for null, and a whole one serves as an integer too.
    Float(f64),
    /// A [`Type::Text`]. One in the form of [`Value::timestamp`] serves as a timestamp too.
    Text(String),
    /// A [`Type::Timestamp`], in microseconds since 1970 began in UTC.
    Timestamp(i64),
    /// A [`Type::Texts`].
    Texts(Vec<String>),
}

impl Type {
    /// Each is stored as its position here.
    pub(super) const ALL: [Type; 6] =
        [Type::Boolean, Type::Integer, Type::Float, Type::Text, Type::Timestamp, Type::Texts];

    /// Whether values of the two types have an order between them.
    pub(crate) fn compares_with(self, other: Type) -> bool {
        let is_number = |kind| matches!(kind, Type::Integer | Type::Float);
        (self == other && self != Type::Texts) || (is_number(self) && is_number(other))
    }
}

impl Value {
    /// Reads a moment in ISO 8601, such as `2024-05-01`, `2024-05-01 09:30` or
    /// `2024-05-01T09:30:00+02:00`. One without an offset is in UTC.
    pub fn timestamp(text: &str) -> Option<Value> {
        let pieces = Pieces::parse(text).ok()?;
        let offset = pieces.to_numeric_offset();
        // A zone's name without an offset would take a database of zones.
        let offset = offset.or(pieces.time_zone_annotation().is_none().then_some(Offset::UTC))?;
        let local = DateTime::from_parts(pieces.date(), pieces.time().unwrap_or_default());
        let since =
            local.duration_since(EPOCH) - SignedDuration::from_secs(offset.seconds().into());
        let micros = since.as_nanos().div_euclid(1000) as i64;
        in_utc(micros).map(|_| Value::Timestamp(micros))
    }

    /// `None` for null.
    pub fn kind(&self) -> Option<Type> {
        match self {
            Value::Null => None,
            Value::Boolean(_) => Some(Type::Boolean),
            Value::Integer(_) => Some(Type::Integer),
            Value::Float(number) => (!number.is_nan()).then_some(Type::Float),
            Value::Text(_) => Some(Type::Text),
            Value::Timestamp(_) => Some(Type::Timestamp),
            Value::Texts(_) => Some(Type::Texts),
        }
    }

    /// The same value as one of this type, or itself as the error if there is no such one.
    pub fn converted(self, kind: Type) -> Result<Value, Value> {
        /// Beyond this, a float no longer tells whole numbers apart.
        const MOST_WHOLE: f64 = (1u64 << 53) as f64;
        match (self, kind) {
            (Value::Timestamp(micros), _) if in_utc(micros).is_none() => {
                Err(Value::Timestamp(micros))
            }
            (value, _) if value.kind() == Some(kind) => Ok(value),
            (value, _) if value.kind().is_none() => Ok(Value::Null),
            (Value::Integer(number), Type::Float) => Ok(Value::Float(number as f64)),
            (Value::Float(number), Type::Integer)
                if number.fract() == 0.0 && number.abs() < MOST_WHOLE =>
            {
                Ok(Value::Integer(number as i64))
            }
            (Value::Text(text), Type::Timestamp) => {
                Value::timestamp(&text).ok_or(Value::Text(text))
            }
            (value, _) => Err(value),
        }
    }

    /// Its type and the start of it, for a message.
    pub(crate) fn described(&self) -> String {
        let shown = match self {
            Value::Text(text) => crate::error::excerpt(text),
            Value::Texts(texts) => crate::error::some_of(texts),
            other => other.to_string(),
        };
        self.kind().map_or("null".to_owned(), |kind| format!("the {kind} {shown}"))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Type::Boolean => "boolean",
            Type::Integer => "integer",
            Type::Float => "float",
            Type::Text => "text",
            Type::Timestamp => "timestamp",
            Type::Texts => "list of texts",
        })
    }
}

/// As a cell of a table would have it: null is empty, and a timestamp is in ISO 8601.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => Ok(()),
            Value::Boolean(value) => write!(f, "{value}"),
            Value::Integer(number) => write!(f, "{number}"),
            Value::Float(number) => write!(f, "{number:?}"),
            Value::Text(text) => f.write_str(text),
            Value::Timestamp(micros) => match in_utc(*micros) {
                Some(moment) => write!(f, "{moment}Z"),
                None => write!(f, "{micros} µs, which is beyond the year 9999"),
            },
            Value::Texts(texts) => write!(f, "{texts:?}"),
        }
    }
}

macro_rules! conversions {
    ($($from:ty => $variant:ident,)*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions! {
    bool => Boolean,
    i32 => Integer,
    u32 => Integer,
    i64 => Integer,
    f64 => Float,
    &str => Text,
    String => Text,
}

impl<S: Into<String>> From<Vec<S>> for Value {
    fn from(texts: Vec<S>) -> Value {
        Value::Texts(texts.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::Null, Into::into)
    }
}
