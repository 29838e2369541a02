//! NumPy's npy: a matrix or one vector, of any real number type, in either byte or axis order.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use py_literal::Value;

use super::arrays::{Block, Names};
use super::element::{Class, Element};
use super::{CUT_IN_HEADER, read_up_to};
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Kind};
use crate::input::source::Source;
use crate::input::text::{MAX_LINE_BYTES, decode};

const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses a header above 10,000 bytes.
const MAX_HEADER_BYTES: usize = 1 << 16;

/// The parser's time doubles with each level of brackets. A plain array's header opens two.
const MAX_BRACKETS: usize = 6;

pub(super) struct Header {
    /// Such as `<f4`: the byte order, the kind of value and its size.
    descr: String,
    is_by_column: bool,
    pub(super) shape: Vec<u64>,
    size_bytes: u64,
}

pub(in crate::input) fn read(mut source: Source, rows: &mut Collector<'_>) -> Result<()> {
    let header = Header::read(&mut source.reader)?;
    let rest_bytes = source.size_bytes().map(|size| size.saturating_sub(header.size_bytes));
    header.block()?.read(&mut source.reader, rest_bytes, &Names::default(), rows)
}

impl Header {
    pub(super) fn read(reader: &mut impl Read) -> Result<Header> {
        let mut start = [0; 8];
        let found = read_up_to(reader, &mut start)?;
        let is_npy = MAGIC.starts_with(&start[..found.min(MAGIC.len())]);
        ensure!(is_npy, "it does not start as an npy file does");
        ensure!(found == start.len(), CUT_IN_HEADER);
        ensure!(
            (1..=3).contains(&start[6]),
            "it is npy version {}, and 1 to 3 are known",
            start[6]
        );
        let (mut length, width) = ([0; 4], if start[6] == 1 { 2 } else { 4 });
        ensure!(read_up_to(reader, &mut length[..width])? == width, CUT_IN_HEADER);
        let length = u32::from_le_bytes(length) as usize;
        ensure!(
            length <= MAX_HEADER_BYTES,
            "its header claims {length} bytes, above {MAX_HEADER_BYTES}"
        );
        let mut text = vec![0; length];
        ensure!(read_up_to(reader, &mut text)? == length, CUT_IN_HEADER);
        Header::parse(&String::from_utf8_lossy(&text), (start.len() + width + length) as u64)
            .context("its header does not describe an array of plain values")
    }

    fn parse(text: &str, size_bytes: u64) -> Option<Header> {
        if text.matches(['(', '[', '{']).count() > MAX_BRACKETS {
            return None;
        }
        let value: Value = text.trim().parse().ok()?;
        let field = |name: &str| {
            let mut fields = value.as_dict()?.iter();
            fields
                .find(|(key, _)| key.as_string().is_some_and(|key| key == name))
                .map(|(_, value)| value)
        };
        let axes = field("shape")?.as_tuple()?.iter();
        Some(Header {
            descr: field("descr")?.as_string()?.clone(),
            is_by_column: field("fortran_order")?.as_boolean()?,
            shape: axes.map(|axis| axis.as_integer()?.try_into().ok()).collect::<Option<_>>()?,
            size_bytes,
        })
    }

    /// The letter of the type, and the number after it.
    fn code(&self) -> Option<(char, usize)> {
        let mut rest = self.descr.strip_prefix(['<', '>', '|', '='])?.chars();
        Some((rest.next()?, rest.as_str().parse().unwrap_or(0)))
    }

    fn is_big_endian(&self) -> bool {
        self.descr.starts_with('>')
    }

    fn element(&self) -> Option<Element> {
        let (letter, bytes) = self.code()?;
        let class = match letter {
            'f' => Class::Float,
            'i' => Class::Signed,
            'u' | 'b' => Class::Unsigned,
            _ => return None,
        };
        Element::new(class, bytes, self.is_big_endian())
    }

    pub(super) fn kind(&self) -> Kind {
        match self.code() {
            _ if self.element().is_some() => Kind::Number,
            Some(('U' | 'S', _)) => Kind::Text,
            Some(('O', _)) => Kind::Other("a pickle of Python objects, which is never read"),
            Some(('c', _)) => Kind::Other("complex numbers"),
            _ => Kind::Other("neither numbers nor text"),
        }
    }

    pub(super) fn block(&self) -> Result<Block> {
        let Some(element) = self.element() else {
            let what = if let Kind::Other(what) = self.kind() { what } else { "text" };
            bail!("the array's type is {} ({what}), and vectors need real numbers", self.descr);
        };
        let (count, dimension) = match *self.shape {
            [dimension] => (1, dimension),
            [count, dimension] => (count, dimension),
            ref shape => bail!(
                "the array has {} axes, {shape:?}, and a matrix of vectors has 2",
                shape.len()
            ),
        };
        Ok(Block { count, dimension, element, is_by_column: self.is_by_column })
    }

    /// Reads an array of numbers or text that has one axis.
    pub(super) fn read_list(&self, reader: &mut impl Read) -> Result<Vec<Cell<'static>>> {
        let (letter, size) = self.code().unwrap_or_default();
        let width = if letter == 'U' { size.saturating_mul(4) } else { size };
        ensure!((1..=MAX_LINE_BYTES).contains(&width), "each of its values takes {width} bytes");
        let (element, mut bytes, mut cells) = (self.element(), vec![0; width], Vec::new());
        for _ in 0..self.shape.first().copied().unwrap_or(0) {
            ensure!(read_up_to(reader, &mut bytes)? == width, "it is cut off");
            cells.push(
                element.map_or_else(|| self.text(letter, &bytes), |element| element.cell(&bytes)),
            );
        }
        // This also has an archive check its sum.
        ensure!(read_up_to(reader, &mut [0])? == 0, "it is longer than its header says");
        Ok(cells)
    }

    fn text(&self, letter: char, bytes: &[u8]) -> Cell<'static> {
        let code = if self.is_big_endian() { u32::from_be_bytes } else { u32::from_le_bytes };
        let character = |&bytes| char::from_u32(code(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
        let text = match letter {
            'U' => bytes.as_chunks().0.iter().map(character).collect(),
            _ => decode(bytes.to_vec()),
        };
        Cell::Text(text.trim_end_matches('\0').to_owned().into())
    }
}
