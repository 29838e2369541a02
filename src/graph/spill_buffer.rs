//! Where a build keeps the ranked graph, which is its largest part and is only read in order.
//!
//! Blocks are in memory, unless a memory budget sends them to a temporary file.

use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::mutex::locked;

/// Numbered blocks of one size, in memory or in a file.
pub(crate) trait SpillBuffer: Send + Sync {
    /// Replaces a block.
    fn put(&self, block: usize, words: Vec<u32>) -> Result<()>;

    /// A block that was put.
    fn get(&self, block: usize) -> Result<Arc<Vec<u32>>>;
}

/// Makes a buffer for a number of blocks, each of a number of words.
pub(crate) type NewSpillBuffer<'a> =
    &'a (dyn Fn(usize, usize) -> Result<Box<dyn SpillBuffer>> + Sync);

struct MemoryBuffer(Vec<Mutex<Arc<Vec<u32>>>>);

pub(crate) fn memory_buffer(blocks: usize, _words: usize) -> Result<Box<dyn SpillBuffer>> {
    Ok(Box::new(MemoryBuffer((0..blocks).map(|_| Mutex::default()).collect())))
}

impl SpillBuffer for MemoryBuffer {
    fn put(&self, block: usize, words: Vec<u32>) -> Result<()> {
        *locked(&self.0[block]) = Arc::new(words);
        Ok(())
    }

    fn get(&self, block: usize) -> Result<Arc<Vec<u32>>> {
        Ok(locked(&self.0[block]).clone())
    }
}
