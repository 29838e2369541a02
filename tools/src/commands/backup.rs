//! `hrnn backup`

use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use super::writing::never_overwrites;
use crate::output::{counted, note};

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
        let snapshot = Store::open(&self.store)?.snapshot();
        snapshot.backup(&self.copy).map_err(never_overwrites)?;
        note(format_args!(
            "copied {} to {}",
            counted(snapshot.len(), "vector"),
            self.copy.display()
        ));
        Ok(())
    }
}
