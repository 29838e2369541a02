//! A text file of ids, one a line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use hrnn::Id;

const MAX_LINE_BYTES: u64 = 1 << 16;

/// The most of a bad line that an error repeats.
const SHOWN_CHARS: usize = 40;

/// Reads standard input for `-`. Empty lines, `#` comments, quotes and a header `id` are passed over.
pub(crate) fn read_ids(path: &Path) -> Result<Vec<Id>> {
    let read = || if path == "-" { parse(io::stdin()) } else { parse(File::open(path)?) };
    read().with_context(|| format!("cannot read the ids in {}", path.display()))
}

fn parse(source: impl Read) -> Result<Vec<Id>> {
    // A byte-order mark says whether the text is UTF-8 or UTF-16.
    let mut reader = BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).build(source));
    let (mut ids, mut line) = (Vec::new(), Vec::new());
    for number in 1u64.. {
        line.clear();
        if reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? == 0 {
            break;
        }
        ensure!(
            (line.len() as u64) < MAX_LINE_BYTES,
            "line {number} is longer than {MAX_LINE_BYTES} bytes"
        );
        for text in
            String::from_utf8_lossy(&line).split('\r').map(|text| text.trim().trim_matches('"'))
        {
            let is_header = ids.is_empty() && text.eq_ignore_ascii_case("id");
            if text.is_empty() || text.starts_with('#') || is_header {
                continue;
            }
            let Ok(id) = text.parse() else {
                let shown: String = text.chars().take(SHOWN_CHARS).collect();
                bail!(
                    "line {number} holds {shown:?}, and should hold one whole number from 0 to {}",
                    Id::MAX
                );
            };
            ids.push(id);
        }
    }
    Ok(ids)
}
