//! Files of ids or labels, and the file of both that an export writes.
//!
//! A list is text with a value on each line, or one column of a table or an archive in any format.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use hrnn::Id;

use crate::input::bytes::{Compression, Line, MAX_LINE_BYTES, Text, extension, shown};
use crate::input::flags::ReadFlags;
use crate::input::formats::{Dialect, Opened, Options, Orient, Records};
use crate::input::roles::position;
use crate::input::roles::vocabulary::{id_rank, is_usual_name, label_rank};
use crate::input::table::{Cell, Fault, Schema, Shape, Sink, Type, quoted};
use crate::output::{Bar, unguarded};

const COMPANION_SUFFIX: &str = ".ids.csv";

/// Where the ids and labels of a file that has no room for them are kept.
pub(crate) fn companion(path: &Path) -> PathBuf {
    // It may have been compressed since.
    let mut name = Compression::strip(path).unwrap_or(path.to_owned()).into_os_string();
    name.push(COMPANION_SUFFIX);
    name.into()
}

pub(in crate::input) fn is_companion(path: &Path) -> bool {
    let owner = path.to_str().and_then(|name| name.strip_suffix(COMPANION_SUFFIX));
    let exists = |owner, end| Path::new(&format!("{owner}{end}")).is_file();
    owner.is_some_and(|owner| ["", ".gz", ".zst"].iter().any(|end| exists(owner, end)))
}

pub(super) fn read_companion(path: &Path) -> Result<Vec<(Id, String)>> {
    let lines = Text::new(Opened::new(path, None, &Bar::new())?.source)?.lines(MAX_LINE_BYTES);
    let mut records = Records::new(lines, Dialect::COMMAS);
    let header = records.next().transpose()?.unwrap_or_default();
    let is_ours = header.cell(0) == "id" && ["", "label"].contains(&header.cell(1));
    ensure!(is_ours, "its header must be \"id\" or \"id,label\"");
    records
        .map(|record| {
            record.and_then(|own| {
                Ok((parse_id(own.line, own.cell(0))?, unguarded(own.cell(1)).to_owned()))
            })
        })
        .collect()
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Ids,
    Labels,
}

impl Role {
    fn noun(self) -> &'static str {
        if self == Role::Ids { "ids" } else { "labels" }
    }

    /// The column that is `wanted`, or else the only one, or else the one with the best name.
    fn column(self, names: &[&str], wanted: Option<&str>) -> Option<usize> {
        let rank = if self == Role::Ids { id_rank } else { label_rank };
        let best = || {
            (0..names.len())
                .filter_map(|own| Some((rank(names[own])?, own)))
                .min()
                .map(|(_, own)| own)
        };
        wanted.map_or_else(
            || if names.len() == 1 { Some(0) } else { best() },
            |own| position(names.iter().copied(), own),
        )
    }
}

fn parse_id(line: usize, text: &str) -> Result<Id> {
    let error = |_| {
        anyhow!(
            "line {line} holds {}, and should hold one whole number from 0 to {}",
            quoted(text),
            Id::MAX
        )
    };
    text.parse().map_err(error)
}

pub(crate) fn read_ids(path: &Path) -> Result<Vec<Id>> {
    let ids = read(path, Role::Ids, None, None)?
        .into_iter()
        .map(|line| parse_id(line.number, &line.text));
    ids.collect::<Result<_>>().with_context(|| format!("cannot read the ids in {}", shown(path)))
}

/// Without the empty lines, which name nothing.
pub(crate) fn read_labels(path: &Path) -> Result<Vec<String>> {
    Ok(read(path, Role::Labels, None, None)?
        .into_iter()
        .map(|line| line.text)
        .filter(|own| !own.is_empty())
        .collect())
}

/// A list that may hold ids or labels.
pub(crate) struct KeyList {
    /// Its lines as labels.
    pub(crate) labels: Vec<String>,
    pub(crate) ids: Result<Vec<Id>>,
}

pub(crate) fn read_keys(path: &Path) -> Result<KeyList> {
    let lines = read(path, Role::Labels, None, None)?;
    let ids = as_ids(lines.clone())
        .into_iter()
        .map(|line| parse_id(line.number, &line.text))
        .collect::<Result<_>>();
    let labels = lines.into_iter().map(|line| line.text).filter(|own| !own.is_empty()).collect();
    Ok(KeyList {
        labels,
        ids: ids.with_context(|| format!("cannot read the ids in {}", shown(path))),
    })
}

/// A list with a value for each of `rows` rows.
pub(super) fn read_for_rows(
    path: &Path,
    role: Role,
    column: Option<&str>,
    rows: usize,
) -> Result<Vec<String>> {
    let lines = read(path, role, column, Some(rows))?;
    let (noun, found) = (role.noun(), lines.len());
    ensure!(
        found == rows,
        "{}: the number of {noun} is {found}, but must be {rows}, one for each row",
        shown(path)
    );
    Ok(lines.into_iter().map(|line| line.text).collect())
}

fn read(path: &Path, role: Role, column: Option<&str>, rows: Option<usize>) -> Result<Vec<Line>> {
    let read = || {
        let (opened, flags) = (Opened::new(path, None, &Bar::new())?, ReadFlags::default());
        if !opened.format.is_text() {
            let mut list = List { role, wanted: column, column: 0, lines: Vec::new() };
            opened.read(
                &Options { orient: Some(Orient::Columns), ..flags.options(is_usual_name) },
                &mut list,
            )?;
            return Ok(list.lines);
        }
        let lines: Vec<Line> =
            Text::new(opened.source)?.lines(MAX_LINE_BYTES).collect::<Result<_>>()?;
        let trimmed = lines
            .iter()
            .map(|line| Line { text: line.text.trim_ascii().to_owned(), ..*line })
            .collect();
        let plain = if role == Role::Ids { as_ids(trimmed) } else { trimmed };
        // Only a line too many shows that the first is a header.
        if column.is_none() && rows.is_none_or(|rows| rows == plain.len()) {
            return Ok(plain);
        }
        let table = below_header(lines, extension(path) == "csv", role, column)?;
        anyhow::Ok(
            table.filter(|table| column.is_some() || Some(table.len()) == rows).unwrap_or(plain),
        )
    };
    read().with_context(|| format!("cannot read the {} in {}", role.noun(), shown(path)))
}

/// Among ids, empty lines, `#` comments, quotes and a header `id` are passed over.
fn as_ids(mut lines: Vec<Line>) -> Vec<Line> {
    lines.iter_mut().for_each(|line| line.text = line.text.trim().trim_matches('"').to_owned());
    lines.retain(|line| !line.text.is_empty() && !line.text.starts_with('#'));
    lines.drain(
        ..usize::from(lines.first().is_some_and(|line| line.text.eq_ignore_ascii_case("id"))),
    );
    lines
}

/// One column of a table with a header, such as the embedding projector's metadata. Labels without a usual
/// name are in the first column of text.
fn below_header(
    lines: Vec<Line>,
    is_csv: bool,
    role: Role,
    wanted: Option<&str>,
) -> Result<Option<Vec<Line>>> {
    let has_tabs = lines.first().is_some_and(|line| line.text.contains('\t'));
    let dialect = if is_csv && !has_tabs {
        Dialect::COMMAS
    } else {
        Dialect { delimiter: b'\t', has_quotes: false }
    };
    let records = Records::new(lines.into_iter().map(Ok), dialect).collect::<Result<Vec<_>>>()?;
    let [header, rows @ ..] = &*records else { return Ok(None) };
    let names: Vec<&str> = header.cells().collect();
    let is_text = |&own: &usize| rows.iter().any(|row| Shape::of_raw(row.cell(own)) == Shape::Text);
    let first_text = || {
        (0..names.len())
            .find(is_text)
            .or(Some(0))
            .filter(|_| role == Role::Labels && has_tabs && wanted.is_none())
    };
    let column = role.column(&names, wanted).or_else(first_text);
    ensure!(
        column.is_some() || wanted.is_none(),
        "it has no column {:?}",
        wanted.unwrap_or_default()
    );
    let is_header = has_tabs
        || wanted.is_some()
        || names.iter().any(|name| is_usual_name(name) || id_rank(name).is_some());
    let cells = |column| {
        rows.iter()
            .map(|row| Line { number: row.line, text: row.cell(column).to_owned() })
            .collect()
    };
    Ok(column.filter(|_| is_header).map(cells))
}

/// Collects one column of a binary file.
struct List<'a> {
    role: Role,
    wanted: Option<&'a str>,
    column: usize,
    lines: Vec<Line>,
}

impl Sink for List<'_> {
    fn start(&mut self, schema: &Schema<'_>) -> Result<Vec<usize>> {
        let names: Vec<&str> = schema.columns.iter().map(|column| &*column.name).collect();
        self.column = self
            .role
            .column(&names, self.wanted)
            .with_context(|| format!("name one of its columns, which are {names:?}"))?;
        match &schema.columns[self.column].declared {
            Some(Type::Other(what)) => Err(anyhow!("it holds {what}")),
            Some(Type::Numbers(None | Some(0 | 2..))) => {
                Err(anyhow!("it holds vectors, not one value for each row"))
            }
            _ => Ok(vec![self.column]),
        }
    }

    fn row(&mut self, _: Option<usize>, cells: Result<&[Cell<'_>], Fault>) -> Result<()> {
        let row = self.lines.len();
        let text = cells.and_then(|cells| match cells[self.column] {
            Cell::Packed(bytes, element) if bytes.len() == element.bytes => Ok(element
                .as_whole(bytes)
                .map_or_else(|| element.real(bytes).to_string(), |own| own.to_string())),
            ref cell => cell.to_text().map_err(|flaw| flaw.in_column("")),
        });
        self.lines.push(Line {
            number: row + 1,
            text: text.map_err(|fault| anyhow!("row {row} {fault}"))?,
        });
        Ok(())
    }
}
