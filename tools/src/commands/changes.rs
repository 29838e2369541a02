//! The flags by which a command that writes reports its changes, and the write itself.
//!
//! A report for a file is on disk before the write is committed, and gets its name after. So a
//! report that cannot be saved changes nothing, and one that is there tells of a write that was made.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hrnn::{Batch, Id, Store};

use crate::output::{NewFile, counted, describe, is_descriptor, note, write_changes};

#[derive(clap::Args)]
pub(super) struct ReportFlags {
    /// Write a line of JSON to this file, or - for standard output, for each member whose results change
    #[arg(long, value_name = "FILE", requires = "k", help_heading = "Changes")]
    changes: Option<PathBuf>,
    /// How many nearest items are a member's results, unless it has a k of its own
    #[arg(short, value_name = "N", requires = "changes", help_heading = "Changes")]
    k: Option<usize>,
    /// Report the changes, and leave the store as it is
    #[arg(long, requires = "changes", help_heading = "Changes")]
    pub(super) dry_run: bool,
}

#[derive(clap::Args)]
pub(super) struct ChangeFlags {
    #[command(flatten)]
    pub(super) report: ReportFlags,
    /// Compare with every stored vector, so that the write misses no member
    #[arg(long, help_heading = "Changes")]
    exact: bool,
}

impl ChangeFlags {
    pub(super) fn write(&self, store: &Store, batch: Batch<'_>) -> Result<Vec<Id>> {
        self.report.write(store, if self.exact { batch.exact() } else { batch })
    }
}

impl ReportFlags {
    pub(super) fn is_reporting(&self) -> bool {
        self.changes.is_some()
    }

    /// Whether the report goes to a file of its own, if there is one, and so not to standard output.
    pub(super) fn leaves_stdout(&self) -> bool {
        self.changes.as_ref().is_none_or(|path| !is_descriptor(path))
    }

    /// Writes `batch`, unless this is a dry run, and returns the ids of its vectors.
    pub(super) fn write(&self, store: &Store, batch: Batch<'_>) -> Result<Vec<Id>> {
        let (Some(path), Some(k)) = (&self.changes, self.k) else {
            return Ok(store.write(&batch)?);
        };
        ensure!(
            may_replace(path),
            "{} holds something other than changes: choose another path",
            path.display()
        );
        let cannot = || format!("cannot write the changes to {}", path.display());
        let (mut out, mut saved) = (NewFile::create(path, true, &store.snapshot())?, None);
        let changes = match (self.dry_run, out.is_file()) {
            (true, _) => store.dry_run(&batch, k),
            // Whoever reads a pipe may act at once, and must then find the write in the store.
            (false, false) => store.write_with_changes(&batch, k),
            (false, true) => store.write_if(&batch, k, |changes| {
                let written = write_changes(&mut out, changes.clone());
                saved.insert(written.and_then(|members| out.sync().map(|()| members))).is_ok()
            }),
        };
        let saved = saved.transpose().with_context(cannot).context("nothing was changed")?;
        let changes = changes?;
        let members = saved.map_or_else(|| write_changes(&mut out, changes.clone()), Ok);
        let outcome = if self.dry_run { "nothing was changed" } else { "the write is committed" };
        let members = members.and_then(|members| out.finish().map(|()| members));
        let members = match members.with_context(cannot).context(outcome) {
            // These changes cannot be asked for again, so even a closed pipe is a failure.
            Err(error) if !self.dry_run => bail!(describe(&error)),
            members => counted(members?, "member"),
        };
        match self.dry_run {
            true => {
                note(format_args!("{outcome}, and the write would change the results of {members}"))
            }
            false => note(format_args!("the results of {members} have changed")),
        }
        Ok(changes.ids().to_vec())
    }
}

/// Whether `path` is anything but a file with other contents than an earlier report.
fn may_replace(path: &Path) -> bool {
    /// Enough for a line's first two keys.
    const START_BYTES: u64 = 64;
    if is_descriptor(path) || !path.is_file() {
        return true;
    }
    let mut start = Vec::new();
    let read = |file: File| file.take(START_BYTES).read_to_end(&mut start);
    let is_read = File::open(path).and_then(read).is_ok();
    let start = String::from_utf8_lossy(&start);
    let rest = start.strip_prefix(r#"{"member":"#).unwrap_or_default();
    is_read && start.is_empty()
        || rest.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with(r#","entered":["#)
}
