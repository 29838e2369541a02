//! Reads HDF5, as ann-benchmarks and h5py write it.
//!
//! A dataset is decoded a few megabytes at a time. Rows that were never written are errors, where
//! HDF5 itself would give a fill value.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use hdf5_pure::{
    ChunkIndex, Dataset, Datatype, DatatypeByteOrder, Error, File, FormatError, Group, Layout,
    ReadSeekSource,
};
use hrnn::Metric;

use super::archive::{self, Archive, Array, Block, EachRow, Item};
use super::hdf5_links::WithoutSoftLinks;
use crate::input::formats::options::Options;
use crate::input::table::{Class, Element, Sink};

/// About how much is decoded at a time, and the most that a file's chunks may make that.
const WINDOW_BYTES: u64 = 16 << 20;
const MAX_WINDOW_BYTES: u64 = 1 << 30;

/// Deflate's highest possible compression ratio, rounded up.
const MAX_COMPRESSION: u64 = 1100;

/// How deep in groups arrays are looked for.
const MAX_DEPTH: usize = 3;

/// Deflate, shuffle, Fletcher-32, scale-offset and LZF.
const FILTERS: [u16; 5] = [1, 2, 3, 6, 32_000];

struct Hdf5 {
    file: File,
    names: Vec<String>,
}

pub(in crate::input::formats) fn read(
    file: std::fs::File,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let file = File::from_source(WithoutSoftLinks(ReadSeekSource::new(file)?))
        .context("the file is cut off, or is not HDF5")?;
    let (promised, found, mut arrays) =
        (file.superblock().eof_address, file.file_size(), Vec::new());
    ensure!(promised <= found, "the file is cut off: it has {found} of its {promised} bytes");
    list(&file.root(), "", &mut arrays).context("its arrays cannot be listed")?;
    let distance = file.root().attrs().ok().and_then(|mut all| all.remove("distance"));
    let metric = match distance.as_ref().and_then(|distance| distance.as_str()) {
        Some("angular" | "cosine") => Some(Metric::Cosine),
        Some("euclidean") => Some(Metric::L2),
        Some("dot" | "ip") => Some(Metric::Dot),
        Some(other) => {
            sink.foreign_metric(other)?;
            None
        }
        None => None,
    };
    let names = arrays.iter().map(|array| array.name.clone()).collect();
    archive::read(&mut Hdf5 { file, names }, arrays, metric, options, sink)
}

fn list(group: &Group, prefix: &str, arrays: &mut Vec<Array>) -> Result<()> {
    for (name, dataset) in group.iter_datasets()? {
        let item = match dataset.datatype()? {
            Datatype::String { .. } | Datatype::VariableLength { is_string: true, .. } => {
                Item::Text
            }
            other => {
                let unknown = || Item::Other("neither real numbers nor text".to_owned());
                element(&other).map_or_else(unknown, Item::Number)
            }
        };
        arrays.push(Array { name: format!("{prefix}{name}"), shape: dataset.shape()?, item });
    }
    if prefix.matches('/').count() < MAX_DEPTH {
        for (name, inner) in group.iter_groups()? {
            list(&inner, &format!("{prefix}{name}/"), arrays)?;
        }
    }
    Ok(())
}

fn element(datatype: &Datatype) -> Option<Element> {
    let (class, size, order, precision) = match datatype {
        Datatype::FixedPoint { size, byte_order, layout } => {
            let class = if layout.signed { Class::Signed } else { Class::Unsigned };
            (class, size, byte_order, layout.bit_precision)
        }
        Datatype::FloatingPoint { size, byte_order, layout } => {
            let class = match (size, layout.mantissa_size) {
                (2, 10) | (4, 23) | (8, 52) => Class::Float,
                (2, 7) => Class::Bfloat,
                _ => return None,
            };
            (class, size, byte_order, layout.bit_precision)
        }
        _ => return None,
    };
    let is_plain = *order != DatatypeByteOrder::Vax && u64::from(precision) == 8 * u64::from(*size);
    Element::new(class, *size as usize, *order == DatatypeByteOrder::BigEndian).filter(|_| is_plain)
}

impl Archive for Hdf5 {
    fn rows(&mut self, array: usize, block: Block, each: EachRow<'_>) -> Result<()> {
        let dataset = self.file.dataset(&self.names[array])?;
        let storage = Storage::of(&dataset, self.file.file_size())?;
        let row_bytes = block.width * block.element.bytes as u64;
        // A row is one slice, a part of one or, if the array has one axis, all of them.
        let is_written = |row: u64| {
            let [first, last] = [row * row_bytes, (row + 1) * row_bytes - 1];
            (first / storage.slice_bytes..=last / storage.slice_bytes)
                .all(|slice| storage.is_written(slice))
        };
        let unwritten = (0..block.rows).filter(|&row| !is_written(row)).count();
        let mut row = 0;
        for first in (0..storage.slices).step_by(storage.window as usize) {
            let bytes = dataset.read_raw_rows(first, storage.window.min(storage.slices - first));
            let bytes = bytes.with_context(|| format!("it cannot be decoded from row {row} on"))?;
            for bytes in bytes.chunks_exact(row_bytes as usize) {
                each(match unwritten == 0 || is_written(row) {
                    true => Ok(bytes),
                    false => Err(format!(
                        "was never written: {unwritten} of the {} rows were not",
                        block.rows
                    )),
                })?;
                row += 1;
            }
        }
        ensure!(row == block.rows, "the file is cut off, from row {row} on");
        Ok(())
    }

    fn texts(&mut self, array: usize) -> Result<Vec<String>> {
        let (dataset, mut texts) = (self.file.dataset(&self.names[array])?, Vec::new());
        let Storage { slices, window, .. } = Storage::of(&dataset, self.file.file_size())?;
        for first in (0..slices).step_by(window as usize) {
            texts.extend(dataset.read_string_rows(first, window)?);
        }
        ensure!(texts.len() as u64 == slices, "it is cut off");
        Ok(texts)
    }
}

/// How a dataset lies in its file. A slice is all that has one index on the first axis.
struct Storage {
    slices: u64,
    slice_bytes: u64,
    /// The slices to read at a time: whole chunks, so that each is decoded once.
    window: u64,
    chunk_slices: u64,
    /// How many chunks it takes to cover one slice.
    needed: u64,
    /// How many chunks the file has that start at each slice. HDF5 gives a fill value for those
    /// that it lacks.
    written: HashMap<u64, u64>,
}

impl Storage {
    /// Reads a dataset's layout. It fails, with the reason, if the layout is not supported or the
    /// file is too small for it.
    fn of(dataset: &Dataset, file_bytes: u64) -> Result<Storage> {
        if let Some(filter) =
            dataset.filter_pipeline().iter().find(|filter| !FILTERS.contains(&filter.id))
        {
            let name = filter.name.as_deref().and_then(|name| name.split(';').next());
            bail!(
                "it needs HDF5's filter {} ({}), which hrnn lacks: save it with gzip, lzf or no compression",
                filter.id,
                name.unwrap_or("unnamed")
            );
        }
        let shape = dataset.shape()?;
        let (chunk, offsets, ratio) = match dataset.layout().map_err(explain)? {
            Layout::Chunked { index: ChunkIndex::BTreeV2, .. } => bail!(
                "it can grow on several axes, in an index that hrnn lacks: save it with h5py's default \
                 libver, or with one unlimited axis"
            ),
            Layout::Chunked { chunk_shape, .. } => {
                let chunks = dataset.chunks()?;
                // The crate allocates what a chunk claims before it reads it.
                ensure!(
                    chunks.iter().all(|chunk| chunk.storage_size <= file_bytes),
                    "a chunk is larger than the file"
                );
                (
                    chunk_shape,
                    chunks.into_iter().map(|chunk| chunk.offset).collect(),
                    MAX_COMPRESSION,
                )
            }
            Layout::Virtual => {
                bail!("it is a virtual dataset, which hrnn cannot follow: name its source files")
            }
            Layout::Contiguous { address: None, size: 1.. } => {
                bail!("its values were never written, or lie in another file")
            }
            _ => (shape.clone(), vec![vec![0]], 1),
        };
        let product = |axes: &[u64]| axes.iter().fold(1u64, |all, &axis| all.saturating_mul(axis));
        let (&slices, inner) = shape.split_first().context("it has no axes")?;
        let slice_bytes = product(inner).saturating_mul(dataset.element_size()?).max(1);
        ensure!(
            slices.saturating_mul(slice_bytes) <= file_bytes.saturating_mul(ratio),
            "most of it was never written: it promises {slices} rows of {slice_bytes} bytes, and the file has {file_bytes}"
        );
        let chunk_slices = chunk.first().map_or(1, |&slices| slices.max(1));
        let (step, largest) = if ratio > 1 { (chunk_slices, product(&chunk)) } else { (1, 0) };
        ensure!(
            largest.max(slice_bytes) <= MAX_WINDOW_BYTES,
            "its chunks are above the limit of {MAX_WINDOW_BYTES} bytes"
        );
        let window = (WINDOW_BYTES / slice_bytes)
            .max(1)
            .next_multiple_of(step)
            .min(MAX_WINDOW_BYTES / slice_bytes);
        let across =
            shape.iter().zip(&chunk).skip(1).map(|(axis, step)| axis.div_ceil((*step).max(1)));
        let mut written = HashMap::new();
        for offset in offsets
            .iter()
            .filter(|offset: &&Vec<u64>| offset.iter().zip(&shape).all(|(at, axis)| at < axis))
        {
            *written.entry(offset.first().copied().unwrap_or(0)).or_default() += 1;
        }
        let needed = product(&across.collect::<Vec<_>>());
        Ok(Storage { slices, slice_bytes, window, chunk_slices, needed, written })
    }

    fn is_written(&self, slice: u64) -> bool {
        self.written
            .get(&(slice - slice % self.chunk_slices))
            .is_some_and(|&count| count >= self.needed)
    }
}

fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::Format(FormatError::InvalidLayoutVersion(5)) => anyhow!(
            "it is compressed in the layout of HDF5 2, which hrnn lacks: save it with h5py's \
             default libver, or without compression"
        ),
        other => other.into(),
    }
}
