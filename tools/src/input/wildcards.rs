//! Expands `*` and `?` in paths, which the shells of Windows leave to each program.
//!
//! No file there can have those characters in its name, so a path means either a file or a pattern.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use glob::{MatchOptions, Pattern};

/// Replaces each pattern by its matches, in the order of their `key`.
pub(super) fn expand(paths: &[PathBuf], key: fn(&Path) -> Vec<u8>) -> Result<Vec<PathBuf>> {
    let is_pattern = |part| match part {
        Component::Normal(name) => name.to_string_lossy().contains(['*', '?']),
        _ => false,
    };
    let mut all = Vec::new();
    for path in paths {
        if path.components().any(is_pattern) {
            let mut found =
                matches(path).with_context(|| format!("cannot read {}", path.display()))?;
            found.sort_by_cached_key(|file| key(file));
            all.extend(found);
        } else {
            all.push(path.clone());
        }
    }
    Ok(all)
}

/// Leaves out hidden files, as a Unix shell does.
fn matches(pattern: &Path) -> Result<Vec<PathBuf>> {
    let options = MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let pattern = pattern.to_string_lossy().replace('[', &Pattern::escape("["));
    let found: Vec<PathBuf> = glob::glob_with(&pattern, options)?.collect::<Result<_, _>>()?;
    ensure!(!found.is_empty(), "no file matches");
    Ok(found)
}
