//! Holds the keys of a later table to the store's schema. A column that the store's ids or labels
//! did not come from is refused where it could name other records.

use anyhow::Result;
use hrnn::{KeySource, KeyType};

use super::Hints;
use super::key_columns::{Candidate, best};
use super::known::{is_column, is_like_export};
use super::profile::{Kind, Profile, listed};
use super::select::{by_name, spell};
use crate::input::flags::Naming;
use crate::input::table::{Reading, unclear};

/// The ids of a table that lacks the store's own column of them. `ranked` are its columns that are
/// named like ids.
///
/// A first table has them in the one with the best name. In a later table only `id` itself is taken,
/// since a column such as `shop_id` would name other records. So would numbers under `id`, if the
/// store's ids were text.
pub(super) fn find_ids<'a, 'b>(
    columns: &[Profile],
    ranked: &[&'a Candidate<'b>],
    rank: impl Fn(&Profile) -> Option<usize>,
    hints: &Hints<'_>,
) -> Result<Option<&'a Candidate<'b>>> {
    let (known, mut open) = (hints.known, ranked.to_vec());
    open.retain(|candidate| !known.leaves_out(&candidate.profile.name));
    let (is_unknown, has_column) =
        (known.schema.ids == KeySource::Unknown, known.schema.ids.column().is_some());
    // Every command prints the store's ids as `id`, so alone that may stand for their own column.
    let may_be_own = |name: &str| match known.schema.key_type {
        Some(KeyType::Text) => false,
        _ => {
            !has_column
                || ranked.len() == 1 && (known.is_audience || !is_column(&known.other.ids, name))
        }
    };
    let is_typed = hints.naming.is_some_and(|naming| naming.id_type.is_some());
    let is_plain = |only: &Candidate<'_>| {
        rank(&only.profile) < Some(2)
            && !(is_unknown && open.len() > 1)
            && (may_be_own(&only.profile.name) || is_typed || only.holds_text())
    };
    let is_key_open = hints.replaces && !hints.naming.is_some_and(Naming::names_labels);
    let is_of_other_set = ranked.iter().any(|candidate| known.is_foreign(&candidate.profile.name));
    let doubted = match *best(&open, &rank) {
        [only] if !known.is_settled || is_plain(only) => return Ok(Some(only)),
        [_] => &open,
        [_, _, ..] if is_key_open => &open,
        [] if is_of_other_set
            || is_key_open && (is_unknown || has_column) && !ranked.is_empty() =>
        {
            ranked
        }
        _ => return Ok(None),
    };
    let keys = listed(doubted.iter().map(|key| &key.profile));
    let cause = if is_of_other_set { ", as those of its other set did" } else { "" };
    let readings =
        readings(columns, doubted, "id", ["the store's own ids", "rows without ids"], hints);
    Err(unclear(&format!("the store's keys may not have come from {keys}{cause}"), &readings))
}

/// Whether `ids` is the column that gave the store its text keys. It then holds text, even where a
/// later file's look like numbers.
pub(super) fn holds_text_keys(
    columns: &[Profile],
    ids: &Candidate<'_>,
    hints: &Hints<'_>,
) -> Result<bool> {
    let schema = &hints.known.schema;
    let own = schema.ids.column().and_then(|name| by_name(columns, name));
    if schema.key_type != Some(KeyType::Text) || own != Some(ids.column) {
        return Ok(false);
    }
    // The store's first table had the columns of its export, which has the store's own ids here.
    if ids.profile.kind == Kind::Number
        && is_like_export(columns)
        && by_name(columns, "label").is_some()
    {
        let readings = [
            Reading::new("--id-type text".to_owned(), "keys like those that were packed"),
            Reading::new("--id-type number --label-column label".to_owned(), "an export"),
        ];
        return Err(unclear("its ids are numbers, so it may be the store's export", &readings));
    }
    Ok(true)
}

/// Refuses to replace vectors by labels, or to replace their labels, from a column that may hold
/// something else, such as classes.
pub(super) fn check_labels(
    columns: &[Profile],
    found: &Candidate<'_>,
    hints: &Hints<'_>,
) -> Result<()> {
    let Hints { replaces, known, .. } = *hints;
    let is_plain = found.profile.name.eq_ignore_ascii_case("label")
        && (known.was_given_labels() || known.is_export);
    if !(replaces && known.is_settled) || is_plain {
        return Ok(());
    }
    let doubt = format!("the store's labels may not have come from {}", listed([&found.profile]));
    let meanings = ["the store's own labels", "rows without labels"];
    Err(unclear(&doubt, &readings(columns, &[found], "label", meanings, hints)))
}

/// The flag that gives each of `keys` the `role`, and the one that gives it to none.
fn readings(
    columns: &[Profile],
    keys: &[&Candidate<'_>],
    role: &str,
    [taken, left]: [&str; 2],
    hints: &Hints<'_>,
) -> Vec<Reading> {
    let flag = |name: &str| format!("{}{role}-column {name}", hints.flags.flag_prefix);
    let each =
        keys.iter().map(|key| Reading::new(flag(&spell(columns, &[], &[key.column])), taken));
    each.chain([Reading::new(flag("none"), left)]).collect()
}
