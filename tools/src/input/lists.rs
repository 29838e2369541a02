//! Text files of ids or labels, one a line, and the file of both that an export writes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use hrnn::Id;

use super::format::Compression;
use super::source::Source;
use super::text::{Dialect, Lines, Records};
use super::{quoted, shown};
use crate::output::{Bar, unguarded};

const COMPANION_SUFFIX: &str = ".ids.csv";

/// Where the ids and labels of a file that has no room for them are kept.
pub(crate) fn companion(path: &Path) -> PathBuf {
    // It may have been compressed since.
    let mut name = Compression::by_name(path)
        .map_or(path.to_owned(), |_| path.with_extension(""))
        .into_os_string();
    name.push(COMPANION_SUFFIX);
    name.into()
}

pub(super) fn is_companion(path: &Path) -> bool {
    let owner = path.to_str().and_then(|name| name.strip_suffix(COMPANION_SUFFIX));
    let exists = |owner, end| Path::new(&format!("{owner}{end}")).is_file();
    owner.is_some_and(|owner| ["", ".gz", ".zst"].iter().any(|end| exists(owner, end)))
}

fn lines(path: &Path) -> Result<Lines> {
    let mut source = Source::open(path, &Bar::new())?;
    source.decompress()?;
    Lines::new(source)
}

fn parse_id(line: usize, text: &str) -> Result<Id> {
    text.parse().map_err(|_| {
        anyhow!(
            "line {line} holds {}, and should hold one whole number from 0 to {}",
            quoted(text),
            Id::MAX
        )
    })
}

/// Empty lines, `#` comments, quotes and a header `id` are passed over.
pub(crate) fn read_ids(path: &Path) -> Result<Vec<Id>> {
    let read = || -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        for line in lines(path)? {
            let line = line?;
            let text = line.text.trim().trim_matches('"');
            let is_header = ids.is_empty() && text.eq_ignore_ascii_case("id");
            if !(text.is_empty() || text.starts_with('#') || is_header) {
                ids.push(parse_id(line.number, text)?);
            }
        }
        Ok(ids)
    };
    read().with_context(|| format!("cannot read the ids in {}", shown(path)))
}

/// Every line is a label, and an empty one stands for none.
pub(super) fn read_labels(path: &Path) -> Result<Vec<String>> {
    let read = || -> Result<Vec<String>> {
        lines(path)?.map(|line| Ok(line?.text.trim_ascii().to_owned())).collect()
    };
    read().with_context(|| format!("cannot read the labels in {}", shown(path)))
}

pub(super) fn read_companion(path: &Path) -> Result<Vec<(Id, String)>> {
    let mut records = Records::new(lines(path)?, Dialect::COMMAS);
    let header = records.next().transpose()?.unwrap_or_default();
    let is_ours = header.cell(0) == "id" && ["", "label"].contains(&header.cell(1));
    ensure!(is_ours, "its header must be \"id\" or \"id,label\"");
    records
        .map(|record| {
            let record = record?;
            Ok((parse_id(record.line, record.cell(0))?, unguarded(record.cell(1)).to_owned()))
        })
        .collect()
}
