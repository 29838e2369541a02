//! Reads users' files of vectors, in four steps. Each uses only those before it.
//!
//! 1. [`bytes`] opens a file or a pipe, and decompresses and decodes it.
//! 2. [`formats`] has a reader for each format, which gives a [`table`] of typed cells.
//! 3. [`roles`] says which columns hold the vectors, the ids and the labels.
//! 4. [`rows`] checks the rows, and collects them and their [`details`] in a [`Matrix`].
//!
//! A *reading* is one way to interpret a file, such as "the first line is a header". A step goes on
//! only if exactly one reading is plausible. Otherwise its error lists the readings, each with the
//! flag that chooses it.
//!
//! A file is read once, and a reading is chosen from its first rows (the *sample*). All vectors are
//! kept until the end, in memory or in a temporary file, so that a bad row is found before anything
//! is stored.

mod audience;
mod bytes;
mod details;
mod files;
mod flags;
mod formats;
mod roles;
mod rows;
mod stream;
mod table;
#[cfg(windows)]
mod wildcards;

use std::path::PathBuf;

use anyhow::{Context, Result};
pub(crate) use audience::AudienceFlags;
pub(crate) use bytes::SpillPolicy;
use bytes::shown;
pub(crate) use details::{DetailFlags, DetailRole, SideTable};
pub(crate) use flags::{INPUT_HELP, IdType, Naming, ReadFlags};
pub(crate) use formats::{DIMENSION_KEY, METRIC_KEY};
use formats::{Opened, Options};
pub(crate) use roles::{Known, ListColumn, Role, WrittenId, as_id};
use rows::Collector;
pub(crate) use rows::{LabelSource, List, Matrix, Request, companion};
pub(crate) use stream::next_line;
pub(crate) use table::ATTRIBUTE_PREFIX;

use crate::output::Bar;

impl Request<'_> {
    /// Reads files, folders, and standard input for `-`, as one run of rows.
    pub(crate) fn read(&self, paths: &[PathBuf]) -> Result<Matrix> {
        let (bar, format) = (Bar::new(), self.flags.input_format);
        let options =
            Options { policy: self.policy, ..self.flags.options(roles::vocabulary::is_usual_name) };
        let mut rows = Collector::new(self, &bar);
        for path in files::expand(paths, format, self.naming)? {
            rows::add_file(&mut rows, &path, |sink| {
                Opened::new(&path, format, &bar)?.read(&options, sink)
            })
            .with_context(|| format!("cannot read {}", shown(&path)))?;
        }
        bar.hide(|| {
            rows.finish(paths.iter().map(|path| shown(path)).collect::<Vec<_>>().join(", "))
        })
    }
}
