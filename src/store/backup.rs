//! Copies one state of a store into another directory, and takes no lock on the source.
//!
//! A *raw* copy has the segment's bytes, and the log's up to the snapshot's last record. Deleted
//! and replaced vectors are still in those, so a state that has any is built afresh instead.

use std::path::Path;

use super::Snapshot;
use super::rewrite::{Resolved, Rewrite};
use crate::directory::{Claim, Draft, Manifest, StorePermissions};
use crate::disk::Permissions;
use crate::error::{Error, Result};
use crate::log::Position;
use crate::segment::Target;

/// What is written between two reports of progress.
const COPY_BYTES: usize = 16 << 20;

impl Snapshot {
    /// Writes a store that holds exactly this snapshot to `path`, which must be free or an empty
    /// directory. Writes and compactions can go on meanwhile, in any process.
    ///
    /// The copy holds nothing that was deleted or replaced. If the store's files still do, the copy
    /// is built as a [compaction](crate::Store::compact) is, on the current rayon pool, and takes
    /// as long. Nobody can read it who cannot read the store.
    ///
    /// Every byte is checked on the way, so damage is reported and not copied. When this returns
    /// the copy is synced. When it fails, nothing is left behind.
    #[doc(alias = "checkpoint")]
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.state.view.deleted() == 0 {
            return self.backup_raw(path);
        }
        self.fill_backup(path.as_ref(), |claim| {
            let (view, observer) = (&self.state.view, &self.observer);
            let rewrite =
                Rewrite { view, batch: &Resolved::default(), memory_bytes: None, observer };
            let (draft, state) = rewrite.draft(&claim.directory, claim.generation)?;
            state.log.mark_and_sync(state.end)?;
            claim.publish(draft)
        })
    }

    /// Makes a [`backup`](Snapshot::backup) of the store's files as they are, in their own format
    /// version. That is quick and needs no memory, but **keeps the bytes of all that was deleted or
    /// replaced** since the last compaction.
    pub fn backup_raw(&self, path: impl AsRef<Path>) -> Result<()> {
        self.fill_backup(path.as_ref(), |claim| self.copy_into(claim))
    }

    /// For a file that is made from this snapshot, and must be no more open than the store.
    #[doc(hidden)]
    pub fn export_permissions(&self) -> Result<Permissions> {
        Ok(self.permissions()?.for_export())
    }

    fn permissions(&self) -> Result<StorePermissions> {
        let state = &self.state;
        // A later generation is taken to be a compaction of this one.
        StorePermissions::for_copies_of(&state.location, |directory| {
            let is_later = |found: Manifest| found.generation > state.manifest.generation;
            directory.manifest().map(|found| found == state.manifest || is_later(found))
        })
    }

    fn fill_backup(&self, path: &Path, fill: impl FnOnce(&Claim) -> Result<()>) -> Result<()> {
        let (state, segment) = (&self.state, &self.state.view.segment);
        Claim::take(&state.location.with_path(path), false, Some(self.permissions()?))?.fill(
            |claim| {
                segment.verify(&self.observer)?.into_iter().next().map_or_else(|| fill(claim), Err)
            },
        )
    }

    fn copy_into(&self, claim: &Claim) -> Result<()> {
        let (state, directory) = (&self.state, &claim.directory);
        let segment = &state.view.segment;
        directory.check_space(segment.header.file_bytes + state.end.offset_bytes)?;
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
