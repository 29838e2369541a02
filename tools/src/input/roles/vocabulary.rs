//! What the names of columns say about them.

/// Names that mean vectors, and names that often do.
const VECTORS: [&str; 10] = [
    "embedding",
    "embeddings",
    "emb",
    "embs",
    "vector",
    "vectors",
    "vec",
    "vecs",
    "dense",
    "descriptors",
];
const LIKELY_VECTORS: [&str; 4] = ["values", "features", "feature", "data"];

/// Names that mean labels, best first.
const LABELS: [&str; 17] = [
    "label", "labels", "name", "names", "word", "words", "token", "title", "titles", "text",
    "texts", "sentence", "document", "content", "filename", "path", "url",
];

const CLASSES: [&str; 6] = ["label", "labels", "class", "target", "category", "cluster"];

/// Whole numbers under a name with such a word identify or count something, more often than they measure it.
const BOOKKEEPING: [&str; 20] = [
    "node",
    "user",
    "item",
    "sample",
    "doc",
    "number",
    "no",
    "num",
    "nr",
    "token",
    "tokens",
    "page",
    "chunk",
    "timestamp",
    "split",
    "fold",
    "index",
    "idx",
    "id",
    "status",
];

const TOTALS: [&str; 10] =
    ["total", "totals", "subtotal", "sum", "summe", "gesamt", "somme", "mean", "average", "all"];

/// How surely a name means vectors. The surest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum NameEvidence {
    /// ann-benchmarks' `train` for the base and `test` for the queries, and their like.
    Split,
    Named,
    /// Such as `text_embedding`, `embeddings.float` and `features`.
    Likely,
    None,
    /// It means something else, such as ids.
    Against,
}

/// A nested field's name, as the path to it and its own part.
pub(super) fn split_path(name: &str) -> (&str, &str) {
    name.split_at(name.rfind(['.', '/']).map_or(0, |end| end + 1))
}

/// In lower case, and without the path of a nested field.
pub(super) fn plain(name: &str) -> String {
    split_path(name).1.to_lowercase()
}

fn words(name: &str) -> impl DoubleEndedIterator<Item = String> {
    name.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase)
}

pub(super) fn name_evidence(name: &str, are_queries: bool) -> NameEvidence {
    let splits =
        if are_queries { ["test", "queries", "query"] } else { ["train", "base", "corpus"] };
    match plain(name).as_str() {
        _ if splits.contains(&name.to_lowercase().as_str()) => NameEvidence::Split,
        word if VECTORS.contains(&word) => NameEvidence::Named,
        word if id_rank(word).is_some() || names_index(word) || names_class(word) => {
            NameEvidence::Against
        }
        word if LIKELY_VECTORS.contains(&word) || mentions_vectors(name) => NameEvidence::Likely,
        _ => NameEvidence::None,
    }
}

/// Whether some part of its path ends in a word that means vectors.
pub(in crate::input) fn mentions_vectors(name: &str) -> bool {
    name.split(['.', '/'])
        .any(|part| words(part).next_back().is_some_and(|last| VECTORS.contains(&&*last)))
}

/// Whether a name says only that its column holds vectors, as `embedding` and `query_vector` do, and
/// not which: `embedding_v2` and `title_embedding` tell one kind from another.
pub(super) fn is_generic(name: &str) -> bool {
    const FILLERS: [&str; 20] = [
        "query",
        "queries",
        "train",
        "test",
        "base",
        "corpus",
        "response",
        "body",
        "result",
        "results",
        "modeloutput",
        "float",
        "arr",
        "dim",
        "dimension",
        "col",
        "column",
        "factor",
        "feat",
        "pc",
    ];
    let is_plain =
        |word: String| [&VECTORS[..], &LIKELY_VECTORS, &FILLERS].concat().contains(&&*word);
    name.len() < 2
        || words(name.strip_suffix("_0").unwrap_or(name))
            .all(|word| word.is_empty() || is_plain(word))
}

/// 0 for `id` itself, and 1 for such names as `doc_id`.
pub(in crate::input) fn id_rank(name: &str) -> Option<usize> {
    let lower = name.to_lowercase();
    if ["id", "ids", "_id", "_id.$oid", "id_"].contains(&lower.as_str()) {
        return Some(0);
    }
    let is_id = ["key", "keys", "pk", "uuid", "uid", "docid", "userid", "itemid", "rowid"]
        .contains(&lower.as_str())
        || ["_id", " id", "-id"].iter().any(|end| lower.ends_with(end))
        || name.ends_with("Id")
        || name.ends_with("ID") && name != name.to_uppercase();
    is_id.then_some(1)
}

/// Whether a column holds the id of some other record, as `parent_id` and `ref_doc_id` do.
pub(super) fn names_other_record(name: &str) -> bool {
    words(name).any(|word| word == "parent" || word == "ref")
}

/// The names that pandas and R give to an index.
pub(super) fn names_index(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["", "index", "idx", "row", "level_0", "#"].contains(&lower.as_str())
        || lower.starts_with("unnamed: 0")
        || lower.starts_with("__index_level_")
}

pub(in crate::input) fn label_rank(name: &str) -> Option<usize> {
    let name = plain(name);
    LABELS.iter().position(|label| *label == name)
}

pub(super) fn names_class(name: &str) -> bool {
    CLASSES.contains(&name.to_lowercase().as_str())
}

pub(super) fn names_bookkeeping(name: &str) -> bool {
    words(name).any(|word| BOOKKEEPING.contains(&word.as_str()))
}

/// Whether a row with this label may sum up those above it.
pub(in crate::input) fn names_total(label: &str) -> bool {
    label.len() < 24 && words(label).any(|word| TOTALS.contains(&word.as_str()))
}

/// What comes before the number of a numbered name: `dim` of `dim_17`, and nothing of `17`.
pub(super) fn stem(name: &str) -> Option<&str> {
    let name = name.trim_end_matches([']', ')']);
    let is_numbering = |c: char| c.is_ascii_digit() || "_-.[( ".contains(c);
    name.ends_with(|c: char| c.is_ascii_digit()).then(|| name.trim_end_matches(is_numbering))
}

/// Whether the names are all numbered, with one stem: `dim_0`, `dim_1` and so on, in any order.
pub(super) fn share_a_stem<'a>(names: impl Iterator<Item = &'a String>) -> bool {
    let mut stems = names.map(|name| stem(name));
    stems.next().flatten().is_some_and(|first| stems.all(|stem| stem == Some(first)))
}

/// Whether a line that holds this cell is likely to be a header.
pub(in crate::input) fn is_usual_name(cell: &str) -> bool {
    let is_one_word = !cell.contains(' ');
    id_rank(cell) == Some(0)
        || is_one_word
            && (mentions_vectors(cell)
                || LIKELY_VECTORS.contains(&&*plain(cell))
                || label_rank(cell).is_some())
        || is_one_word
            && !cell.contains('-')
            && cell.ends_with('1')
            && stem(cell)
                .is_some_and(|stem| !stem.is_empty() && stem.starts_with(char::is_alphabetic))
}
