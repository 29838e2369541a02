//! The page of a report. It has no script, and may load nothing.

use indicatif::HumanCount;
use maud::{Markup, PreEscaped, html};

use super::findings::{DUPLICATE_SHARE, Findings, Item, Notable};
use super::histogram::Bin;
use crate::output::{counted, printable};

/// How every report starts, which tells an earlier one from someone's own file.
pub(super) const START: &str = "<!DOCTYPE html><!-- hrnn report -->";

const LABEL_CHARS: usize = 240;

/// About how many bins have their count written under them.
const TICKS: usize = 8;

pub(super) fn render(name: &str, findings: &Findings<'_>) -> Markup {
    let (Findings { info, k, .. }, name) = (findings, printable(name));
    html! {
        (PreEscaped(START))
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Hubs and outliers of " (name) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { "Hubs and outliers of " bdi { (name) } }
                p .lead {
                    (counted(info.vectors, "vector")) " of dimension " (info.dimension) ", by " (info.metric)
                    " distance. Each " em { "lists" } " its " (k) " nearest others, and a vector's "
                    em { "count" } " is how many list it."
                    @if info.vectors <= *k + 1 { " With so few vectors all list all, and nothing can stand out." }
                }
                (figures(findings)) (histogram(findings)) (hubs(findings)) (outliers(findings)) (duplicates(findings))
                footer {
                    "Made by hrnn " (env!("CARGO_PKG_VERSION")) ". "
                    @if info.exact_radii { "The counts are exact." }
                    @else { "The counts come from the index, which may lack a rare neighbour." }
                    " " code { "hrnn counts" } " gives every vector's count, and "
                    code { "hrnn query --id" } " all who list one."
                }
            }
        }
    }
}

fn figures(findings: &Findings<'_>) -> Markup {
    let share =
        |part: usize| format!("{:.1}%", 100.0 * part as f64 / findings.info.vectors.max(1) as f64);
    html! {
        div .figures {
            div #skewness {
                b { (format!("{:.2}", findings.summary.skewness)) } h3 { "skewness of the counts" }
                p { "Near 0, all are listed about as often. Above 1, a few hubs take far more than their share." }
            }
            div #unlisted {
                b { (share(findings.unlisted)) } h3 { "listed by nobody" }
                p { "No other vector's search returns them: " (counted(findings.unlisted, "vector")) "." }
            }
            div #duplicated {
                b { (share(findings.duplicated)) } h3 { "have a duplicate" }
                p { "They crowd others out of the lists: " (counted(findings.duplicated, "vector")) "." }
            }
        }
    }
}

fn histogram(Findings { bins, summary, .. }: &Findings<'_>) -> Markup {
    let tallest = bins.iter().map(|bin| bin.vectors).max().unwrap_or(0);
    let stride = bins.len().div_ceil(TICKS).max(1);
    let range = |bin: &Bin| {
        if bin.low == bin.high {
            bin.low.to_string()
        } else {
            format!("{} to {}", bin.low, bin.high)
        }
    };
    html! {
        section #counts {
            h2 { "How often vectors are listed" }
            p {
                "Each bar is the number of vectors with that count. The mean count is "
                (format!("{:.1}", summary.mean)) " and the median " (summary.median)
                ": the longer the tail to the right, the stronger the hubs."
            }
            div .scale { (counted(tallest, "vector")) }
            div .histogram role="img" aria-label="A histogram of the counts" {
                @for (index, bin) in bins.iter().enumerate() {
                    div .tail[bin.is_tail] title={ (counted(bin.vectors, "vector")) " with a count of " (range(bin)) } {
                        @if bin.vectors > 0 {
                            i style=(format!("height:{:.1}%", 100.0 * bin.vectors as f64 / tallest as f64)) {}
                        }
                        @if bin.is_tail { span { (bin.low) "+" } }
                        @else if index % stride == 0 && (stride == 1 || index + stride <= bins.len()) { span { (bin.low) } }
                    }
                }
            }
        }
    }
}

fn hubs(Findings { hubs, summary, .. }: &Findings<'_>) -> Markup {
    html! {
        section #hubs {
            h2 { "Top hubs" }
            p {
                "These turn up in the most lists. The robust z-score is how far a count lies above the \
                 median, in typical deviations. Real data has a long tail, so look for a score far above \
                 the next, or for listers that have nothing in common: the marks of boilerplate and of \
                 planted documents."
            }
            (table(["count", "z-score"], hubs, |hub| html! {
                td {
                    (subject(hub))
                    details { summary { "Listed by " (preview(&hub.others)) } (list(&hub.others, hub.count)) }
                }
                td { (HumanCount(hub.count as u64)) }
                td { (format!("{:.1}", summary.robust_z(hub.count))) }
            }))
        }
    }
}

fn outliers(Findings { outliers, typical_radius, k, .. }: &Findings<'_>) -> Markup {
    html! {
        section #outliers {
            h2 { "Strongest outliers" }
            p {
                "These have the largest radius: they must reach farthest to find " (counted(*k, "other"))
                ". One with a count of 0 and a radius well above the typical " (distance(*typical_radius))
                " is like nothing else here: it may be off the subject, or broken."
            }
            (table(["count", "radius"], outliers, |outlier| html! {
                td { (subject(outlier)) div .aside { "Nearest: " (preview(&outlier.others)) } }
                td { (HumanCount(outlier.count as u64)) }
                td {
                    (distance(outlier.radius))
                    div .aside { (distance(outlier.radius / typical_radius)) " ×" }
                }
            }))
        }
    }
}

fn duplicates(Findings { groups, group_count, typical_radius, .. }: &Findings<'_>) -> Markup {
    html! {
        section #duplicates {
            h2 { "Groups of duplicates" }
            p {
                "Each member equals another, or is within " (distance(DUPLICATE_SHARE * typical_radius))
                " of one, a hundredth of the typical radius. A group fills its members' lists, and one \
                 of each is usually enough to keep."
                @if *group_count > groups.len() {
                    " These are the largest " (groups.len()) " of " (counted(*group_count, "group")) "."
                }
            }
            (table(["size", "kind"], groups, |group| html! {
                td { details { summary { (preview(&group.named)) } (list(&group.named, group.size)) } }
                td { (HumanCount(group.size as u64)) }
                td { @if group.is_exact { "equal" } @else { "near" } }
            }))
        }
    }
}

fn table<T>(figures: [&str; 2], rows: &[T], cells: impl Fn(&T) -> Markup) -> Markup {
    html! {
        @if rows.is_empty() { p .none { "There are none." } } @else {
            table {
                thead { tr { th { "id and label" } @for figure in figures { th { (figure) } } } }
                tbody { @for row in rows { tr { (cells(row)) } } }
            }
        }
    }
}

fn subject(notable: &Notable<'_>) -> Markup {
    html! {
        div .subject {
            (item(&notable.item))
            @if notable.copies > 0 { " " span .copies { "and " (counted(notable.copies, "duplicate")) } }
        }
    }
}

/// As many as one line holds.
fn preview(items: &[Item<'_>]) -> Markup {
    html! { @for (index, one) in items.iter().take(8).enumerate() { @if index > 0 { " · " } (item(one)) } }
}

fn list(items: &[Item<'_>], total: usize) -> Markup {
    html! {
        ul {
            @for one in items { li { (item(one)) } }
            @if total > items.len() { li { "and " (HumanCount((total - items.len()) as u64)) " more" } }
        }
    }
}

fn item(Item { id, label }: &Item<'_>) -> Markup {
    let shown = label.map(|label| {
        label.char_indices().nth(LABEL_CHARS).map_or((label, ""), |(end, _)| (&label[..end], "…"))
    });
    html! { span .id { (id) } @if let Some((start, rest)) = shown { " " bdi { (printable(start)) (rest) } } }
}

/// To three or four digits.
fn distance(value: f64) -> String {
    match value {
        0.0 => "0".to_owned(),
        0.001..1000.0 => format!("{value:.*}", (2.0 - value.log10().floor()) as usize),
        1000.0..1e6 => HumanCount(value.round() as u64).to_string(),
        _ => format!("{value:.2e}"),
    }
}
