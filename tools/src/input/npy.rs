//! NumPy's npy: a matrix or one vector, of any real number type, in either byte or axis order.

use std::io::{Read, Seek};

use anyhow::{Context, Result, bail, ensure};
use py_literal::Value;

use super::{Matrix, Source};

/// NumPy itself refuses a header above 10,000 bytes.
const MAX_HEADER_BYTES: u32 = 1 << 16;

/// The parser's time doubles with each level of brackets. A plain array's header opens two.
const MAX_BRACKETS: usize = 6;

const CUT_OFF: &str = "the file is cut off inside its header";

struct Header {
    /// Such as `<f4`: the byte order, the kind of number and its size.
    kind: String,
    is_by_column: bool,
    shape: Vec<u64>,
}

pub(super) fn read(mut source: Source<'_>) -> Result<Matrix> {
    let Header { kind, is_by_column, shape } = header(&mut source)?;
    let (rows, dimension) = match *shape {
        [dimension] => (1, dimension),
        [rows, dimension] => (rows, dimension),
        _ => bail!("the array has {} axes, {shape:?}, and a matrix of vectors has 2", shape.len()),
    };
    let Some((value_bytes, decode)) = decoder(&kind) else {
        bail!("the array's type is {kind}, and vectors need real numbers of up to 64 bits");
    };
    let header_bytes = source.reader.stream_position()?;
    source.expect_matrix(header_bytes, (rows, dimension), value_bytes as u64)?;
    let mut values = source.room.zeros(rows * dimension)?;
    let (rows, dimension) = (rows as usize, dimension as usize);
    if kind == "<f4" && !is_by_column {
        source.floats(&mut values)?;
        return Ok(Matrix { values, dimension });
    }
    for index in 0..values.len() {
        let mut bytes = [0; 8];
        source.reader.read_exact(&mut bytes[..value_bytes])?;
        if kind.starts_with('>') {
            bytes[..value_bytes].reverse();
        }
        let place = if is_by_column { index % rows * dimension + index / rows } else { index };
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

fn header(source: &mut Source<'_>) -> Result<Header> {
    let mut start = [0; 8];
    source.reader.read_exact(&mut start).context(CUT_OFF)?;
    ensure!(start.starts_with(b"\x93NUMPY"), "it does not start as an npy file does");
    ensure!((1..=3).contains(&start[6]), "it is npy version {}, and 1 to 3 are known", start[6]);
    let mut length = [0; 4];
    source.reader.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }]).context(CUT_OFF)?;
    let length = u32::from_le_bytes(length);
    ensure!(
        length <= MAX_HEADER_BYTES,
        "its header claims {length} bytes, above {MAX_HEADER_BYTES}"
    );
    let mut text = vec![0; length as usize];
    source.reader.read_exact(&mut text).context(CUT_OFF)?;
    parse(&String::from_utf8_lossy(&text))
        .context("its header does not describe an array of plain numbers")
}

fn parse(text: &str) -> Option<Header> {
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
        kind: field("descr")?.as_string()?.clone(),
        is_by_column: field("fortran_order")?.as_boolean()?,
        shape: axes.map(|axis| axis.as_integer()?.try_into().ok()).collect::<Option<_>>()?,
    })
}

/// Reads a number from the low bytes of a `u64`.
type Decode = fn(u64) -> f64;

/// The size in bytes of one value of this kind, and how to read it.
fn decoder(kind: &str) -> Option<(usize, Decode)> {
    let kind = kind.strip_prefix(['<', '>', '|', '='])?;
    let decode: Decode = match kind {
        "f2" => |bits| half::f16::from_bits(bits as u16).into(),
        "f4" => |bits| f32::from_bits(bits as u32).into(),
        "f8" => f64::from_bits,
        "i1" => |bits| (bits as i8).into(),
        "i2" => |bits| (bits as i16).into(),
        "i4" => |bits| (bits as i32).into(),
        "i8" => |bits| bits as i64 as f64,
        "b1" | "u1" | "u2" | "u4" | "u8" => |bits| bits as f64,
        _ => return None,
    };
    Some((kind[1..].parse().ok()?, decode))
}
