//! `hrnn demo`: shows reverse neighbours on handwritten digits, in a temporary store, and checks
//! them against brute force.

mod digits;
mod two_sets;

use std::io::Write;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use digits::{Digit, PIXELS, pixels, side_by_side};
use hrnn::{Answer, PackOptions, Query, Store, Vectors};

use super::bench::Truth;
use crate::interrupt;
use crate::output::stdout;

const K: usize = 5;

/// The digits that are kept out of the store, to be the queries.
const NEWCOMERS: usize = 197;

/// The stored digits that are drawn beside a newcomer.
const SHOWN: usize = 3;

/// The stored digits, with radii found by brute force.
struct Stored<'a> {
    digits: &'a [Digit],
    radii: Vec<f64>,
}

pub(super) fn run() -> Result<()> {
    let mut out = stdout();
    let all = digits::load()?;
    let (digits, newcomers) = all.split_at(all.len() - NEWCOMERS);
    interrupt::defer()?;
    let directory = tempfile::tempdir().context("cannot make a temporary directory")?;
    let (path, start) = (directory.path().join("one set"), Instant::now());
    hrnn::pack(&path, &Vectors::new(&pixels(digits), PIXELS)?, &PackOptions::new())?;
    let pack_ms = start.elapsed().as_millis();
    let snapshot = Store::open(&path)?.snapshot();
    let results =
        snapshot.query_batch(&Vectors::new(&pixels(newcomers), PIXELS)?, &Query::new(K))?;
    writeln!(
        out,
        "Packed {} handwritten digits of 8 x 8 pixels into a store in {pack_ms} ms, and reopened it.\n\
         The other {NEWCOMERS} digits are newcomers. For each we ask: which stored digits would count\n\
         it among their {K} nearest? Those are its REVERSE neighbours.\n\n\
         A stored digit's radius is its distance to its {K}th nearest. It answers when the\n\
         newcomer is inside that radius.\n",
        snapshot.len()
    )?;
    let stored =
        Stored { digits, radii: digits.iter().map(|digit| digit.radius(digits, K)).collect() };
    let by_answers = || newcomers.iter().zip(&results);
    let (hub, answers) =
        by_answers().max_by_key(|(_, answers)| answers.len()).context("no newcomers")?;
    stored.show_hub(&mut out, hub, answers)?;
    let (outlier, answers) =
        by_answers().min_by_key(|(_, answers)| answers.len()).context("no newcomers")?;
    stored.show_outlier(&mut out, outlier, answers)?;
    stored.compare(&mut out, newcomers, &results)?;
    two_sets::run(&mut out, &directory.path().join("two sets"), digits, newcomers, K)?;
    writeln!(
        out,
        "\nWith your own vectors:\n  hrnn pack vectors.npy my.hrnn\n  hrnn query my.hrnn queries.npy -k 10\n\
         With two sets:\n  hrnn pack documents.npy two.hrnn --audience searches.npy\n  \
         hrnn screen two.hrnn new.npy -k 10\n\n\
         Digits: E. Alpaydin and C. Kaynak, UCI Machine Learning Repository, CC BY 4.0."
    )?;
    Ok(out.flush()?)
}

impl Stored<'_> {
    fn show_hub(&self, out: &mut impl Write, hub: &Digit, answers: &[Answer]) -> Result<()> {
        let count = answers.len();
        writeln!(
            out,
            "A HUB. This {} has {count} reverse neighbours, far more than {K}. Three of them:\n",
            hub.value
        )?;
        let spread = answers.iter().step_by(count.saturating_sub(1).max(SHOWN - 1) / (SHOWN - 1));
        self.draw(out, hub, spread.map(|answer| answer.id as usize))
    }

    fn show_outlier(
        &self,
        out: &mut impl Write,
        outlier: &Digit,
        answers: &[Answer],
    ) -> Result<()> {
        writeln!(
            out,
            "AN OUTLIER. This {} has {} reverse neighbours. It has nearest neighbours, as\n\
             everything does, but each of them has {K} others that are closer:\n",
            outlier.value,
            answers.len()
        )?;
        let mut ids: Vec<usize> = (0..self.digits.len()).collect();
        ids.sort_by(|&a, &b| {
            outlier.distance(&self.digits[a]).total_cmp(&outlier.distance(&self.digits[b]))
        });
        self.draw(out, outlier, ids.into_iter())
    }

    fn draw(
        &self,
        out: &mut impl Write,
        newcomer: &Digit,
        ids: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let captioned =
            |digit: &Digit, caption: [String; 4]| [digit.picture(), caption.to_vec()].concat();
        let mut columns =
            vec![captioned(newcomer, ["the newcomer", "", "", ""].map(str::to_owned))];
        for id in ids.take(SHOWN) {
            let (digit, radius) = (&self.digits[id], self.radii[id]);
            let distance = newcomer.distance(digit);
            let verdict = if distance <= radius { "inside: answers" } else { "outside: silent" };
            let name = format!("id {id}, a {}", digit.value);
            let caption = [
                name,
                format!("distance {distance:.1}"),
                format!("radius   {radius:.1}"),
                verdict.to_owned(),
            ];
            columns.push(captioned(digit, caption));
        }
        Ok(side_by_side(out, &columns)?)
    }

    fn compare(
        &self,
        out: &mut impl Write,
        newcomers: &[Digit],
        results: &[Vec<Answer>],
    ) -> Result<()> {
        let answers = |newcomer: &Digit| {
            let is_answer = |&id: &usize| newcomer.distance(&self.digits[id]) <= self.radii[id];
            (0..self.digits.len()).filter(is_answer).map(|id| id as u64).collect()
        };
        let truth = Truth(newcomers.iter().map(answers).collect());
        let ids = results.iter().map(|answers| answers.iter().map(|answer| answer.id).collect());
        let (recall, precision) = truth.score(&ids.collect::<Vec<_>>());
        writeln!(
            out,
            "Over all {NEWCOMERS} newcomers, brute force finds {} answers and the store gave {}:\n\
             recall {recall:.4}, precision {precision:.4}.",
            truth.0.iter().map(|ids| ids.len()).sum::<usize>(),
            results.iter().map(Vec::len).sum::<usize>(),
        )?;
        ensure!(precision == 1.0, "the store gave an answer that brute force does not");
        Ok(())
    }
}
