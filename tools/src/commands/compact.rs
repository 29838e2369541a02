//! `hrnn compact`: builds the changes into a fresh segment, which also upgrades an older store.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use hrnn::Batch;

use super::changes::ReportFlags;
use super::memory::Memory;
use super::set::contents;
use super::writing::open;
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Build a store's changes into a fresh segment, empty its log, and upgrade its format
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn compact corpus.hrnn")]
pub(crate) struct Compact {
    /// The store's directory
    store: PathBuf,
    #[command(flatten)]
    changes: ReportFlags,
    #[command(flatten)]
    memory: Memory,
}

impl Compact {
    pub(super) fn run(self) -> Result<()> {
        let (start, store) = (Instant::now(), open(&self.store, &self.memory.write_options())?);
        let before = store.snapshot().info();
        interrupt::defer()?;
        let bar = Bar::new();
        match self.changes.is_reporting() {
            true => {
                _ = self.changes.write(&store, Batch::new().compact().progress(bar.callback()))?
            }
            false => store.compact_with_progress(bar.callback())?,
        }
        drop(bar);
        store.close()?;
        match before.inserted + before.deleted {
            _ if self.changes.dry_run => (),
            0 if store.is_upgraded() => (),
            0 => note("there are no changes to compact"),
            changes => note(format_args!(
                "compacted {} into a segment of {} in {:.1} s",
                counted(changes, "change"),
                contents(before.vectors, before.audience),
                start.elapsed().as_secs_f64()
            )),
        }
        Ok(())
    }
}
