//! The page of a report. It has no script, and may load nothing.

mod parts;

use hrnn::{Info, Metric};
use indicatif::HumanCount;
use maud::{Markup, PreEscaped, html};
use parts::{distance, list, name, preview, subject, table};

use super::findings::{Findings, Outlier};
use super::histogram::Bin;
use crate::commands::set::contents;
use crate::output::{counted, printable};

/// How every report starts, which tells an earlier one from someone's own file.
pub(super) const START: &str = "<!DOCTYPE html><!-- hrnn report -->";

/// About how many bins have their count written under them.
const TICKS: usize = 8;

pub(super) fn render(name: &str, findings: &Findings<'_>) -> Markup {
    let (Findings { info, k, .. }, name) = (findings, printable(name));
    let heading =
        if info.audience.is_some() { "Reach of the items of " } else { "Hubs and outliers of " };
    html! {
        (PreEscaped(START))
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (heading) (name) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (heading) bdi { (name) } }
                p .lead {
                    (contents(info.vectors, info.audience)) " of dimension " (info.dimension) ", by " (info.metric) " distance. "
                    @if info.audience.is_some() {
                        "Each member " em { "lists" } " its " (k) " nearest items, and an item's " em { "count" }
                        " is how many members it reaches that way."
                        @if info.vectors <= *k { " With so few items all reach all, and nothing can stand out." }
                    } @else {
                        "Each " em { "lists" } " its " (k) " nearest others, and a vector's " em { "count" }
                        " is how many list it."
                        @if info.vectors <= *k + 1 { " With so few vectors all list all, and nothing can stand out." }
                    }
                }
                (figures(findings)) (histogram(findings)) (hubs(findings))
                @if info.audience.is_some() { (unreached(findings)) }
                (outliers(findings)) (duplicates(findings))
                footer {
                    "Made by hrnn " (env!("CARGO_PKG_VERSION")) ". "
                    @if info.exact_radii { "The counts are exact." }
                    @else { "The counts come from the index, which may lack a rare neighbour." }
                    " " code { "hrnn counts" } " gives every " (noun(info)) "'s count, and "
                    code { "hrnn query --id" } " all who list one."
                }
            }
        }
    }
}

fn figures(findings: &Findings<'_>) -> Markup {
    let noun = noun(&findings.info);
    let share =
        |part: usize| format!("{:.1}%", 100.0 * part as f64 / findings.info.vectors.max(1) as f64);
    let duplicated = findings.duplicates.iter().map(Vec::len).sum();
    html! {
        div .figures {
            div #skewness {
                b { (format!("{:.2}", findings.summary.skewness)) } h3 { "skewness of the counts" }
                p { "Near 0, all are listed about as often. Above 1, a few hubs take far more than their share." }
            }
            div #unlisted {
                b { (share(findings.unlisted)) } h3 { "listed by nobody" }
                p { "No " (if findings.info.audience.is_some() { "member" } else { "other vector" }) "'s search returns them: " (counted(findings.unlisted, noun)) "." }
            }
            div #duplicated {
                b { (share(duplicated)) } h3 { "have a duplicate" }
                p { "They crowd others out of the lists: " (counted(duplicated, noun)) "." }
            }
        }
    }
}

fn histogram(Findings { info, bins, summary, .. }: &Findings<'_>) -> Markup {
    let noun = noun(info);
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
            h2 { "How often " (noun) "s are listed" }
            p {
                "Each bar is the number of " (noun) "s with that count. The mean count is "
                (format!("{:.1}", summary.mean)) " and the median " (summary.median)
                ": the longer the tail to the right, the stronger the hubs."
            }
            div .scale { (counted(tallest, noun)) }
            div .histogram role="img" aria-label="A histogram of the counts" {
                @for (index, bin) in bins.iter().enumerate() {
                    div .tail[bin.is_tail] title={ (counted(bin.vectors, noun)) " with a count of " (range(bin)) } {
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

fn hubs(Findings { hubs, summary, info, .. }: &Findings<'_>) -> Markup {
    html! {
        section #hubs {
            h2 { @if info.audience.is_some() { "Items that reach the most members" } @else { "Top hubs" } }
            p {
                "These turn up in the most lists. The robust z-score is how far a count lies above the \
                 median, in typical deviations. Real data has a long tail, so look for a score far above \
                 the next, or for listers that have nothing in common: the marks of boilerplate and of \
                 planted documents."
            }
            (table(&["count", "z-score"], hubs, |hub| html! {
                @let count = hub.count.unwrap_or_default();
                td {
                    (subject(hub))
                    details { summary { "Listed by " (preview(&hub.others)) } (list(&hub.others, count)) }
                }
                td { (HumanCount(count as u64)) }
                td { (format!("{:.1}", summary.robust_z(count))) }
            }))
        }
    }
}

fn unreached(Findings { unlisted, unlisted_examples, k, .. }: &Findings<'_>) -> Markup {
    html! {
        section #unreached {
            h2 { "Items that reach nobody" }
            p {
                "No member has these among its " (k) " nearest. Either nobody looks for such items, or \
                 others always come first."
                @if *unlisted > unlisted_examples.len() {
                    " These are " (unlisted_examples.len()) " of " (counted(*unlisted, "item")) ", spread over their ids."
                }
            }
            (table(&[], unlisted_examples, |item| html! { td { (name(item)) } }))
        }
    }
}

fn outliers(Findings { info, outliers, typical_radius, k, .. }: &Findings<'_>) -> Markup {
    let (has_audience, is_dot) = (info.audience.is_some(), info.metric == Metric::Dot);
    let typical = distance(*typical_radius);
    let figures: &[&str] = if has_audience { &["distance"] } else { &["count", "radius"] };
    html! {
        section #outliers {
            h2 { @if has_audience { "Members far from every item" } @else { "Strongest outliers" } }
            p {
                @if has_audience {
                    "These are the farthest from their nearest item, which is typically at " (typical)
                    ". They show what the items lack, or are themselves noise."
                } @else {
                    "These have the largest radius: they must reach farthest to find " (counted(*k, "other"))
                    ". One with a count of 0 and a radius well above the typical " (typical)
                    " is like nothing else here: it may be off the subject, or broken."
                }
                @if is_dot {
                    " A distance here is minus the inner product, divided by the length of the one who ranks."
                }
            }
            (table(figures, outliers, |Outlier { notable, radius }| html! {
                td { (subject(notable)) div .aside { "Nearest: " (preview(&notable.others)) } }
                @if let Some(count) = notable.count { td { (HumanCount(count as u64)) } }
                td {
                    (distance(*radius))
                    @if !is_dot && *typical_radius > 0.0 { div .aside { (distance(radius / typical_radius)) " ×" } }
                }
            }))
        }
    }
}

fn duplicates(Findings { groups, duplicates, duplicate_reach, .. }: &Findings<'_>) -> Markup {
    html! {
        section #duplicates {
            h2 { "Groups of duplicates" }
            p {
                @if let Some(reach) = duplicate_reach {
                    "Each equals another, or is within " (distance(*reach))
                    " of one, a hundredth of the typical radius."
                } @else { "The items of a group are equal." }
                " A group takes several places in a list, and one of each is usually enough to keep."
                @if duplicates.len() > groups.len() {
                    " These are the largest " (groups.len()) " of " (counted(duplicates.len(), "group")) "."
                }
            }
            (table(&["size", "kind"], groups, |group| html! {
                td { details { summary { (preview(&group.named)) } (list(&group.named, group.size)) } }
                td { (HumanCount(group.size as u64)) }
                td { @if group.is_exact { "equal" } @else { "near" } }
            }))
        }
    }
}

/// What the page calls the vectors that have counts.
fn noun(info: &Info) -> &'static str {
    if info.audience.is_some() { "item" } else { "vector" }
}
