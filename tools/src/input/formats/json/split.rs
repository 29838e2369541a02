//! Cuts a stream into JSON values that may span lines, so that a document is parsed a record at a time.

use std::io::BufRead;

use anyhow::{Result, ensure};

use super::value::MAX_RECORD_BYTES;
use crate::input::bytes::{Line, decode};

pub(super) struct Values {
    reader: Box<dyn BufRead>,
    /// The values wanted are the items of the lists at the top level.
    are_items: bool,
    is_in_list: bool,
    line: usize,
}

/// How far a scan is into one value.
#[derive(Default)]
struct Scan {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Scan {
    /// How many of `bytes` belong to the value, if it ends within them.
    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        for (position, &byte) in bytes.iter().enumerate() {
            if self.is_in_string {
                self.is_in_string = self.is_escaped || byte != b'"';
                self.is_escaped = !self.is_escaped && byte == b'\\';
                continue;
            }
            match (byte, self.depth) {
                (b'"', _) => self.is_in_string = true,
                (b'{' | b'[', _) => self.depth += 1,
                (b'}' | b']', 1) => return Some(position + 1),
                (b',' | b']' | b'\n', 0) => return Some(position),
                (b'}' | b']', 2..) => self.depth -= 1,
                _ => {}
            }
        }
        None
    }
}

impl Values {
    pub(super) fn new(reader: Box<dyn BufRead>) -> Values {
        Values { reader, are_items: false, is_in_list: false, line: 1 }
    }

    pub(super) fn in_lists(reader: Box<dyn BufRead>) -> Values {
        Values { are_items: true, ..Values::new(reader) }
    }

    fn read(&mut self) -> Result<Option<Line>> {
        loop {
            match self.reader.fill_buf()?.first() {
                None => {
                    ensure!(!self.is_in_list, "the file is cut off inside its list");
                    return Ok(None);
                }
                Some(b'\n') => self.line += 1,
                Some(b' ' | b'\t' | b'\r' | b',') => {}
                Some(b'[') if self.are_items && !self.is_in_list => self.is_in_list = true,
                Some(b']') => {
                    ensure!(self.is_in_list, "line {} closes a list that was not open", self.line);
                    self.is_in_list = false;
                }
                Some(_) => return self.value().map(Some),
            }
            self.reader.consume(1);
        }
    }

    fn value(&mut self) -> Result<Line> {
        let (number, mut bytes, mut scan) = (self.line, Vec::new(), Scan::default());
        loop {
            let buffer = self.reader.fill_buf()?;
            let end = scan.end(buffer);
            let taken = end.unwrap_or(buffer.len());
            bytes.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            ensure!(
                bytes.len() <= MAX_RECORD_BYTES,
                "the value on line {number} is longer than the limit of {MAX_RECORD_BYTES} bytes: save \
                 its rows as a list of records, or as JSON Lines"
            );
            if end.is_some() || taken == 0 {
                self.line += memchr::memchr_iter(b'\n', &bytes).count();
                return Ok(Line { number, text: decode(bytes) });
            }
        }
    }
}

impl Iterator for Values {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Result<Line>> {
        self.read().transpose()
    }
}
