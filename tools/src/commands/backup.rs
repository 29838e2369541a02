//! `hrnn backup`: copies one snapshot of a store, without stopping its writer.

use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use super::set::contents;
use super::writing::without_force_hint;
use crate::output::{Bar, note};
use crate::{allocator, interrupt};

/// Make a checked, consistent copy of a store, even while another process writes to it
///
/// The copy holds nothing that was deleted or replaced, and is no more open than the store.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn backup corpus.hrnn /backups/corpus-monday.hrnn")]
pub(crate) struct Backup {
    /// The store's directory
    store: PathBuf,
    /// The directory to create
    copy: PathBuf,
    /// Copy the files as they are, which is quicker, and keeps the bytes of all that was deleted or
    /// replaced since the last compaction
    #[arg(long)]
    raw: bool,
}

impl Backup {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        interrupt::defer()?;
        allocator::clear_up_on_failure(&self.copy);
        let copied =
            if self.raw { snapshot.backup_raw(&self.copy) } else { snapshot.backup(&self.copy) };
        copied.map_err(without_force_hint)?;
        drop(bar);
        note(format_args!(
            "copied {} to {}",
            contents(snapshot.len(), snapshot.info().audience),
            self.copy.display()
        ));
        Ok(())
    }
}
