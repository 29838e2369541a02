//! Temporary files for the parts of a build that do not fit its memory budget.
//!
//! Each is removed as soon as it is open, so not even a crash leaves one for long.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Directory, Role};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::file_header::placed_checksum;
use crate::graph::SpillBuffer;

/// Each block is followed by its checksum, since what is read back becomes part of a store.
struct FileBuffer {
    file: Box<dyn File>,
    path: PathBuf,
    block_words: usize,
}

impl Directory {
    /// A buffer in a file, whose space is freed when it is dropped, or when the process ends.
    pub(crate) fn spill(&self, block_words: usize) -> Result<Box<dyn SpillBuffer>> {
        let path = self.file(Role::Spill.temporary());
        let file = self.create(Role::Spill.temporary())?;
        self.remove(Role::Spill.temporary())?;
        Ok(Box::new(FileBuffer { file, path, block_words }))
    }
}

impl FileBuffer {
    fn offset_bytes(&self, block: usize) -> u64 {
        (4 * block * (self.block_words + 1)) as u64
    }
}

impl SpillBuffer for FileBuffer {
    fn put(&self, block: usize, mut words: Vec<u32>) -> Result<()> {
        let offset_bytes = self.offset_bytes(block);
        words.push(placed_checksum(0, offset_bytes, bytemuck::cast_slice(&words)));
        let written = self.file.write_at(offset_bytes, bytemuck::cast_slice(&words));
        written.map_err(Error::io("write", &self.path))
    }

    fn get(&self, block: usize) -> Result<Arc<Vec<u32>>> {
        let (offset_bytes, mut words) = (self.offset_bytes(block), vec![0; self.block_words + 1]);
        let read = self.file.read_at(offset_bytes, bytemuck::cast_slice_mut(&mut words));
        read.map_err(Error::io("read", &self.path))?;
        if words.pop() != Some(placed_checksum(0, offset_bytes, bytemuck::cast_slice(&words))) {
            let cause = "it does not read back as it was written";
            return Err(Error::damaged(&self.path, "block", offset_bytes, cause));
        }
        Ok(Arc::new(words))
    }
}
