//! Reads text in any usual encoding and with any line ending.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, bail, ensure};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Source, peek};

/// The longest line that is read: twenty times what the longest vector takes as text.
pub(in crate::input) const MAX_LINE_BYTES: usize = 16 << 20;

/// How much of a text is looked at to tell JSON from a table.
const START_BYTES: u64 = 256 << 10;

/// A file's bytes without a byte-order mark, and in UTF-8 if they were in UTF-16.
pub(in crate::input) struct Text {
    pub(in crate::input) reader: Box<dyn BufRead>,
    /// The first bytes of `reader`, which still holds them.
    pub(in crate::input) start: String,
}

#[derive(Clone)]
pub(in crate::input) struct Line {
    /// Counted from 1.
    pub(in crate::input) number: usize,
    /// Includes the line ending. A last line that has none is given one.
    pub(in crate::input) text: String,
}

pub(in crate::input) struct Lines {
    reader: Box<dyn BufRead>,
    max_bytes: usize,
    count: usize,
    first_not_utf8: Option<usize>,
}

/// As UTF-8 if it is that, and otherwise as Windows-1252.
pub(in crate::input) fn decode(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| {
        WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
    })
}

impl Text {
    pub(in crate::input) fn new(Source { mut reader, start, .. }: Source) -> Result<Text> {
        // Without a byte-order mark, UTF-16 shows as ASCII with a zero in every other byte.
        let is_wide = |low: usize| {
            let is_ascii =
                |pair: &&[u8; 2]| pair[1 - low] == 0 && matches!(pair[low], b'\t'..=b'~');
            4 * start.as_chunks().0.iter().filter(is_ascii).count() > start.len().max(4) * 3 / 2
        };
        let encoding = match *start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                bail!("it is UTF-32: save it as UTF-8")
            }
            [0xff, 0xfe, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] => Some(UTF_16BE),
            _ => is_wide(0).then_some(UTF_16LE).or(is_wide(1).then_some(UTF_16BE)),
        };
        let control_codes = start.iter().filter(|&&byte| byte < b'\t').count();
        ensure!(
            encoding.is_some() || control_codes <= start.len() / 100,
            "it is neither text nor in a known binary format: name one with --input-format, such as \
             fbin or fvecs"
        );
        if start.starts_with("\u{feff}".as_bytes()) {
            reader.read_exact(&mut [0; 3])?;
        }
        if encoding.is_some() {
            let mut decoder = DecodeReaderBytesBuilder::new();
            reader =
                Box::new(BufReader::new(decoder.encoding(encoding).strip_bom(true).build(reader)));
        }
        let (start, reader) = peek(reader, START_BYTES)?;
        Ok(Text { reader, start: String::from_utf8_lossy(&start).into_owned() })
    }

    /// A line of more than `max_bytes` is an error.
    pub(in crate::input) fn lines(self, max_bytes: usize) -> Lines {
        Lines { reader: self.reader, max_bytes, count: 0, first_not_utf8: None }
    }
}

impl Lines {
    /// A warning for the user, if some line so far was not UTF-8.
    pub(in crate::input) fn remark(&self) -> Option<String> {
        let line = self.first_not_utf8?;
        Some(format!("line {line} is not UTF-8, and was read as Windows-1252"))
    }

    fn read(&mut self) -> Result<Option<Line>> {
        let (number, mut bytes) = (self.count + 1, Vec::new());
        loop {
            let buffer = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let taken = end.map_or(buffer.len(), |end| end + 1);
            bytes.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            ensure!(
                bytes.len() <= self.max_bytes,
                "line {number} is longer than the limit of {} bytes",
                self.max_bytes
            );
            if end.is_some() || taken == 0 {
                break;
            }
        }
        match bytes.last() {
            None => return Ok(None),
            Some(b'\n') => {}
            Some(b'\r') if self.reader.fill_buf()?.first() != Some(&b'\n') => {}
            Some(b'\r') => {
                self.reader.consume(1);
                bytes.push(b'\n');
            }
            Some(_) => bytes.push(b'\n'),
        }
        self.count = number;
        let text = String::from_utf8(bytes).unwrap_or_else(|error| {
            self.first_not_utf8.get_or_insert(number);
            decode(error.into_bytes())
        });
        Ok(Some(Line { number, text }))
    }
}

impl Iterator for Lines {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Result<Line>> {
        self.read().transpose()
    }
}
