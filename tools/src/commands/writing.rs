//! Opens and closes a store for the commands that change one, and tells the user of a recovery, of
//! a compaction that is still running, and of an upgrade of the format.

use std::ops::Deref;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use hrnn::{Store, WriteOptions};

use super::memory::Memory;
use crate::output::{counted, note};
use crate::{allocator, interrupt};

/// How often a wait for a compaction looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub(super) struct Compaction {
    /// Do not compact, however many changes there are
    #[arg(long)]
    pub(super) no_compact: bool,
    #[command(flatten)]
    pub(super) memory: Memory,
}

impl Compaction {
    pub(super) fn options(&self) -> WriteOptions {
        let options = self.memory.write_options();
        if self.no_compact { options.compact_after(None) } else { options }
    }
}

/// A store that is open for writing. Any compaction upgrades an older format, which earlier releases
/// then cannot read, so dropping this tells the user, however the command ends.
pub(super) struct Writable {
    store: Store,
    opened_version: u32,
}

impl Writable {
    pub(super) fn is_upgraded(&self) -> bool {
        self.store.snapshot().info().format_version != self.opened_version
    }
}

impl Deref for Writable {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

impl Drop for Writable {
    fn drop(&mut self) {
        // This waits for a compaction that is running. The store is still open only if the command
        // has failed, and that is the error to report.
        let _ = self.store.close();
        if self.is_upgraded() {
            let version = self.store.snapshot().info().format_version;
            note(format_args!("the store is now of format version {version}"));
        }
    }
}

pub(super) fn open(path: &Path, options: &WriteOptions) -> Result<Writable> {
    let store = Store::open_writable(path, options)?;
    allocator::clear_up_on_failure(path);
    let info = store.snapshot().info();
    let tail_bytes = info.log_tail_bytes as usize;
    if tail_bytes > 0 {
        note(format_args!(
            "dropped {} of a write that a crash cut short",
            counted(tail_bytes, "byte")
        ));
    }
    Ok(Writable { store, opened_version: info.format_version })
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
