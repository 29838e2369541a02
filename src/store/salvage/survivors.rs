//! Plays the log's deletes and inserts over the segment's rows, by id, since rows cannot be counted
//! across a lost batch.

use std::collections::{HashMap, HashSet};

use super::Salvage;
use super::files::Identity;
use crate::delta::{Facts, NewVector};
use crate::row::{Id, Row};
use crate::segment::Remains;
use crate::vectors::MAX_LABEL_BYTES;

/// A live vector. `None` is a part that was lost.
struct Survivor<'a> {
    id: Option<Id>,
    label: Option<&'a str>,
    values: Option<&'a [f32]>,
}

#[derive(Default)]
pub(super) struct Survivors<'a> {
    /// Oldest first, with `None` for one that was deleted or replaced.
    all: Vec<Option<Survivor<'a>>>,
    by_id: HashMap<Id, usize>,
    /// The segment's rows beyond the end of its file.
    absent: usize,
    next_id: Id,
}

impl<'a> Survivors<'a> {
    pub(super) fn gather(
        segment: Option<&Remains<'a>>,
        log: &'a [Facts],
        identity: &Identity,
    ) -> Survivors<'a> {
        let mut survivors = Survivors::default();
        let usable = |values: &&[f32]| identity.metric.check(0, values).is_ok();
        if let Some(segment) = segment {
            (survivors.absent, survivors.next_id) =
                (segment.rows() - segment.rows_present(), segment.header.next_id);
            for row in (0..segment.rows_present()).map(Row::at) {
                survivors.add(Survivor {
                    id: segment.id(row),
                    label: segment.label(row),
                    values: segment.vector(row).filter(usable),
                });
            }
        }
        let base_rows = survivors.all.len();
        for facts in log {
            for (row, id) in facts.deleted() {
                // The row finds a vector of the segment whose id was lost.
                let places =
                    [survivors.by_id.remove(&id), Some(row.index()).filter(|&row| row < base_rows)];
                places.into_iter().flatten().for_each(|place| survivors.all[place] = None);
            }
            for NewVector { id, label, values } in facts.added(identity.dimension) {
                survivors.add(Survivor {
                    id: Some(id),
                    label: Some(label),
                    values: Some(values).filter(usable),
                });
            }
            survivors.next_id = survivors.next_id.max(facts.next_id());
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

    /// Gives each sound vector an id and a label that no other has, and reports the rest. Also returns
    /// the next free id.
    pub(super) fn name(self, report: &mut Salvage) -> (Vec<NewVector<'a>>, Id) {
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
            vectors.push(NewVector { id, label: label.unwrap_or_default(), values });
        }
        report.lost.sort_unstable();
        report.unlabelled.sort_unstable();
        (vectors, self.next_id)
    }
}
