//! NumPy's npy: a matrix or one vector, of any real number type, in either byte or axis order.

use std::io::{Read, Seek};

use anyhow::{Context, Result, bail, ensure};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{Matrix, Source, zeros};

/// NumPy itself refuses a header above 10,000 bytes.
const MAX_HEADER_BYTES: u32 = 1 << 16;

pub(super) fn read(mut source: Source) -> Result<Matrix> {
    let header = header(&mut source)?;
    let (rows, dimension) = match *header.shape() {
        [dimension] => (1, dimension),
        [rows, dimension] => (rows, dimension),
        ref shape => {
            bail!("the array has {} axes, {shape:?}, and a matrix of vectors has 2", shape.len())
        }
    };
    let DType::Plain(kind) = header.dtype() else {
        bail!("the array holds records, not plain numbers")
    };
    let value_bytes = kind.size_field();
    let decode = decoder(kind.type_char(), value_bytes).with_context(|| {
        format!("the array's type is {kind}, and vectors need real numbers of up to 64 bits")
    })?;
    let header_bytes = source.reader.stream_position()?;
    source.expect_matrix(header_bytes, (rows, dimension), value_bytes)?;
    let mut values = zeros(rows * dimension)?;
    let (rows, dimension) = (rows as usize, dimension as usize);
    for index in 0..values.len() {
        let mut bytes = [0; 8];
        source.reader.read_exact(&mut bytes[..value_bytes as usize])?;
        if kind.endianness() == Endianness::Big {
            bytes[..value_bytes as usize].reverse();
        }
        let place = if header.order() == Order::C {
            index
        } else {
            index % rows * dimension + index / rows
        };
        let value = decode(u64::from_le_bytes(bytes));
        values[place] = value as f32;
        ensure!(
            values[place].is_finite() || !value.is_finite(),
            "row {} has {value:e} in column {}, beyond the 3.4e38 of a 32-bit float",
            place / dimension,
            place % dimension
        );
    }
    Ok(Matrix { values, dimension })
}

fn header(source: &mut Source) -> Result<NpyHeader> {
    let mut start = [0; 8];
    source.reader.read_exact(&mut start).context("the file is cut off inside its header")?;
    ensure!(start.starts_with(b"\x93NUMPY"), "it does not start as an npy file does");
    // The parser allocates what the length claims. Version 1 gives it two bytes, and later ones four.
    let length = if start[6] == 1 { source.u32()? & 0xffff } else { source.u32()? };
    ensure!(
        length <= MAX_HEADER_BYTES,
        "its header claims {length} bytes, above {MAX_HEADER_BYTES}"
    );
    ensure!(u64::from(length) < source.size_bytes, "the file is cut off inside its header");
    source.reader.rewind()?;
    NpyHeader::from_reader(&mut source.reader).context("its header is not valid")
}

/// Reads a number from the low bytes of a `u64`.
fn decoder(kind: TypeChar, value_bytes: u64) -> Option<fn(u64) -> f64> {
    Some(match (kind, value_bytes) {
        (TypeChar::Float, 2) => |bits| half::f16::from_bits(bits as u16).into(),
        (TypeChar::Float, 4) => |bits| f32::from_bits(bits as u32).into(),
        (TypeChar::Float, 8) => f64::from_bits,
        (TypeChar::Int, 1) => |bits| (bits as i8).into(),
        (TypeChar::Int, 2) => |bits| (bits as i16).into(),
        (TypeChar::Int, 4) => |bits| (bits as i32).into(),
        (TypeChar::Int, 8) => |bits| bits as i64 as f64,
        (TypeChar::Uint | TypeChar::Bool, 1 | 2 | 4 | 8) => |bits| bits as f64,
        _ => return None,
    })
}
