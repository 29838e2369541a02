//! A store and a model that are changed together.

use hrnn::{Id, Metric, PackOptions, Store, Vectors};

use crate::data::Place;
use crate::model::Model;

pub(crate) struct Mirror {
    pub(crate) store: Store,
    pub(crate) model: Model,
    pub(crate) place: Place,
    next_id: Id,
}

impl Mirror {
    pub(crate) fn new(rows: &[Vec<f32>], dimension: usize, options: &PackOptions) -> Mirror {
        let place = Place::new();
        hrnn::pack(&place.path, &Vectors::new(&rows.concat(), dimension).unwrap(), options)
            .unwrap();
        Mirror {
            store: place.writer(),
            model: Model::new(Metric::L2, &rows.to_vec()),
            place,
            next_id: rows.len() as Id,
        }
    }

    /// The ids that the next `count` inserted vectors must get.
    pub(crate) fn fresh_ids(&mut self, count: usize) -> Vec<Id> {
        self.next_id += count as Id;
        (self.next_id - count as Id..self.next_id).collect()
    }

    pub(crate) fn insert(&mut self, rows: &[Vec<f32>]) {
        let ids = self.store.insert(&Vectors::new(&rows.concat(), rows[0].len()).unwrap()).unwrap();
        assert_eq!(ids, self.fresh_ids(rows.len()));
        self.model.vectors.extend(ids.into_iter().zip(rows.iter().cloned()));
    }

    /// Deletes in several batches, so that lists run dry both at once and bit by bit.
    pub(crate) fn delete(&mut self, is_doomed: impl Fn(Id, &[f32]) -> bool) {
        let doomed = self.model.vectors.iter().filter(|(id, vector)| is_doomed(**id, vector));
        let ids: Vec<Id> = doomed.map(|(&id, _)| id).collect();
        ids.chunks(ids.len() / 4 + 1).for_each(|ids| self.store.delete(ids).unwrap());
        self.model.vectors.retain(|id, _| ids.binary_search(id).is_err());
    }
}
