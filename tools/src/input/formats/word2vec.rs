//! Binary word2vec: a line with the rows and the dimension, and then for each row a word, a space and
//! its values as `f32`. Some writers end a row with a line feed.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, ensure};

use crate::input::bytes::{MAX_LINE_BYTES, Source, decode, read_up_to};
use crate::input::table::{Cell, Column, ElementType, MAX_DIMENSION, Schema, Sink, Type, quoted};

/// How far into a row's values the end of its word is looked for.
const MAX_WORD_BYTES: usize = 64;

struct Header {
    rows: u64,
    dimension: usize,
    size_bytes: usize,
}

impl Header {
    fn parse(start: &[u8]) -> Option<Header> {
        let end = memchr::memchr(b'\n', start)?;
        let (rows, dimension) = str::from_utf8(&start[..end]).ok()?.trim().split_once(' ')?;
        Some(Header {
            rows: rows.parse().ok()?,
            dimension: dimension.parse().ok()?,
            size_bytes: end + 1,
        })
    }
}

/// Whether `start` is binary word2vec. The text format has the same first line, but its first word
/// is followed by printed numbers.
pub(super) fn is_binary(start: &[u8]) -> bool {
    let Some(header) = Header::parse(start) else { return false };
    let rows = &start[header.size_bytes..];
    let values = memchr::memchr2(b' ', b'\t', rows).map_or(&[][..], |end| &rows[end + 1..]);
    let values = &values[..values.len().min(header.dimension.saturating_mul(4))];
    let line = values.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_printed = |byte: &u8| matches!(byte, b'\t'..=b'\r' | b' '..=b'~');
    let has_line = line.len() >= header.dimension.min(values.len()) && line.iter().all(is_printed);
    let is_text = values.iter().all(|&byte| byte >= b'\t')
        && str::from_utf8(values).err().is_none_or(|error| error.error_len().is_none());
    !has_line && !is_text
}

/// Whether `values` start with the rest of a word that has a space in it. Such text decodes as an
/// absurd number, or misaligns the values after it so that they do.
fn is_shifted(values: &[u8]) -> bool {
    let Some(space) = values.iter().take(MAX_WORD_BYTES).position(|&byte| byte == b' ') else {
        return false;
    };
    let is_text =
        str::from_utf8(&values[..space]).is_ok_and(|word| !word.contains(char::is_control));
    let sizes = values.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).abs());
    let is_tiny = sizes.clone().next().is_some_and(|first| first > 0.0 && first < 1e-15);
    is_text && (is_tiny || sizes.into_iter().any(|size| (1e9..f32::INFINITY).contains(&size)))
}

pub(super) fn read(mut source: Source, sink: &mut dyn Sink) -> Result<()> {
    let Header { rows, dimension, size_bytes } = Header::parse(&source.start)
        .context("its first line must be the number of rows and the dimension")?;
    ensure!(dimension <= MAX_DIMENSION, "the dimension is {dimension}, above {MAX_DIMENSION}");
    let columns = vec![
        Column::new("word", Some(Type::Text)),
        Column::new("vector", Some(Type::Numbers(Some(dimension as u64)))),
    ];
    sink.start(&Schema { columns, rows: Some(rows), ..Schema::default() })?;
    let (reader, mut values) = (&mut source.reader, vec![0; 4 * dimension]);
    reader.read_exact(&mut vec![0; size_bytes])?;
    for row in 0..rows {
        let mut word = Vec::new();
        reader.take(MAX_LINE_BYTES as u64).read_until(b' ', &mut word)?;
        ensure!(
            word.pop() == Some(b' ') && read_up_to(reader, &mut values)? == values.len(),
            "the file is cut off: its header promises {rows} rows, and {row} follow"
        );
        let word = decode(word.strip_prefix(b"\n").unwrap_or(&word).to_vec());
        ensure!(
            !is_shifted(&values),
            "the word of row {row}, which starts with {}, has a space in it, and that ends a word in this \
             format: save it as text",
            quoted(&word)
        );
        sink.row(None, Ok(&[Cell::Text(word), Cell::Packed(&values, ElementType::F32.into())]))?;
    }
    let mut rest = Vec::new();
    reader.take(3).read_to_end(&mut rest)?;
    ensure!(rest.trim_ascii().is_empty(), "the file is too long: its header promises {rows} rows");
    Ok(())
}
