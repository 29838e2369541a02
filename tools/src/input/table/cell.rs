//! One cell of a table, and its reading as a number, a list of numbers or text.

use std::borrow::Cow;

use super::element::Element;
use super::error::{CellError, quoted};
use super::number::{Decimal, narrow};
use super::printed;

#[derive(Clone, Debug, Default)]
pub(in crate::input) enum Cell<'a> {
    #[default]
    Null,
    /// A field that this record of JSON lacks. It reads as null.
    Absent,
    Flag(bool),
    /// Microseconds since 1970 began in UTC.
    Time(i64),
    Whole(i128),
    Real(f64),
    /// Text that the file marks as text.
    Text(String),
    /// Text from a file that has no types.
    Raw(&'a str, Decimal),
    Bytes(Vec<u8>),
    /// A row of a matrix.
    Packed(&'a [u8], Element),
    /// A list of nothing but numbers.
    Numbers(Vec<f64>),
    /// Any other list.
    List(Vec<Cell<'a>>),
    /// One field of a list of records: its value in each.
    Each(Vec<Cell<'a>>),
    /// Something that cannot be read, with a description for the error.
    Other(&'static str),
}

impl<'a> Cell<'a> {
    /// A list, in the form that fits its items.
    pub(in crate::input) fn list(items: Vec<Cell<'a>>) -> Cell<'a> {
        let numbers = items.iter().map(Cell::exact).collect::<Option<_>>();
        numbers.map_or(Cell::List(items), Cell::Numbers)
    }

    /// Its number, if an `f64` holds that exactly.
    pub(in crate::input) fn exact(&self) -> Option<f64> {
        match *self {
            Cell::Real(number) => Some(number),
            Cell::Whole(number) if number.unsigned_abs() <= 1 << 53 => Some(number as i64 as f64),
            _ => None,
        }
    }

    /// The items of a list.
    pub(in crate::input) fn items(&self) -> Option<Cow<'_, [Cell<'a>]>> {
        let number = |&real: &f64| match real as i64 {
            whole if whole as f64 == real => Cell::Whole(whole.into()),
            _ => Cell::Real(real),
        };
        match self {
            Cell::Numbers(numbers) => Some(numbers.iter().map(number).collect()),
            Cell::List(items) | Cell::Each(items) => Some(Cow::Borrowed(items)),
            _ => None,
        }
    }

    pub(in crate::input) fn as_text(&self) -> Option<&str> {
        match self {
            Cell::Text(text) => Some(text),
            Cell::Raw(text, _) => Some(text),
            _ => None,
        }
    }

    /// The vectors in a cell: the inner lists of a list of lists, or one field of each record in a
    /// list. Any other cell is one vector, and so is a matrix of one column.
    pub(in crate::input) fn parts(&self) -> &[Cell<'a>] {
        let is_list = |item: &Cell<'_>| matches!(item, Cell::Numbers(_) | Cell::List(_));
        let is_single = |item: &Cell<'_>| matches!(item, Cell::Numbers(one) if one.len() == 1);
        match self {
            Cell::List(items) if items.len() > 1 && items.iter().all(is_single) => {
                std::slice::from_ref(self)
            }
            Cell::List(items) | Cell::Each(items) if items.len() == 1 && is_list(&items[0]) => {
                items[0].parts()
            }
            Cell::List(items) if items.iter().any(is_list) => items,
            Cell::Each(items) if !items.is_empty() => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub(in crate::input) fn error(&self, why: &'static str) -> CellError {
        match self {
            Cell::Null | Cell::Absent => CellError::new("a null", ""),
            Cell::Raw("", _) => CellError::new("an empty cell", ""),
            Cell::Whole(number) => CellError::new(number.to_string(), why),
            Cell::Real(number) => CellError::new(number.to_string(), why),
            Cell::Text(text) => CellError::new(quoted(text), why),
            Cell::Raw(text, _) => CellError::new(quoted(text), why),
            Cell::Flag(_) => CellError::new("true or false", why),
            Cell::Time(_) => CellError::new("a time", why),
            Cell::Bytes(_) => CellError::new("bytes", why),
            Cell::Other(what) => CellError::new(*what, why),
            _ => CellError::new("a list", why),
        }
    }

    #[inline]
    pub(in crate::input) fn number(&self) -> Result<f32, CellError> {
        narrow(match self {
            Cell::Raw(text, decimal) => decimal.parse(text)?,
            Cell::Text(text) => Decimal::Point.parse(text)?,
            Cell::Whole(number) => *number as f64,
            Cell::Real(number) => *number,
            _ => return Err(self.error("that is not a number")),
        })
    }

    /// Fills the empty `values` with the numbers of a list, or of a printed one.
    pub(in crate::input) fn numbers(&self, values: &mut Vec<f32>) -> Result<(), CellError> {
        let decimal = match self {
            Cell::Packed(bytes, element) => return element.decode(bytes, values),
            Cell::Numbers(numbers) => return gather(numbers.iter().copied().map(narrow), values),
            Cell::List(items) => {
                let number = |item: &Cell<'_>| match item {
                    Cell::Numbers(one) if one.len() == 1 => narrow(one[0]),
                    item => item.number(),
                };
                return gather(items.iter().map(number), values);
            }
            Cell::Raw(_, decimal) => *decimal,
            _ => Decimal::Point,
        };
        let text = self.as_text().filter(|text| !text.is_empty());
        let items = printed::items(text.ok_or_else(|| self.error("that is not a vector"))?)?;
        // Inside a list, a point is always a decimal one.
        let mark = |item: &str| if item.contains(',') { decimal } else { Decimal::Point };
        let number = |item: &str| narrow(item.parse().or_else(|_| mark(item).parse(item))?);
        gather(items.into_iter().map(number), values)
    }

    /// A number is written out, and a null is empty.
    pub(in crate::input) fn to_text(&self) -> Result<String, CellError> {
        Ok(match self {
            Cell::Null | Cell::Absent => String::new(),
            Cell::Whole(number) => number.to_string(),
            Cell::Real(number) => number.to_string(),
            _ => self.as_text().ok_or_else(|| self.error("that is not text"))?.to_owned(),
        })
    }
}

fn gather(
    numbers: impl Iterator<Item = Result<f32, CellError>>,
    values: &mut Vec<f32>,
) -> Result<(), CellError> {
    for (position, number) in numbers.enumerate() {
        values.push(number.map_err(|error| error.at(position))?);
    }
    if values.is_empty() { Err(CellError::new("an empty vector", "")) } else { Ok(()) }
}
