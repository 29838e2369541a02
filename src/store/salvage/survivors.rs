//! Plays the log's deletes and inserts over the segment's rows, by id, since rows cannot be counted
//! across a lost batch.

use std::collections::{HashMap, HashSet};

use super::Salvage;
use super::files::Identity;
use crate::delta::{LogicalRecord, NewVector};
use crate::row::{Id, Row};
use crate::segment::SalvageReader;
use crate::set::Set;
use crate::vectors::MAX_LABEL_BYTES;

/// A live vector. `None` is a part that was lost.
struct Survivor<'a> {
    id: Option<Id>,
    label: Option<&'a str>,
    values: Option<&'a [f32]>,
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
    ) -> Survivors<'a> {
        let mut survivors =
            Survivors { set, all: Vec::new(), by_id: HashMap::new(), absent: 0, next_id: 0 };
        let base_rows = segment.map_or(0..0, |segment| segment.rows_present(set));
        let usable = |values: &&[f32]| identity.metric.check(0, values).is_ok();
        if let Some(segment) = segment {
            (survivors.absent, survivors.next_id) =
                (segment.split.count(set) - base_rows.len(), segment.next_ids[set]);
            for row in base_rows.clone().map(Row::at) {
                survivors.add(Survivor {
                    id: segment.id(row),
                    label: segment.label(row),
                    values: segment.vector(row).filter(usable),
                });
            }
        }
        for logical in log {
            for (row, id) in logical.deleted(set) {
                // The row finds a vector of the segment whose id was lost.
                let places = [
                    survivors.by_id.remove(&id),
                    base_rows.contains(&row.index()).then(|| row.index() - base_rows.start),
                ];
                places.into_iter().flatten().for_each(|place| survivors.all[place] = None);
            }
            for NewVector { id, label, values, .. } in logical.added(set, identity.dimension) {
                survivors.add(Survivor {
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
        for Survivor { id, label, values } in self.all.into_iter().rev().flatten() {
            let Some(values) = values else {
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
            vectors.push(NewVector { set: self.set, id, label: label.unwrap_or_default(), values });
        }
        report.lost.sort_unstable();
        report.unlabelled.sort_unstable();
        report.vectors = vectors.len();
        vectors
    }
}
