//! Turns the paths that a user gave into a list of files.
//!
//! Folders are searched for data files, and those are put in the same order on every system, since
//! the order gives rows their ids.

use std::path::{Path, PathBuf, is_separator};

use anyhow::{Context, Result, bail, ensure};

use super::flags::Naming;
use super::formats::Format;
use super::roles::vocabulary::{id_rank, mentions_vectors};
use super::rows::is_companion;
use crate::output::{counted, note};

/// The deepest nesting of folders. It also stops the search of a folder that links to itself.
const MAX_DEPTH: usize = 16;

pub(super) fn expand(
    paths: &[PathBuf],
    given: Option<Format>,
    naming: Option<&Naming>,
) -> Result<Vec<PathBuf>> {
    let lists =
        naming.into_iter().flat_map(|naming| [&naming.ids_from, &naming.labels_from]).flatten();
    let lists: Vec<PathBuf> = lists.filter_map(|path| path.canonicalize().ok()).collect();
    let mut files = Vec::new();
    #[cfg(windows)]
    let paths = &super::wildcards::expand(paths, natural_key)?;
    for path in paths {
        if path.as_os_str() != "-" && path.is_dir() {
            let found = in_folder(path, given, &lists);
            files.extend(found.with_context(|| format!("cannot read {}", path.display()))?);
        } else if paths.len() == 1 || !is_companion(path) {
            files.push(path.clone());
        }
    }
    Ok(files)
}

/// The data files in `folder`, in order. It leaves out `lists`, the files of ids and labels that
/// flags name.
fn in_folder(folder: &Path, given: Option<Format>, lists: &[PathBuf]) -> Result<Vec<PathBuf>> {
    if let Some(files) = of_dataset(folder)? {
        return Ok(files);
    }
    let mut all = Vec::new();
    walk(folder, 0, &mut all)?;
    all.sort_by_cached_key(|path| (natural_key(path), path.clone()));
    all.retain(|path| {
        lists.is_empty() || !path.canonicalize().is_ok_and(|real| lists.contains(&real))
    });
    // Files are ranked by format, and only those of the best rank are data. The others are taken
    // for notes, such as a text file beside Parquet files.
    let kind = |path: &PathBuf| match Format::by_name(path)? {
        _ if stem(path) == "readme" => None,
        Format::Arrow | Format::Safetensors => Some(1),
        Format::Text => Some(2),
        _ => Some(0),
    };
    let named = |wanted: usize, is_named: &dyn Fn(&str) -> bool| {
        all.iter().find(|path| kind(path) == Some(wanted) && is_named(&stem(path)))
    };
    // Arrow or safetensors beside other data are a cache or a model, unless the names say otherwise.
    let rivals = named(0, &|stem| !mentions_vectors(stem)).zip(named(1, &mentions_vectors));
    if let Some((one, other)) =
        rivals.or(named(0, &|stem| stem.starts_with("meta")).zip(named(1, &|_| true)))
    {
        bail!(
            "{} and {} may each hold the vectors: name the files that do",
            one.display(),
            other.display()
        );
    }
    let first = all.iter().filter_map(kind).min();
    let is_data = |path: &PathBuf| match Format::by_name(path) {
        None => given.is_some(),
        Some(_) => first.is_some() && kind(path) == first,
    };
    let (files, others): (Vec<PathBuf>, Vec<PathBuf>) = all.into_iter().partition(is_data);
    ensure!(!files.is_empty(), "the folder holds no file with the extension of a known format");
    let is_list = |path: &&PathBuf| {
        let stem = stem(path);
        id_rank(&stem) == Some(0)
            || stem.ends_with("_ids") && Format::by_name(path) == Some(Format::Npy)
            || ["label", "labels"].contains(&&*stem)
    };
    if let Some(list) =
        files.iter().find(is_list).filter(|_| !files.iter().all(|file| is_list(&file)))
    {
        bail!(
            "{} may hold no vectors: give it to --ids-from or --labels-from, or name the files to read",
            list.display()
        );
    }
    if let Some(other) = others.first() {
        let count = counted(others.len(), "other file");
        note(format_args!("passed over {count}, such as {}", other.display()));
    }
    Ok(files)
}

/// A file's name up to its first dot, in lower case.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.split('.').next().unwrap_or_default().to_lowercase()
}

/// The files of a folder that Hugging Face's `datasets` saved. It lists them, since caches lie beside them.
fn of_dataset(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    let list = |file: &str, key: &str| -> Option<Vec<PathBuf>> {
        let json: serde_json::Value =
            serde_json::from_slice(&std::fs::read(folder.join(file)).ok()?).ok()?;
        let name = |entry: &serde_json::Value| {
            Some(
                folder.join(Path::new(entry.as_str().or(entry["filename"].as_str())?).file_name()?),
            )
        };
        json[key].as_array()?.iter().map(name).collect()
    };
    match list("dataset_dict.json", "splits").as_deref() {
        Some([only]) if !only.join("dataset_dict.json").exists() => of_dataset(only),
        Some(splits @ [_, ..]) => {
            let splits: Vec<String> =
                splits.iter().map(|split| split.display().to_string()).collect();
            bail!("it is a dataset of several splits: name one or more of {}", splits.join(", "))
        }
        _ => Ok(list("state.json", "_data_files")),
    }
}

fn walk(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    ensure!(depth < MAX_DEPTH, "{} is more than {MAX_DEPTH} folders deep", folder.display());
    for entry in folder.read_dir()? {
        let entry = entry?;
        // Spark and others leave `_SUCCESS` and `.crc` files beside the data.
        let is_hidden = matches!(entry.file_name().as_encoded_bytes(), [b'.' | b'_', ..]);
        match entry.path() {
            path if is_hidden || is_companion(&path) => {}
            path if path.is_dir() => walk(&path, depth + 1, files)?,
            path => files.push(path),
        }
    }
    Ok(())
}

/// Puts `part-2` before `part-10`, and files in the same order on every system.
fn natural_key(path: &Path) -> Vec<u8> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let mut key = Vec::new();
    for run in bytes.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 20usize.saturating_sub(run.len()), b'0');
        }
        key.extend(run.iter().map(|&byte| if is_separator(byte.into()) { b'/' } else { byte }));
    }
    key
}
