//! The tables, lists and numbers that a report's sections are made of.

use indicatif::HumanCount;
use maud::{Markup, html};

use crate::commands::report::findings::{Named, Notable};
use crate::output::{counted, printable};

const LABEL_CHARS: usize = 240;

pub(super) fn table<T>(figures: &[&str], rows: &[T], cells: impl Fn(&T) -> Markup) -> Markup {
    html! {
        @if rows.is_empty() { p .none { "There are none." } } @else {
            table {
                thead { tr { th { "id and label" } @for figure in figures { th { (figure) } } } }
                tbody { @for row in rows { tr { (cells(row)) } } }
            }
        }
    }
}

pub(super) fn subject(notable: &Notable<'_>) -> Markup {
    html! {
        div .subject {
            (name(&notable.subject))
            @if notable.copies > 0 { " " span .copies { "and " (counted(notable.copies, "duplicate")) } }
        }
        @if !notable.attributes.is_empty() {
            div .aside {
                @for (index, (name, value)) in notable.attributes.iter().enumerate() {
                    @if index > 0 { " · " } (text(name)) ": " (text(&value.to_string()))
                }
            }
        }
    }
}

/// The first few of `names`, on one line.
pub(super) fn preview(names: &[Named<'_>]) -> Markup {
    html! { @for (index, one) in names.iter().take(8).enumerate() { @if index > 0 { " · " } (name(one)) } }
}

pub(super) fn list(names: &[Named<'_>], total: usize) -> Markup {
    html! {
        ul {
            @for one in names { li { (name(one)) } }
            @if total > names.len() { li { "and " (HumanCount((total - names.len()) as u64)) " more" } }
        }
    }
}

pub(super) fn name(Named { id, label }: &Named<'_>) -> Markup {
    html! { span .id { (id) } @if let Some(label) = label { " " (text(label)) } }
}

/// The start of a user's text.
fn text(text: &str) -> Markup {
    let (start, rest) =
        text.char_indices().nth(LABEL_CHARS).map_or((text, ""), |(end, _)| (&text[..end], "…"));
    html! { bdi { (printable(start)) (rest) } }
}

/// Formats a distance to three or four significant digits.
pub(super) fn distance(value: f64) -> String {
    match value {
        0.0 => "0".to_owned(),
        ..0.0 => format!("−{}", distance(-value)),
        0.001..1000.0 => format!("{value:.*}", (2.0 - value.log10().floor()) as usize),
        1000.0..1e6 => HumanCount(value.round() as u64).to_string(),
        _ => format!("{value:.2e}"),
    }
}
