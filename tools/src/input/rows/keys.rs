//! Gathers the ids and labels of the kept rows, and makes sure that each names one row.
//!
//! An input's ids are all numbers or all text. Text becomes the labels.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use hrnn::{Id, KeySource, KeyType, Parts, Schema};

use super::Request;
use super::companion::{companion, read_companion};
use super::origins::Origins;
use super::repeats::{Repeat, number, repeats};
use crate::input::flags::{IdType, Naming};
use crate::input::roles::{Key, LEAST_NUMBER_IDS, Roles};
use crate::input::table::{Reading, quoted, unclear};
use crate::output::{counted, note};

/// Where an input's labels came from.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum LabelSource {
    /// Its ids, which are text.
    Ids,
    /// A column or file that a flag named. The ids were text too, and were left out.
    BesideIds,
    #[default]
    Other,
}

#[derive(Default)]
pub(super) struct Keys {
    /// The key and the label of each kept row. Both lists stop at the last row that has one.
    pub(super) keys: Vec<Option<Key>>,
    pub(super) labels: Vec<String>,
    /// Some file's ids are known to be text, whatever the others hold.
    pub(super) are_text: bool,
    /// A flag or the store's schema named the column of labels.
    is_label_asked: bool,
    /// The ids may be those that a store gave, and not a user's.
    is_export: bool,
    /// How many keys are those of a record's later vectors.
    pub(super) parts: usize,
    /// What an export wrote beside the current file.
    companion: Option<(PathBuf, Vec<(Id, String)>)>,
}

#[derive(Default)]
pub(super) struct Finished {
    pub(super) ids: Option<Vec<Id>>,
    pub(super) labels: Option<Vec<String>>,
    pub(super) label_source: LabelSource,
}

impl Keys {
    /// Returns the path of the file's companion, if it has one that is wanted.
    pub(super) fn start_file(
        &mut self,
        path: &Path,
        request: &Request<'_>,
    ) -> Result<Option<PathBuf>> {
        let path = companion(path);
        let Some(naming) =
            request.naming.filter(|naming| naming.id_column.is_none() && path.is_file())
        else {
            return Ok(None);
        };
        let mut rows = read_companion(&path).with_context(|| path.display().to_string())?;
        if naming.label_column.is_some() {
            rows.iter_mut().for_each(|(_, label)| label.clear());
        }
        self.companion = Some((path.clone(), rows));
        Ok(Some(path))
    }

    pub(super) fn take_roles(&mut self, roles: &Roles) {
        self.are_text |= roles.names.id.and(roles.names.id_type) == Some(IdType::Text);
        self.is_label_asked |= roles.names.is_label_asked;
        self.is_export |= roles.is_like_labelled_export() || self.companion.is_some();
    }

    pub(super) fn push(
        &mut self,
        kept: usize,
        row_in_file: usize,
        mut key: Option<Key>,
        mut label: String,
    ) {
        if let Some((id, exported)) =
            self.companion.as_mut().and_then(|(_, rows)| rows.get_mut(row_in_file))
        {
            (key, label) = (Some(Key::Id(*id)), std::mem::take(exported));
        }
        if key.is_some() {
            self.keys.resize_with(kept, || None);
            self.keys.push(key);
        }
        if !label.is_empty() {
            self.labels.resize(kept, String::new());
            self.labels.push(label);
        }
    }

    pub(super) fn finish_file(&mut self, origins: &Origins, request: &Request<'_>) -> Result<()> {
        let none = format!("`{}id-column none`", request.flags.flag_prefix);
        if let Some((path, rows)) = self.companion.take() {
            ensure!(
                rows.len() == origins.rows_in_file(),
                "it has {}, and {} has {}: remove that file, or add {none}",
                counted(origins.rows_in_file(), "row"),
                path.display(),
                rows.len()
            );
        }
        Ok(())
    }

    /// Decides whether the keys are ids or labels, and checks that none repeats. `schema` names
    /// the columns that they came from, and is completed to match that decision.
    pub(super) fn finish(
        mut self,
        request: &Request<'_>,
        origins: &Origins,
        schema: &mut Schema,
    ) -> Result<Finished> {
        let Some(naming) = request.naming else { return Ok(Finished::default()) };
        let flag_prefix = request.flags.flag_prefix;
        self.read_files(naming, request, origins, schema)?;
        let is_asked = self.is_label_asked || naming.labels_from.is_some();
        let texts: Vec<usize> = (0..self.keys.len())
            .filter(|&row| matches!(self.keys[row], Some(Key::Text(_))))
            .collect();
        if let (&[row], false) = (&*texts, self.are_text || self.keys.len() <= LEAST_NUMBER_IDS) {
            let text = quoted(&text_of(self.keys.swap_remove(row)));
            let readings = [
                Reading::new(format!("{flag_prefix}id-type text"), "labels"),
                Reading::new(
                    format!("{flag_prefix}id-type number --skip-bad-rows"),
                    "ids, without that row",
                ),
            ];
            return Err(unclear(
                &format!("{} has the id {text}, and all others are numbers", origins.describe(row)),
                &readings,
            ));
        }
        let (mut ids, mut labels, mut label_source) = (Vec::new(), self.labels, LabelSource::Other);
        if texts.is_empty() && !self.are_text {
            ids.extend(
                self.keys
                    .into_iter()
                    .filter_map(|key| if let Some(Key::Id(id)) = key { Some(id) } else { None }),
            );
            ensure!(
                ids.is_empty() || ids.len() == origins.kept,
                "some of the files have ids and some have none: add `{flag_prefix}id-column none` to number all rows"
            );
        } else if is_asked {
            check_dropped_ids(request, naming, schema)?;
            note("the ids are text, which only a label can be, so they are left out");
            label_source = LabelSource::BesideIds;
        } else {
            if request.known.schema.key_type != Some(KeyType::Text) {
                note("the ids are text, so they are kept as labels");
            }
            labels.resize(origins.kept, String::new());
            let keyed = labels.iter_mut().zip(self.keys).filter(|(_, key)| key.is_some());
            keyed.for_each(|(label, key)| *label = text_of(key));
            label_source = LabelSource::Ids;
            schema.left_out.extend(schema.labels.column().map(str::to_owned));
            schema.labels = schema.ids.clone();
        }
        let repeated = |&Repeat { first, row }: &Repeat, key: String| {
            let remedy = format!(
                "name another column with {flag_prefix}id-column, or add `{flag_prefix}id-column none`"
            );
            anyhow!(
                "{} repeats the id {key} of {}: {remedy}",
                origins.describe(row),
                origins.describe(first)
            )
        };
        if let Some(repeat) = repeats(ids.iter().enumerate()).first() {
            return Err(repeated(repeat, ids[repeat.row].to_string()));
        }
        let repeats = repeats(labels.iter().enumerate().filter(|(_, label)| !label.is_empty()));
        match repeats.first() {
            None => {}
            Some(repeat) if label_source == LabelSource::Ids => {
                return Err(repeated(repeat, quoted(&labels[repeat.row])));
            }
            Some(&Repeat { first, row }) if request.replaces && ids.is_empty() => bail!(
                "{} repeats the label {} of {}, so it cannot say which vector it replaces",
                origins.describe(row),
                quoted(&labels[row]),
                origins.describe(first)
            ),
            Some(_) if !is_asked && 2 * repeats.len() > origins.kept => {
                note(format_args!(
                    "most labels repeat, as classes do, so none is kept: {flag_prefix}label-column keeps them"
                ));
                labels.clear();
                schema.left_out.extend(schema.labels.column().map(str::to_owned));
                schema.labels = KeySource::Absent;
            }
            Some(repeat) => {
                number(&mut labels, &repeats);
                note(format_args!(
                    "a label names one vector, so {} got a number at the end, as {} did",
                    counted(repeats.len(), "repeated label"),
                    origins.describe(repeat.row)
                ));
            }
        }
        if !labels.is_empty() {
            labels.resize(origins.kept, String::new());
        }
        schema.key_type = match label_source {
            LabelSource::Other if ids.is_empty() || self.is_export && naming.id_type.is_none() => {
                None
            }
            LabelSource::Other => Some(KeyType::Number),
            _ => Some(KeyType::Text),
        };
        if schema.labels == KeySource::Absent && !labels.is_empty() {
            schema.labels = KeySource::List;
        }
        schema.parts = match labels.iter().filter_map(|label| Parts::key_of(label)).count() {
            0 => Some(Parts::One),
            numbered => {
                (label_source == LabelSource::Ids && numbered == self.parts).then_some(Parts::All)
            }
        };
        Ok(Finished {
            ids: (!ids.is_empty()).then_some(ids),
            labels: (!labels.is_empty()).then_some(labels),
            label_source,
        })
    }
}

/// Ids that are text can be stored only as labels. Where other labels are wanted too, the ids are
/// dropped only if nobody asked for them, or if the store's own were.
fn check_dropped_ids(request: &Request<'_>, naming: &Naming, taken: &Schema) -> Result<()> {
    let stored = &request.known.schema;
    let were_dropped = stored.key_type == Some(KeyType::Text)
        && stored.ids == taken.ids
        && stored.labels == taken.labels;
    if were_dropped || naming.names_labels() && !naming.names_ids() {
        return Ok(());
    }
    let none = |role: &str| format!("{}{role}-column none", request.flags.flag_prefix);
    let readings = [
        Reading::new(none("label"), "the ids as labels"),
        Reading::new(none("id"), "the labels alone"),
    ];
    Err(unclear("the ids are text, which only a label can be, and there are labels too", &readings))
}

fn text_of(key: Option<Key>) -> String {
    match key {
        Some(Key::Id(id)) => id.to_string(),
        Some(Key::Text(text)) => text,
        None => String::new(),
    }
}
