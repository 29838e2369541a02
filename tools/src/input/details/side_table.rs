//! A table without vectors, in any format: pairs to exclude, attributes to change, or those of the
//! rows of another file.
//!
//! Its columns are found by name. So in text the header is the first line that has such a name, and
//! only what stands above that is a title.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{DetailRole, Details, Entries, Entry, Wanted};
use crate::input::bytes::{Line, MAX_LINE_BYTES, Text, shown};
use crate::input::flags::ReadFlags;
use crate::input::formats::{Dialect, Format, Opened, Options, Orient, Records, is_json};
use crate::input::table::{Cell, Column, Decimal, RowError, SAMPLE_ROWS, Schema, Sink, quoted};
use crate::output::counted;
use crate::output::{Bar, unguarded};

pub(crate) struct SideTable {
    name: String,
    wanted: Vec<Wanted>,
    /// For each of those, its place in the table and its cells, if the table has it.
    columns: Vec<Option<(usize, Entries)>>,
    /// Its rows name vectors, so an empty one is no row. Otherwise each goes with a row of another file.
    has_keys: bool,
    /// The names of the columns that were not looked for.
    pub(crate) left_out: Vec<String>,
    /// Where each row starts in a text.
    lines: Vec<Option<usize>>,
}

impl SideTable {
    /// Reads the columns of `keys` and of `details` that the file has.
    pub(crate) fn read(path: &Path, keys: &[&str], details: &[Wanted]) -> Result<SideTable> {
        SideTable::new(path, keys, details, true)
    }

    /// The same for a table whose rows go with those of another file.
    pub(in crate::input) fn beside(
        path: &Path,
        keys: &[&str],
        details: &[Wanted],
    ) -> Result<SideTable> {
        SideTable::new(path, keys, details, false)
    }

    fn new(path: &Path, keys: &[&str], details: &[Wanted], has_keys: bool) -> Result<SideTable> {
        let key = |name: &&str| Wanted {
            name: (*name).to_owned(),
            role: DetailRole::Attribute(None),
            is_asked: false,
        };
        let wanted = details.iter().cloned().chain(keys.iter().map(key)).collect();
        let mut table = SideTable {
            name: shown(path),
            wanted,
            columns: Vec::new(),
            has_keys,
            left_out: Vec::new(),
            lines: Vec::new(),
        };
        table.fill(path).with_context(|| format!("cannot read {}", shown(path)))?;
        let lacking = table
            .wanted
            .iter()
            .zip(&table.columns)
            .find(|(wanted, column)| wanted.is_asked && column.is_none());
        if let Some((wanted, _)) = lacking {
            bail!("{} has no column {}", table.name, quoted(&wanted.name));
        }
        Ok(table)
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    /// The file and the place that a row came from.
    pub(crate) fn origin(&self, row: usize) -> String {
        let line = self.lines[row].map(|line| format!(" (line {line})"));
        format!("{}: row {row}{}", self.name, line.unwrap_or_default())
    }

    /// Each row's id or label as it is written, if the table has this one of the keys.
    pub(crate) fn keys(&self, name: &str) -> Option<Vec<String>> {
        let (_, column) =
            self.columns[self.wanted.iter().rposition(|wanted| wanted.name == name)?].as_ref()?;
        Some(column.entries.iter().map(Entry::key).collect())
    }

    /// The first `count` of the details that were looked for, at these `rows`.
    pub(crate) fn details(&self, count: usize, rows: &[usize]) -> Result<Details> {
        let columns = self.wanted.iter().zip(&self.columns).take(count);
        let found = columns.filter_map(|(wanted, column)| {
            Some((wanted.clone(), column.as_ref()?.1.select(rows.iter().copied())))
        });
        Details::new(found, |row| self.origin(rows[row]))
    }

    fn fill(&mut self, path: &Path) -> Result<()> {
        let opened = Opened::new(path, None, &Bar::new())?;
        let options = ReadFlags::default().options(|_| true);
        if !opened.format.is_text() {
            return opened.read(&Options { orient: Some(Orient::Columns), ..options }, self);
        }
        if matches!(opened.format, Format::Json | Format::Jsonl)
            || is_json(&String::from_utf8_lossy(&opened.source.start))
        {
            return opened.read(&options, self);
        }
        self.read_text(Text::new(opened.source)?.lines(MAX_LINE_BYTES))
    }

    fn read_text(&mut self, mut lines: impl Iterator<Item = Result<Line>>) -> Result<()> {
        let mut header = None;
        for line in lines.by_ref().take(SAMPLE_ROWS) {
            let line = line?;
            let split = |&delimiter: &u8| {
                let dialect = Dialect { delimiter, has_quotes: true };
                let record = Records::new([Ok(line.clone())].into_iter(), dialect).next()?.ok()?;
                let names: Vec<String> =
                    record.cells().map(|name| unguarded(name).to_owned()).collect();
                let found = self
                    .wanted
                    .iter()
                    .filter(|wanted| wanted.position(names.iter().map(String::as_str)).is_some());
                // Words with spaces between them are a header only if all are wanted, and else a title.
                let least = if dialect.delimiter == b' ' { names.len().max(2) } else { 1 };
                Some((found.count(), dialect, names)).filter(|split| split.0 >= least)
            };
            // Of equally good splits the last is taken.
            header = b" |\t;,".iter().filter_map(split).max_by_key(|split| split.0);
            if header.is_some() {
                break;
            }
        }
        let Some((_, dialect, names)) = header else {
            bail!("it needs a header, with names such as {}", self.listing());
        };
        let columns = names.iter().map(|name| Column::new(name, None)).collect();
        self.start(&Schema { columns, ..Schema::default() })?;
        let has_keys = self.has_keys;
        let decimal = if dialect.delimiter == b';' { Decimal::Comma } else { Decimal::Point };
        // With one column of details, an empty line is a row whose value is null.
        let is_null = |line: &Line| names.len() == 1 && !has_keys && line.text.trim().is_empty();
        let lines =
            lines.map(|line| {
                line.map(|line| {
                    if is_null(&line) { Line { text: "\"\"\n".to_owned(), ..line } } else { line }
                })
            });
        for record in Records::new(lines, dialect) {
            let record = record?;
            let cells: Vec<&str> = record.cells().collect();
            let width = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            if cells == names || (width == 0 && has_keys) {
                continue;
            }
            let row: Vec<Cell<'_>> =
                cells.iter().map(|cell| Cell::Raw(unguarded(cell), decimal)).collect();
            let ragged = || {
                format!("has {}, and the header has {}", counted(cells.len(), "cell"), names.len())
            };
            let fits = width <= names.len() && cells.len() >= names.len();
            self.row(Some(record.line), if fits { Ok(&row) } else { Err(ragged()) })?;
        }
        Ok(())
    }

    fn listing(&self) -> String {
        Vec::from_iter(self.wanted.iter().take(8).map(|wanted| quoted(&wanted.name))).join(", ")
    }
}

impl Sink for SideTable {
    fn start(&mut self, schema: &Schema<'_>) -> Result<Vec<usize>> {
        for wanted in &self.wanted {
            let place = wanted.position(schema.columns.iter().map(|column| &*column.name));
            self.columns.push(place.map(|place| (place, Entries::new(&schema.columns[place]))));
        }
        let places: Vec<usize> = self.columns.iter().flatten().map(|column| column.0).collect();
        ensure!(!places.is_empty(), "it has no column with a name such as {}", self.listing());
        let others = schema.columns.iter().enumerate().filter(|(place, column)| {
            !(places.contains(place) || column.is_index || column.name.is_empty())
        });
        self.left_out = others.map(|(_, column)| quoted(&column.name)).collect();
        Ok(places)
    }

    fn rare_columns(&self) -> Vec<String> {
        self.wanted.iter().map(|wanted| wanted.name.clone()).collect()
    }

    fn lacks(&mut self, place: usize) {
        self.columns.iter_mut().for_each(|column| _ = column.take_if(|column| column.0 == place));
    }

    fn row(&mut self, line: Option<usize>, cells: Result<&[Cell<'_>], RowError>) -> Result<()> {
        let place = || {
            format!(
                "row {}{}",
                self.lines.len(),
                line.map(|line| format!(" (line {line})")).unwrap_or_default()
            )
        };
        let cells = cells.map_err(|fault| anyhow!("{} {fault}", place()))?;
        for (wanted, column) in self.wanted.iter().zip(&mut self.columns) {
            let Some((column, entries)) = column else { continue };
            let entry = Entry::of(&cells[*column]);
            entries.push(entry.map_err(|error| {
                anyhow!("{} {}", place(), error.in_column(&quoted(&wanted.name)))
            })?);
        }
        self.lines.push(line);
        Ok(())
    }
}
