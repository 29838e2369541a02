//! The second half of the demo: a store with an audience, and a screen for planted items.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use hrnn::{PackOptions, Screened, Store, Vectors};

use super::digits::{Digit, PIXELS, pixels, side_by_side};

/// The share of honest newcomers that may be flagged.
const BUDGET: f64 = 0.01;

/// Every second one of `digits` is a document, and the others are searches.
pub(super) fn run(
    out: &mut impl Write,
    path: &Path,
    digits: &[Digit],
    newcomers: &[Digit],
    k: usize,
) -> Result<()> {
    let [documents, searches] = [0, 1].map(|first| pixels(digits.iter().skip(first).step_by(2)));
    let (documents, searches) =
        (Vectors::new(&documents, PIXELS)?, Vectors::new(&searches, PIXELS)?);
    hrnn::pack_with_audience(path, &documents, &searches, &PackOptions::new())?;
    let screen = Store::open(path)?.snapshot().screen(k, BUDGET)?;
    writeln!(
        out,
        "\nTWO SETS. Now {} digits are ITEMS, like documents, and {} are an AUDIENCE, like logged\n\
         searches. We ask: how many searches would have a newcomer among their {k} results?\n\
         To be found often, a cheat plants the average of the searches for one digit.\n",
        documents.len(),
        searches.len()
    )?;
    let planted = [0, 3, 6].map(|value| {
        Digit::mean(value, digits.iter().skip(1).step_by(2).filter(|search| search.value == value))
    });
    let honest = newcomers.first().context("no newcomers")?;
    let column = |kind: &str, digit: &Digit| -> Result<Vec<String>> {
        let Screened { count, stands_out, .. } = screen.check(&digit.pixels)?;
        let verdict = if stands_out { "STANDS OUT" } else { "passes" };
        let caption =
            [format!("{kind} {}", digit.value), format!("reaches {count}"), verdict.to_owned()];
        Ok([digit.picture(), caption.to_vec()].concat())
    };
    let columns = [column("an honest", honest)]
        .into_iter()
        .chain(planted.iter().map(|digit| column("a planted", digit)));
    side_by_side(out, &columns.collect::<Result<Vec<_>>>()?)?;
    let results = screen.check_batch(&Vectors::new(&pixels(newcomers), PIXELS)?)?;
    Ok(writeln!(
        out,
        "The screen learns from the stored items what is usual, and may flag {}% of honest ones on\n\
         average. Of the {} honest newcomers it flags {}.",
        100.0 * BUDGET,
        newcomers.len(),
        results.iter().filter(|result| result.stands_out).count()
    )?)
}
