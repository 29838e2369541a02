//! Judges whether a first row of numbers is a header, such as `0,1,2` or `2019,2020,2021`.

use std::collections::HashSet;

use super::sample::{Row, filled};
use crate::input::table::Shape;

/// A first row that counts 0, 1, 2 and so on over this many columns is taken for a header.
pub(super) const CONCLUSIVE_COUNT: usize = 8;

/// A first row of whole numbers may be a header if the rows below it have this many decimal
/// numbers.
const CONCLUSIVE_FRACTIONS: usize = 16;

pub(super) enum Verdict {
    Names,
    Data,
    Either,
}

/// Whether `numbers` look like column names: years, or evenly spaced values that do not start near
/// 0.
fn is_series(numbers: &[f64]) -> bool {
    let [first, second, ..] = *numbers else { return false };
    let is_year = |number: &f64| number.fract() == 0.0 && (1800.0..2200.0).contains(number);
    let is_step = |pair: &[f64]| (pair[1] - pair[0] - (second - first)).abs() < 1e-6;
    let is_ordered = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    is_ordered
        && (numbers.iter().all(is_year)
            || numbers.len() > 3 && first >= 10.0 && numbers.windows(2).all(is_step))
}

/// Compares `row` with the rows `below` it. It is a header only on strong evidence, such as 0, 1, 2
/// above decimal numbers. On weaker evidence the user is asked.
pub(super) fn judge(row: &Row, below: &[Row], is_usual_name: fn(&str) -> bool) -> Verdict {
    let (columns, words): (Vec<usize>, Vec<usize>) =
        (0..row.record.width()).partition(|&column| row.shape(column).count() > 0);
    let numbers_of = |row: &Row| -> Option<Vec<f64>> {
        columns.iter().map(|&column| row.record.cell(column).parse().ok()).collect()
    };
    let (Some(numbers), below) =
        (numbers_of(row).filter(|numbers| !numbers.is_empty()), filled(below))
    else {
        return Verdict::Data;
    };
    let is_whole = columns.iter().all(|&column| row.shape(column) == Shape::Whole);
    let counts_from = |start: u32| {
        is_whole && numbers.iter().copied().eq((start..).map(f64::from).take(numbers.len()))
    };
    let counts = counts_from(0);
    let is_series = is_series(&numbers)
        && !below.is_empty()
        && !below.iter().all(|lower| numbers_of(lower).is_some_and(|values| is_series(&values)));
    let cells = below.len() * columns.len();
    let shapes = below.iter().flat_map(|lower| columns.iter().map(|&column| lower.shape(column)));
    let fractions = shapes.filter(|shape| matches!(shape, Shape::Real | Shape::Numbers(_))).count();
    let is_over_fractions = is_whole && 2 * fractions > cells;

    // Frames that pandas joined side by side each count from 0.
    let goes_on = |pair: &[f64]| pair[1] == pair[0] + 1.0 || pair[1] == 0.0;
    let counts_in_parts =
        numbers[0] == 0.0 && numbers.contains(&2.0) && numbers.windows(2).all(goes_on);

    let has_usual_name = words.iter().any(|&column| is_usual_name(row.record.cell(column)));
    let has_name_over_numbers = words.iter().any(|&column| {
        below.first().is_some_and(|next| next.shape(column).count() > 0)
            && (column == 0 || row.shape(column) != Shape::Empty)
    });
    // pandas leaves the corner above its index empty.
    let has_corner = row.shape(0) == Shape::Empty
        && !below.is_empty()
        && below.iter().all(|lower| lower.shape(0) != Shape::Empty);
    let is_rising = numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b);
    let is_long = numbers.len() >= CONCLUSIVE_COUNT;
    let is_distinct = || {
        numbers.iter().map(|number| number.to_bits()).collect::<HashSet<_>>().len() == numbers.len()
    };

    if (counts || counts_from(1) || is_series) && has_usual_name
        || (counts || is_series) && (has_name_over_numbers || has_corner)
        || is_over_fractions
            && (counts || counts_in_parts || is_long && counts_from(1) || is_rising && has_corner)
        || counts && is_long && words.is_empty() && !below.is_empty()
    {
        Verdict::Names
    } else if is_series
        || counts && !below.is_empty() && (words.is_empty() || numbers.len() > 2)
        || is_whole
            && fractions >= CONCLUSIVE_FRACTIONS
            && 10 * fractions > 9 * cells
            && (is_rising || numbers.len() > 2 && is_distinct())
    {
        Verdict::Either
    } else {
        Verdict::Data
    }
}
