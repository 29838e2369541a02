//! Splits a vector that was printed into one cell: `[1, 2]`, `[1. 2.]`, `{1,2}`, `1 2`,
//! `array([1., 2.], dtype=float32)`, `[np.float32(1.0), np.float32(2.0)]` and the like.

use super::error::{CellError, quoted};

/// Whether `text` opens as a printed vector does.
pub(super) fn has_bracket(text: &str) -> bool {
    without_call(text).starts_with(['[', '{', '('])
}

/// Without a leading `array(` or `tensor(`.
fn without_call(text: &str) -> &str {
    let is_name = |name: &str| name.chars().all(|c| c.is_ascii_alphabetic() || c == '.');
    text.split_once('(')
        .filter(|(name, rest)| is_name(name) && rest.starts_with('['))
        .map_or(text, |(_, rest)| rest)
}

pub(super) fn items(text: &str) -> Result<Vec<&str>, CellError> {
    let text = text.trim();
    if text.contains("...") || text.contains('…') {
        return Err(CellError::abbreviated());
    }
    let inner = between_brackets(text)?.trim();
    let items: Vec<&str> =
        match [';', '|', ','].into_iter().find(|&separator| inner.contains(separator)) {
            Some(separator) => {
                inner.strip_suffix(separator).unwrap_or(inner).split(separator).collect()
            }
            None => inner.split_whitespace().collect(),
        };
    Ok(items.into_iter().map(bare).collect())
}

fn between_brackets(text: &str) -> Result<&str, CellError> {
    let opened = without_call(text);
    let closed = match opened.chars().next() {
        Some('[') => opened.trim_start_matches('[').split_once(']'),
        Some('{') => opened[1..].rsplit_once('}'),
        Some('(') => opened[1..].rsplit_once(')'),
        _ => return Ok(text),
    };
    let (inner, rest) = closed
        .ok_or_else(|| CellError::new("a vector with no closing bracket", "it is cut off"))?;
    let is_call = opened.len() < text.len();
    if rest.contains('[') || !(is_call || rest.trim_start_matches(']').is_empty()) {
        return Err(CellError::new(quoted(text), "that is not one vector"));
    }
    Ok(inner)
}

/// Without quotes, and without the `np.float32(…)` that NumPy 2 prints around a number.
fn bare(item: &str) -> &str {
    let item = item.trim();
    if item.ends_with(|c: char| c.is_ascii_digit()) {
        return item;
    }
    let item = item.trim_matches(['\'', '"']);
    let call = item.strip_prefix("np.").and_then(|call| call.strip_suffix(')')?.split_once('('));
    call.map_or(item, |(_, number)| number)
}
