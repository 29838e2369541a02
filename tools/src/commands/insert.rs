//! `hrnn insert`: adds or replaces vectors, a batch at a time.
//!
//! The whole input is read and checked before the first batch is written, so a bad row changes
//! nothing.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use hrnn::{Batch, Id, RowProblem, Schema, Store, WriteOptions};

use super::changes::ChangeFlags;
use super::documents::Documents;
use super::keys;
use super::parts::{self, PartsFlag};
use super::set::Set;
use super::writing::{Compaction, close, open};
use crate::input::{INPUT_HELP, Matrix, Naming, ReadFlags, Request, SpillPolicy};
use crate::interrupt;
use crate::output::{Bar, counted, describe, note};

/// The library reports its progress within a batch under this name. The bar shows that of the whole
/// input instead.
const STAGE: &str = "inserting";

const DEFAULT_BATCH: usize = 1000;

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
    /// The vectors in each batch, which is stored whole or not at all. With --changes there is one batch
    /// [default: 1000, or all if building the store anew is quicker]
    #[arg(long, value_name = "N")]
    batch: Option<NonZeroUsize>,
    /// Replace the vectors whose ids are already stored, or if the rows have no ids, whose labels are
    #[arg(long)]
    replace: bool,
    /// Delete the stored vectors that have a value of this attribute which the input has too. So all the
    /// chunks of a document are replaced, and in one batch
    #[arg(long, value_name = "ATTRIBUTE")]
    replace_by: Option<String>,
    #[command(flatten)]
    parts: PartsFlag,
    /// The rows are members of the store's audience
    #[arg(long)]
    audience: bool,
    #[command(flatten)]
    changes: ChangeFlags,
    #[command(flatten)]
    compaction: Compaction,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    naming: Naming,
    /// Look for the radii that a vector shrinks in the reverse lists of this many near it, as the paper does
    #[arg(long, value_name = "N", conflicts_with = "exact", help_heading = "Tuning")]
    proxies: Option<usize>,
    /// Read those lists up to this rank
    #[arg(long, value_name = "N", conflicts_with = "exact", help_heading = "Tuning")]
    rank_limit: Option<usize>,
}

/// An input that has passed its checks, and what goes with it.
struct Checked {
    matrix: Matrix,
    /// By row, the stored parts of its label that the input no longer has.
    stale_parts: BTreeMap<usize, Vec<Id>>,
    /// What the store has learned from it, if anything.
    schema: Option<Schema>,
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
        let input = self.read(&store)?;
        interrupt::defer()?;
        let (start, before) = (Instant::now(), self.count(&store));
        let given = self.write(&store, &input).inspect_err(|_| store.cancel_compaction())?;
        if self.changes.report.dry_run {
            return close(&store);
        }
        let repeats = (before + given.len()).saturating_sub(self.count(&store));
        let mut inserted = given.len();
        let numbered = match (&input.matrix.ids, given.first(), given.last()) {
            _ if self.replace_by.is_some() => {
                format!(" in place of {}", before + given.len() - self.count(&store))
            }
            _ if self.replace => {
                let stale = input.stale_parts.values().map(Vec::len).sum();
                if stale > 0 {
                    note(format_args!(
                        "deleted {} that the input no longer has",
                        counted(stale, "part")
                    ));
                }
                let replaced = before + given.len() - stale - self.count(&store);
                format!(", {replaced} of them in place of stored ones,")
            }
            _ if repeats > 0 => {
                inserted -= repeats;
                format!(", and passed over {repeats} as stored already,")
            }
            (None, Some(first), Some(last)) => format!(" with the ids {first} to {last}"),
            _ => String::new(),
        };
        note(format_args!(
            "inserted {}{numbered} in {:.1} s",
            counted(inserted, noun),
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
    fn read(&self, store: &Store) -> Result<Checked> {
        let snapshot = store.snapshot();
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let request = Request {
            known: set.known(),
            naming: Some(&self.naming),
            replaces: self.replace,
            policy: SpillPolicy::beside(&self.store, self.compaction.memory.memory.is_some()),
            ..Request::queries(&self.reading, &snapshot)
        };
        let (mut matrix, known) = (request.read(&self.input)?, &request.known);
        keys::check(set, &request, &matrix)?;
        // A search that is logged again under a new id has the text of the first as its label.
        if self.audience && !self.replace && self.replace_by.is_none() && matrix.ids.is_some() {
            let count = matrix.number_labels(|label| Ok(set.id_of(label)?.is_some()))?;
            if count > 0 {
                note(format_args!(
                    "a label names one member, so {} got a number at the end",
                    counted(count, "repeated label")
                ));
            }
        }
        if self.replace {
            matrix.details.refuse_absent()?;
        }
        let mut schema = request.learn(&matrix.schema);
        if known.is_settled {
            schema.parts = parts::after(set, &matrix, known.schema.parts)?;
        }
        // An older format has no place for a schema, so remembering takes a compaction.
        let can_remember = !self.compaction.no_compact || snapshot.info().format_version > 2;
        let stale_parts = match self.replace {
            true => parts::stale(set, &matrix, self.parts.given().or(known.schema.parts))?,
            false => BTreeMap::new(),
        };
        let schema = (can_remember && schema != known.schema).then_some(schema);
        let input = Checked { matrix, stale_parts, schema };
        let matrix = &input.matrix;
        let documents = self.documents(matrix)?;
        let whole = self.batch_of(&input, documents.as_ref(), 0..matrix.len(), self.replace)?;
        whole.check(&snapshot).map_err(|error| {
            let remedy = remedy(&error, matrix);
            anyhow::anyhow!("{}{remedy}", describe(&matrix.locate_error()(error)))
        })?;
        Ok(input)
    }

    fn write(&self, store: &Store, input: &Checked) -> Result<Vec<Id>> {
        let (bar, total, mut given) = (Bar::new(), input.matrix.len(), Vec::new());
        let batch = self.batch.map_or(DEFAULT_BATCH, NonZeroUsize::get);
        let cause = match total > batch {
            true if store.snapshot().is_too_tight_for(total, self.audience) => {
                Some("memory is short")
            }
            true if self.batch.is_none() && store.prefers_one_batch(total, self.audience) => {
                Some("building the store anew is quicker")
            }
            _ => None,
        };
        cause.inspect(|cause| note(format_args!("{cause}, so the whole input is one batch")));
        let is_one_batch = cause.is_some() || self.changes.report.is_reporting();
        let step = if is_one_batch { total } else { batch };
        let (documents, steps) = (self.documents(&input.matrix)?, input.matrix.steps(step));
        // The check has shown that a chunk takes no other document's key. One that keeps its own
        // replaces the stored one, and so stays excluded for those who excluded that.
        let replaces = self.replace || documents.is_some() && input.matrix.has_keys();
        for rows in
            if let Some(documents) = &documents { documents.whole(steps) } else { steps.collect() }
        {
            bar.show(STAGE, rows.start, total);
            let batch = self
                .batch_of(input, documents.as_ref(), rows.clone(), replaces)?
                .progress(bar.callback_beside(STAGE));
            let batch = if total > step { batch.bulk(total - rows.end) } else { batch };
            let stopped = || format!("stopped with {} of {total} vectors committed", rows.start);
            let written = self.changes.write(store, batch);
            // A report says itself whether its write was committed.
            given.extend(if self.changes.report.is_reporting() {
                written?
            } else {
                written.with_context(stopped)?
            });
            // A reader that has gone away is no reason to leave the input half inserted.
            if self.changes.report.leaves_stdout() && !self.changes.report.dry_run {
                let _ = bar.hide(|| writeln!(io::stdout(), "committed {}", rows.end));
            }
        }
        if total == 0 && self.changes.report.is_reporting() {
            self.changes.write(store, Batch::new())?;
        }
        Ok(given)
    }

    fn documents<'a>(&self, matrix: &'a Matrix) -> Result<Option<Documents<'a>>> {
        self.replace_by.as_ref().map(|name| Documents::new(matrix, name)).transpose()
    }

    fn batch_of<'a>(
        &self,
        input: &'a Checked,
        documents: Option<&Documents<'_>>,
        rows: Range<usize>,
        replaces: bool,
    ) -> Result<Batch<'a>> {
        let vectors = input.matrix.part(rows.clone())?;
        let stale = input.stale_parts.range(rows.clone()).flat_map(|(_, ids)| ids);
        let stale: Vec<Id> = stale.copied().collect();
        let (batch, schema) =
            (Batch::new().exact_labels(), input.schema.iter().filter(|_| rows.start == 0).cloned());
        let delete = if self.audience { Batch::delete_members_where } else { Batch::delete_where };
        let batch = documents
            .map(|documents| documents.replaced_by(rows.clone()))
            .iter()
            .fold(batch, delete);
        Ok(match (self.audience, replaces) {
            (false, false) => schema.fold(batch, Batch::schema).insert(&vectors),
            (false, true) => schema.fold(batch, Batch::schema).replace(&vectors).delete(&stale),
            (true, false) => schema.fold(batch, Batch::audience_schema).insert_members(&vectors),
            (true, true) => schema
                .fold(batch, Batch::audience_schema)
                .replace_members(&vectors)
                .delete_members(&stale),
        })
    }
}

/// What to add to the message about a row whose id or label is stored already.
fn remedy(error: &hrnn::Error, matrix: &Matrix) -> &'static str {
    let hrnn::Error::InvalidRow { problem, .. } = error else { return "" };
    match problem {
        RowProblem::LabelTaken if matrix.ids.is_none() => {
            ": --replace replaces that vector, and --label-column none leaves the labels out"
        }
        RowProblem::LabelTaken => ": --label-column none leaves the labels out",
        RowProblem::IdTaken => " with --replace, or number the rows anew with --id-column none",
        _ => "",
    }
}
