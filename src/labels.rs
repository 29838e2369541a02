//! The two ways in which a label can be mistaken: for one of several parts, and for an id.

/// Labels count as mostly words while no more than one in this many is a number.
const FEW_RATIO: usize = 10;

/// What a label names where others are numbered after it.
///
/// A label names one vector. So the vectors of a document that has several, one for each chunk, are
/// labelled `doc`, `doc #2`, `doc #3` and so on. Those after the first are its *parts*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parts {
    /// `doc` names its parts too. Any label of that form which a program inserts is a part.
    All,
    /// `doc #2` is a label in its own right, and `doc` names one vector.
    One,
}

impl Parts {
    /// The label that `label` is numbered after: `doc` for `doc #2`.
    pub fn key_of(label: &str) -> Option<&str> {
        let (key, number) = label.rsplit_once(" #")?;
        (is_number(number) && number != "1" && !number.starts_with('0')).then_some(key)
    }
}

/// How many of a set's labels have been whole numbers, such as `77` or `007`. Somebody who gives
/// such a number may mean the label, and not the id.
///
/// It never goes down, since a number may also mean a label that has been deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum NumberLabels {
    /// None has.
    #[default]
    None,
    /// At most a tenth.
    Few,
    /// More than a tenth.
    Many,
}

impl NumberLabels {
    pub(crate) fn of(numbers: usize, labels: usize) -> NumberLabels {
        match numbers {
            0 => NumberLabels::None,
            _ if FEW_RATIO * numbers <= labels => NumberLabels::Few,
            _ => NumberLabels::Many,
        }
    }

    /// An empty label stands for none.
    pub(crate) fn among<'a>(labels: impl Iterator<Item = &'a str>) -> NumberLabels {
        let (numbers, all) = labels.fold((0, 0), |(numbers, all), label| {
            (numbers + usize::from(is_number(label)), all + usize::from(!label.is_empty()))
        });
        NumberLabels::of(numbers, all)
    }
}

pub(crate) fn is_number(label: &str) -> bool {
    !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_digit())
}
