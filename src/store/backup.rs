//! Copies one state of a store into another directory.
//!
//! It verifies and copies the segment, and copies the log up to the snapshot's last record. It
//! takes no lock on the source.

use std::path::Path;

use super::Snapshot;
use crate::directory::{Claim, Draft, Manifest};
use crate::error::{Error, Result};
use crate::log::Position;
use crate::segment::Target;

/// What is written between two reports of progress.
const COPY_BYTES: usize = 16 << 20;

impl Snapshot {
    /// Writes a store that holds exactly this snapshot to `path`, which must be free or an empty
    /// directory. Writes and compactions can go on meanwhile, in any process.
    ///
    /// Every byte is checked on the way, so damage is reported and not copied. When this returns
    /// the copy is synced. When it fails, nothing is left behind.
    #[doc(alias = "checkpoint")]
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let location = self.state.location.with_path(path.as_ref());
        Claim::take(&location, false)?.fill(|claim| self.copy_into(claim))
    }

    fn copy_into(&self, claim: &Claim) -> Result<()> {
        let (state, directory) = (&self.state, &claim.directory);
        let segment = &state.view.segment;
        directory.check_space(segment.header.file_bytes + state.end.offset_bytes)?;
        if let Some(damage) = segment.verify(&self.observer)?.into_iter().next() {
            return Err(damage);
        }
        let mut draft =
            Draft::new(directory, Manifest { generation: claim.generation, ..state.manifest });
        let _in_bulk = segment.read_in_bulk();
        draft.create_segment(|&Target { file, path, .. }| {
            let stage = self.observer.stage("copying", segment.bytes().len())?;
            for (part, offset_bytes) in
                segment.bytes().chunks(COPY_BYTES).zip((0..).step_by(COPY_BYTES))
            {
                file.write_at(offset_bytes, part).map_err(Error::io("write", path))?;
                stage.advance(part.len())?;
            }
            file.sync().map_err(Error::io("sync", path))
        })?;
        let (log, mut end) = (draft.create_log()?, Position::START);
        let mut reader = state.log.read_from(end)?;
        while end.records < state.end.records {
            let Some((_, body)) = reader.next()? else {
                let cause = "a record that was whole when it was first read no longer is";
                return Err(Error::damaged(&state.log.path, "record", end.offset_bytes, cause));
            };
            end = log.append(end, body)?;
        }
        if end != state.end {
            return Err(state.location.gone("its log was overwritten"));
        }
        log.mark_and_sync(end)?;
        claim.publish(draft)
    }
}
