//! Keeps users' text from acting as anything but text.

use std::borrow::Cow;
use std::fmt::Write;

/// Control codes, and the marks that reverse the text after them.
fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, escape: impl Fn(&mut String, char)) -> Cow<'_, str> {
    if !text.chars().any(steers_terminal) {
        return Cow::Borrowed(text);
    }
    let mut out = String::new();
    for c in text.chars() {
        if steers_terminal(c) { escape(&mut out, c) } else { out.push(c) }
    }
    Cow::Owned(out)
}

/// `text` with whatever could steer a terminal written as an escape.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    escaped(text, |out, c| out.extend(c.escape_default()))
}

/// The same for a line of JSON, whose meaning it keeps.
pub(super) fn printable_json(json: &str) -> Cow<'_, str> {
    escaped(json, |out, c| {
        let _ = write!(out, "\\u{:04x}", u32::from(c));
    })
}

/// Whether `text` needs an apostrophe in front to keep a spreadsheet from running it. A text that
/// already has one there gets another, so that [`unguarded`] can restore either.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// `text` as a cell of CSV that a spreadsheet will not run as a formula, and no reader will trim.
pub(super) fn csv_cell(text: &str) -> Cow<'_, str> {
    let guard = if needs_guard(text) { "'" } else { "" };
    // Some spreadsheets split cells at semicolons.
    if text.trim() != text || text.contains([',', ';', '"', '\t', '\r', '\n']) {
        return Cow::Owned(format!("\"{guard}{}\"", text.replace('"', "\"\"")));
    }
    if guard.is_empty() { Cow::Borrowed(text) } else { Cow::Owned(format!("{guard}{text}")) }
}

/// The text that [`csv_cell`] was given, from the cell without its quotes.
pub(crate) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}
