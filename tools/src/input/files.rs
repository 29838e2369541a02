//! Turns the paths that a user gave into a list of files.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::formats::Format;
use super::rows::is_companion;
use crate::output::{counted, note};

/// Ends the walk of a folder that links to itself.
const MAX_DEPTH: usize = 16;

pub(super) fn expand(paths: &[PathBuf], given: Option<Format>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if path.as_os_str() != "-" && path.is_dir() {
            let found = in_folder(path, given);
            files.extend(found.with_context(|| format!("cannot read {}", path.display()))?);
        } else if paths.len() == 1 || !is_companion(path) {
            files.push(path.clone());
        }
    }
    Ok(files)
}

fn in_folder(folder: &Path, given: Option<Format>) -> Result<Vec<PathBuf>> {
    if let Some(files) = of_dataset(folder)? {
        return Ok(files);
    }
    let mut all = Vec::new();
    walk(folder, 0, &mut all)?;
    all.sort_by_cached_key(|path| (natural_key(path), path.clone()));
    // A folder's data are its files of the first of these kinds. The others are a model, a cache or notes.
    let kind = |format: Format| match format {
        Format::Text => 2,
        Format::Arrow | Format::Safetensors => 1,
        _ => 0,
    };
    let first = all.iter().filter_map(|path| Format::by_name(path).map(kind)).min();
    let is_data = |path: &PathBuf| match Format::by_name(path) {
        None => given.is_some(),
        Some(own) => {
            Some(kind(own)) == first
                && !path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case("readme"))
        }
    };
    let (files, others): (Vec<PathBuf>, Vec<PathBuf>) = all.into_iter().partition(is_data);
    ensure!(!files.is_empty(), "the folder holds no file with the extension of a known format");
    if let Some(other) = others.first() {
        let count = counted(others.len(), "other file");
        note(format_args!("passed over {count}, such as {}", other.display()));
    }
    Ok(files)
}

/// The files of a folder that Hugging Face's `datasets` saved. It lists them, since caches lie beside them.
fn of_dataset(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    let list = |file: &str, key: &str| -> Option<Vec<PathBuf>> {
        let json: serde_json::Value =
            serde_json::from_slice(&std::fs::read(folder.join(file)).ok()?).ok()?;
        let name = |own: &serde_json::Value| {
            Some(folder.join(Path::new(own.as_str().or(own["filename"].as_str())?).file_name()?))
        };
        json[key].as_array()?.iter().map(name).collect()
    };
    match list("dataset_dict.json", "splits").as_deref() {
        Some([only]) if !only.join("dataset_dict.json").exists() => of_dataset(only),
        Some(splits @ [_, ..]) => {
            let splits: Vec<String> = splits.iter().map(|own| own.display().to_string()).collect();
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

/// Puts `part-2` before `part-10`.
fn natural_key(path: &Path) -> Vec<u8> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let mut key = Vec::new();
    for run in bytes.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 20usize.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}
