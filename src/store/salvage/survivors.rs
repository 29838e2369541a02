//! Plays the log's deletes and inserts over the segment's rows, by id, since rows cannot be counted
//! across a lost batch.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Salvage;
use super::details::{DetailReader, Saved};
use super::files::Identity;
use crate::delta::{LogicalRecord, NewVector};
use crate::distance::Vector;
use crate::row::{Id, Row};
use crate::segment::SalvageReader;
use crate::set::Set;
use crate::vectors::MAX_LABEL_BYTES;

/// A live vector. `None` is a part that was lost.
struct Survivor<'a> {
    id: Option<Id>,
    label: Option<&'a str>,
    values: Option<Vector<'a>>,
    saved: Saved,
}

/// The live vectors of one set.
pub(super) struct Survivors<'a> {
    set: Set,
    /// Oldest first, with `None` for one that was deleted or replaced.
    all: Vec<Option<Survivor<'a>>>,
    by_id: HashMap<Id, usize>,
    /// The segment's rows beyond the end of its file.
    absent: usize,
    pub(super) next_id: Id,
}

impl<'a> Survivors<'a> {
    pub(super) fn gather(
        set: Set,
        segment: Option<&SalvageReader<'a>>,
        log: &'a [LogicalRecord],
        identity: &Identity,
        details: &DetailReader<'_>,
    ) -> Survivors<'a> {
        let mut survivors =
            Survivors { set, all: Vec::new(), by_id: HashMap::new(), absent: 0, next_id: 0 };
        let base_rows = segment.map_or(0..0, |segment| segment.rows_present(set));
        let usable = |vector: &Vector<'_>| identity.metric.check(0, &vector.values()).is_ok();
        // For each id whose exclusions have ended, the last change in which they did, from 1.
        let ended = (1..)
            .zip(log)
            .flat_map(|(change, logical)| logical.ended_ids().iter().map(move |&id| (id, change)));
        let ended: HashMap<Id, usize> = ended.collect();
        let unless_ended = |mut saved: Saved, added_in: usize| {
            let holds = |item: &Id| ended.get(item).is_none_or(|&change| change <= added_in);
            saved.details.iter_mut().for_each(|details| details.excluded.retain(holds));
            saved
        };
        if let Some(segment) = segment {
            (survivors.absent, survivors.next_id) =
                (segment.split.count(set) - base_rows.len(), segment.next_ids[set]);
            for row in base_rows.clone().map(Row::at) {
                survivors.add(Survivor {
                    saved: unless_ended(details.in_segment(segment, set, row), 0),
                    id: segment.id(row),
                    label: segment.label(row),
                    values: segment.vector(row).filter(usable),
                });
            }
        }
        for (change, logical) in (1..).zip(log) {
            for (row, id) in logical.deleted(set) {
                // The row finds a vector of the segment whose id was lost.
                let places = [
                    survivors.by_id.remove(&id),
                    base_rows.contains(&row.index()).then(|| row.index() - base_rows.start),
                ];
                places.into_iter().flatten().for_each(|place| survivors.all[place] = None);
            }
            for (NewVector { id, label, values, .. }, encoded) in
                logical.added(set, identity.dimension)
            {
                survivors.add(Survivor {
                    saved: unless_ended(details.in_log(set, encoded), change),
                    id: Some(id),
                    label: Some(label),
                    values: Some(values).filter(usable),
                });
            }
            survivors.next_id = survivors.next_id.max(logical.least_next_id(set));
        }
        survivors
    }

    /// An id that is stored again was deleted in between, perhaps by a batch that is lost.
    fn add(&mut self, survivor: Survivor<'a>) {
        if let Some(id) = survivor.id {
            self.by_id.insert(id, self.all.len()).into_iter().for_each(|old| self.all[old] = None);
            self.next_id = self.next_id.max(id.saturating_add(1));
        }
        self.all.push(Some(survivor));
    }

    /// Gives each sound vector an id and a label that no other has, and reports the rest.
    pub(super) fn name(self, report: &mut Salvage) -> Vec<NewVector<'a>> {
        // Ids above all that were used, and if those have run out, any that are free.
        let mut free_ids =
            (self.next_id..Id::MAX).chain(0..).filter(|id| !self.by_id.contains_key(id));
        let (mut vectors, mut labels) = (Vec::new(), HashSet::new());
        report.lost_without_id = self.absent;
        // Newest first, so that a label stays with its last holder.
        for Survivor { id, label, values, saved } in self.all.into_iter().rev().flatten() {
            let Some((values, details)) = values.zip(saved.details) else {
                report.lost.extend(id);
                report.lost_without_id += usize::from(id.is_none());
                continue;
            };
            let Some(id) = id.or_else(|| free_ids.next().inspect(|&id| report.renumbered.push(id)))
            else {
                continue;
            };
            let label = label.filter(|&label| {
                label.is_empty() || (label.len() <= MAX_LABEL_BYTES && labels.insert(label))
            });
            report.unlabelled.extend(label.is_none().then_some(id));
            report.without_attributes.extend(saved.has_lost_attributes.then_some(id));
            let (label, details) = (label.unwrap_or_default(), details.shared());
            vectors.push(NewVector { set: self.set, id, label, values, details });
        }
        report.lost.sort_unstable();
        report.unlabelled.sort_unstable();
        report.without_attributes.sort_unstable();
        report.vectors = vectors.len();
        vectors
    }
}

/// Drops the exclusions of items that are not among `vectors`.
pub(super) fn drop_stray_exclusions(vectors: &mut [NewVector<'_>]) {
    let items = vectors.iter().filter(|vector| vector.set == Set::Items);
    let items: HashSet<Id> = items.map(|item| item.id).collect();
    for details in vectors.iter_mut().filter_map(|vector| vector.details.as_mut()) {
        Arc::make_mut(details).excluded.retain(|item| items.contains(item));
    }
}
