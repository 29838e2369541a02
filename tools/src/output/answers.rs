//! Writes the answers of queries as a table, CSV or JSON Lines.

use std::io::{self, Write};

use hrnn::Answer;
use serde::Serialize;

use super::{Cell, Format, Table};

const COLUMNS: [&str; 4] = ["query", "id", "distance", "label"];

#[derive(Serialize)]
struct Line<'a> {
    query: usize,
    ids: Vec<u64>,
    distances: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    labels: Option<Vec<Option<&'a str>>>,
}

pub(crate) struct AnswerWriter<W> {
    table: Table<'static, W>,
    format: Format,
    has_labels: bool,
}

impl<W: Write> AnswerWriter<W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(out: W, format: Format, has_labels: bool) -> io::Result<AnswerWriter<W>> {
        let table = Table::new(out, format, &COLUMNS[..3 + usize::from(has_labels)])?;
        Ok(AnswerWriter { table, format, has_labels })
    }

    /// Writes each query's answers, after its number.
    pub(crate) fn write(&mut self, results: &[(usize, Vec<Answer>)]) -> io::Result<()> {
        for &(query, ref answers) in results {
            let number = Cell::Whole(query as u64);
            match self.format {
                Format::Jsonl => self.jsonl(query, answers)?,
                Format::Table if answers.is_empty() => {
                    self.table.row(&[number, Cell::Word("(none)")])?
                }
                Format::Table | Format::Csv => {
                    for Answer { id, distance, label, .. } in answers {
                        let label = Cell::Label(label.as_deref());
                        self.table.row(&[
                            number,
                            Cell::Whole(*id),
                            Cell::Distance(*distance),
                            label,
                        ])?;
                    }
                }
            }
        }
        self.table.flush()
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
        self.table.json(&line)
    }
}
