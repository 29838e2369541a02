//! Guesses the element type of vectors that are stored as raw bytes or as base64.
//!
//! Floats that are read as another type come out absurdly large or small, which tells the types
//! apart.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::input::table::{Cell, Element, ElementType, commonest};

/// At most this many values are sampled, and fewer than `LEAST_VALUES` are no evidence.
const MAX_VALUES: usize = 4096;
const LEAST_VALUES: usize = 4;

/// Most bit patterns are a plausible `f16`, so it takes more of those.
const LEAST_HALVES: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Encoded {
    /// The types that it may have.
    pub(super) types: Vec<ElementType>,
    /// Its name or its values say that it holds vectors, and not hashes or images.
    pub(super) is_likely: bool,
}

pub(in crate::input) fn bytes_of<'a>(cell: &'a Cell<'_>) -> Option<Cow<'a, [u8]>> {
    match cell {
        Cell::Bytes(bytes) => Some(Cow::Borrowed(bytes)),
        _ => {
            STANDARD.decode(cell.as_text()?).ok().filter(|bytes| !bytes.is_empty()).map(Cow::Owned)
        }
    }
}

/// If every cell holds a whole npy file or pickle, a description for the error. Its header would
/// otherwise be read as values.
pub(super) fn wrapping(cells: &[&Cell<'_>]) -> Option<&'static str> {
    let kind = |bytes: Cow<'_, [u8]>| match *bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            Some("an npy file in each cell, where tobytes() would do")
        }
        [0x80, 4 | 5, 0x95, .., b'.'] | [0x80, 2 | 3, b'c' | b']', .., b'.'] => {
            Some("a pickle in each cell, which is never read")
        }
        _ => None,
    };
    cells.iter().filter_map(|cell| bytes_of(cell)).map(kind).reduce(Option::and).flatten()
}

impl Encoded {
    /// Finds the types that `cells` may have. Returns `None` if they are not bytes, or are text
    /// that is valid base64 only by chance.
    pub(super) fn of(cells: &[&Cell<'_>], is_named: bool) -> Option<Encoded> {
        use ElementType::{Bf16, F16, F32, F64, I8, U8};
        let mut all: Vec<Cow<'_, [u8]>> = cells.iter().filter_map(|cell| bytes_of(cell)).collect();
        let size = commonest(all.iter().map(|bytes| bytes.len()))?;
        all.retain(|bytes| bytes.len() == size);
        let is_regular = size >= 8
            && 2 * all.len()
                > cells.iter().filter(|cell| !matches!(cell, Cell::Null | Cell::Absent)).count();
        let is_ascii = all.iter().all(|bytes| bytes.iter().all(|byte| matches!(byte, b' '..=b'~')));
        let fits = |kind: &ElementType| size.is_multiple_of(Element::from(*kind).bytes);
        let mut types: Vec<ElementType> = [F32, F64, F16, Bf16].into_iter().filter(fits).collect();
        let fitting = [&types[..], &[I8, U8]].concat();
        types.retain(|&kind| is_regular && !is_ascii && is_plausible(kind, &all));
        // An `f32` looks like the upper half of an `f64`, but the lower half of an `f64` looks like no `f32`.
        if types.contains(&F32) {
            types.retain(|&kind| kind != F64);
        }
        let is_likely = is_regular && is_named || !types.is_empty();
        let is_bytes = cells.iter().any(|cell| matches!(cell, Cell::Bytes(_)));
        (is_likely || is_bytes)
            .then_some(Encoded { types: if types.is_empty() { fitting } else { types }, is_likely })
    }

    /// Its type, if it can have only one.
    pub(super) fn element(&self) -> Option<Element> {
        if let [only] = *self.types { Some(only.into()) } else { None }
    }
}

fn is_plausible(name: ElementType, cells: &[Cow<'_, [u8]>]) -> bool {
    let element = Element::from(name);
    let values = cells.iter().flat_map(|bytes| {
        bytes.chunks_exact(element.bytes).map(|value| element.real(value).abs()).zip(0usize..)
    });
    let values: Vec<(f64, usize)> =
        values.take(MAX_VALUES).filter(|&(value, _)| value != 0.0).collect();
    let (least, most) =
        if name == ElementType::F16 { (LEAST_HALVES, 256.0) } else { (LEAST_VALUES, 1e6) };
    let usual = values.iter().filter(|(value, _)| (1e-6..=most).contains(value)).count();
    // A wider type whose lower half is unused gives zeros in every other place.
    values.len() >= least
        && 20 * usual >= 19 * values.len()
        && values.iter().any(|(_, position)| position % 2 == 0)
}
