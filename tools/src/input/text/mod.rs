//! The readers of text: JSON Lines, and tables, which take in CSV, TSV, GloVe and word2vec.

mod dialect;
mod header;
mod jsonl;
mod lines;
mod records;
mod table;

use anyhow::{Result, ensure};
pub(super) use dialect::Dialect;
pub(super) use lines::{Lines, MAX_LINE_BYTES, decode};
pub(super) use records::Records;

use super::Format;
use super::collector::Collector;
use super::source::Source;

/// The rows that a file's layout is judged by, unless they take more than `SAMPLE_BYTES`.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 2 << 20;

pub(super) fn read(source: Source, format: Format, rows: &mut Collector<'_>) -> Result<()> {
    let mut lines = Lines::new(source)?;
    let start = lines.peek()?;
    ensure!(start.iter().any(|line| !line.text.trim().is_empty()), "the file is empty");
    let is_json = format == Format::Jsonl || format == Format::Text && jsonl::starts(&start);
    if is_json {
        jsonl::read(&mut lines, rows)?;
    } else {
        table::read(Records::new(&mut lines, Dialect::of(&start)), rows)?;
    }
    if let Some(line) = lines.first_not_utf8 {
        rows.say(format!("line {line} is not UTF-8, and was read as Windows-1252"));
    }
    Ok(())
}

/// Takes the first of `items`, each of which has the size that `bytes` gives.
fn sample<T>(
    items: &mut impl Iterator<Item = Result<T>>,
    bytes: impl Fn(&T) -> usize,
) -> Result<Vec<T>> {
    let (mut sample, mut total) = (Vec::new(), 0);
    while sample.len() < SAMPLE_ROWS && total < SAMPLE_BYTES {
        let Some(item) = items.next().transpose()? else { break };
        total += bytes(&item);
        sample.push(item);
    }
    Ok(sample)
}

fn say_titles(rows: &mut Collector<'_>, lines: &[usize]) {
    match lines {
        [] => {}
        [only] => rows.say(format!("passed over line {only} as a title")),
        [first, .., last] => rows.say(format!("passed over lines {first} to {last} as a title")),
    }
}
