//! Seeded workloads that keep a timeline of what they were promised. Each stops at its first error.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard};

use hrnn::sim::SimDisk;
use hrnn::{Batch, Columns, Id, Metric, Result, Store, Vectors};

use crate::details::{self, Details};
use crate::timeline::{
    Contents, DIMENSION, MEMBER, Stored, Timeline, contents, pack_options, write_options,
};

pub(crate) type Workload = fn(&Run) -> Result<()>;

pub(crate) const WORKLOADS: [(&str, Workload); 5] = [
    ("create", create),
    ("pack over", pack_over),
    ("write", write),
    ("compact", compact),
    ("back up", back_up),
];

fn create(run: &Run) -> Result<()> {
    run.pack(0)?;
    run.session(|store| run.write(store, false))
}

fn pack_over(run: &Run) -> Result<()> {
    run.pack(9)?;
    run.session(|store| run.write(store, false))?;
    run.pack(5)
}

fn write(run: &Run) -> Result<()> {
    run.pack(12)?;
    run.session(|store| {
        [false, true, true, false, true].into_iter().try_for_each(|defer| run.write(store, defer))
    })?;
    run.session(|store| {
        run.write(store, true)?;
        store.flush().map(|()| run.promise())?;
        run.write(store, false)
    })
}

fn compact(run: &Run) -> Result<()> {
    run.pack(12)?;
    run.session(|store| {
        run.write(store, false)?;
        let (inner, writer, failure) = (run.clone(), store.clone(), Arc::new(Mutex::new(Ok(()))));
        let noted = failure.clone();
        let compacted = store.compact_with_progress(move |progress| {
            let mut failure = noted.lock().unwrap();
            if failure.is_ok()
                && progress.done == 0
                && matches!(progress.stage, "encoding vectors" | "reversing the lists")
            {
                *failure = inner.write(&writer, progress.stage == "reversing the lists");
            }
            if failure.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        std::mem::replace(&mut *failure.lock().unwrap(), Ok(())).and(compacted)?;
        run.promise();
        run.write(store, false)?;
        store.compact()
    })
}

fn back_up(run: &Run) -> Result<()> {
    run.pack(8)?;
    run.session(|store| {
        run.write(store, false)?;
        run.write(store, true)?;
        let (snapshot, state) = (store.snapshot(), run.book().timelines[0].latest());
        run.write(store, false)?;
        run.book().timelines[1].start(run.disk.steps(), state);
        snapshot.backup("copy").map(|()| run.book().timelines[1].end(run.disk.steps(), true))
    })
}

#[derive(Clone)]
pub(crate) struct Run {
    pub(crate) disk: SimDisk,
    pub(crate) is_on_windows: bool,
    metric: Metric,
    book: Arc<Mutex<Book>>,
}

struct Book {
    random: fastrand::Rng,
    /// Of the store and of its backup.
    timelines: [Timeline; 2],
    has_audience: bool,
    /// How many vectors have been made.
    invented: Id,
}

/// The vectors of one set, as the library takes them.
struct Table {
    values: Vec<f32>,
    ids: Vec<Id>,
    labels: Vec<String>,
    columns: Columns,
}

impl Table {
    fn of_sets(contents: &Contents, has_audience: bool) -> [Table; 2] {
        [0, 1].map(|set| {
            let rows = || contents.range(set * MEMBER..(set + 1) * MEMBER);
            let details = Vec::from_iter(rows().map(|(_, stored)| stored.details.clone()));
            Table {
                values: rows().flat_map(|(_, stored)| stored.vector.clone()).collect(),
                ids: rows().map(|(key, _)| key % MEMBER).collect(),
                labels: rows()
                    .map(|(_, stored)| stored.label.clone().unwrap_or_default())
                    .collect(),
                columns: if has_audience {
                    details::columns(&details, set == 1)
                } else {
                    Columns::new()
                },
            }
        })
    }

    fn vectors(&self) -> Result<Vectors<'_>> {
        Vectors::new(&self.values, DIMENSION)?
            .ids(&self.ids)?
            .labels(&self.labels)?
            .columns(&self.columns)
    }
}

/// The ids of those `keys` that are of the items (0) or the members (1).
fn ids_in(set: Id, keys: &[Id]) -> Vec<Id> {
    keys.iter().filter(|&key| key / MEMBER == set).map(|key| key % MEMBER).collect()
}

type Update<'a> = fn(Batch<'a>, [Id; 1], &Columns) -> Batch<'a>;

impl Book {
    fn invent(&mut self, ids: impl Iterator<Item = Id>) -> Contents {
        let Book { random, has_audience, .. } = self;
        let mut stored = |id| Stored {
            vector: vec![random.f32(), random.f32()],
            label: random.bool().then(|| format!("{id}: {}", random.u32(..))),
            details: if *has_audience {
                Details::random(random, id >= MEMBER)
            } else {
                Details::default()
            },
        };
        ids.map(|id| (id, stored(id))).collect()
    }

    /// Makes some members exclude an item, and returns those pairs.
    fn exclude_some(&mut self, contents: &mut Contents) -> Vec<(Id, Id)> {
        let items = Vec::from_iter(contents.range(..MEMBER).map(|(&id, _)| id));
        let pair = |(key, member): (&Id, &mut Stored)| {
            let item = *self.random.choice(&items).filter(|_| self.random.bool())?;
            member.details.excluded.insert(item).then_some((key % MEMBER, item))
        };
        contents.range_mut(MEMBER..).filter_map(pair).collect()
    }

    /// Adds to `batch` an update of an item and of a member, new exclusions, and the end of one.
    fn amend<'a>(&mut self, contents: &mut Contents, mut batch: Batch<'a>) -> Batch<'a> {
        for (set, update) in [(0, Batch::update as Update<'a>), (1, Batch::update_members)] {
            let rows = Vec::from_iter(contents.range_mut(set * MEMBER..(set + 1) * MEMBER));
            let Some((key, Stored { details, .. })) = self.random.choice(rows) else { continue };
            *details = Details {
                excluded: details.excluded.clone(),
                ..Details::random(&mut self.random, set == 1)
            };
            batch = update(
                batch,
                [key % MEMBER],
                &details::columns(std::slice::from_ref(details), set == 1),
            );
        }
        batch = batch.exclude(self.exclude_some(contents));
        let undo = |(key, member): (&Id, &mut Stored)| {
            Some((key % MEMBER, member.details.excluded.pop_first()?))
        };
        batch.undo_exclude(contents.range_mut(MEMBER..).find_map(undo))
    }

    fn invent_new(&mut self, count: Id) -> Contents {
        self.invented += count;
        // The sets take turns, and so have ids in common.
        let sets = 1 + Id::from(self.has_audience);
        self.invent((self.invented - count..self.invented).map(|n| n / sets + n % sets * MEMBER))
    }
}

impl Run {
    pub(crate) fn new(seed: u64) -> Run {
        Run::of(seed, Metric::L2, false)
    }

    /// Seeds take turns at one set and two, at the metrics, and at the rules of Unix and Windows. Eight
    /// cover all.
    pub(crate) fn of_any_kind(seed: u64) -> Run {
        let metric = [Metric::L2, Metric::Dot, Metric::Dot, Metric::L2][seed as usize % 4];
        let run = Run::of(seed, metric, seed % 2 == 1);
        if (seed + seed / 4) % 2 == 1 { run.on_windows() } else { run }
    }

    pub(crate) fn on_windows(self) -> Run {
        Run { disk: SimDisk::windows(), is_on_windows: true, ..self }
    }

    pub(crate) fn of(seed: u64, metric: Metric, has_audience: bool) -> Run {
        let timelines = ["store", "copy"].map(|path| Timeline::new(path, vec![None]));
        let book =
            Book { random: fastrand::Rng::with_seed(seed), timelines, has_audience, invented: 0 };
        Run { disk: SimDisk::new(), is_on_windows: false, metric, book: Arc::new(Mutex::new(book)) }
    }

    /// The timelines of the stores that the workload tried to make.
    pub(crate) fn timelines(&self) -> Vec<Timeline> {
        let mut timelines = self.book().timelines.to_vec();
        timelines.retain(|timeline| timeline.latest().is_some());
        timelines
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap()
    }

    /// All that has been written is now promised to be durable.
    fn promise(&self) {
        self.book().timelines[0].end(self.disk.steps(), true);
    }

    pub(crate) fn pack(&self, count: Id) -> Result<()> {
        let force = !self.timelines().is_empty();
        let has_audience = self.book().has_audience;
        let mut contents = self.book().invent_new(count);
        let pairs = self.book().exclude_some(&mut contents);
        let [items, members] = Table::of_sets(&contents, has_audience);
        self.book().timelines[0].start(self.disk.steps(), Some(contents));
        let options = pack_options().metric(self.metric).force(force).exclude(pairs);
        let packed = match has_audience {
            true => self.disk.pack_with_audience(
                "store",
                &items.vectors()?,
                &members.vectors()?,
                &options,
            ),
            false => self.disk.pack("store", &items.vectors()?, &options),
        };
        packed.map(|()| self.promise())
    }

    /// Opens the store, works on it, and closes it.
    pub(crate) fn session(&self, work: impl FnOnce(&Store) -> Result<()>) -> Result<()> {
        let store = self.disk.open_writable("store", &write_options())?;
        let worked = work(&store);
        // Whatever has failed, queries go on, and see every write that returned and no other.
        let shown = Some(contents(&store.snapshot()).unwrap());
        assert_eq!(shown, self.book().timelines[0].allowed(self.disk.steps(), false)[0]);
        worked?;
        store.close().map(|()| self.promise())
    }

    /// One batch with changes of every kind, in every set.
    pub(crate) fn write(&self, store: &Store, defer: bool) -> Result<()> {
        let mut book = self.book();
        let mut contents = book.timelines[0].latest().unwrap();
        let mut stored: Vec<Id> = contents.keys().copied().collect();
        book.random.shuffle(&mut stored);
        let (deletes, replaces, inserts) =
            (book.random.usize(..4), book.random.usize(..3), book.random.u64(1..7));
        let deleted: Vec<Id> = stored.iter().copied().take(deletes).collect();
        let mut put = book.invent(stored.into_iter().skip(deletes).take(replaces));
        put.extend(book.invent_new(inserts));
        let [items, members] = Table::of_sets(&put, book.has_audience);
        contents.retain(|id, _| !deleted.contains(id));
        for (key, new) in &mut put {
            new.details
                .excluded
                .extend(contents.get(key).iter().flat_map(|old| &old.details.excluded));
        }
        contents.extend(put);
        contents
            .values_mut()
            .for_each(|own| own.details.excluded.retain(|item| !deleted.contains(item)));
        let mut batch = Batch::new().delete(&ids_in(0, &deleted)).replace(&items.vectors()?);
        if book.has_audience {
            batch = batch.delete_members(&ids_in(1, &deleted)).replace_members(&members.vectors()?);
            batch = book.amend(&mut contents, batch);
        }
        book.timelines[0].start(self.disk.steps(), Some(contents));
        let failures = self.disk.failures().len();
        let written = store.write(&if defer { batch.clone().defer_sync() } else { batch.clone() });
        if written.is_ok() {
            book.timelines[0].end(self.disk.steps(), !defer);
        } else if self.disk.failures().len() > failures {
            assert!(matches!(store.write(&batch), Err(hrnn::Error::WritesStopped { .. })));
        }
        written.map(|_| ())
    }
}
