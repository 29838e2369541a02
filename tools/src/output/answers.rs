//! Writes the answers of queries as a table, CSV or JSON Lines.

use std::io::{self, IsTerminal, Write};

use hrnn::Answer;
use serde::Serialize;

use super::json_line;
use super::text::{inert_cell, printable};

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns, for reading
    #[default]
    Table,
    /// A header, then one row for each answer
    Csv,
    /// One JSON object for each query
    Jsonl,
}

#[derive(Serialize)]
struct Line<'a> {
    query: usize,
    ids: Vec<u64>,
    distances: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    labels: Option<Vec<Option<&'a str>>>,
}

pub(crate) struct AnswerWriter<W> {
    out: W,
    format: Format,
    has_labels: bool,
    is_terminal: bool,
}

impl<W: Write> AnswerWriter<W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(mut out: W, format: Format, has_labels: bool) -> io::Result<AnswerWriter<W>> {
        let label = |heading| if has_labels { heading } else { "" };
        match format {
            Format::Table => {
                writeln!(out, "{:>7} {:>12} {:>14}{}", "query", "id", "distance", label("  label"))?
            }
            Format::Csv => writeln!(out, "query,id,distance{}", label(",label"))?,
            Format::Jsonl => {}
        }
        Ok(AnswerWriter { out, format, has_labels, is_terminal: io::stdout().is_terminal() })
    }

    /// Writes the answers of consecutive queries, the first of which has the number `first`.
    pub(crate) fn write(&mut self, first: usize, results: &[Vec<Answer>]) -> io::Result<()> {
        for (query, answers) in (first..).zip(results) {
            match self.format {
                Format::Table => self.table(query, answers)?,
                Format::Csv => self.csv(query, answers)?,
                Format::Jsonl => self.jsonl(query, answers)?,
            }
        }
        self.out.flush()
    }

    fn table(&mut self, query: usize, answers: &[Answer]) -> io::Result<()> {
        if answers.is_empty() {
            return writeln!(self.out, "{query:>7} {:>12}", "(none)");
        }
        for Answer { id, distance, label, .. } in answers {
            let is_plain = *distance == 0.0 || (1e-3..1e7).contains(distance);
            let distance =
                if is_plain { format!("{distance:.6}") } else { format!("{distance:.6e}") };
            let label =
                label.as_ref().map(|label| format!("  {}", printable(label))).unwrap_or_default();
            writeln!(self.out, "{query:>7} {id:>12} {distance:>14}{label}")?;
        }
        Ok(())
    }

    fn csv(&mut self, query: usize, answers: &[Answer]) -> io::Result<()> {
        let mut rows = csv::Writer::from_writer(Vec::new());
        for Answer { id, distance, label, .. } in answers {
            if self.has_labels {
                let label = inert_cell(label.as_deref().unwrap_or_default());
                rows.serialize((
                    query,
                    id,
                    distance,
                    if self.is_terminal { printable(&label) } else { label.clone() },
                ))?;
            } else {
                rows.serialize((query, id, distance))?;
            }
        }
        self.out.write_all(&rows.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }

    fn jsonl(&mut self, query: usize, answers: &[Answer]) -> io::Result<()> {
        let line = Line {
            query,
            ids: answers.iter().map(|answer| answer.id).collect(),
            distances: answers.iter().map(|answer| answer.distance).collect(),
            labels: self
                .has_labels
                .then(|| answers.iter().map(|answer| answer.label.as_deref()).collect()),
        };
        json_line(&mut self.out, &line)
    }
}
