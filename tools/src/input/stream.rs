//! Reads queries from a stream, each from its own line and as soon as that has come.

use std::io::{BufRead, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::bytes::MAX_LINE_BYTES;
use super::formats::Opened;
use super::rows::{self, Collector};
use super::table::quoted;
use super::{Matrix, Request, roles};
use crate::output::Bar;

/// The next line of `reader`, or `None` at its end. The inner error is the line's own, after which
/// the next can be read.
pub(crate) fn next_line(reader: &mut impl BufRead) -> Result<Option<Result<String>>> {
    let mut line = Vec::new();
    if reader.take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.len() > MAX_LINE_BYTES && !line.ends_with(b"\n") {
        reader.skip_until(b'\n')?;
        return Ok(Some(Err(anyhow!(
            "the line is longer than the limit of {MAX_LINE_BYTES} bytes"
        ))));
    }
    Ok(Some(String::from_utf8(line).context("the line is not UTF-8")))
}

impl Request<'_> {
    /// The one vector of a `line`, which is a record of JSON Lines or a row of numbers.
    pub(crate) fn read_line(&self, line: &str) -> Result<Matrix> {
        const NAME: &str = "the query";
        let (bar, options) = (Bar::new(), self.flags.options(roles::vocabulary::is_usual_name));
        let mut rows = Collector::new(self, &bar).for_stream();
        let record = Opened::json_line(as_json(line.trim_start_matches('\u{feff}').trim())?)?;
        rows::add_file(&mut rows, Path::new(NAME), |sink| record.read(&options, sink))?;
        let matrix = rows.finish(NAME.to_owned())?;
        ensure!(matrix.len() == 1, "the line has {} vectors, and must have one", matrix.len());
        Ok(matrix)
    }
}

/// A row by itself has no header to say what else it holds, so every cell must be a number.
fn as_json(line: &str) -> Result<String> {
    ensure!(!line.is_empty(), "the line is empty");
    if line.starts_with(['{', '[']) {
        return Ok(line.to_owned());
    }
    let cells: Vec<&str> = match [';', ','].into_iter().find(|&separator| line.contains(separator))
    {
        Some(separator) => line.split(separator).collect(),
        None => line.split_whitespace().collect(),
    };
    let number = |cell: &str| {
        let fault = || format!("the line is not JSON, and {} is no finite number", quoted(cell));
        cell.trim().parse().ok().filter(|x: &f64| x.is_finite()).with_context(fault)
    };
    Ok(serde_json::to_string(&cells.into_iter().map(number).collect::<Result<Vec<_>>>()?)?)
}
