//! The checks that a batch must pass, and what it comes to in one view.
//!
//! Resolving turns ids and labels into rows, at one look-up for each. It comes before anything is
//! planned or logged, so a refused batch changes nothing.

use std::collections::{HashMap, HashSet};

use super::amend::Amending;
use super::batch::{Batch, Put};
use super::given::{Given, check_names, check_searches, repeated_id};
use crate::delta::{Format, NewVector, View};
use crate::details::Fitted;
use crate::distance::Space;
use crate::error::{Error, Result, RowProblem, check_range};
use crate::labels::Parts;
use crate::query::Index;
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::set::{PerSet, Set};
use crate::store::details::rows_where;
use crate::store::name::refuse_parts;
use crate::store::rewrite::Resolved;
use crate::store::{Name, Snapshot};
use crate::vectors::check_unique;

impl Resolved<'_> {
    /// Whether a log of this `format` has a place for all of it.
    pub(super) fn fits(&self, format: Format) -> bool {
        (format.has_schemas || self.schemas.is_none())
            && (format.has_details || self.vectors.iter().all(|vector| vector.details.is_none()))
    }
}

impl Batch<'_> {
    /// The checks that no other write can change the outcome of.
    pub(super) fn check_alone(&self, snapshot: &Snapshot) -> Result<()> {
        if self.names_members && !snapshot.has_audience() {
            return Err(Error::NoAudience { path: snapshot.state.location.path.clone() });
        }
        let check = |set: Set| {
            self.schemas[set].iter().try_for_each(|schema| schema.check(snapshot.dimension()))?;
            let mut first = 0;
            for Put { vectors, replaces, .. } in self.puts_of(set) {
                snapshot.check_dimension(vectors.dimension)?;
                vectors.check_rows(snapshot.metric(), first)?;
                let is_nameless = |index: &usize| vectors.label(*index).is_empty();
                if *replaces
                    && vectors.ids.is_none()
                    && let Some(index) = (0..vectors.len()).find(is_nameless)
                {
                    let cause = "has no id or label to say which vector it replaces";
                    return Err(Error::row(first + index, RowProblem::IdNeeded, cause));
                }
                first += vectors.len();
            }
            if self.is_missing_ok {
                return Ok(());
            }
            let labels = self.deleted_labels[set].iter().enumerate();
            check_unique("deleted label", RowProblem::RepeatedLabel, labels)?;
            check_unique("deleted id", RowProblem::RepeatedId, self.deletes[set].iter().enumerate())
        };
        Set::BOTH.into_iter().try_for_each(|set| check(set).map_err(|error| error.about(set)))
    }

    pub(super) fn resolve<'b>(&'b self, view: &'b View) -> Result<Resolved<'b>> {
        let (mut deleted, mut ended) = (HashSet::new(), Vec::new());
        let items = self.resolve_set(view, Set::Items, &mut deleted, &mut ended)?;
        let members = self.resolve_set(view, Set::Members, &mut deleted, &mut ended);
        let members = members.map_err(|error| error.about(Set::Members))?;
        // The caller gets the ids in the order of the calls.
        let mut of_sets = PerSet([items.into_iter(), members.into_iter()]);
        let mut resolved =
            Resolved { ended, schemas: self.new_schemas(view)?, ..Resolved::default() };
        for put in &self.puts {
            for given in of_sets[put.set].by_ref().take(put.vectors.len()) {
                resolved.ids.push(given.vector.id);
                resolved.vectors.extend((!given.is_repeat).then_some(given.vector));
            }
        }
        Amending { batch: self, view, resolved: &mut resolved, deleted: &mut deleted }.run()?;
        let hint = " between compactions, deleted ones included";
        check_range(
            "the number of vectors",
            view.rows() + resolved.vectors.len(),
            0..=Row::LIMIT,
            hint,
        )?;
        resolved.deleted.extend(deleted);
        resolved.deleted.sort_unstable();
        Ok(resolved)
    }

    fn new_schemas(&self, view: &View) -> Result<Option<PerSet<Schema>>> {
        if self.schemas.0.iter().all(Option::is_none) {
            return Ok(None);
        }
        let old = view.schemas()?;
        // Only a pack says which searches a new member must come with.
        let new = PerSet::new(|set| Schema {
            searches: old[set].searches.clone(),
            ..self.schemas[set].as_ref().unwrap_or(&old[set]).clone()
        });
        Ok((new != *old).then_some(new))
    }

    /// The stored parts that `label` may name.
    pub(super) fn parts(&self, view: &View, set: Set, label: &str) -> Result<Vec<Row>> {
        if self.has_exact_labels { Ok(Vec::new()) } else { view.possible_parts(set, label) }
    }

    /// Refuses a label that is deleted or replaced while parts of it would stay.
    fn check_parts(&self, view: &View, set: Set, deleted: &HashSet<Row>) -> Result<()> {
        let by_label = self.puts_of(set).filter(|put| put.replaces && put.vectors.ids.is_none());
        let replaced = by_label.flat_map(|put| put.vectors.labels.iter().flatten().copied());
        self.deleted_labels[set].iter().map(String::as_str).chain(replaced).try_for_each(|label| {
            let mut parts = self.parts(view, set, label)?;
            parts.retain(|part| !deleted.contains(part));
            refuse_parts(view, label, &parts)
        })
    }

    /// Adds the rows of `set` that it deletes by id or by label to `deleted`.
    fn resolve_deletes(&self, view: &View, set: Set, deleted: &mut HashSet<Row>) -> Result<()> {
        let missing =
            |name: Name<'_>| if self.is_missing_ok { Ok(()) } else { Err(name.unknown()) };
        for &id in &self.deletes[set] {
            let row = view.find_id(set, id)?;
            if row.is_none() {
                missing(Name::Id(id))?;
            }
            deleted.extend(row);
        }
        for label in &self.deleted_labels[set] {
            let (own, parts) = (view.find_label(set, label)?, self.parts(view, set, label)?);
            if own.is_none() && parts.is_empty() {
                missing(Name::Label(label))?;
            }
            deleted.extend(own);
            if !parts.is_empty() && view.schema(set)?.parts == Some(Parts::All) {
                deleted.extend(parts);
            }
        }
        Ok(())
    }

    /// The new vectors of one set. Adds the rows that it deletes or replaces to `deleted`. The items
    /// come first, and fill in [`Resolved::ended`] for the members.
    fn resolve_set<'b>(
        &'b self,
        view: &'b View,
        set: Set,
        deleted: &mut HashSet<Row>,
        ended: &mut Vec<Id>,
    ) -> Result<Vec<Given<'b>>> {
        self.resolve_deletes(view, set, deleted)?;
        // These are deleted unless they are replaced.
        let (mut matching, mut replaced) = (HashSet::new(), HashSet::new());
        for filter in &self.delete_filters[set] {
            matching.extend(rows_where(view, set, filter)?);
        }
        let given = self.puts_of(set).flat_map(|put| put.vectors.ids.unwrap_or_default());
        let mut free_ids =
            given.map(|id| id.saturating_add(1)).fold(view.next_ids()[set], Id::max)..Id::MAX;
        let (mut vectors, mut labelled) = (Vec::new(), HashMap::new());
        for Put { vectors: put, replaces, .. } in self.puts_of(set) {
            let mut fitted = Fitted::new(&put.columns, set, view.segment.rules()?)?;
            for index in 0..put.len() {
                let (row, mut label, mut old_details) = (vectors.len(), put.label(index), None);
                let id = match put.ids {
                    Some(ids) => Some(ids[index]),
                    None if *replaces => {
                        let holder = view.find_label(set, label)?;
                        let holder = holder.filter(|holder| !deleted.contains(holder));
                        holder.map(|holder| view.id(holder)).transpose()?
                    }
                    None => None,
                };
                if set == Set::Members && id.is_none() && !replaces && !label.is_empty() {
                    let details = fitted.details(index, row, None)?.shared();
                    let new = NewVector { set, id: 0, label, values: put.vector(index), details };
                    let earlier = labelled.get(label).map(|&row: &usize| &vectors[row]);
                    let is_kept = |old: &Row| !(deleted.contains(old) || matching.contains(old));
                    if let Some(id) = repeated_id(view, &new, earlier, is_kept)? {
                        vectors.push(Given { vector: NewVector { id, ..new }, is_repeat: true });
                        continue;
                    }
                    labelled.insert(label, row);
                }
                let id = id.or_else(|| free_ids.next()).ok_or_else(|| {
                    let cause = "needs an id, since the highest one has been used";
                    Error::row(row, RowProblem::IdNeeded, cause)
                })?;
                if let Some(old) = view
                    .find_id(set, id)?
                    .filter(|old| !deleted.contains(old) && (*replaces || !matching.contains(old)))
                {
                    if !replaces {
                        let cause =
                            format!("has the id {id}, which is already stored: ask to replace it");
                        return Err(Error::row(row, RowProblem::IdTaken, cause));
                    }
                    label = if put.labels.is_some() { label } else { view.label(old)? };
                    old_details = Some(view.details(old)?.without(ended));
                    deleted.insert(old);
                    replaced.insert(old);
                }
                if set == Set::Members && old_details.is_none() {
                    check_searches(view, put, row)?;
                }
                let details = fitted.details(index, row, old_details.as_ref())?.shared();
                let vector = NewVector { set, id, label, values: put.vector(index), details };
                vectors.push(Given { vector, is_repeat: false });
            }
        }
        deleted.extend(matching);
        if set == Set::Items && view.has_exclusions() {
            *ended =
                deleted.difference(&replaced).map(|&row| view.id(row)).collect::<Result<_>>()?;
            ended.sort_unstable();
        }
        self.check_parts(view, set, deleted)?;
        check_names(view, &vectors, deleted).map(|()| vectors)
    }

    fn puts_of(&self, set: Set) -> impl Iterator<Item = &Put<'_>> {
        self.puts.iter().filter(move |put| put.set == set)
    }
}
