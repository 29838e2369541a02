//! `hrnn insert`: adds or replaces vectors, a batch at a time.
//!
//! The whole input is read and checked before the first batch is written, so a bad row changes
//! nothing.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use hrnn::{Batch, Id, RowProblem, Store, Vectors, WriteOptions};

use super::keys;
use super::set::Set;
use super::writing::{Compaction, close, open};
use crate::input::{INPUT_HELP, Matrix, Naming, ReadFlags, Request, SpillPolicy};
use crate::interrupt;
use crate::output::{Bar, counted, describe, note};

/// The library reports its progress within a batch under this name. The bar shows that of the whole
/// input instead.
const STAGE: &str = "inserting";

/// Add vectors to a store. Prints "committed TOTAL" as each batch becomes durable
///
/// Rows that have no ids are numbered on from the highest id ever used.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn insert corpus.hrnn new.npy --batch 100")]
pub(crate) struct Insert {
    /// The store's directory
    store: PathBuf,
    #[arg(required = true, help = INPUT_HELP)]
    input: Vec<PathBuf>,
    /// The vectors in each batch, which is stored whole or not at all
    #[arg(long, value_name = "N", default_value = "1000")]
    batch: NonZeroUsize,
    /// Replace the vectors whose ids are already stored, or if the rows have no ids, whose labels are
    #[arg(long)]
    replace: bool,
    /// The rows are members of the store's audience
    #[arg(long)]
    audience: bool,
    #[command(flatten)]
    compaction: Compaction,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    naming: Naming,
    /// Look for the radii that a vector shrinks in the reverse lists of this many near it, as the paper does
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    proxies: Option<usize>,
    /// Read those lists up to this rank
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    rank_limit: Option<usize>,
}

impl Insert {
    pub(super) fn run(self) -> Result<()> {
        let options =
            self.proxies.into_iter().fold(self.compaction.options(), WriteOptions::proxies);
        let store = open(
            &self.store,
            &self.rank_limit.into_iter().fold(options, WriteOptions::rank_limit),
        )?;
        let noun = Set::named(&store.snapshot(), self.audience, &self.store)?.noun();
        let matrix = self.read(&store)?;
        interrupt::defer()?;
        let (start, before) = (Instant::now(), self.count(&store));
        let given = self.write(&store, &matrix).inspect_err(|_| store.cancel_compaction())?;
        let numbered = match (&matrix.ids, given.first(), given.last()) {
            _ if self.replace => {
                format!(
                    ", {} of them in place of stored ones,",
                    before + given.len() - self.count(&store)
                )
            }
            (None, Some(first), Some(last)) => format!(" with the ids {first} to {last}"),
            _ => String::new(),
        };
        note(format_args!(
            "inserted {}{numbered} in {:.1} s",
            counted(given.len(), noun),
            start.elapsed().as_secs_f64()
        ));
        close(&store)
    }

    /// The number of vectors in the set that the rows are added to.
    fn count(&self, store: &Store) -> usize {
        let snapshot = store.snapshot();
        if self.audience { snapshot.audience().len() } else { snapshot.len() }
    }

    /// A bad row anywhere in the input is refused here, before the first batch is written.
    fn read(&self, store: &Store) -> Result<Matrix> {
        let snapshot = store.snapshot();
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let matrix = Request {
            column_notes: set.column_notes()?,
            naming: Some(&self.naming),
            replaces: self.replace,
            policy: SpillPolicy::beside(&self.store, self.compaction.memory.memory.is_some()),
            ..Request::queries(&self.reading, &snapshot)?
        }
        .read(&self.input)?;
        if self.replace {
            keys::check_replaceable(set, &matrix)?;
        }
        if self.naming.id_type.is_none() {
            keys::check(set, &matrix, self.replace)?;
        }
        self.batch_of(&matrix.vectors()?).check(&snapshot).map_err(|error| {
            let remedy = match &error {
                hrnn::Error::InvalidRow { problem: RowProblem::LabelTaken, .. } if matrix.ids.is_none() => {
                    ": --replace replaces that vector, and --label-column none leaves the labels out"
                }
                hrnn::Error::InvalidRow { problem: RowProblem::LabelTaken, .. } => {
                    ": --label-column none leaves the labels out"
                }
                hrnn::Error::InvalidRow { problem: RowProblem::IdTaken, .. } => {
                    " with --replace, or number the rows anew with --id-column none"
                }
                _ => "",
            };
            anyhow::anyhow!("{}{remedy}", describe(&matrix.locate_error()(error)))
        })?;
        Ok(matrix)
    }

    fn write(&self, store: &Store, matrix: &Matrix) -> Result<Vec<Id>> {
        let (bar, total, mut given) = (Bar::new(), matrix.len(), Vec::new());
        for rows in matrix.steps(self.batch.get()) {
            bar.show(STAGE, rows.start, total);
            let batch =
                self.batch_of(&matrix.part(rows.clone())?).progress(bar.callback_beside(STAGE));
            let batch = if total > self.batch.get() { batch.bulk(total - rows.end) } else { batch };
            let stopped = || format!("stopped with {} of {total} vectors committed", rows.start);
            given.extend(store.write(&batch).with_context(stopped)?);
            // A reader that has gone away is no reason to leave the input half inserted.
            let _ = bar.hide(|| writeln!(io::stdout(), "committed {}", rows.end));
        }
        Ok(given)
    }

    fn batch_of<'a>(&self, vectors: &Vectors<'a>) -> Batch<'a> {
        let put = match (self.audience, self.replace) {
            (false, false) => Batch::insert,
            (false, true) => Batch::replace,
            (true, false) => Batch::insert_members,
            (true, true) => Batch::replace_members,
        };
        put(Batch::new(), vectors)
    }
}
