//! NumPy's npy: an array of any real type or of text, in either byte or axis order.

use std::io::Read;

use anyhow::{Context, Result, ensure};

use super::archive::{self, Archive, Array, Block, EachRow, Item};
use super::stream::CUT_IN_HEADER;
use crate::input::bytes::{MAX_LINE_BYTES, Source, SpillPolicy, decode, read_up_to};
use crate::input::formats::options::Options;
use crate::input::table::{Class, Element, Sink};

const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses a header above 10,000 bytes.
const MAX_HEADER_BYTES: usize = 1 << 16;

/// An npy file whose header has been read.
pub(super) struct Npy<'a, R> {
    reader: R,
    header: Header,
    policy: SpillPolicy<'a>,
}

struct Header {
    /// The kind of value, and the number after it: `f` and 4 of `<f4`.
    letter: char,
    size: usize,
    is_big_endian: bool,
    is_by_column: bool,
    shape: Vec<u64>,
    size_bytes: u64,
}

pub(in crate::input::formats) fn read(
    source: Source,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut npy = Npy::open(source.reader, options.policy)?;
    let array = npy.array(String::new(), options);
    let rest_bytes = source.size_bytes.map(|size| size.saturating_sub(npy.header.size_bytes));
    array.block().map_or(Ok(()), |block| block.check_size(rest_bytes))?;
    archive::read(&mut npy, vec![array], None, options, sink)
}

impl<'a, R: Read> Npy<'a, R> {
    pub(super) fn open(mut reader: R, policy: SpillPolicy<'a>) -> Result<Npy<'a, R>> {
        let mut start = [0; 8];
        let found = read_up_to(&mut reader, &mut start)?;
        let is_npy = MAGIC.starts_with(&start[..found.min(MAGIC.len())]);
        ensure!(is_npy, "it does not start as an npy file does");
        ensure!(found == start.len(), CUT_IN_HEADER);
        let version = start[6];
        ensure!((1..=3).contains(&version), "it is npy version {version}, and 1 to 3 are known");
        let (mut length, width) = ([0; 4], if version == 1 { 2 } else { 4 });
        ensure!(read_up_to(&mut reader, &mut length[..width])? == width, CUT_IN_HEADER);
        let length = u32::from_le_bytes(length) as usize;
        ensure!(
            length <= MAX_HEADER_BYTES,
            "its header claims {length} bytes, above {MAX_HEADER_BYTES}"
        );
        let mut text = vec![0; length];
        ensure!(read_up_to(&mut reader, &mut text)? == length, CUT_IN_HEADER);
        let header =
            Header::parse(&String::from_utf8_lossy(&text), (start.len() + width + length) as u64);
        Ok(Npy { reader, header: header.context("its header does not describe an array")?, policy })
    }

    pub(super) fn array(&self, name: String, options: &Options<'_>) -> Array {
        let Header { letter, size, is_big_endian, .. } = self.header;
        let of_class = |class| Element::new(class, size, is_big_endian);
        let element = match letter {
            'f' => of_class(Class::Float),
            'i' => of_class(Class::Signed),
            'u' | 'b' => of_class(Class::Unsigned),
            'V' => options.element.filter(|element| element.bytes == size),
            _ => None,
        };
        let item = element.map(Item::Number).unwrap_or_else(|| match (letter, size) {
            ('U' | 'S', _) => Item::Text,
            ('O', _) => Item::Other("a pickle of Python objects, which is never read".to_owned()),
            ('c', _) => Item::Other("complex numbers".to_owned()),
            ('V', 0) => Item::Other("records with named fields".to_owned()),
            ('V', 2) => Item::Other(format!(
                "values of 2 bytes and no stated type: add `{}element-type bf16` for bfloat16",
                options.flag_prefix
            )),
            _ => Item::Other(format!("values of NumPy's type {letter}{size}")),
        });
        Array { name, shape: self.header.shape.clone(), item }
    }
}

impl<R: Read> Archive for Npy<'_, R> {
    fn rows(&mut self, _: usize, block: Block, each: EachRow<'_>) -> Result<()> {
        match self.header.is_by_column {
            true => block.read_columns(&mut self.reader, self.policy, each),
            false => block.read_rows(&mut self.reader, each),
        }
    }

    fn texts(&mut self, _: usize) -> Result<Vec<String>> {
        let Header { letter, size, is_big_endian, ref shape, .. } = self.header;
        let width = if letter == 'U' { size.saturating_mul(4) } else { size };
        ensure!((1..=MAX_LINE_BYTES).contains(&width), "each of its values takes {width} bytes");
        let code = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let character =
            |&bytes: &[u8; 4]| char::from_u32(code(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
        let (mut bytes, mut texts) = (vec![0; width], Vec::new());
        for _ in 0..shape.first().copied().unwrap_or(0) {
            ensure!(read_up_to(&mut self.reader, &mut bytes)? == width, "it is cut off");
            let text = match letter {
                'U' => bytes.as_chunks().0.iter().map(character).collect(),
                _ => decode(bytes.clone()),
            };
            texts.push(text.trim_end_matches('\0').to_owned());
        }
        // Reading to the end also makes a zip archive check its CRC.
        ensure!(read_up_to(&mut self.reader, &mut [0])? == 0, "it is longer than its header says");
        Ok(texts)
    }
}

impl Header {
    /// `text` is a Python dictionary. Writers differ in its quotes, spaces and order, Python 2 ends a
    /// number with `L`, and the type is anything that `numpy.dtype` takes.
    fn parse(text: &str, size_bytes: u64) -> Option<Header> {
        let text: String = text.replace('"', "'").split_whitespace().collect();
        let value = |key: &str| Some(text.rsplit_once(&format!("'{key}':"))?.1);
        let axes = value("shape")?.strip_prefix(['(', '['])?.split_once([')', ']'])?.0;
        let axes = axes.split_terminator(',').map(|axis| axis.trim_end_matches('L').parse().ok());
        let is_by_column = match value("fortran_order")?.split([',', '}']).next()? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let descr = match value("descr")?.trim_start_matches('u').strip_prefix('\'') {
            Some(rest) => rest.split_once('\'')?.0,
            None => "V0",
        };
        let code = descr.trim_start_matches(['<', '>', '|', '=']);
        let (word, number) =
            code.split_at(code.find(|c: char| c.is_ascii_digit()).unwrap_or(code.len()));
        let (letter, size) = match (word, number.parse::<usize>()) {
            ("float" | "int" | "uint", Ok(bits)) => (word.chars().next()?, bits / 8),
            ("e", Err(_)) => ('f', 2),
            ("f", Err(_)) => ('f', 4),
            ("d", Err(_)) => ('f', 8),
            (_, size) => (word.chars().next()?, size.unwrap_or(0)),
        };
        let (is_big_endian, shape) = (descr.starts_with('>'), axes.collect::<Option<_>>()?);
        Some(Header { letter, size, is_big_endian, is_by_column, shape, size_bytes })
    }
}
