//! Where a build keeps the ranked graph, which is its largest part and is only read in order.

use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Result;

/// Numbered blocks of one size, in memory or in a file.
pub(crate) trait Shelf: Send + Sync {
    /// Replaces a block.
    fn put(&self, block: usize, words: Vec<u32>) -> Result<()>;

    /// A block that was put.
    fn get(&self, block: usize) -> Result<Arc<Vec<u32>>>;
}

/// Makes a shelf for a number of blocks, each of a number of words.
pub(crate) type NewShelf<'a> = &'a (dyn Fn(usize, usize) -> Result<Box<dyn Shelf>> + Sync);

struct MemoryShelf(Vec<Mutex<Arc<Vec<u32>>>>);

pub(crate) fn memory_shelf(blocks: usize, _words: usize) -> Result<Box<dyn Shelf>> {
    Ok(Box::new(MemoryShelf((0..blocks).map(|_| Mutex::default()).collect())))
}

impl Shelf for MemoryShelf {
    fn put(&self, block: usize, words: Vec<u32>) -> Result<()> {
        *self.0[block].lock().unwrap_or_else(PoisonError::into_inner) = Arc::new(words);
        Ok(())
    }

    fn get(&self, block: usize) -> Result<Arc<Vec<u32>>> {
        Ok(self.0[block].lock().unwrap_or_else(PoisonError::into_inner).clone())
    }
}
