//! Gives a column of details its type, and its cells their values.
//!
//! A column of a file without types gets the first type that all of its cells fit, in the order
//! boolean, integer, float, timestamp and list. Otherwise it is text.

use hrnn::{Type, Value};

use super::dates::Spelling;
use super::{Entries, Entry};
use crate::input::table::{Decimal, is_missing, quoted};

/// A cell that does not fit its column.
pub(super) struct Fault {
    pub(super) row: usize,
    pub(super) found: String,
    pub(super) why: String,
}

pub(super) fn infer(column: &Entries) -> Type {
    let is_present = |entry: &&Entry| match entry {
        Entry::Typed(value) => *value != Value::Null,
        Entry::Raw(text, _) => !is_missing(text),
        Entry::Absent => false,
    };
    let present = column.entries.iter().filter(is_present);
    let is_like = |entry: &Entry, kind: Type| match (entry, kind) {
        // JSON has no type for times.
        (Entry::Typed(Value::Text(text)), Type::Timestamp) => Spelling::any_fits(text),
        (Entry::Typed(Value::Integer(_)), Type::Float) => true,
        (Entry::Typed(value), _) => value.kind() == Some(kind),
        (Entry::Raw(text, _), Type::Boolean) => {
            ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
        }
        (Entry::Raw(text, _), Type::Integer) => !is_code(text) && text.parse::<i64>().is_ok(),
        (Entry::Raw(text, decimal), Type::Float) => !is_code(text) && is_number(text, *decimal),
        (Entry::Raw(text, _), Type::Timestamp) => Spelling::any_fits(text),
        (Entry::Raw(text, _), _) => list(text).is_some(),
        (Entry::Absent, _) => true,
    };
    let kinds = [Type::Boolean, Type::Integer, Type::Float, Type::Timestamp, Type::Texts];
    let fits = |kind: &Type| {
        present.clone().next().is_some() && present.clone().all(|entry| is_like(entry, *kind))
    };
    column.declared.or_else(|| kinds.into_iter().find(fits)).unwrap_or(Type::Text)
}

/// Whether `text` is digits that would not survive as a number, such as `007`, a long id or a
/// telephone's `+4915112345678`.
fn is_code(text: &str) -> bool {
    let is_marked =
        text.len() > 1 && text.starts_with('0') || text.len() > 8 && text.starts_with('+');
    text.trim_start_matches('+').bytes().all(|byte| byte.is_ascii_digit())
        && (is_marked || text.parse::<i64>().is_err())
}

fn is_number(text: &str, decimal: Decimal) -> bool {
    decimal.parse(text).is_ok() || is_grouped(text, decimal)
}

/// Whether `text` would be a number but for marks between its thousands. It is refused, since kept as
/// text it would compare wrongly.
fn is_grouped(text: &str, decimal: Decimal) -> bool {
    let (mark, point) = if decimal == Decimal::Point { (',', '.') } else { ('.', ',') };
    let marks = [mark, '\u{a0}', '\u{202f}'];
    let whole = text.split(point).next().unwrap_or(text);
    whole.split(marks).skip(1).all(|group| group.len() == 3)
        && decimal.parse(text).is_err()
        && decimal.parse(&text.replace(marks, "")).is_ok()
}

pub(super) fn convert(column: Entries, kind: Type) -> Result<Vec<Value>, Fault> {
    let texts = column.entries.iter().enumerate().filter_map(|(row, entry)| match entry {
        Entry::Typed(Value::Text(text)) => Some((row, text.as_str())),
        Entry::Raw(text, _) if !is_missing(text) => Some((row, &**text)),
        _ => None,
    });
    let spelling = if kind == Type::Timestamp { Spelling::of(texts)? } else { Spelling::Iso };
    let convert = |(row, entry): (usize, Entry)| {
        let fault = |found: String, why: &str| Fault { row, found, why: why.to_owned() };
        let wrong =
            |text: &str| fault(quoted(text), &format!("that is not of the column's type, {kind}"));
        let (text, decimal) = match (entry, kind) {
            (Entry::Absent, _) => return Ok(Value::Null),
            (Entry::Raw(text, _), Type::Text) => return Ok(Value::Text(text.into())),
            (Entry::Raw(text, _), _) if is_missing(&text) => return Ok(Value::Null),
            (Entry::Raw(text, decimal), _) => (String::from(text), decimal),
            (Entry::Typed(Value::Text(text)), Type::Timestamp | Type::Texts) => {
                (text, Decimal::Point)
            }
            (Entry::Typed(Value::Text(text)), Type::Float) if ["inf", "-inf"].contains(&&*text) => {
                (text, Decimal::Point)
            }
            (Entry::Typed(value), _) => {
                return value.converted(kind).map_err(|value| wrong(&value.to_string()));
            }
        };
        let value = match kind {
            Type::Boolean => truth(&text).map(Value::Boolean),
            Type::Integer | Type::Float => match text.parse() {
                Ok(whole) => Some(Value::Integer(whole)),
                Err(_) if is_grouped(&text, decimal) => {
                    return Err(fault(
                        quoted(&text),
                        "save numbers without a mark between thousands, or keep them as text with NAME:text",
                    ));
                }
                Err(_) => Some(Value::Float(
                    decimal.parse(&text).map_err(|error| fault(quoted(&text), error.why()))?,
                )),
            },
            Type::Timestamp => spelling.read(&text),
            _ => list(&text).map(Value::Texts),
        };
        value.and_then(|value| value.converted(kind).ok()).ok_or_else(|| wrong(&text))
    };
    column.entries.into_iter().enumerate().map(convert).collect()
}

fn truth(text: &str) -> Option<bool> {
    match &*text.to_lowercase() {
        "true" | "t" | "yes" | "1" => Some(true),
        "false" | "f" | "no" | "0" => Some(false),
        _ => None,
    }
}

/// A list of texts as JSON has it, or as Python, NumPy, DuckDB or PostgreSQL print it. Outside JSON,
/// a backslash may mean several things, and so makes it no list.
fn list(text: &str) -> Option<Vec<String>> {
    if let Ok(texts) = serde_json::from_str::<Vec<Option<String>>>(text) {
        return Some(texts.into_iter().flatten().collect());
    }
    let inner = [('[', ']'), ('{', '}')]
        .into_iter()
        .find_map(|(open, close)| text.strip_prefix(open)?.strip_suffix(close));
    let (mut rest, mut texts) = (inner.filter(|inner| !inner.contains('\\'))?.trim(), Vec::new());
    while !rest.is_empty() {
        let (item, after) = match rest.chars().next().filter(|first| ['\'', '"'].contains(first)) {
            Some(quote) => rest[1..]
                .split_once(quote)
                .filter(|(_, after)| after.is_empty() || after.starts_with([',', ' ', '\n']))?,
            None => {
                rest.split_once(',').map_or((rest, ""), |(item, after)| (item.trim_end(), after))
            }
        };
        let is_null = !rest.starts_with(['\'', '"']) && ["NULL", "None"].contains(&item);
        texts.extend((!is_null).then(|| item.to_owned()));
        rest = after.trim_start().trim_start_matches(',').trim_start();
    }
    Some(texts)
}
