//! safetensors: the size of a header as `u64`, the header in JSON, and the tensors that it describes.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use safetensors::tensor::{Dtype, Metadata};

use super::archive::{self, Archive, Array, Block, EachRow, Item};
use super::stream::CUT_IN_HEADER;
use crate::input::bytes::read_up_to;
use crate::input::formats::options::Options;
use crate::input::table::{Class, Element, Sink};

/// The format's own limit.
const MAX_HEADER_BYTES: u64 = 100_000_000;

struct Tensors {
    file: File,
    /// Where each lies in the file.
    places: Vec<Range<u64>>,
}

pub(in crate::input::formats) fn read(
    mut file: File,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let (mut length, file_bytes) = ([0; 8], file.metadata()?.len());
    ensure!(read_up_to(&mut file, &mut length)? == length.len(), CUT_IN_HEADER);
    let length = u64::from_le_bytes(length);
    ensure!(
        length <= MAX_HEADER_BYTES,
        "its header claims {length} bytes, above {MAX_HEADER_BYTES}"
    );
    let start = 8 + length;
    ensure!(start <= file_bytes, CUT_IN_HEADER);
    let header: Metadata = serde_json::from_reader(BufReader::new((&file).take(length)))
        .context("its header does not describe tensors")?;
    let (promised, found) = (header.data_len() as u64, file_bytes - start);
    let fault = if found < promised { "is cut off" } else { "is too long" };
    ensure!(
        found == promised,
        "the file {fault}: its tensors take {promised} bytes, and {found} follow"
    );
    let (mut arrays, mut places) = (Vec::new(), Vec::new());
    for name in header.offset_keys() {
        let Some(info) = header.info(&name) else { continue };
        let class = match info.dtype {
            Dtype::F16 | Dtype::F32 | Dtype::F64 => Some(Class::Float),
            Dtype::BF16 => Some(Class::Bfloat),
            Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => Some(Class::Signed),
            Dtype::BOOL | Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => Some(Class::Unsigned),
            _ => None,
        };
        let element = class.and_then(|class| Element::new(class, info.dtype.bitsize() / 8, false));
        let other = || Item::Other(format!("values of the type {:?}", info.dtype));
        let shape = info.shape.iter().map(|&axis| axis as u64).collect();
        places.push(start + info.data_offsets.0 as u64..start + info.data_offsets.1 as u64);
        arrays.push(Array { name, shape, item: element.map_or_else(other, Item::Number) });
    }
    archive::read(&mut Tensors { file, places }, arrays, None, options, sink)
}

impl Archive for Tensors {
    fn rows(&mut self, array: usize, block: Block, each: EachRow<'_>) -> Result<()> {
        let Range { start, end } = self.places[array];
        self.file.seek(SeekFrom::Start(start))?;
        block
            .read_rows(&mut BufReader::with_capacity(1 << 16, (&self.file).take(end - start)), each)
    }

    fn texts(&mut self, _: usize) -> Result<Vec<String>> {
        bail!("it holds no text")
    }
}
