//! Reads one number as people write it.

use super::cell::Flaw;
use crate::input::quoted;

/// The mark that a file's fractions start with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::input) enum Decimal {
    #[default]
    Point,
    Comma,
}

impl Decimal {
    /// The mark in `text`, if it is a number whose mark cannot be a separator of thousands.
    pub(in crate::input) fn shown_by(text: &str) -> Option<Decimal> {
        let decimal = if text.contains(',') { Decimal::Comma } else { Decimal::Point };
        let is_proof =
            text.contains([',', '.']) && !may_be_thousands(text) && decimal.parse(text).is_ok();
        is_proof.then_some(decimal)
    }

    /// The other mark is taken too, where it can only be a decimal one.
    pub(super) fn parse(self, text: &str) -> Result<f64, Flaw> {
        let text = text.trim();
        let other = if self == Decimal::Point { ',' } else { '.' };
        let number = text.parse::<f64>();
        if (number.is_err() || self == Decimal::Comma)
            && text.contains(other)
            && may_be_thousands(text)
        {
            let why = "its mark may be a decimal one or separate thousands, so save the file with \
                       decimal points and no separators";
            return Err(Flaw::new(quoted(text), why));
        }
        number.or_else(|_| text.replace(',', ".").replace('\u{2212}', "-").parse()).map_err(|_| {
            match text {
                "" => Flaw::new("an empty cell", ""),
                _ if text.contains("...") || text.contains('…') => Flaw::abbreviated(),
                _ => Flaw::new(quoted(text), "that is not a number"),
            }
        })
    }
}

/// Such as `1,234` and `-12.500`.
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
pub(in crate::input) fn narrow(value: f64) -> Result<f32, Flaw> {
    match value as f32 {
        narrow if narrow.is_finite() => Ok(narrow),
        _ if value.is_finite() => {
            Err(Flaw::new(format!("{value:e}"), "a 32-bit float ends at 3.4e38"))
        }
        _ => Err(Flaw::new(
            if value.is_nan() { "NaN" } else { "an infinity" },
            "every value must be finite",
        )),
    }
}
