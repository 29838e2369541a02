//! The file of ids and labels that an export writes beside a format that has no room for them.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use hrnn::Id;

use super::lists::parse_id;
use crate::input::bytes::{Compression, MAX_LINE_BYTES, Text};
use crate::input::formats::{Dialect, Opened, Records};
use crate::output::{Bar, unguarded};

const SUFFIX: &str = ".ids.csv";

/// Where the ids and labels of the file at `path` are kept.
pub(crate) fn companion(path: &Path) -> PathBuf {
    // It may have been compressed since.
    let mut name = Compression::strip(path).unwrap_or(path.to_owned()).into_os_string();
    name.push(SUFFIX);
    name.into()
}

pub(in crate::input) fn is_companion(path: &Path) -> bool {
    let owner = path.to_str().and_then(|name| name.strip_suffix(SUFFIX));
    let exists = |owner, end| Path::new(&format!("{owner}{end}")).is_file();
    owner.is_some_and(|owner| ["", ".gz", ".zst"].iter().any(|end| exists(owner, end)))
}

pub(super) fn read_companion(path: &Path) -> Result<Vec<(Id, String)>> {
    let lines = Text::new(Opened::new(path, None, &Bar::new())?.source)?.lines(MAX_LINE_BYTES);
    let mut records = Records::new(lines, Dialect::COMMAS);
    let header = records.next().transpose()?.unwrap_or_default();
    let is_ours = header.cell(0) == "id" && ["", "label"].contains(&header.cell(1));
    ensure!(is_ours, "its header must start with \"id\" or \"id,label\"");
    records
        .map(|record| {
            record.and_then(|row| {
                Ok((parse_id(row.line, row.cell(0))?.id, unguarded(row.cell(1)).to_owned()))
            })
        })
        .collect()
}
