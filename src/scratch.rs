//! Working memory that a thread keeps between calls, so that a warm call allocates nothing.
//!
//! The memory stays with the thread until that ends. A value holds whatever its last user left, so
//! each user clears what it needs.

use std::cell::Cell;
use std::thread::LocalKey;

/// Lends `work` this thread's value. A nested call, or a thread that is ending, gets a new one.
pub(crate) fn lend<S: Default, T>(
    key: &'static LocalKey<Cell<Option<Box<S>>>>,
    work: impl FnOnce(&mut S) -> T,
) -> T {
    let mut scratch = key.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = work(&mut scratch);
    let _ = key.try_with(|slot| slot.set(Some(scratch)));
    result
}
