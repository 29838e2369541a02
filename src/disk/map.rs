//! The bytes of a whole file, mapped into memory.
//!
//! They start at a multiple of 64, so sections can be cast in place. Mapping reads nothing: a page
//! is read when it is first touched.

use std::ops::{Deref, Range};

use memmap2::Mmap;

use crate::distance::CodeLine;

/// How a part of a file will be read.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Normal,
    /// A page here and there, so reading ahead is wasted.
    Random,
}

pub(crate) enum Map {
    Mapped(Mmap),
    /// Bytes that no file holds. A simulated disk uses this too: it opens so many stores that real
    /// mappings would take much of its time.
    InMemory {
        lines: Vec<CodeLine>,
        size_bytes: usize,
        /// A mapping keeps its file open.
        _file: Option<Box<dyn Send + Sync>>,
    },
}

impl Map {
    #[allow(unsafe_code)]
    pub(super) fn of_segment(file: &std::fs::File) -> std::io::Result<Map> {
        // SAFETY: only segments are mapped. hrnn never shortens one, never writes to a published one,
        // and only appends to a draft while it holds a mapping of it. Removing one leaves a mapping
        // whole. The format's specification asks the same of others.
        unsafe { Mmap::map(file) }.map(Map::Mapped)
    }

    pub(crate) fn in_memory(lines: Vec<CodeLine>) -> Map {
        Map::InMemory { size_bytes: size_of_val(&*lines), lines, _file: None }
    }

    #[cfg(feature = "sim")]
    pub(crate) fn copy_of(bytes: &[u8], file: Option<Box<dyn Send + Sync>>) -> Map {
        Map::InMemory {
            lines: bytemuck::pod_collect_to_vec(bytes),
            size_bytes: bytes.len(),
            _file: file,
        }
    }

    /// Advice is only a hint, so a failure to give it is no error. `range` is widened to whole
    /// pages, whatever their size.
    #[cfg(unix)]
    pub(crate) fn advise(&self, access: Access, range: Range<usize>) {
        let advice = match access {
            Access::Normal => memmap2::Advice::Normal,
            Access::Random => memmap2::Advice::Random,
        };
        match self {
            Map::Mapped(map) => _ = map.advise_range(advice, range.start, range.len()),
            Map::InMemory { .. } => (),
        }
    }

    /// Windows takes no advice for a part of a mapping.
    #[cfg(windows)]
    pub(crate) fn advise(&self, _: Access, _: Range<usize>) {}
}

impl Deref for Map {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Map::Mapped(map) => map,
            Map::InMemory { lines, size_bytes, .. } => &bytemuck::cast_slice(lines)[..*size_bytes],
        }
    }
}
