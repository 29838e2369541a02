//! What a cell of an id column stands for: a whole number is an id, and any other text is a label.

use std::num::ParseIntError;
use std::str::FromStr;

use hrnn::Id;

use crate::input::flags::IdType;
use crate::input::table::{Cell, CellError, Decimal, Shape};

/// A spreadsheet shows a number of 12 digits or more as `1.23457E+11`.
const ROUNDED_BYTES: usize = 12;

/// Above this a float no longer holds every whole number.
const MAX_EXACT: f64 = (1u64 << 53) as f64;

/// With this many numeric ids, a single one that is text may be a typing error, so the user is
/// asked.
pub(in crate::input) const LEAST_NUMBER_IDS: usize = 3;

pub(in crate::input) enum Key {
    Id(Id),
    Text(String),
}

/// The id that `text` is, if it is written as ids are printed. `007` is not.
pub(crate) fn as_id(text: &str) -> Option<Id> {
    let is_plain = text == "0" || text.starts_with(|c| matches!(c, '1'..='9'));
    text.parse().ok().filter(|_| is_plain)
}

/// A whole number that a user gave as an id.
#[derive(Clone)]
pub(crate) struct WrittenId {
    pub(crate) id: Id,
    /// Its text, if that is not how ids are printed.
    pub(crate) padded: Option<String>,
}

impl WrittenId {
    pub(crate) fn text(&self) -> String {
        self.padded.clone().unwrap_or_else(|| self.id.to_string())
    }
}

impl From<Id> for WrittenId {
    fn from(id: Id) -> WrittenId {
        WrittenId { id, padded: None }
    }
}

impl FromStr for WrittenId {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<WrittenId, ParseIntError> {
        Ok(WrittenId { id: text.parse()?, padded: as_id(text).is_none().then(|| text.to_owned()) })
    }
}

impl Key {
    /// Without an `id_type`, the cell decides.
    pub(in crate::input) fn of(cell: &Cell<'_>, id_type: Option<IdType>) -> Result<Key, CellError> {
        let whole = |real: f64| {
            (real.fract() == 0.0 && (0.0..MAX_EXACT).contains(&real)).then_some(real as Id)
        };
        let id = match (cell, cell.as_text()) {
            _ if id_type == Some(IdType::Text) => return cell.to_text().map(Key::Text),
            (Cell::Whole(number), _) => Id::try_from(*number).ok(),
            (Cell::Real(number), _) => whole(*number),
            (_, Some(text)) if as_id(text).is_some() => as_id(text),
            (Cell::Raw(text, _), _)
                if text.contains("E+1")
                    && text.len() < ROUNDED_BYTES
                    && Shape::of(cell).is_number() =>
            {
                return Err(cell.error("a spreadsheet has rounded this id, so save it as text"));
            }
            (_, Some(text)) if id_type.is_none() && is_text(cell, text) => {
                return Ok(Key::Text(text.to_owned()));
            }
            (_, Some(text)) => {
                text.trim().parse().ok().or_else(|| whole(Decimal::Point.parse(text).ok()?))
            }
            _ => None,
        };
        id.map(Key::Id).ok_or_else(|| cell.error("an id is a whole number of 0 or more"))
    }
}

/// Whether a cell that is not a valid id is a text key, and not a bad number. In a file without
/// types, a sign or a point marks a number, and an empty cell or `NaN` a missing one.
fn is_text(cell: &Cell<'_>, text: &str) -> bool {
    match Shape::of(cell) {
        _ if matches!(cell, Cell::Text(_)) => true,
        Shape::Empty | Shape::Missing => false,
        Shape::Whole | Shape::Real => !text.contains(['+', '-', '.', ',']),
        _ => true,
    }
}

/// Whether an id column with these first cells holds text. If they leave that open, all of its cells decide.
pub(in crate::input) fn holds_text<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> bool {
    let (mut numbers, mut texts, mut has_code) = (0, 0, false);
    for key in cells.filter_map(|cell| Key::of(cell, None).ok()) {
        match key {
            Key::Id(_) => numbers += 1,
            Key::Text(text) => {
                texts += 1;
                has_code |= !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
            }
        }
    }
    has_code || texts > 1 || texts == 1 && numbers < LEAST_NUMBER_IDS
}
