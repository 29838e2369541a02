//! HDF5, as ann-benchmarks and h5py write it.

use anyhow::{Context, Result, anyhow, bail, ensure};
use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group, ReadSeekSource};
use hrnn::Metric;

use super::arrays::{Array, Block, choose};
use super::element::{Class, Element};
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Kind};

/// About how much is decoded at a time.
const WINDOW_BYTES: u64 = 16 << 20;

/// The most that a file may make us decode at a time, for the sake of its chunks.
const MAX_WINDOW_BYTES: u64 = 1 << 30;

/// Deflate shrinks nothing further than this. HDF5 gives zeros for rows that were never written.
const MAX_COMPRESSION: u128 = 1100;

/// How deep in groups arrays are looked for.
const MAX_DEPTH: usize = 3;

pub(in crate::input) fn read(file: std::fs::File, rows: &mut Collector<'_>) -> Result<()> {
    let file_bytes = file.metadata()?.len();
    let open = || -> Result<(File, Vec<Array>)> {
        let (file, mut arrays) = (File::from_source(ReadSeekSource::new(file)?)?, Vec::new());
        list(&file.root(), "", &mut arrays)?;
        Ok((file, arrays))
    };
    let (file, arrays) = open().context("the file is cut off, damaged, or not HDF5")?;
    let distance =
        file.root().attrs().ok().and_then(|mut attributes| attributes.remove("distance"));
    match distance.as_ref().and_then(|distance| distance.as_str()) {
        Some("angular" | "cosine") => rows.suggest_metric(Metric::Cosine),
        Some("euclidean") => rows.suggest_metric(Metric::L2),
        Some("dot" | "ip") => rows.suggest_metric(Metric::Dot),
        Some(other) => rows.say(format!("the file names the metric {other:?}, which hrnn lacks")),
        None => {}
    }
    let (chosen, names) =
        choose(&arrays, rows, |array| read_list(&file.dataset(&arrays[array].name)?, file_bytes))?;
    let dataset = file.dataset(&arrays[chosen].name)?;
    let (&[count, dimension], Some(element)) =
        (&*arrays[chosen].shape, element(&dataset.datatype()?))
    else {
        bail!("{:?} is not a matrix of real numbers", arrays[chosen].name);
    };
    let block = Block { count, dimension, element, is_by_column: false };
    let row_bytes = rows.expect(Some(count), dimension)? * element.bytes;
    let window = window(&dataset, row_bytes as u64, file_bytes)?;
    for first in (0..count).step_by(window as usize) {
        rows.bar.show("reading", first as usize, count as usize);
        let wanted = window.min(count - first);
        let bytes = dataset.read_raw_rows(first, wanted);
        let bytes = bytes
            .with_context(|| format!("the file is cut off or damaged, from row {first} on"))?;
        ensure!(
            bytes.len() == wanted as usize * row_bytes,
            "the file is cut off, from row {first} on"
        );
        bytes.chunks_exact(row_bytes).try_for_each(|row| block.add(row, &names, rows))?;
    }
    Ok(())
}

fn list(group: &Group, prefix: &str, arrays: &mut Vec<Array>) -> Result<()> {
    for name in group.datasets()? {
        let dataset = group.dataset(&name)?;
        let kind = match dataset.datatype()? {
            number if element(&number).is_some() => Kind::Number,
            Datatype::String { .. } | Datatype::VariableLength { is_string: true, .. } => {
                Kind::Text
            }
            _ => Kind::Other("neither real numbers nor text"),
        };
        arrays.push(Array { name: format!("{prefix}{name}"), shape: dataset.shape()?, kind });
    }
    if prefix.matches('/').count() < MAX_DEPTH {
        for name in group.groups()? {
            list(&group.group(&name)?, &format!("{prefix}{name}/"), arrays)?;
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
        // The sizes of IEEE's significands tell its floats from bfloat16 and others.
        Datatype::FloatingPoint { size, byte_order, layout }
            if [(2, 10), (4, 23), (8, 52)].contains(&(*size, layout.mantissa_size)) =>
        {
            (Class::Float, size, byte_order, layout.bit_precision)
        }
        _ => return None,
    };
    let is_plain = *order != DatatypeByteOrder::Vax && u64::from(precision) == 8 * u64::from(*size);
    Element::new(class, *size as usize, *order == DatatypeByteOrder::BigEndian).filter(|_| is_plain)
}

/// The rows to read at a time: whole chunks, so that each is decoded once. This refuses a dataset
/// that the file is too small to hold.
fn window(dataset: &Dataset, row_bytes: u64, file_bytes: u64) -> Result<u64> {
    let (shape, chunk) = (dataset.shape()?, dataset.chunk_shape().map_err(explain)?);
    let count = shape.first().copied().unwrap_or(0);
    let room = u128::from(file_bytes) * if chunk.is_some() { MAX_COMPRESSION } else { 1 };
    ensure!(
        u128::from(count) * u128::from(row_bytes) <= room,
        "the file is cut off, or was never filled: it promises {count} rows of {row_bytes} bytes, \
         and has {file_bytes} bytes"
    );
    // The crate allocates what a chunk claims before it reads it. It cannot list every kind of index.
    let largest = dataset.chunks().unwrap_or_default().iter().map(|chunk| chunk.storage_size).max();
    ensure!(
        largest <= Some(file_bytes),
        "the file is cut off or damaged: a chunk is larger than it"
    );
    let chunk = chunk.unwrap_or_default();
    let chunk_values = chunk.iter().fold(1u64, |values, &axis| values.saturating_mul(axis));
    ensure!(
        chunk_values <= MAX_WINDOW_BYTES,
        "it has chunks of {chunk_values} values, above {MAX_WINDOW_BYTES}"
    );
    let chunk_rows = chunk.first().map_or(1, |&rows| rows.max(1));
    let window = (WINDOW_BYTES / row_bytes.max(1)).max(1).next_multiple_of(chunk_rows);
    Ok(window.min((MAX_WINDOW_BYTES / row_bytes.max(1)).max(1)))
}

fn explain(error: hdf5_pure::Error) -> anyhow::Error {
    match error {
        hdf5_pure::Error::Format(FormatError::InvalidLayoutVersion(5)) => anyhow!(
            "it is compressed in the layout of HDF5 2, which is not supported: save it with h5py's \
             default libver, or without compression"
        ),
        other => other.into(),
    }
}

fn read_list(dataset: &Dataset, file_bytes: u64) -> Result<Vec<Cell<'static>>> {
    let (datatype, mut cells) = (dataset.datatype()?, Vec::new());
    let count = dataset.shape()?.first().copied().unwrap_or(0);
    let window = window(dataset, datatype.type_size().into(), file_bytes)?;
    for first in (0..count).step_by(window as usize) {
        match element(&datatype) {
            Some(element) => {
                let bytes = dataset.read_raw_rows(first, window)?;
                cells.extend(bytes.chunks_exact(element.bytes).map(|value| element.cell(value)));
            }
            None => {
                let texts = dataset.read_string_rows(first, window)?;
                cells.extend(texts.into_iter().map(|text| Cell::Text(text.into())));
            }
        }
    }
    ensure!(cells.len() as u64 == count, "it is cut off");
    Ok(cells)
}
