//! `hrnn pack`

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use hrnn::{BuildMethod, Metric, PackOptions, Store};

use super::memory::Memory;
use crate::input::{INPUT_HELP, Naming, Reading, Request, Room};
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Build a store from files of vectors
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn pack embeddings.npy corpus.hrnn --metric cosine\n  \
                        hrnn pack parts/ corpus.hrnn --column embedding --id-column doc_id")]
#[command(override_usage = "hrnn pack [OPTIONS] <INPUT>... <STORE>")]
pub(crate) struct Pack {
    #[arg(help = INPUT_HELP)]
    input: PathBuf,
    // A list of inputs before a last path could not have flags in between.
    /// The directory to create, which is the last path. Any before it are more input
    #[arg(required = true, value_name = "STORE")]
    rest: Vec<PathBuf>,
    /// How distances are measured [default: the one that the file names, or else l2]
    #[arg(long, value_name = "l2|cosine")]
    metric: Option<Metric>,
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
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    naming: Naming,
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
        let (store, more) = self.rest.split_last().context("no store is named")?;
        let input = [std::slice::from_ref(&self.input), more].concat();
        let taken = || {
            anyhow!(
                "{} already holds a store: choose another path, or add --force",
                store.display()
            )
        };
        // The pack itself decides, but only after a read that may be long.
        if !self.force && Store::open(store).is_ok() {
            return Err(taken());
        }
        let room =
            if self.memory.memory.is_some() { Room::beside(store, true) } else { Room::MEMORY };
        let request = Request {
            reading: &self.reading,
            naming: Some(&self.naming),
            metric: self.metric,
            room,
        };
        let mut matrix = request.read(&input)?;
        matrix.number_rows();
        interrupt::defer()?;
        let bar = Bar::new();
        let options =
            self.options().metric(matrix.metric.unwrap_or_default()).progress(bar.callback());
        match hrnn::pack(store, &matrix.vectors()?, &options) {
            Err(hrnn::Error::AlreadyExists { .. }) => return Err(taken()),
            result => result.map_err(matrix.blame())?,
        }
        drop(bar);
        note(format_args!(
            "packed {} of dimension {} into {} in {:.1} s",
            counted(matrix.len(), "vector"),
            matrix.dimension,
            store.display(),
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
        let options = PackOptions::new().method(method).force(self.force);
        let options = self.memory.memory.into_iter().fold(options, PackOptions::memory);
        let options = self.max_k.into_iter().fold(options, PackOptions::max_k);
        let options = self.list_size.into_iter().fold(options, PackOptions::list_size);
        let options = self.links.into_iter().fold(options, PackOptions::links);
        self.beam_width.into_iter().fold(options, PackOptions::beam_width)
    }
}
