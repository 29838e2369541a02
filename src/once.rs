//! Values that are made at their first use, by work that can fail.

use std::sync::OnceLock;

use crate::error::Result;

/// Two threads may both call `make`, and neither waits for the other. A failure is not kept.
pub(crate) fn get_or_make<T>(slot: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    slot.get().map_or_else(|| make().map(|made| slot.get_or_init(|| made)), Ok)
}
