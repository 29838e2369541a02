//! The choices that a store is built with.
//!
//! [`PackOptions`] is what a caller gives, and [`Settings`] is the checked form that a segment
//! stores and a compaction builds with again.

use std::ops::ControlFlow;

use crate::distance::Metric;
use crate::error::{Error, Result, check_range};
use crate::graph::ListShape;
use crate::graph::hnsw::Linking;
use crate::progress::{Observer, Progress};
use crate::row::Id;
use crate::schema::Schema;
use crate::set::{PerSet, Set, Split};

const DEFAULT_MAX_K: usize = 100;
const MAX_LIST_SIZE: usize = 10_000;

/// Queries steer by the reverse lists, and with shorter ones they test more blocks, whatever `k` is.
const LEAST_DEFAULT_SIZE: usize = 125;

/// A list has at least this many radii beyond `max_k`. They take the place of deleted neighbours,
/// and show where ties end.
const LEAST_SPARE: usize = 8;

/// How a build finds each vector's nearest others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BuildMethod {
    /// Exact radii up to 100,000 vectors, or to 220,000 of 128 dimensions, and always with an
    /// audience or under [`Metric::Dot`]. Beyond that it skips the pairs that the cells show to be
    /// unlikely, and takes descent where they would still leave too many. A few radii then come out
    /// slightly too large.
    #[default]
    Auto,
    /// Compare every pair that is not proven to be too far apart. The radii are exact, and the time
    /// grows with the square of the size.
    AllPairs,
    /// Follow HNSW's links from neighbour to neighbour, as far as a sample shows to be needed. A few
    /// radii come out slightly too large.
    Descent,
}

/// The settings of a new store.
///
/// ```
/// let options = hrnn::PackOptions::new().metric(hrnn::Metric::Cosine).max_k(200);
/// ```
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    metric: Metric,
    max_k: Option<usize>,
    list_size: Option<usize>,
    links: Option<usize>,
    beam_width: Option<usize>,
    method: BuildMethod,
    pub(crate) schemas: PerSet<Option<Schema>>,
    pub(crate) excluded: Vec<(Id, Id)>,
    pub(crate) memory_bytes: Option<u64>,
    pub(crate) force: bool,
    pub(crate) observer: Observer,
}

impl PackOptions {
    /// Euclidean distance, and any `k` up to 100.
    pub fn new() -> PackOptions {
        PackOptions::default()
    }

    /// How distances are measured.
    pub fn metric(self, metric: Metric) -> PackOptions {
        PackOptions { metric, ..self }
    }

    /// The largest `k` that queries can ask for. The default is 100, or `list_size` if that is
    /// less.
    pub fn max_k(self, max_k: usize) -> PackOptions {
        PackOptions { max_k: Some(max_k), ..self }
    }

    /// How many nearest others each vector lists, from `max_k` to 10,000. The default is a
    /// quarter more than `max_k`, and at least 125. Longer lists take disk and time, and serve only
    /// a larger [rank limit](crate::Query::rank_limit).
    #[doc(alias = "K")]
    pub fn list_size(self, list_size: usize) -> PackOptions {
        PackOptions { list_size: Some(list_size), ..self }
    }

    /// HNSW's *M*: the links of a vector on each upper layer, from 2 to 128. The bottom layer has
    /// twice as many. The default is 16.
    #[doc(alias = "M")]
    pub fn links(self, links: usize) -> PackOptions {
        PackOptions { links: Some(links), ..self }
    }

    /// HNSW's *efConstruction*: how widely a new vector searches for its links. The default is 48.
    #[doc(alias = "ef_construction", alias = "efConstruction")]
    pub fn beam_width(self, beam_width: usize) -> PackOptions {
        PackOptions { beam_width: Some(beam_width), ..self }
    }

    /// How each vector's nearest others are found.
    pub fn method(self, method: BuildMethod) -> PackOptions {
        PackOptions { method, ..self }
    }

    /// Keeps the build to this many bytes of memory, by putting the ranked graph in temporary files
    /// beside the store. The store comes out the same. If that is too few, the build is refused at
    /// once with [`Error::NoMemory`], which says how many are needed.
    ///
    /// With or without this, a build keeps within what the process may still use: the least that
    /// the machine, its control groups and its resource limits have left.
    ///
    /// The caller's vectors are not counted, and may be a mapped file. Nor are the pages of files,
    /// which the kernel takes back when it must.
    pub fn memory(self, bytes: u64) -> PackOptions {
        PackOptions { memory_bytes: Some(bytes), ..self }
    }

    /// Records which columns the vectors came from, so that a later table is read in the same way.
    /// The default is [`Schema::of`] them.
    pub fn schema(mut self, schema: Schema) -> PackOptions {
        self.schemas[Set::Items] = Some(schema);
        self
    }

    /// The same for the members of the audience.
    pub fn audience_schema(mut self, schema: Schema) -> PackOptions {
        self.schemas[Set::Members] = Some(schema);
        self
    }

    /// Makes members never rank some items, such as those that they own already. Each of `pairs` is
    /// the id of a member and the id of an item. See [`Batch::exclude`](crate::Batch::exclude).
    pub fn exclude(mut self, pairs: impl IntoIterator<Item = (Id, Id)>) -> PackOptions {
        self.excluded.extend(pairs);
        self
    }

    /// Allows replacing a store at the same path. It stays whole until the new one is.
    pub fn force(self, force: bool) -> PackOptions {
        PackOptions { force, ..self }
    }

    /// Calls `callback` as the build goes on, from any of its threads. Returning
    /// [`ControlFlow::Break`] cancels the build and leaves nothing behind.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> PackOptions {
        PackOptions { observer: Observer::new(callback), ..self }
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let max_k =
            self.max_k.unwrap_or(self.list_size.unwrap_or(DEFAULT_MAX_K).clamp(1, DEFAULT_MAX_K));
        let list_size = self.list_size.unwrap_or(default_list_size(max_k));
        let spare = max_k.div_ceil(4).min(list_size.saturating_sub(max_k)).max(LEAST_SPARE);
        let head = max_k.saturating_add(spare);
        let settings = Settings {
            metric: self.metric,
            max_k,
            list_size,
            shape: ListShape { length: list_size.max(head), head },
            links: self.links.unwrap_or(16),
            beam_width: self.beam_width.unwrap_or(48),
            method: self.method,
        };
        settings.check().map(|()| settings)
    }
}

fn default_list_size(max_k: usize) -> usize {
    max_k.saturating_add(max_k.div_ceil(4)).clamp(LEAST_DEFAULT_SIZE, MAX_LIST_SIZE)
}

/// Options with every default filled in. A segment keeps them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub(crate) metric: Metric,
    pub(crate) max_k: usize,
    /// As it was asked for.
    pub(crate) list_size: usize,
    pub(crate) shape: ListShape,
    pub(crate) links: usize,
    pub(crate) beam_width: usize,
    pub(crate) method: BuildMethod,
}

impl Settings {
    /// Options that give these settings again.
    pub(crate) fn options(&self) -> PackOptions {
        let options =
            PackOptions::new().metric(self.metric).max_k(self.max_k).list_size(self.list_size);
        options.links(self.links).beam_width(self.beam_width).method(self.method)
    }

    /// The largest rank limit that is no mistake. Who did not choose the lists' size need not know it,
    /// and gets whole lists up to twice `max_k`.
    pub(crate) fn most_rank_limit(&self) -> usize {
        let is_default = self.list_size == default_list_size(self.max_k);
        if is_default { 2 * self.max_k.max(DEFAULT_MAX_K) } else { self.list_size }
    }

    pub(crate) fn linking(&self) -> Linking {
        Linking { links: self.links, beam_width: self.beam_width }
    }

    /// NN-Descent rests on a neighbour's neighbours being near, which takes one set and a true
    /// metric.
    pub(crate) fn can_descend(&self, split: Split) -> bool {
        self.metric != Metric::Dot && !split.has_audience()
    }

    /// Refuses a method that cannot build these rows.
    pub(crate) fn check_method(&self, split: Split) -> Result<()> {
        if self.method != BuildMethod::Descent || self.can_descend(split) {
            return Ok(());
        }
        let allowed = "automatic or all pairs for a store with an audience or the metric dot";
        Err(Error::option("the build method", "descent", allowed))
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_range("max_k", self.max_k, 1..=MAX_LIST_SIZE, "")?;
        check_range(
            "list_size",
            self.list_size,
            self.max_k..=MAX_LIST_SIZE,
            ": it cannot be below max_k",
        )?;
        check_range(
            "the number of radii",
            self.shape.head,
            self.max_k..=self.list_size + LEAST_SPARE,
            "",
        )?;
        check_range("the number of links", self.links, 2..=128, "")?;
        check_range("the beam width", self.beam_width, 1..=10_000, "")
    }
}
