//! Turns the paths that a user gave into a list of files.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::Format;
use super::lists::is_companion;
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
    let mut all = Vec::new();
    walk(folder, 0, &mut all)?;
    all.sort_by_cached_key(|path| (natural_key(path), path.clone()));
    // Beside files in a format of their own, .txt and .json files are notes.
    let has_own = all.iter().any(|path| Format::by_name(path).is_some_and(|f| f != Format::Text));
    let is_data = |path: &PathBuf| match (Format::by_name(path), given) {
        (None, given) => given.is_some(),
        (Some(Format::Text), _) if has_own => false,
        (Some(_), _) => !path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case("readme")),
    };
    let (files, others): (Vec<PathBuf>, Vec<PathBuf>) = all.into_iter().partition(is_data);
    ensure!(!files.is_empty(), "the folder holds no file with the extension of a known format");
    if let Some(other) = others.first() {
        let count = counted(others.len(), "other file");
        note(format_args!("passed over {count}, such as {}", other.display()));
    }
    Ok(files)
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
