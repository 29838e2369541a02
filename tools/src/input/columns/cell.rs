//! One cell of a table, and its reading as a vector, a coordinate, an id or a label.

use std::borrow::Cow;

use hrnn::Id;

use super::number::{Decimal, narrow};
use super::printed;
use crate::input::quoted;

/// What people and programs write for a number that is not there.
const MISSING: [&str; 7] = ["nan", "na", "n/a", "#n/a", "null", "none", "<na>"];

/// A spreadsheet shows a number of 12 digits or more as `1.23457E+11`.
const ROUNDED_BYTES: usize = 12;

/// Above this a float no longer holds every whole number.
const MAX_EXACT: f64 = (1u64 << 53) as f64;

#[derive(Clone, Debug, Default)]
pub(in crate::input) enum Cell<'a> {
    #[default]
    Null,
    Whole(i128),
    Real(f64),
    /// Text that the file marks as text.
    Text(Cow<'a, str>),
    /// Text from a file that has no types.
    Raw(&'a str, Decimal),
    List(Vec<Option<f64>>),
    /// This says what it is.
    Other(&'static str),
}

/// What a cell looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Shape {
    Empty,
    /// Such as `NaN` and `null`.
    Missing,
    Number,
    /// A number that an id could not hold as it is written, such as `007`.
    Code,
    /// With this many values, or 0 if it is broken.
    Vector(usize),
    Text,
}

impl Shape {
    pub(in crate::input) fn values(self) -> usize {
        match self {
            Shape::Number | Shape::Code => 1,
            Shape::Vector(length) => length,
            Shape::Empty | Shape::Missing | Shape::Text => 0,
        }
    }

    fn of_raw(text: &str) -> Shape {
        let text = text.trim();
        if MISSING.iter().any(|missing| text.eq_ignore_ascii_case(missing)) {
            return Shape::Missing;
        }
        if Decimal::Point.parse(text).or_else(|_| Decimal::Comma.parse(text)).is_err() {
            return Shape::of_text(text);
        }
        let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
        let is_code =
            is_digits && (text.len() > 1 && text.starts_with('0') || text.parse::<Id>().is_err());
        if is_code { Shape::Code } else { Shape::Number }
    }

    fn of_text(text: &str) -> Shape {
        let (text, is_number) = (text.trim(), |item: &&str| item.parse::<f64>().is_ok());
        let has_bracket = printed::has_bracket(text);
        let is_numeric = || {
            2 * text.bytes().filter(u8::is_ascii_digit).count()
                > text.bytes().filter(u8::is_ascii_alphabetic).count()
        };
        match printed::items(text) {
            _ if text.is_empty() => Shape::Empty,
            Ok(items) if has_bracket && items.first().is_none_or(is_number) => {
                Shape::Vector(items.len())
            }
            Ok(items) if items.len() > 1 && items.iter().all(is_number) => {
                Shape::Vector(items.len())
            }
            Err(_) if has_bracket && is_numeric() => Shape::Vector(0),
            _ => Shape::Text,
        }
    }
}

/// What is wrong with a cell: a row "has `found` in column …: `why`".
#[derive(Debug)]
pub(in crate::input) struct Flaw {
    pub(in crate::input) found: String,
    pub(in crate::input) why: &'static str,
}

impl Flaw {
    pub(super) fn new(found: impl Into<String>, why: &'static str) -> Flaw {
        Flaw { found: found.into(), why }
    }

    pub(super) fn abbreviated() -> Flaw {
        let why = "most of its values were left out when it was printed, so save it again, as a \
                   list, as npy or as Parquet";
        Flaw::new("a vector shortened with \"...\"", why)
    }
}

impl Cell<'_> {
    pub(in crate::input) fn shape(&self) -> Shape {
        match self {
            Cell::Null => Shape::Empty,
            Cell::Whole(_) | Cell::Real(_) => Shape::Number,
            Cell::Text(text) => Shape::of_text(text),
            Cell::Raw(text, _) => Shape::of_raw(text),
            Cell::List(values) => Shape::Vector(values.len()),
            Cell::Other(_) => Shape::Text,
        }
    }

    fn flaw(&self, why: &'static str) -> Flaw {
        match self {
            Cell::Null => Flaw::new("a null", ""),
            Cell::Raw("", _) => Flaw::new("an empty cell", ""),
            Cell::Whole(number) => Flaw::new(number.to_string(), why),
            Cell::Real(number) => Flaw::new(number.to_string(), why),
            Cell::Text(text) => Flaw::new(quoted(text), why),
            Cell::Raw(text, _) => Flaw::new(quoted(text), why),
            Cell::List(_) => Flaw::new("a list", why),
            Cell::Other(what) => Flaw::new(*what, why),
        }
    }

    pub(super) fn coordinate(&self) -> Result<f32, Flaw> {
        narrow(match self {
            Cell::Raw(text, decimal) => decimal.parse(text)?,
            Cell::Text(text) => Decimal::Point.parse(text)?,
            Cell::Whole(number) => *number as f64,
            Cell::Real(number) => *number,
            _ => return Err(self.flaw("that is not a number")),
        })
    }

    pub(super) fn vector(&self, values: &mut Vec<f32>) -> Result<(), Flaw> {
        let mut push = |cell: Cell<'_>| {
            let place = |Flaw { found, why }| {
                Flaw::new(format!("{found} at position {}", values.len()), why)
            };
            let value = cell.coordinate().map_err(place)?;
            values.push(value);
            Ok(())
        };
        let (text, decimal) = match self {
            Cell::List(list) if list.is_empty() => return Err(Flaw::new("an empty vector", "")),
            Cell::List(list) => {
                return list
                    .iter()
                    .try_for_each(|value| push(value.map_or(Cell::Null, Cell::Real)));
            }
            Cell::Raw(text, decimal) if !text.is_empty() => (*text, *decimal),
            Cell::Text(text) => (&**text, Decimal::Point),
            _ => return Err(self.flaw("that is not a vector")),
        };
        let items = printed::items(text)?;
        if items.is_empty() {
            return Err(Flaw::new("an empty vector", ""));
        }
        // Inside a vector, a point is always a decimal one.
        let mark = |item: &str| if item.contains(',') { decimal } else { Decimal::Point };
        items.into_iter().try_for_each(|item| push(Cell::Raw(item, mark(item))))
    }

    pub(super) fn id(&self) -> Result<Id, Flaw> {
        let whole = |real: f64| {
            (real.fract() == 0.0 && (0.0..MAX_EXACT).contains(&real)).then_some(real as Id)
        };
        let id = match self {
            Cell::Whole(number) => Id::try_from(*number).ok(),
            Cell::Real(number) => whole(*number),
            Cell::Raw(text, _) if text.contains("E+1") && text.len() < ROUNDED_BYTES => {
                return Err(self.flaw("a spreadsheet has rounded this id, so save it as text"));
            }
            Cell::Raw(text, decimal) => {
                text.trim().parse().ok().or_else(|| whole(decimal.parse(text).ok()?))
            }
            _ => None,
        };
        let why = "an id is a whole number of 0 or more, and --label-column takes any other";
        id.ok_or_else(|| self.flaw(why))
    }

    pub(super) fn label(self) -> Result<String, Flaw> {
        Ok(match self {
            Cell::Null => String::new(),
            Cell::Whole(number) => number.to_string(),
            Cell::Real(number) => number.to_string(),
            Cell::Text(text) => text.into_owned(),
            Cell::Raw(text, _) => text.to_owned(),
            Cell::List(_) | Cell::Other(_) => return Err(self.flaw("a label is text")),
        })
    }
}
