//! `hrnn pack`

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};
use hrnn::{BuildMethod, Metric, PackOptions};

use super::memory::Memory;
use crate::input::{Matrix, Room, blame};
use crate::output::{Bar, counted, note};

/// Build a store from a file of vectors
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn pack embeddings.npy corpus.hrnn --metric cosine")]
pub(crate) struct Pack {
    /// The vectors, as .fbin, .fvecs or .npy. Each gets its row number as its id
    input: PathBuf,
    /// The directory to create
    store: PathBuf,
    /// How distances are measured
    #[arg(long, default_value = "l2", value_name = "l2|cosine")]
    metric: Metric,
    /// The largest k that queries can ask for [default: 100]
    #[arg(long, value_name = "N")]
    max_k: Option<usize>,
    /// How many nearest others each vector lists [default: twice max-k, and at least 200]
    #[arg(long, value_name = "N")]
    list_size: Option<usize>,
    /// Replace a store that is already there
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    memory: Memory,
    /// HNSW's M [default: 16]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    links: Option<usize>,
    /// HNSW's efConstruction [default: 48]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    beam_width: Option<usize>,
    /// How each vector's nearest others are found
    #[arg(long, value_enum, default_value_t, help_heading = "Tuning")]
    method: Method,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Method {
    /// All pairs up to 100,000 vectors (220,000 of 128 dimensions), and descent beyond
    #[default]
    Auto,
    /// Compare every pair: exact, and quadratic
    AllPairs,
    /// NN-Descent, seeded from HNSW's searches
    Descent,
}

impl Pack {
    pub(super) fn run(self) -> Result<()> {
        let start = Instant::now();
        let room =
            if self.memory.memory.is_some() { Room::Beside(&self.store) } else { Room::Memory };
        let matrix = Matrix::read_into(&self.input, room)?;
        let bar = Bar::new();
        match hrnn::pack(&self.store, &matrix.vectors()?, &self.options().progress(bar.callback()))
        {
            Err(hrnn::Error::AlreadyExists { path, .. }) => {
                bail!(
                    "{} already holds a store: choose another path, or add --force",
                    path.display()
                )
            }
            result => result.map_err(blame(&self.input))?,
        }
        drop(bar);
        note(format_args!(
            "packed {} of dimension {} into {} in {:.1} s",
            counted(matrix.rows().len(), "vector"),
            matrix.dimension,
            self.store.display(),
            start.elapsed().as_secs_f64()
        ));
        Ok(())
    }

    fn options(&self) -> PackOptions {
        let method = match self.method {
            Method::Auto => BuildMethod::Auto,
            Method::AllPairs => BuildMethod::AllPairs,
            Method::Descent => BuildMethod::Descent,
        };
        let options = PackOptions::new().metric(self.metric).method(method).force(self.force);
        let options = self.memory.memory.into_iter().fold(options, PackOptions::memory);
        let options = self.max_k.into_iter().fold(options, PackOptions::max_k);
        let options = self.list_size.into_iter().fold(options, PackOptions::list_size);
        let options = self.links.into_iter().fold(options, PackOptions::links);
        self.beam_width.into_iter().fold(options, PackOptions::beam_width)
    }
}
