//! Writes the answers of queries as a table, CSV or JSON Lines.

use std::io::{self, Write};

use hrnn::Answer;
use serde::Serialize;

use super::{Cell, Format, Table};

/// What is written of an answer beside its id and distance.
#[derive(Clone, Copy)]
pub(crate) struct AnswerColumns {
    pub(crate) has_ranks: bool,
    pub(crate) has_labels: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    query: usize,
    ids: Vec<u64>,
    distances: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranks: Option<Vec<Option<usize>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    labels: Option<Vec<Option<&'a str>>>,
}

pub(crate) struct AnswerWriter<W> {
    table: Table<'static, W>,
    format: Format,
    columns: AnswerColumns,
}

impl<W: Write> AnswerWriter<W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(
        out: W,
        format: Format,
        columns: AnswerColumns,
    ) -> io::Result<AnswerWriter<W>> {
        let mut names = vec!["query", "id", "distance"];
        names.extend(columns.has_ranks.then_some("rank"));
        names.extend(columns.has_labels.then_some("label"));
        Ok(AnswerWriter { table: Table::new(out, format, &names)?, format, columns })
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
                    for Answer { id, distance, label, rank, .. } in answers {
                        let (id, distance) = (Cell::Whole(*id), Cell::Distance(*distance));
                        let label = Cell::Label(label.as_deref());
                        match *rank {
                            Some(rank) => self.table.row(&[
                                number,
                                id,
                                distance,
                                Cell::Whole(rank as u64),
                                label,
                            ])?,
                            None => self.table.row(&[number, id, distance, label])?,
                        }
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
            ranks: self
                .columns
                .has_ranks
                .then(|| answers.iter().map(|answer| answer.rank).collect()),
            labels: self
                .columns
                .has_labels
                .then(|| answers.iter().map(|answer| answer.label.as_deref()).collect()),
        };
        self.table.json(&line)
    }
}
