//! Locks a mutex, whether or not another thread panicked while it held it.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No lock guards a value that a panic could leave half changed.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
