//! `hrnn pack`: reads files of vectors and builds a new store from them.
//!
//! The input is held in memory, or where that is short in a temporary file beside the store.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use hrnn::{BuildMethod, Error, Metric, PackOptions, Store};

use super::memory::Memory;
use super::pairs::PairFlags;
use super::set::contents;
use super::table_keys::Packing;
use crate::input::{
    AudienceFlags, DetailFlags, INPUT_HELP, Known, Matrix, Naming, ReadFlags, Request, SpillPolicy,
};
use crate::output::{Bar, note};
use crate::{allocator, interrupt};

/// Build a store from files of vectors
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn pack embeddings.npy corpus.hrnn --metric cosine\n  \
                        hrnn pack parts/ corpus.hrnn --column embedding --id-column doc_id\n  \
                        hrnn pack items.npy shop.hrnn --audience users.npy --metric dot")]
#[command(override_usage = "hrnn pack [OPTIONS] <INPUT>... <STORE>")]
pub(crate) struct Pack {
    #[arg(help = INPUT_HELP)]
    input: PathBuf,
    // The first input is an argument of its own because clap allows no flags inside a list that
    // another positional argument follows.
    /// The directory to create, which is the last path. Any before it are more input
    #[arg(required = true, value_name = "STORE")]
    rest: Vec<PathBuf>,
    /// How distances are measured [default: the one that the file names, or else l2]
    #[arg(long, value_name = "l2|cosine|dot")]
    metric: Option<Metric>,
    /// The largest k that queries can ask for [default: 100]
    #[arg(long, value_name = "N")]
    max_k: Option<usize>,
    /// How many nearest others each vector lists [default: a quarter more than max-k, and at least 125]
    #[arg(long, value_name = "N")]
    list_size: Option<usize>,
    /// Replace a store that is already there
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    memory: Memory,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    members: AudienceFlags,
    #[command(flatten)]
    details: DetailFlags,
    /// A table of members and the items that they never rank, in the columns member and item
    #[arg(long, value_name = "PAIRS", requires = "audience", help_heading = "Pairs")]
    exclude: Option<PathBuf>,
    #[command(flatten)]
    pairs: PairFlags,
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
    /// Exact radii up to 100,000 vectors (220,000 of 128 dimensions), with an audience and under dot.
    /// Beyond that, unlikely pairs are skipped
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
        // The library makes the binding check. This early one spares the user a long read of the
        // input.
        if !self.force && Store::open(store).is_ok() {
            return Err(taken());
        }
        let (items, audience) = self.read(&input, store)?;
        let pairs = self.exclude.as_ref().zip(audience.as_ref());
        let pairs = pairs.map(|(path, members)| {
            self.pairs.read(path, &Packing::new(members), &Packing::new(&items))
        });
        let pairs = pairs.transpose()?.unwrap_or_default();
        allocator::clear_up_on_failure(store);
        interrupt::defer()?;
        let bar = Bar::new();
        let last = audience.as_ref().unwrap_or(&items);
        let options =
            self.options().metric(last.metric.unwrap_or_default()).schema(items.schema.clone());
        let schemas = audience.iter().map(|members| members.schema.clone());
        let options = schemas.fold(options, PackOptions::audience_schema);
        let (options, vectors) =
            (options.exclude(pairs).progress(bar.callback()), items.vectors()?);
        let packed = match &audience {
            Some(members) => {
                hrnn::pack_with_audience(store, &vectors, &members.vectors()?, &options)
            }
            None => hrnn::pack(store, &vectors, &options),
        };
        packed.map_err(|error| match (&error, &audience) {
            (Error::AlreadyExists { .. }, _) => taken(),
            (
                Error::InvalidRow { in_audience: true, .. }
                | Error::Dimension { in_audience: true, .. },
                Some(members),
            ) => members.locate_error()(error),
            _ => items.locate_error()(error),
        })?;
        drop(bar);
        note(format_args!(
            "packed {} of dimension {} into {} in {:.1} s",
            contents(items.len(), audience.as_ref().map(Matrix::len)),
            items.dimension,
            store.display(),
            start.elapsed().as_secs_f64()
        ));
        Ok(())
    }

    /// Reads the items, and the audience if there is one. The audience inherits the items' metric,
    /// so that of the last matrix holds for both sets.
    fn read(&self, input: &[PathBuf], store: &Path) -> Result<(Matrix, Option<Matrix>)> {
        let members = &self.members.audience;
        let is_piped = |paths: &[PathBuf]| paths.iter().any(|path| path.as_os_str() == "-");
        ensure!(
            !(is_piped(input) && is_piped(members)),
            "standard input can hold the items or the audience, but not both"
        );
        let policy = SpillPolicy::for_pack(store, self.memory.memory.is_some());
        let read = |paths: &[PathBuf], request: Request<'_>| -> Result<Matrix> {
            let mut matrix = request.read(paths)?;
            matrix.number_rows();
            let types =
                matrix.details.attributes().map(|(name, kind, _)| format!("{name:?} ({kind})"));
            if let types @ [_, ..] = &Vec::from_iter(types)[..] {
                note(format_args!("{}: the attributes are {}", matrix.name, types.join(", ")));
            }
            Ok(matrix)
        };
        let items = read(
            input,
            Request {
                metric: self.metric,
                known: Known::with(self.details.of_items()?),
                policy,
                ..Request::new(&self.reading, &self.naming)
            },
        )?;
        let (flags, naming) = (self.members.flags(&self.reading), self.members.naming());
        let request = Request {
            metric: items.metric,
            known: Known::beside(&items.schema, self.details.of_members()?),
            policy,
            ..Request::new(&flags, &naming)
        };
        let audience = (!members.is_empty()).then(|| read(members, request));
        Ok((items, audience.transpose()?))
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
