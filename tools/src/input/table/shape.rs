//! Classifies a cell as a number, a list, text and so on, whether or not its file has types.

use super::cell::Cell;
use super::number::Decimal;
use super::printed;

/// What people and programs write for a number that is not there.
const MISSING: [&str; 7] = ["nan", "na", "n/a", "#n/a", "null", "none", "<na>"];

pub(in crate::input) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| text.eq_ignore_ascii_case(missing))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Shape {
    Empty,
    /// Such as `NaN` and `null`.
    Missing,
    Whole,
    /// A number of a floating type, or one that is written with a point or an exponent.
    Real,
    /// A list of this many numbers, or 0 if it is broken.
    Numbers(usize),
    Text,
    Other,
}

impl Shape {
    pub(in crate::input) fn of(cell: &Cell<'_>) -> Shape {
        let is_number = |item: &Cell<'_>| match item {
            Cell::Numbers(one) => one.len() == 1,
            item => matches!(item, Cell::Whole(_) | Cell::Real(_)) || item.number().is_ok(),
        };
        match cell {
            Cell::Null | Cell::Absent => Shape::Empty,
            Cell::Whole(_) => Shape::Whole,
            Cell::Real(_) => Shape::Real,
            Cell::Text(text) => Shape::of_text(text),
            Cell::Raw(text, _) => Shape::of_raw(text),
            Cell::Packed(bytes, element) => Shape::Numbers(bytes.len() / element.bytes),
            Cell::Numbers(numbers) => Shape::Numbers(numbers.len()),
            Cell::List(items) if items.iter().all(|i| matches!(i, Cell::Null) || is_number(i)) => {
                Shape::Numbers(items.len())
            }
            _ => Shape::Other,
        }
    }

    pub(in crate::input) fn of_raw(text: &str) -> Shape {
        let text = text.trim();
        let digits = text.trim_start_matches(['-', '+', '\u{2212}']);
        // Accounts write a negative number in brackets. Its row is refused, and it is no vector of one value.
        let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        if in_brackets.is_some_and(|inside| inside.parse::<f64>().is_ok()) || is_missing(text) {
            Shape::Missing
        } else if Decimal::Point.parse(text).or_else(|_| Decimal::Comma.parse(text)).is_err() {
            Shape::of_text(text)
        } else if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            Shape::Whole
        } else {
            Shape::Real
        }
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
                Shape::Numbers(items.len())
            }
            Ok(items) if items.len() > 1 && items.iter().all(is_number) => {
                Shape::Numbers(items.len())
            }
            Err(_) if has_bracket && is_numeric() => Shape::Numbers(0),
            _ => Shape::Text,
        }
    }

    pub(in crate::input) fn is_number(self) -> bool {
        matches!(self, Shape::Whole | Shape::Real)
    }

    /// How many numbers it holds.
    pub(in crate::input) fn count(self) -> usize {
        if let Shape::Numbers(length) = self { length } else { usize::from(self.is_number()) }
    }
}
