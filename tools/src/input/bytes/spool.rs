//! Holds what is read: in memory, and beyond a limit in a nameless file that the kernel pages in.

use std::fs::File;
use std::io::Write;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bytemuck::Pod;
use memmap2::Mmap;

/// What a command that works a batch at a time keeps in memory.
const STREAMING_BYTES: usize = 256 << 20;

/// Once there is a file, this much is gathered for each write.
const WRITE_BYTES: usize = 1 << 20;

/// No more is set aside on a file's word.
const MOST_EXPECTED_BYTES: usize = 16 << 30;

/// Where values are kept.
#[derive(Clone, Copy)]
pub(crate) struct Room<'a> {
    memory_bytes: usize,
    /// The rest goes on the file system that this path is on or will be, or else the temporary one.
    beside: Option<&'a Path>,
}

impl<'a> Room<'a> {
    pub(crate) const MEMORY: Room<'a> = Room { memory_bytes: usize::MAX, beside: None };

    pub(crate) fn temporary() -> Room<'a> {
        Room { memory_bytes: STREAMING_BYTES, beside: None }
    }

    pub(crate) fn beside(store: &'a Path, is_memory_short: bool) -> Room<'a> {
        let memory_bytes = if is_memory_short { WRITE_BYTES } else { STREAMING_BYTES };
        Room { memory_bytes, beside: Some(store) }
    }

    fn folder(&self) -> PathBuf {
        let Some(path) = self.beside else { return std::env::temp_dir() };
        path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(".")).to_owned()
    }
}

/// Its use of memory grows with what is really read, whatever a header promised.
pub(in crate::input) struct Spool<'a, T> {
    room: Room<'a>,
    recent: Vec<T>,
    file: Option<File>,
}

pub(in crate::input) enum Spooled<T> {
    Memory(Vec<T>),
    File(Mmap),
}

impl<'a, T: Pod> Spool<'a, T> {
    pub(in crate::input) fn new(room: Room<'a>) -> Spool<'a, T> {
        Spool { room, recent: Vec::new(), file: None }
    }

    /// Spares the copies of growing, if about `count` more values come. Memory that stays unused costs nothing.
    pub(in crate::input) fn reserve(&mut self, count: usize) {
        // Without the room, a promise that was true fails later.
        let _ = self.recent.try_reserve(
            count.min(self.room.memory_bytes.min(MOST_EXPECTED_BYTES) / size_of::<T>()),
        );
    }

    pub(in crate::input) fn extend(&mut self, values: &[T]) -> Result<()> {
        self.recent
            .try_reserve(values.len())
            .ok()
            .context("there is not enough memory: see --memory")?;
        self.recent.extend_from_slice(values);
        let limit_bytes = if self.file.is_some() { WRITE_BYTES } else { self.room.memory_bytes };
        if size_of_val(&*self.recent) >= limit_bytes { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let mut write = || {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile_in(self.room.folder())?),
            };
            file.write_all(bytemuck::cast_slice(&std::mem::take(&mut self.recent)))
        };
        write()
            .with_context(|| format!("cannot keep its values in {}", self.room.folder().display()))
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
