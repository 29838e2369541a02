//! What the names of columns say about them.

const VECTORS: [&str; 14] = [
    "embedding",
    "embeddings",
    "emb",
    "embs",
    "vector",
    "vectors",
    "vec",
    "vecs",
    "values",
    "features",
    "feature",
    "data",
    "dense",
    "descriptors",
];

/// Best first.
const LABELS: [&str; 17] = [
    "label", "labels", "name", "names", "word", "words", "token", "title", "titles", "text",
    "texts", "sentence", "document", "content", "filename", "path", "url",
];

const CLASSES: [&str; 6] = ["label", "labels", "class", "target", "category", "cluster"];

/// In lower case, and without the path of a nested field.
fn plain(name: &str) -> String {
    name.rsplit(['.', '/']).next().unwrap_or(name).to_lowercase()
}

pub(super) fn names_vectors(name: &str) -> bool {
    VECTORS.contains(&plain(name).as_str())
}

/// Whether this is how ann-benchmarks, or someone who follows it, names the queries or the base.
pub(super) fn names_split(name: &str, are_queries: bool) -> bool {
    let names =
        if are_queries { ["test", "queries", "query"] } else { ["train", "base", "corpus"] };
    names.contains(&name.to_lowercase().as_str())
}

/// 0 for `id` itself, and 1 for such names as `doc_id`.
pub(super) fn id_rank(name: &str) -> Option<usize> {
    let lower = name.to_lowercase();
    if ["id", "ids", "_id"].contains(&lower.as_str()) {
        return Some(0);
    }
    let is_id = ["key", "keys", "uuid", "uid", "docid", "userid", "itemid", "rowid"]
        .contains(&lower.as_str())
        || ["_id", " id", "-id"].iter().any(|end| lower.ends_with(end))
        || name.ends_with("Id")
        || name.ends_with("ID") && name != name.to_uppercase();
    is_id.then_some(1)
}

/// The names that pandas and R give to an index.
pub(super) fn names_index(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["", "index", "idx", "row", "level_0", "#"].contains(&lower.as_str())
        || lower.starts_with("unnamed: 0")
        || lower.starts_with("__index_level_")
}

pub(super) fn label_rank(name: &str) -> Option<usize> {
    let name = plain(name);
    LABELS.iter().position(|label| *label == name)
}

pub(super) fn names_class(name: &str) -> bool {
    CLASSES.contains(&name.to_lowercase().as_str())
}

/// What comes before the number of a numbered name: `dim` of `dim_17`, and nothing of `17`.
pub(super) fn stem(name: &str) -> Option<&str> {
    let name = name.trim_end_matches([']', ')']);
    let is_numbering = |c: char| c.is_ascii_digit() || "_-.[( ".contains(c);
    name.ends_with(|c: char| c.is_ascii_digit()).then(|| name.trim_end_matches(is_numbering))
}

/// Whether a line that holds this cell is likely to be a header.
pub(in crate::input) fn is_telling(cell: &str) -> bool {
    id_rank(cell) == Some(0)
        || !cell.contains(' ') && (names_vectors(cell) || label_rank(cell).is_some())
        || stem(cell).is_some_and(|stem| {
            cell.len() > stem.len() && cell.ends_with('1') && !cell.contains(['-', ' '])
        })
}
