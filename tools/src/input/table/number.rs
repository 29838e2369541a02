//! Reads one number as people write it.

use super::reading::{Flaw, quoted};

/// The mark that a file's fractions start with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::input) enum Decimal {
    #[default]
    Point,
    Comma,
}

impl Decimal {
    /// The mark of these `numbers`. Those such as `1,234` prove nothing, unless `prefers_comma`.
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

    /// The other mark is taken too, where it can only be a decimal one.
    pub(in crate::input) fn parse(self, text: &str) -> Result<f64, Flaw> {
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
#[inline]
pub(super) fn narrow(value: f64) -> Result<f32, Flaw> {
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
