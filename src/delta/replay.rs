//! Brings a view up to the end of its log.
//!
//! Each change is checked before it is applied, and none is searched for again. The time is linear
//! in the size of the log.

use super::View;
use super::change::Change;
use crate::error::{Error, Result};
use crate::log::{Log, Reader};

/// A run of inserts is applied as one change, which rebuilds each row's lists once and not once an
/// insert. It ends at this many bytes, or at this share of the log before it if that is more, which
/// keeps the whole replay linear.
const RUN_BYTES: u64 = 32 << 20;
const RUN_DIVISOR: u64 = 8;

/// Applies every record that `reader` has left.
pub(crate) fn replay(view: &mut View, log: &Log, reader: &mut Reader<'_>) -> Result<()> {
    let (first_bytes, copied_bytes) = (reader.position.offset_bytes, view.copied_bytes());
    let (mut run, mut run_start) = (Change::default(), first_bytes);
    while let Some((offset_bytes, mut body)) = reader.next()? {
        let end_bytes = offset_bytes + body.len() as u64;
        while !body.is_empty() {
            let start_bytes = end_bytes - body.len() as u64;
            let damaged = |cause| Error::damaged(&log.path, "record", start_bytes, cause);
            let mut change = Change::decode(&mut body, view.format)
                .ok_or_else(|| damaged("a column runs past its end"))?;
            (view.format.complete)(&mut change, view);
            change.check(view, &run).map_err(damaged)?;
            if change.is_barrier(view.rows) {
                view.apply(&std::mem::take(&mut run))?;
                view.apply(&change)?;
                run_start = start_bytes;
                continue;
            }
            // A run ends before new vectors, so that theirs and their lists are in the same one.
            let is_long = start_bytes - run_start >= RUN_BYTES.max(run_start / RUN_DIVISOR);
            if is_long && !change.ids.is_empty() {
                run_start = start_bytes;
                view.apply(&std::mem::take(&mut run))?;
                view.merge();
            }
            run.append(&change);
        }
    }
    view.apply(&run)?;
    view.merge();
    let logged_bytes = reader.position.offset_bytes - first_bytes;
    view.cost.end_run(logged_bytes, view.copied_bytes() - copied_bytes);
    Ok(())
}
