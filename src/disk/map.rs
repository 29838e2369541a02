//! The bytes of a whole file, aligned to 64.

use std::ops::{Deref, Range};

use memmap2::{Advice, Mmap};

#[cfg(feature = "sim")]
use crate::distance::CodeLine;

pub(crate) enum Map {
    Mapped(Mmap),
    /// A simulated disk opens so many stores that real mappings would take much of its time.
    #[cfg(feature = "sim")]
    Copied {
        lines: Vec<CodeLine>,
        size_bytes: usize,
    },
}

impl Map {
    #[cfg(feature = "sim")]
    pub(crate) fn copy_of(bytes: &[u8]) -> Map {
        Map::Copied { lines: bytemuck::pod_collect_to_vec(bytes), size_bytes: bytes.len() }
    }

    /// Advice is only a hint, so a failure to give it is no error.
    pub(crate) fn advise(&self, advice: Advice, range: Range<usize>) {
        match self {
            Map::Mapped(map) => _ = map.advise_range(advice, range.start, range.len()),
            #[cfg(feature = "sim")]
            Map::Copied { .. } => (),
        }
    }
}

impl Deref for Map {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Map::Mapped(map) => map,
            #[cfg(feature = "sim")]
            Map::Copied { lines, size_bytes } => &bytemuck::cast_slice(lines)[..*size_bytes],
        }
    }
}
