//! Opens and closes a store for the commands that change one, and tells the user of a recovery or
//! of a compaction that is still running.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use hrnn::{Store, WriteOptions};

use super::memory::Memory;
use crate::interrupt;
use crate::output::{counted, note};

/// How often a wait for a compaction looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub(super) struct Compaction {
    /// Do not compact, however many changes there are
    #[arg(long)]
    no_compact: bool,
    #[command(flatten)]
    pub(super) memory: Memory,
}

impl Compaction {
    pub(super) fn options(&self) -> WriteOptions {
        let options = self.memory.write_options();
        if self.no_compact { options.compact_after(None) } else { options }
    }
}

pub(super) fn open(path: &Path, options: &WriteOptions) -> Result<Store> {
    let store = Store::open_writable(path, options)?;
    let tail_bytes = store.snapshot().info().log_tail_bytes as usize;
    if tail_bytes > 0 {
        note(format_args!(
            "dropped {} of a write that a crash cut short",
            counted(tail_bytes, "byte")
        ));
    }
    Ok(store)
}

pub(super) fn close(store: &Store) -> Result<()> {
    if store.is_compacting() {
        note("finishing a compaction; the changes are safe even if it is interrupted");
    }
    while store.is_compacting() {
        if interrupt::check().is_err() {
            store.cancel_compaction();
        }
        std::thread::sleep(POLL);
    }
    store.close().context("the changes are committed, but the work after them failed")
}

/// Rewords the library's error for an existing store, for a command that has no `--force` to
/// suggest.
pub(super) fn without_force_hint(error: hrnn::Error) -> anyhow::Error {
    match error {
        hrnn::Error::AlreadyExists { path, .. } => {
            anyhow!("{} already holds a store: choose another path", path.display())
        }
        other => other.into(),
    }
}
