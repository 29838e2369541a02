//! What a store may hold after a crash at each step, and the check that it holds one of those.

use std::collections::BTreeMap;

use hrnn::sim::SimDisk;
use hrnn::{Error, Id, Metric, PackOptions, Query, Snapshot, Vectors, WriteOptions};

use crate::details::{self, Details, SHELF};

pub(crate) const DIMENSION: usize = 2;
const K: usize = 2;

/// What a member's id is raised by in [`Contents`].
pub(crate) const MEMBER: Id = 1000;

/// A store's items and members.
pub(crate) type Contents = BTreeMap<Id, Stored>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Stored {
    pub(crate) vector: Vec<f32>,
    pub(crate) label: Option<String>,
    pub(crate) details: Details,
}

/// No workload uses an id this high.
const ID_LIMIT: Id = 120;

/// `None` is no store.
type State = Option<Contents>;

#[derive(Clone, Debug)]
struct Entry {
    state: State,
    /// The step from which the state may be seen.
    started: usize,
    /// The steps by which the call had returned, and by which it was promised to be durable.
    returned: Option<usize>,
    durable: Option<usize>,
}

/// The states that the store at `path` went through.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    pub(crate) path: &'static str,
    entries: Vec<Entry>,
}

pub(crate) fn pack_options() -> PackOptions {
    PackOptions::new().max_k(K).list_size(6).links(2)
}

pub(crate) fn write_options() -> WriteOptions {
    WriteOptions::new().compact_after(None)
}

impl Timeline {
    /// Starts from any of `states`, the last of which is the one that programs see.
    pub(crate) fn new(path: &'static str, states: Vec<State>) -> Timeline {
        let mut timeline = Timeline { path, entries: Vec::new() };
        states.into_iter().for_each(|state| timeline.start(0, state));
        timeline.entries[0].durable = Some(0);
        timeline.end(0, false);
        timeline
    }

    pub(crate) fn latest(&self) -> State {
        self.entries.last().unwrap().state.clone()
    }

    pub(crate) fn start(&mut self, step: usize, state: State) {
        self.entries.push(Entry { state, started: step, returned: None, durable: None });
    }

    /// The last call has returned.
    pub(crate) fn end(&mut self, step: usize, is_durable: bool) {
        let last = self.entries.last_mut().unwrap();
        last.returned.get_or_insert(step);
        last.durable = last.durable.or(is_durable.then_some(step));
    }

    /// The states that a power cut, or else a kill, may leave after `step` steps.
    pub(crate) fn allowed(&self, step: usize, is_power_cut: bool) -> Vec<State> {
        let is_kept = |entry: &Entry| {
            if is_power_cut { entry.durable } else { entry.returned }.is_some_and(|by| by <= step)
        };
        let since = &self.entries[self.entries.iter().rposition(is_kept).unwrap()..];
        since
            .iter()
            .filter(|entry| entry.started <= step)
            .map(|entry| entry.state.clone())
            .collect()
    }
}

pub(crate) fn contents(snapshot: &Snapshot) -> hrnn::Result<Contents> {
    let mut contents = Contents::new();
    for id in 0..ID_LIMIT {
        if let Some(vector) = snapshot.get(id)? {
            let (label, details) =
                (snapshot.label(id)?.map(str::to_owned), Details::of_item(snapshot, id)?);
            contents.insert(id, Stored { vector: vector.to_vec(), label, details });
        }
    }
    assert_eq!(contents.len(), snapshot.len());
    let audience = snapshot.audience();
    for id in if snapshot.has_audience() { audience.ids()? } else { Vec::new() } {
        let (vector, label) =
            (audience.get(id)?.unwrap().to_vec(), audience.label(id)?.map(str::to_owned));
        contents.insert(
            MEMBER + id,
            Stored { vector, label, details: Details::of_member(snapshot, id)? },
        );
    }
    assert_eq!(contents.len(), snapshot.len() + snapshot.info().audience.unwrap_or(0));
    Ok(contents)
}

/// Holds exact and ordinary queries to brute force.
pub(crate) fn check_answers(snapshot: &Snapshot, contents: &Contents) -> hrnn::Result<()> {
    let term =
        |a: f64, b: f64| if snapshot.metric() == Metric::Dot { -a * b } else { (a - b).powi(2) };
    let distance = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(&a, &b)| term(a.into(), b.into())).sum::<f64>()
    };
    let first_member = if snapshot.has_audience() { MEMBER } else { 0 };
    let stored = contents.values().take(2).map(|stored| &stored.vector[..]);
    let has_shelves = !snapshot.attributes()?.is_empty();
    for (query, shelf) in stored.chain([&[0.3, 0.6][..], &[2.0, -1.0]]).zip([0, 1, 1, 0]) {
        let is_answer = |(id, Stored { vector, details, .. }): &(&Id, &Stored)| {
            let nearer = contents.range(..MEMBER).filter(|(other_id, other)| {
                let is_eligible =
                    other_id != id && details.admits(Some(**other_id), other.details.shelf);
                is_eligible && distance(vector, &other.vector) < distance(vector, query)
            });
            details.admits(None, Some(shelf)) && nearer.count() < details.k.unwrap_or(K)
        };
        let expected: Vec<Id> = contents
            .range(first_member..)
            .filter(is_answer)
            .map(|(&key, _)| key % MEMBER)
            .collect();
        for how in [Query::new(K).exact(), Query::new(K), Query::new(K).proxies(ID_LIMIT as usize)]
        {
            let how = if has_shelves { how.attribute(SHELF, shelf) } else { how };
            let mut ids: Vec<Id> =
                snapshot.query(query, &how)?.iter().map(|answer| answer.id).collect();
            ids.sort_unstable();
            assert_eq!(ids, expected, "{how:?}");
        }
    }
    Ok(())
}

/// The store opens, verifies, is in one of the `allowed` states, and answers as that state does.
pub(crate) fn check(disk: &SimDisk, path: &str, allowed: &[State]) -> State {
    let found = match disk.open(path) {
        Err(Error::NotAStore { .. }) => None,
        opened => {
            let snapshot = opened.unwrap().snapshot();
            let (verified, contents) = (disk.verify(path).unwrap(), contents(&snapshot).unwrap());
            assert!(verified.is_sound(), "{verified:?}");
            check_answers(&snapshot, &contents).unwrap();
            Some(contents)
        }
    };
    assert!(allowed.contains(&found), "{path} holds {found:?}\nand may hold only {allowed:?}");
    found
}

/// Does what a program does when it starts again: opens or creates the store, writes, and closes.
/// Returns the timeline of that, which starts from the states that a power cut could still leave.
pub(crate) fn recover(
    disk: &SimDisk,
    path: &'static str,
    mut states: Vec<State>,
    seen: State,
) -> Timeline {
    states.push(seen.clone());
    let mut timeline = Timeline::new(path, states);
    if seen.is_none() {
        timeline.start(disk.steps(), Some(Contents::new()));
        disk.pack(path, &Vectors::new(&[], DIMENSION).unwrap(), &pack_options()).unwrap();
    }
    let store = disk.open_writable(path, &write_options()).unwrap();
    // What a writer has shown may be acted on, so it must not vanish later.
    timeline.end(disk.steps(), true);
    let mut contents = timeline.latest().unwrap();
    contents.insert(ID_LIMIT - 1, Stored { vector: vec![0.5; DIMENSION], ..Stored::default() });
    timeline.start(disk.steps(), Some(contents));
    let mut new = Vectors::new(&[0.5; DIMENSION], DIMENSION).unwrap().ids(&[ID_LIMIT - 1]).unwrap();
    if store.snapshot().has_audience() {
        new = new.columns(&details::columns(&[Details::default()], false)).unwrap();
    }
    store.insert(&new).unwrap();
    timeline.end(disk.steps(), true);
    store.close().unwrap();
    let files: Vec<_> =
        disk.files().into_iter().map(|file| file.0).filter(|file| file.starts_with(path)).collect();
    assert_eq!(files.len(), 4, "something was left behind: {files:?}");
    timeline
}
