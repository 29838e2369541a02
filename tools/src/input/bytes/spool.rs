//! A buffer for values that may not fit in memory. Beyond a limit it spills to a temporary file,
//! which is mapped once all values are in.

use std::fs::File;
use std::io::Write;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bytemuck::Pod;
use memmap2::Mmap;

use crate::allocator::fallibly;

/// The memory limit for commands that work a batch at a time, such as `insert` and `query`.
const STREAMING_BYTES: usize = 256 << 20;

/// Once there is a file, this much is gathered for each write.
const WRITE_BYTES: usize = 1 << 20;

/// The most memory that is reserved on the strength of a file's header, which may be false.
const MOST_EXPECTED_BYTES: usize = 16 << 30;

/// When a [`Spool`] spills to a file, and where that file goes.
#[derive(Clone, Copy)]
pub(crate) struct SpillPolicy<'a> {
    memory_bytes: usize,
    /// The file goes in the nearest existing folder of this path, or without one in the temporary
    /// folder.
    beside: Option<&'a Path>,
}

impl<'a> SpillPolicy<'a> {
    /// For a pack, which reads its vectors at random, and so keeps them in memory if it can.
    pub(crate) fn for_pack(store: &'a Path, is_memory_short: bool) -> SpillPolicy<'a> {
        let memory_bytes = if is_memory_short { WRITE_BYTES } else { spare_bytes() };
        SpillPolicy { memory_bytes, beside: Some(store) }
    }

    pub(crate) fn temporary() -> SpillPolicy<'a> {
        SpillPolicy { memory_bytes: STREAMING_BYTES.min(spare_bytes()), beside: None }
    }

    pub(crate) fn beside(store: &'a Path, is_memory_short: bool) -> SpillPolicy<'a> {
        let memory_bytes =
            if is_memory_short { WRITE_BYTES } else { STREAMING_BYTES.min(spare_bytes()) };
        SpillPolicy { memory_bytes, beside: Some(store) }
    }

    fn folder(&self) -> PathBuf {
        let Some(path) = self.beside else { return std::env::temp_dir() };
        path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(".")).to_owned()
    }
}

/// The share of the process's memory that an input may take. The rest is for the work on it.
fn spare_bytes() -> usize {
    (hrnn::available_memory() / 8) as usize
}

/// A growing list of values. It touches only as much memory as is really filled, whatever a header
/// claimed.
pub(in crate::input) struct Spool<'a, T> {
    policy: SpillPolicy<'a>,
    recent: Vec<T>,
    file: Option<File>,
}

pub(in crate::input) enum Spooled<T> {
    Memory(Vec<T>),
    File(Mmap),
}

impl<'a, T: Pod> Spool<'a, T> {
    pub(in crate::input) fn new(policy: SpillPolicy<'a>) -> Spool<'a, T> {
        Spool { policy, recent: Vec::new(), file: None }
    }

    /// Reserves room for about `count` more values, to avoid copying as the buffer grows. Pages
    /// that are never written cost nothing.
    pub(in crate::input) fn reserve(&mut self, count: usize) {
        // A failure is ignored, since the count may be false. If it is true, `extend` spills.
        let count = count.min(self.policy.memory_bytes.min(MOST_EXPECTED_BYTES) / size_of::<T>());
        let _ = fallibly(|| self.recent.try_reserve(count));
    }

    pub(in crate::input) fn extend(&mut self, values: &[T]) -> Result<()> {
        if fallibly(|| self.recent.try_reserve(values.len())).is_err() {
            self.spill()?;
        }
        self.recent.extend_from_slice(values);
        let limit_bytes = if self.file.is_some() { WRITE_BYTES } else { self.policy.memory_bytes };
        if size_of_val(&*self.recent) >= limit_bytes { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let mut write = || {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile_in(self.policy.folder())?),
            };
            file.write_all(bytemuck::cast_slice(&std::mem::take(&mut self.recent)))
        };
        write().with_context(|| {
            format!("cannot keep its values in {}", self.policy.folder().display())
        })
    }

    #[allow(unsafe_code)]
    pub(in crate::input) fn finish(mut self) -> Result<Spooled<T>> {
        if self.file.is_some() {
            self.spill()?;
        }
        Ok(match self.file {
            // SAFETY: the file has no name, so nothing else can change it.
            Some(file) => Spooled::File(unsafe { Mmap::map(&file) }?),
            None => Spooled::Memory(self.recent),
        })
    }
}

impl<T: Pod> Deref for Spooled<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Spooled::Memory(values) => values,
            Spooled::File(map) => bytemuck::cast_slice(map),
        }
    }
}
