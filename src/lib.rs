//! Reverse k-nearest-neighbour search in an embedded, disk-backed store.
//!
//! An ordinary search asks which stored vectors are nearest to a query. A reverse search asks which
//! stored vectors would count *the query* among their own `k` nearest. A vector's *k-radius* is its
//! distance to its k-th nearest other, and the answers are all whose radius reaches the query.
//! There may be none, or hundreds.
//!
//! # Pack, open, query
//!
//! Four houses stand on a road: three in a village, and a farm far out. Who would have a new house
//! at kilometre 5 as their nearest neighbour?
//!
//! ```
//! use hrnn::{PackOptions, Query, Store, Vectors};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("road");
//! let kilometres = [0.0, 1.0, 2.0, 20.0];
//! let names = ["mill", "inn", "forge", "farm"];
//! hrnn::pack(&path, &Vectors::new(&kilometres, 1)?.labels(&names)?, &PackOptions::new())?;
//!
//! let store = Store::open(&path)?;
//! let answers = store.query(&[5.0], &Query::new(1))?;
//!
//! // The forge is nearest to the new house, but has the inn next door. Only the farm answers.
//! assert_eq!(answers.len(), 1);
//! assert_eq!((answers[0].id, answers[0].distance), (3, 15.0));
//! assert_eq!(answers[0].label.as_deref(), Some("farm"));
//!
//! // Opening reads almost nothing. To check every byte, verify.
//! assert!(hrnn::verify(&path)?.is_sound());
//! # Ok::<(), hrnn::Error>(())
//! ```
//!
//! # Changes
//!
//! A store takes inserts, replacements and deletes while it answers queries. A write returns once
//! it is synced, and shows in the very next query.
//!
//! ```
//! use hrnn::{Metric, Query, Store, Vectors};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("road");
//! let store = Store::create(&path, 1, Metric::L2)?;
//! store.insert(&Vectors::new(&[0.0, 1.0, 2.0, 20.0], 1)?)?;
//! let before = store.snapshot();
//!
//! // The farm gets a neighbour, and no longer cares about kilometre 5.
//! let barn = store.insert(&Vectors::new(&[21.0], 1)?)?;
//! assert_eq!(store.query(&[5.0], &Query::new(1))?.len(), 0);
//!
//! // A snapshot stays as it was, and a delete makes the farm's radius grow again.
//! assert_eq!(before.query(&[5.0], &Query::new(1))?.len(), 1);
//! store.delete(&barn)?;
//! assert_eq!(store.query(&[5.0], &Query::new(1))?.len(), 1);
//! # Ok::<(), hrnn::Error>(())
//! ```
//!
//! Changes go to a log. Once there are enough of them, a background thread
//! [compacts](Store::compact) them into a fresh segment. One handle writes at a time, and any
//! number of others, in any process, can read and [refresh](Store::refresh).
//!
//! # Other questions
//!
//! A [`Snapshot`] also answers for a stored vector, finds ordinary nearest neighbours, and counts
//! every vector's reverse neighbours, which shows the hubs and the outliers.
//!
//! ```
//! use hrnn::{Answer, Metric, Query, Store, Vectors};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let store = Store::create(directory.path(), 1, Metric::L2)?;
//! let names = ["mill", "inn", "forge", "farm"];
//! store.insert(&Vectors::new(&[0.0, 1.0, 3.0, 20.0], 1)?.labels(&names)?)?;
//! let (snapshot, query) = (store.snapshot(), Query::new(1));
//! let ids = |answers: Vec<Answer>| answers.iter().map(|answer| answer.id).collect::<Vec<_>>();
//!
//! // The inn is nearest to both the mill and the forge. A filter keeps some of the answers.
//! assert_eq!(ids(snapshot.query_stored("inn", &query)?), [0, 2]);
//! assert_eq!(ids(snapshot.query_stored("inn", &query.clone().among([2, 3]))?), [2]);
//! assert_eq!(ids(snapshot.nearest(&[5.0], &query)?), [2]);
//!
//! // Nobody has the farm as their nearest.
//! assert_eq!(snapshot.counts(1)?, [1, 2, 1, 0]);
//! # Ok::<(), hrnn::Error>(())
//! ```
//!
//! # Two sets
//!
//! Often those who rank are not what is ranked: users rank products, and searches rank documents.
//! [`pack_with_audience`] stores *items* with an [`Audience`] of *members*, and a query is then
//! answered by the members who would have it among their `k` nearest items. [`Metric::Dot`] suits a
//! recommender's factors, and a [`Screen`] tells new items that would reach suspiciously many.
//!
//! ```
//! use hrnn::{Batch, PackOptions, Query, Store, Vectors, WriteOptions};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("road");
//! let (shops, homes) = (Vectors::new(&[0.0, 10.0], 1)?, Vectors::new(&[1.0, 16.0], 1)?);
//! hrnn::pack_with_audience(&path, &shops, &homes, &PackOptions::new())?;
//! let store = Store::open_writable(&path, &WriteOptions::new())?;
//!
//! // A new shop at 14 would be the first choice of the home at 16, and not of the one at 1.
//! let answers = store.query(&[14.0], &Query::new(2).ranks())?;
//! assert_eq!((answers.len(), answers[0].id, answers[0].rank), (1, 1, Some(1)));
//!
//! // One batch can change both sets.
//! store.write(&Batch::new().delete(&[1]).insert_members(&Vectors::new(&[30.0], 1)?))?;
//! assert_eq!(store.query(&[14.0], &Query::new(1))?.len(), 2);
//! # Ok::<(), hrnn::Error>(())
//! ```
//!
//! # Saved searches
//!
//! Vectors can have attributes, and a member can have a [`Filter`] on those of the items, its own `k`
//! and a cut-off: see [`Columns`]. It can also [exclude](Batch::exclude) items, such as those that a
//! user owns. Radii and answers then follow what each member may rank. [`Query::matching`] keeps the
//! answers whose own attributes pass a filter.
//!
//! # The changes of a write, and the best members
//!
//! [`Store::write_with_changes`] says which items have entered and left each member's results, for
//! alerts and caches. [`Query::best`] finds the members that would rank an item best, even one that
//! is in nobody's results.
//!
//! # Recall
//!
//! Every answer has passed the radius test, but a search can miss a few. A [`Query`]
//! names the [`recall`](Query::recall) that it wants, 0.99 unless told otherwise, or asks to be
//! [`exact`](Query::exact). One store serves every `k` up to its [`max_k`](PackOptions::max_k).
//!
//! # Threads
//!
//! Packing, verifying and [`Snapshot::query_batch`] run on the current [rayon] pool. A single query
//! runs on the calling thread, unless it is exact and has many answers to check.
//! A writable handle has threads of its own, as many as the pool that it
//! was opened in.
//!
//! # Damage
//!
//! Each block of a store is checked when it is first read. A call that would have used a damaged
//! byte returns [`Error::Damaged`], which names the file and the place. [`verify`] reads
//! everything, and [`salvage`] builds a new store from what is still sound.
//!
//! # Monitoring
//!
//! [`Store::stats`] gives counters. Opening, recovery, stalled writes and compactions are reported
//! as [tracing] events.
//!
//! # More
//!
//! `examples/service.rs` embeds a store in a service, and `examples/screen.rs` screens new
//! documents against logged searches. The feature `sim` adds a simulated disk, to crash-test code
//! that embeds a store.

#[cfg(not(all(any(unix, windows), target_endian = "little", target_pointer_width = "64")))]
compile_error!(
    "hrnn maps little-endian files of any size, and needs a 64-bit little-endian Unix or Windows"
);

mod attribute;
mod bits;
mod build;
mod cells;
mod delta;
mod details;
mod directory;
mod disk;
mod distance;
mod error;
mod file_header;
mod filter;
mod graph;
mod labels;
mod log;
mod memory;
mod migrate;
mod mutex;
mod once;
mod progress;
mod query;
mod row;
mod schema;
mod scratch;
mod segment;
mod set;
#[cfg(feature = "sim")]
pub mod sim;
mod store;
mod vectors;

pub use attribute::{Attribute, Type, Value};
pub use build::{BuildMethod, PackOptions};
pub use details::Columns;
#[doc(hidden)]
pub use disk::{Permissions, sync_file};
pub use distance::Metric;
pub use error::{Error, Result, RowProblem};
pub use filter::Filter;
pub use labels::{NumberLabels, Parts};
#[doc(hidden)]
pub use memory::available_memory;
pub use progress::Progress;
pub use query::Query;
// This shows the method's insides to `hrnn bench`, and changes when it does.
#[doc(hidden)]
pub use query::Profile;
pub use row::Id;
pub use schema::{KeySource, KeyType, Schema, SearchColumns, VectorColumns};
pub use store::{
    Answer, Audience, Batch, Change, Changes, Graph, Info, Name, Salvage, SavedSearch, Screen,
    Screened, Snapshot, Stats, Store, Verification, VerifyOptions, WriteOptions, pack,
    pack_with_audience, salvage, salvage_with_progress, verify, verify_with,
};
pub use vectors::Vectors;
