//! Brings a view up to the end of its log.

use super::View;
use super::change::Change;
use crate::error::{Error, Result};
use crate::log::{Log, Reader};

/// Runs of inserts are applied as one change of up to this many, which rebuilds each row's lists
/// once and not once an insert.
const RUN_ROWS: usize = 4096;

/// Applies every record that `reader` has left.
pub(crate) fn replay(view: &mut View, log: &Log, reader: &mut Reader<'_>) -> Result<()> {
    let mut run = Change::default();
    while let Some((offset_bytes, mut body)) = reader.next()? {
        let end_bytes = offset_bytes + body.len() as u64;
        while !body.is_empty() {
            let start_bytes = end_bytes - body.len() as u64;
            let damaged = |cause| Error::damaged(&log.path, "record", start_bytes, cause);
            let change =
                Change::decode(&mut body).ok_or_else(|| damaged("a column runs past its end"))?;
            change.check(&view.segment, view.rows + run.ids.len()).map_err(damaged)?;
            if change.is_barrier(view.rows) {
                view.apply(&std::mem::take(&mut run))?;
                view.apply(&change)?;
                continue;
            }
            // A run ends before new vectors, so that theirs and their lists are in the same one.
            if run.ids.len() >= RUN_ROWS && !change.ids.is_empty() {
                view.apply(&std::mem::take(&mut run))?;
            }
            run.append(&change);
        }
    }
    view.apply(&run)
}
