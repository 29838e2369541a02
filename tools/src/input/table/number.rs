//! Parses one number, with a decimal point or a decimal comma.

use super::error::{CellError, quoted};

/// The mark that a file's fractions start with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::input) enum Decimal {
    #[default]
    Point,
    Comma,
}

impl Decimal {
    /// Finds the decimal mark that most of `numbers` use. One such as `1,234` may have a thousands
    /// separator, and counts only if `prefers_comma`.
    pub(in crate::input) fn of<'a>(
        numbers: impl Iterator<Item = &'a str>,
        prefers_comma: bool,
    ) -> Decimal {
        let (mut points, mut commas, mut has_comma) = (0, 0, false);
        for number in numbers {
            let (is_comma, is_proof) = (number.contains(','), !may_be_thousands(number));
            points += usize::from(is_proof && number.contains('.'));
            commas += usize::from(is_proof && is_comma);
            has_comma |= is_comma;
        }
        let is_comma = commas > points || points == 0 && has_comma && prefers_comma;
        if is_comma { Decimal::Comma } else { Decimal::Point }
    }

    /// Parses `text`. The other mark is accepted too, unless it could be a thousands separator.
    pub(in crate::input) fn parse(self, text: &str) -> Result<f64, CellError> {
        let text = text.trim();
        let other = if self == Decimal::Point { ',' } else { '.' };
        let number = text.parse::<f64>();
        if (number.is_err() || self == Decimal::Comma)
            && text.contains(other)
            && may_be_thousands(text)
        {
            let why = "its mark may be a decimal one or separate thousands, so save the file with \
                       decimal points and no separators";
            return Err(CellError::new(quoted(text), why));
        }
        number.or_else(|_| text.replace(',', ".").replace('\u{2212}', "-").parse()).map_err(|_| {
            match text {
                "" => CellError::new("an empty cell", ""),
                _ if text.contains("...") || text.contains('…') => CellError::abbreviated(),
                _ => CellError::new(quoted(text), "that is not a number"),
            }
        })
    }
}

/// Whether the mark in `text` could separate thousands, as in `1,234` and `-12.500`.
fn may_be_thousands(text: &str) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches(['-', '+']).split_once([',', '.']).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && low.len() == 3
            && !high.starts_with('0')
            && is_digits(high)
            && is_digits(low)
    })
}

/// Rounds to the precision that is stored.
#[inline]
pub(super) fn narrow(value: f64) -> Result<f32, CellError> {
    match value as f32 {
        narrow if narrow.is_finite() => Ok(narrow),
        _ if value.is_finite() => {
            Err(CellError::new(format!("{value:e}"), "a 32-bit float ends at 3.4e38"))
        }
        _ => Err(CellError::new(
            if value.is_nan() { "NaN" } else { "an infinity" },
            "every value must be finite",
        )),
    }
}
