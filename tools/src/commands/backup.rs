//! `hrnn backup`: copies one snapshot of a store, without stopping its writer.

use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use super::set::contents;
use super::writing::without_force_hint;
use crate::interrupt;
use crate::output::{Bar, note};

/// Make a checked, consistent copy of a store, even while another process writes to it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn backup corpus.hrnn /backups/corpus-monday.hrnn")]
pub(crate) struct Backup {
    /// The store's directory
    store: PathBuf,
    /// The directory to create
    copy: PathBuf,
}

impl Backup {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        interrupt::defer()?;
        snapshot.backup(&self.copy).map_err(without_force_hint)?;
        drop(bar);
        note(format_args!(
            "copied {} to {}",
            contents(snapshot.len(), snapshot.info().audience),
            self.copy.display()
        ));
        Ok(())
    }
}
