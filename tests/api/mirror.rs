//! A store and a model that are changed together.

use hrnn::{Id, Metric, PackOptions, Store, Vectors};

use crate::data::Place;
use crate::model::{Model, Set};

pub(crate) struct Mirror {
    pub(crate) store: Store,
    pub(crate) model: Model,
    pub(crate) place: Place,
    /// Of the items, and of the members.
    next_ids: [Id; 2],
}

impl Mirror {
    pub(crate) fn new(rows: &[Vec<f32>], dimension: usize, options: &PackOptions) -> Mirror {
        Mirror::of(Model::new(Metric::L2, &rows.to_vec()), dimension, options)
    }

    /// The ids of `model` must be the numbers of its rows.
    pub(crate) fn of(model: Model, dimension: usize, options: &PackOptions) -> Mirror {
        let rows = |set: &Set| set.values().cloned().collect::<Vec<_>>();
        let (audience, options) =
            (model.audience.as_ref().map(rows), options.clone().metric(model.metric));
        let place = Place::of_sets(&rows(&model.vectors), audience.as_ref(), dimension, &options);
        let next_ids = [&model.vectors, model.members()].map(|set| set.len() as Id);
        Mirror { store: place.writer(), model, place, next_ids }
    }

    /// The ids that the next `count` vectors inserted into a set must get.
    pub(crate) fn fresh_ids(&mut self, is_audience: bool, count: usize) -> Vec<Id> {
        let next_id = &mut self.next_ids[usize::from(is_audience)];
        *next_id += count as Id;
        (*next_id - count as Id..*next_id).collect()
    }

    pub(crate) fn insert(&mut self, rows: &[Vec<f32>]) {
        let ids = self.store.insert(&Vectors::new(&rows.concat(), rows[0].len()).unwrap()).unwrap();
        assert_eq!(ids, self.fresh_ids(false, rows.len()));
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
