//! The cells of one column of details, kept until the column's type is known.

use hrnn::{Type, Value};

use crate::input::table::{Cell, CellError, Column, Decimal};

#[derive(Clone)]
pub(in crate::input) enum Entry {
    /// From a file that has types.
    Typed(Value),
    /// From one that has none. It is not empty.
    Raw(Box<str>, Decimal),
    /// Its record lacks the field.
    Absent,
}

pub(in crate::input) struct Entries {
    pub(super) entries: Vec<Entry>,
    /// The type that the first file declares.
    pub(super) declared: Option<Type>,
    /// Whether the current file has floats of 32 bits.
    pub(in crate::input) is_f32: bool,
}

impl Entries {
    pub(in crate::input) fn new(column: &Column) -> Entries {
        Entries { entries: Vec::new(), declared: column.kind, is_f32: column.is_f32 }
    }

    pub(in crate::input) fn truncate(&mut self, rows: usize) {
        self.entries.truncate(rows);
    }

    pub(in crate::input) fn push(&mut self, entry: Entry) {
        self.entries.push(if self.is_f32 { entry.shortened() } else { entry });
    }

    pub(in crate::input) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Those at these `rows`.
    pub(super) fn select(&self, rows: impl Iterator<Item = usize>) -> Entries {
        Entries { entries: rows.map(|row| self.entries[row].clone()).collect(), ..*self }
    }
}

impl Entry {
    pub(in crate::input) fn of(cell: &Cell<'_>) -> Result<Entry, CellError> {
        Ok(Entry::Typed(match cell {
            Cell::Null | Cell::Raw("", _) => Value::Null,
            Cell::Absent => return Ok(Entry::Absent),
            Cell::Raw(text, decimal) => return Ok(Entry::Raw((*text).into(), *decimal)),
            Cell::Flag(flag) => Value::Boolean(*flag),
            Cell::Whole(number) => match i64::try_from(*number) {
                Ok(number) => Value::Integer(number),
                Err(_) => return Ok(Entry::Raw(number.to_string().into(), Decimal::Point)),
            },
            Cell::Real(number) if number.is_nan() => Value::Null,
            Cell::Real(number) => Value::Float(*number),
            Cell::Text(text) => Value::Text(text.clone()),
            Cell::Time(micros) => Value::Timestamp(*micros),
            Cell::Packed(bytes, element) if bytes.len() == element.bytes => {
                let whole = element.as_whole(bytes).map(Cell::Whole);
                let entry = Entry::of(&whole.unwrap_or_else(|| Cell::Real(element.real(bytes))))?;
                return Ok(if element.bytes == 4 { entry.shortened() } else { entry });
            }
            Cell::Numbers(none) if none.is_empty() => Value::Texts(Vec::new()),
            // A null in a list is never what `list_contains` finds.
            Cell::List(items)
                if items.iter().all(|item| matches!(item, Cell::Text(_) | Cell::Null)) =>
            {
                Value::Texts(items.iter().filter_map(Cell::as_text).map(str::to_owned).collect())
            }
            _ => {
                return Err(cell.error(
                    "an attribute is true or false, a number, a text, a time or a list of texts",
                ));
            }
        }))
    }

    /// Takes a float of 32 bits by its shortest digits, so that a stored 19.99 equals that of a filter.
    /// A whole one is exact as it is.
    fn shortened(self) -> Entry {
        match self {
            Entry::Typed(Value::Float(number)) if number.fract() != 0.0 => {
                Entry::Typed(Value::Float((number as f32).to_string().parse().unwrap_or(number)))
            }
            other => other,
        }
    }

    /// What it says as an id or a label. A whole number may have come through a float.
    pub(super) fn key(&self) -> String {
        match self {
            Entry::Typed(Value::Float(number)) if number.fract() == 0.0 && number.abs() < 9e15 => {
                (*number as i64).to_string()
            }
            Entry::Typed(value) => value.to_string(),
            Entry::Raw(text, _) => text.to_string(),
            Entry::Absent => String::new(),
        }
    }
}
