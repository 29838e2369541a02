//! Writes the answers of queries as a table, CSV or JSON Lines.

use std::io::Write;

use anyhow::Result;
use hrnn::{Answer, Id, Value};
use serde::Serialize;
use serde_json::Map;

use super::{Cell, Format, Table, as_json};

/// What is written of an answer beside its id and distance.
pub(crate) struct AnswerColumns<'a> {
    pub(crate) has_ranks: bool,
    pub(crate) has_labels: bool,
    pub(crate) shown: Shown<'a>,
}

/// The attributes that are written, and their values for an answer.
pub(crate) struct Shown<'a> {
    pub(crate) names: Vec<&'a str>,
    pub(crate) values: Box<dyn Fn(Id) -> hrnn::Result<Vec<Value>> + 'a>,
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
    /// A list for each name, with a value for each answer.
    #[serde(skip_serializing_if = "Map::is_empty")]
    attributes: Map<String, serde_json::Value>,
}

pub(crate) struct AnswerWriter<'a, W> {
    table: Table<'a, W>,
    format: Format,
    columns: AnswerColumns<'a>,
}

impl<'a, W: Write> AnswerWriter<'a, W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(
        out: W,
        format: Format,
        columns: AnswerColumns<'a>,
    ) -> Result<AnswerWriter<'a, W>> {
        let mut names = vec!["query", "id", "distance"];
        names.extend(columns.has_ranks.then_some("rank"));
        names.extend(&columns.shown.names);
        names.extend(columns.has_labels.then_some("label"));
        Ok(AnswerWriter { table: Table::new(out, format, &names)?, format, columns })
    }

    /// Writes each query's answers, after its number.
    pub(crate) fn write(&mut self, results: &[(usize, Vec<Answer>)]) -> Result<()> {
        for &(query, ref answers) in results {
            let number = Cell::Whole(query as u64);
            let shown = answers.iter().map(|answer| (self.columns.shown.values)(answer.id));
            let (shown, mut cells) = (shown.collect::<Result<Vec<_>, _>>()?, Vec::new());
            match self.format {
                Format::Jsonl => self.jsonl(query, answers, &shown)?,
                Format::Table if answers.is_empty() => {
                    self.table.row(&[number, Cell::Word("(none)")])?
                }
                Format::Table | Format::Csv => {
                    for (Answer { id, distance, label, rank, .. }, values) in
                        answers.iter().zip(&shown)
                    {
                        cells.clear();
                        cells.extend([number, Cell::Whole(*id), Cell::Distance(*distance)]);
                        cells.extend(rank.map(|rank| Cell::Whole(rank as u64)));
                        cells.extend(values.iter().map(Cell::Attribute));
                        cells.push(Cell::Label(label.as_deref()));
                        self.table.row(&cells)?;
                    }
                }
            }
        }
        Ok(self.table.flush()?)
    }

    fn jsonl(&mut self, query: usize, answers: &[Answer], shown: &[Vec<Value>]) -> Result<()> {
        let AnswerColumns { has_ranks, has_labels, shown: Shown { ref names, .. } } = self.columns;
        let column = |(i, name): (usize, &&str)| {
            ((*name).to_owned(), shown.iter().map(|values| as_json(&values[i])).collect())
        };
        let line = Line {
            query,
            ids: answers.iter().map(|answer| answer.id).collect(),
            distances: answers.iter().map(|answer| answer.distance).collect(),
            ranks: has_ranks.then(|| answers.iter().map(|answer| answer.rank).collect()),
            labels: has_labels
                .then(|| answers.iter().map(|answer| answer.label.as_deref()).collect()),
            attributes: names.iter().enumerate().map(column).collect(),
        };
        Ok(self.table.json(&line)?)
    }
}
