//! What a batch's updates and exclusions come to: stored vectors that are replaced by themselves,
//! with other details. One whose details would stay the same is left alone.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::batch::{Batch, Pair, Update};
use crate::delta::{NewVector, View};
use crate::details::{Details, Fitted, HasDetails};
use crate::distance::Space;
use crate::error::{Result, RowProblem};
use crate::labels::Parts;
use crate::query::Index;
use crate::row::{Id, Row};
use crate::set::Set;
use crate::store::Name;
use crate::store::name::refuse_parts;
use crate::store::rewrite::{Resolved, stored};
use crate::vectors::check_unique;

/// A batch whose inserts, replacements and deletes are resolved.
pub(super) struct Amending<'a, 'b> {
    pub(super) batch: &'b Batch<'b>,
    pub(super) view: &'b View,
    pub(super) resolved: &'a mut Resolved<'b>,
    /// The rows that the batch deletes or replaces.
    pub(super) deleted: &'a mut HashSet<Row>,
}

/// The ids that the names of a batch's new vectors stand for.
type NewNames<'a> = HashMap<(Set, Name<'a>), Vec<Id>>;

/// For each member, some items, and whether it excludes each from now on.
type Pairs = BTreeMap<Id, Vec<(Id, bool)>>;

impl<'b> Amending<'_, 'b> {
    pub(super) fn run(mut self) -> Result<()> {
        let mut pairs = self.pairs_of_new_parts()?;
        if self.batch.updates.is_empty() && self.batch.pairs.is_empty() && pairs.is_empty() {
            return Ok(());
        }
        let names = self.new_names()?;
        let mut amended = BTreeMap::<(Set, Id), Details>::new();
        let places: HashMap<(Set, Id), usize> =
            self.resolved.vectors.iter().map(|vector| (vector.set, vector.id)).zip(0..).collect();
        for update @ Update { set, .. } in &self.batch.updates {
            self.update(update, &names, &places, &mut amended)
                .map_err(|error| error.about(*set))?;
        }
        for &Pair { member, item, is_excluded } in &self.batch.pairs {
            let members = self
                .ids(Set::Members, member, &names)
                .map_err(|error| error.about(Set::Members))?;
            let items = self.ids(Set::Items, item, &names)?;
            for member in members {
                pairs
                    .entry(member)
                    .or_default()
                    .extend(items.iter().map(|&item| (item, is_excluded)));
            }
        }
        for (member, changes) in pairs {
            let key = (Set::Members, member);
            let mut details =
                amended.remove(&key).map_or_else(|| self.details(key, &places), Ok)?;
            details.change_exclusions(changes)?;
            amended.insert(key, details);
        }
        amended.into_iter().try_for_each(|(key, details)| self.put(key, details, &places))
    }

    /// A member that excludes all [parts](Parts) of a record also excludes those that it gains.
    fn pairs_of_new_parts(&self) -> Result<Pairs> {
        let (view, Resolved { vectors, ended, .. }) = (self.view, &*self.resolved);
        // By the id of a record's first part: the rows of its stored parts, and the ids of its new ones.
        let (mut grown, mut pairs) = (HashMap::<Id, (Vec<Row>, Vec<Id>)>::new(), Pairs::new());
        for new in vectors.iter().filter(|new| new.set == Set::Items && view.has_exclusions()) {
            let Some(key) = Parts::key_of(new.label) else { continue };
            if self.names_parts(Set::Items)?
                && view.find_label(Set::Items, new.label)?.is_none()
                && let Some(first) = view.find_label(Set::Items, key)?
                && ended.binary_search(&view.id(first)?).is_err()
            {
                let stored = [vec![first], view.possible_parts(Set::Items, key)?].concat();
                grown.entry(view.id(first)?).or_insert((stored, Vec::new())).1.push(new.id);
            }
        }
        if grown.is_empty() {
            return Ok(pairs);
        }
        let replaced = vectors.iter().filter(|new| new.set == Set::Members).map(|new| new.id);
        let replaced: HashSet<Id> = replaced.collect();
        for member in view.live_rows(Set::Members) {
            for (stored, new) in view.excluded_ids(member)?.iter().filter_map(|id| grown.get(id)) {
                let (id, excludes) = (view.id(member)?, |&part| view.excludes(member, part));
                let has_all =
                    !stored.iter().map(excludes).collect::<Result<Vec<_>>>()?.contains(&false);
                if has_all && (!self.deleted.contains(&member) || replaced.contains(&id)) {
                    pairs.entry(id).or_default().extend(new.iter().map(|&part| (part, true)));
                }
            }
        }
        Ok(pairs)
    }

    fn update(
        &self,
        Update { set, names: updated, columns }: &Update<'b>,
        names: &NewNames<'b>,
        places: &HashMap<(Set, Id), usize>,
        amended: &mut BTreeMap<(Set, Id), Details>,
    ) -> Result<()> {
        columns.check_length(updated.len())?;
        let mut fitted = Fitted::new(columns, *set, self.view.segment.rules()?)?;
        let mut ids = Vec::new();
        for (row, &name) in updated.iter().enumerate() {
            ids.extend(self.ids(*set, name, names)?.into_iter().map(|id| (row, id)));
        }
        check_unique("updated id", RowProblem::RepeatedId, ids.iter().copied())?;
        for (row, id) in ids {
            let old =
                amended.remove(&(*set, id)).map_or_else(|| self.details((*set, id), places), Ok)?;
            amended.insert((*set, id), fitted.details(row, row, Some(&old))?);
        }
        Ok(())
    }

    fn new_names(&self) -> Result<NewNames<'b>> {
        let mut names = NewNames::new();
        for &NewVector { set, id, label, .. } in &self.resolved.vectors {
            let key = Parts::key_of(label).filter(|_| !self.batch.has_exact_labels);
            let key = if key.is_some() && self.names_parts(set)? { key } else { None };
            let labels = key.into_iter().chain(Some(label).filter(|label| !label.is_empty()));
            for name in labels.map(Name::Label).chain([Name::Id(id)]) {
                names.entry((set, name)).or_default().push(id);
            }
        }
        Ok(names)
    }

    fn names_parts(&self, set: Set) -> Result<bool> {
        Ok(self.view.schema(set)?.parts == Some(Parts::All))
    }

    /// The ids that `name` stands for once the batch's vectors are deleted and put.
    fn ids(&self, set: Set, name: Name<'b>, new: &NewNames<'b>) -> Result<Vec<Id>> {
        let (view, is_kept) = (self.view, |row: &Row| !self.deleted.contains(row));
        let mut rows = Vec::new();
        match name {
            Name::Id(id) => rows.extend(view.find_id(set, id)?),
            Name::Label(label) => {
                rows.extend(self.batch.parts(view, set, label)?.into_iter().filter(is_kept));
                if !rows.is_empty() && !self.names_parts(set)? {
                    refuse_parts(view, label, &rows)?;
                }
                rows.extend(view.find_label(set, label)?);
            }
        }
        let mut ids =
            rows.into_iter().filter(is_kept).map(|row| view.id(row)).collect::<Result<Vec<_>>>()?;
        ids.extend(new.get(&(set, name)).into_iter().flatten());
        if ids.is_empty() && !self.batch.is_missing_ok { Err(name.unknown()) } else { Ok(ids) }
    }

    /// The details that a vector would have if it were not amended.
    fn details(&self, key: (Set, Id), places: &HashMap<(Set, Id), usize>) -> Result<Details> {
        let details = match places.get(&key) {
            Some(&place) => self.resolved.vectors[place].details.clone(),
            None => self.stored(key)?.1.details,
        };
        Ok(details.map(Arc::unwrap_or_clone).unwrap_or_default())
    }

    fn stored(&self, (set, id): (Set, Id)) -> Result<(Row, NewVector<'b>)> {
        let row = self.view.find_id(set, id)?.ok_or_else(|| Name::Id(id).unknown())?;
        Ok((row, stored(self.view, row, &self.resolved.ended)?))
    }

    fn put(
        &mut self,
        key: (Set, Id),
        details: Details,
        places: &HashMap<(Set, Id), usize>,
    ) -> Result<()> {
        let details = details.shared();
        if let Some(&place) = places.get(&key) {
            self.resolved.vectors[place].details = details;
        } else if let (row, old) = self.stored(key)?
            && old.details != details
        {
            self.deleted.insert(row);
            self.resolved.vectors.push(NewVector { details, ..old });
        }
        Ok(())
    }
}
