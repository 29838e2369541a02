//! Expands `*` and `?` in paths, which the shells of Windows leave to each program.
//!
//! No file there can have those characters in its name, so a path means either a file or a pattern.

use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};

/// A pattern that matches nothing is kept, so that the error names it.
pub(super) fn expand(paths: &[PathBuf]) -> Vec<PathBuf> {
    let expand = |path: &PathBuf| matches(path).unwrap_or_else(|| vec![path.clone()]);
    paths.iter().flat_map(expand).collect()
}

/// In the order of their names, and without hidden files, as a Unix shell gives them.
fn matches(path: &Path) -> Option<Vec<PathBuf>> {
    let is_pattern = |part| matches!(part, Component::Normal(name) if name.to_string_lossy().contains(['*', '?']));
    if !path.components().any(is_pattern) {
        return None;
    }
    let options = MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let pattern = path.to_str()?.replace('[', &Pattern::escape("["));
    let found: Vec<PathBuf> =
        glob::glob_with(&pattern, options).ok()?.collect::<Result<_, _>>().ok()?;
    (!found.is_empty()).then_some(found)
}
