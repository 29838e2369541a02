//! `hrnn insert`

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use hrnn::{Batch, Id, Vectors, WriteOptions};

use super::writing::{Compaction, close, open};
use crate::input::{Matrix, blame, read_ids};
use crate::output::{Bar, counted, note};

/// Add vectors to a store. Prints "committed TOTAL" as each batch becomes durable
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn insert corpus.hrnn new.npy --batch 100")]
pub(crate) struct Insert {
    /// The store's directory
    store: PathBuf,
    /// The vectors, as .fbin, .fvecs or .npy
    input: PathBuf,
    /// The vectors in each batch, which is stored whole or not at all
    #[arg(long, value_name = "N", default_value = "1000")]
    batch: NonZeroUsize,
    /// A text file with the id of each vector, one a line [default: on from the highest id ever used]
    #[arg(long, value_name = "FILE")]
    ids_from: Option<PathBuf>,
    /// Replace the vectors whose ids are already stored
    #[arg(long, requires = "ids_from")]
    replace: bool,
    #[command(flatten)]
    compaction: Compaction,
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
        let matrix = Matrix::read(&self.input)?;
        let ids = self.ids_from.as_deref().map(read_ids).transpose()?;
        let total = matrix.rows().len();
        // A bad row anywhere in the file is refused before the first batch is written.
        self.batch_of(matrix.vectors()?, ids.as_deref())?
            .check(&store.snapshot())
            .map_err(blame(&self.input))?;
        let (start, bar, mut given) = (Instant::now(), Bar::new(), Vec::new());
        for first in (0..total).step_by(self.batch.get()) {
            bar.show("inserting", first, total);
            let rows: Range<usize> = first..total.min(first.saturating_add(self.batch.get()));
            let vectors = Vectors::new(
                &matrix.values[rows.start * matrix.dimension..rows.end * matrix.dimension],
                matrix.dimension,
            )?;
            let written =
                store.write(&self.batch_of(vectors, ids.as_ref().map(|ids| &ids[rows.clone()]))?);
            given.extend(
                written.with_context(|| {
                    format!("stopped with {first} of {total} vectors committed")
                })?,
            );
            // A reader that has gone away is no reason to leave the input half inserted.
            let _ = bar.hide(|| writeln!(io::stdout(), "committed {}", rows.end));
        }
        drop(bar);
        let numbered = match (&ids, given.first(), given.last()) {
            (None, Some(first), Some(last)) => format!(" with the ids {first} to {last}"),
            _ => String::new(),
        };
        note(format_args!(
            "inserted {}{numbered} in {:.1} s",
            counted(total, "vector"),
            start.elapsed().as_secs_f64()
        ));
        close(&store)
    }

    fn batch_of<'a>(&self, vectors: Vectors<'a>, ids: Option<&'a [Id]>) -> hrnn::Result<Batch<'a>> {
        let vectors = ids.into_iter().try_fold(vectors, Vectors::ids)?;
        Ok(if self.replace {
            Batch::new().replace(&vectors)
        } else {
            Batch::new().insert(&vectors)
        })
    }
}
