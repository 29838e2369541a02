//! Gathers the ids and labels of the kept rows, and makes sure that none repeats.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hrnn::Id;

use super::Entry;
use crate::input::columns::LabelUse;
use crate::input::lists::{companion, read_companion, read_ids, read_labels};
use crate::input::origins::Origins;
use crate::input::{Naming, Reading, quoted, shown};
use crate::output::{counted, note};

#[derive(Default)]
pub(super) struct Names {
    ids: Vec<Id>,
    /// It ends with the last row that has a label.
    labels: Vec<String>,
    pub(super) label_use: LabelUse,
    /// What an export wrote beside the current file.
    companion: Option<(PathBuf, Vec<(Id, String)>)>,
}

type Finished = (Option<Vec<Id>>, Option<Vec<String>>);

impl Names {
    /// Returns the path of the file's companion, if it has one that is wanted.
    pub(super) fn start_file(&mut self, path: &Path, naming: &Naming) -> Result<Option<PathBuf>> {
        let path = companion(path);
        if naming.id_column.is_some() || !path.is_file() {
            return Ok(None);
        }
        let mut rows = read_companion(&path).with_context(|| path.display().to_string())?;
        if naming.label_column.is_some() {
            rows.iter_mut().for_each(|(_, label)| label.clear());
        }
        self.companion = Some((path.clone(), rows));
        Ok(Some(path))
    }

    pub(super) fn push(&mut self, kept: usize, row_in_file: usize, entry: &mut Entry) {
        if let Some((id, label)) =
            self.companion.as_mut().and_then(|(_, rows)| rows.get_mut(row_in_file))
        {
            (entry.id, entry.label) = (Some(*id), std::mem::take(label));
        }
        self.ids.extend(entry.id);
        if !entry.label.is_empty() {
            self.labels.resize(kept, String::new());
            self.labels.push(std::mem::take(&mut entry.label));
        }
    }

    pub(super) fn finish_file(&mut self, origins: &Origins) -> Result<()> {
        if let Some((path, rows)) = self.companion.take() {
            ensure!(
                rows.len() == origins.rows_in_file(),
                "it has {}, and {} has {}: remove that file, or add --id-column none",
                counted(origins.rows_in_file(), "row"),
                path.display(),
                rows.len()
            );
        }
        ensure!(
            self.ids.is_empty() || self.ids.len() == origins.kept,
            "some of the files have ids and some have none: add --id-column none to number all rows"
        );
        Ok(())
    }

    pub(super) fn finish(
        mut self,
        naming: &Naming,
        reading: &Reading,
        origins: &Origins,
    ) -> Result<Finished> {
        if let Some(path) = &naming.ids_from {
            self.ids =
                of_kept_rows("ids", read_ids(path)?, origins).with_context(|| shown(path))?;
        }
        if let Some(path) = &naming.labels_from {
            self.labels =
                of_kept_rows("labels", read_labels(path)?, origins).with_context(|| shown(path))?;
            self.label_use = LabelUse::Asked;
        }
        if let Some(&(first, row)) = repeats(self.ids.iter().enumerate()).first() {
            return Err(repeated(origins, (first, row), &self.ids[row].to_string()));
        }
        self.make_labels_unique(reading, origins)?;
        if !self.labels.is_empty() {
            self.labels.resize(origins.kept, String::new());
        }
        let (ids, labels) = (self.ids, self.labels);
        Ok(((!ids.is_empty()).then_some(ids), (!labels.is_empty()).then_some(labels)))
    }

    fn make_labels_unique(&mut self, reading: &Reading, origins: &Origins) -> Result<()> {
        let repeats =
            repeats(self.labels.iter().enumerate().filter(|(_, label)| !label.is_empty()));
        let Some(&(first, row)) = repeats.first() else { return Ok(()) };
        match self.label_use {
            LabelUse::Identity => {
                return Err(repeated(origins, (first, row), &quoted(&self.labels[row])));
            }
            LabelUse::Guessed if 2 * repeats.len() > origins.kept => {
                note(reading.spell(
                    "most labels repeat, as classes do, so none is kept: --label-column keeps them",
                ));
                self.labels.clear();
            }
            LabelUse::Guessed | LabelUse::Asked => {
                number(&mut self.labels, &repeats);
                note(format_args!(
                    "a label names one vector, so {} got a number at the end, as {} did",
                    counted(repeats.len(), "repeated label"),
                    origins.describe(row)
                ));
            }
        }
        Ok(())
    }
}

/// Picks, from a list with an item for every row of the input, those of the kept rows.
fn of_kept_rows<T: Default>(what: &str, mut all: Vec<T>, origins: &Origins) -> Result<Vec<T>> {
    if all.len() != origins.seen {
        bail!(
            "the number of {what} is {}, but must be {}, one for each row",
            all.len(),
            origins.seen
        );
    }
    Ok((0..origins.kept).map(|kept| std::mem::take(&mut all[origins.number(kept)])).collect())
}

/// Each row whose value an earlier row has, after that earlier row.
fn repeats<T: Eq + Hash>(values: impl Iterator<Item = (usize, T)>) -> Vec<(usize, usize)> {
    let mut firsts = HashMap::new();
    let with_first = values.map(|(row, value)| (*firsts.entry(value).or_insert(row), row));
    with_first.filter(|(first, row)| first != row).collect()
}

fn repeated(origins: &Origins, (first, row): (usize, usize), id: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "{} repeats the id {id} of {}: name another column with --id-column, or \"none\"",
        origins.describe(row),
        origins.describe(first)
    )
}

/// Turns the repeats of `text` into `text #2`, `text #3` and so on.
fn number(labels: &mut [String], repeats: &[(usize, usize)]) {
    let mut taken: HashSet<String> =
        labels.iter().filter(|label| label.contains(" #")).cloned().collect();
    let mut last_numbers = HashMap::new();
    for &(first, row) in repeats {
        let last = last_numbers.entry(first).or_insert(1usize);
        labels[row] = loop {
            *last += 1;
            let label = format!("{} #{last}", labels[first]);
            if taken.insert(label.clone()) {
                break label;
            }
        };
    }
}
