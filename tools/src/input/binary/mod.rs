//! The readers of binary formats.

mod arrays;
pub(super) mod bin;
mod element;
pub(super) mod hdf5;
mod leaf;
pub(super) mod npy;
pub(super) mod npz;
pub(super) mod parquet;
pub(super) mod vecs;

use std::io::{self, Read};
use std::panic::{self, AssertUnwindSafe};

use anyhow::{Result, anyhow};
pub(super) use element::{F32, I8, I32, U8};

const CUT_IN_HEADER: &str = "the file is cut off inside its header";

/// Fills `buffer` as far as `reader` goes, and returns how far that is.
fn read_up_to(reader: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// Runs another crate's parser, and turns its panic on a damaged file into an error.
pub(super) fn guarded(read: impl FnOnce() -> Result<()>) -> Result<()> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| ()));
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    panic::set_hook(hook);
    result.unwrap_or_else(|_| Err(anyhow!("the file is damaged: its parts contradict each other")))
}
