//! Turns the library's errors into the exceptions of `hrnn._errors`.

use hrnn::{Error, RowProblem};
use pyo3::prelude::*;

pub(crate) fn exception(class: &str, message: impl ToString) -> PyErr {
    with_attributes(class, message.to_string(), |_| Ok(()))
}

pub(crate) fn raise(error: Error) -> PyErr {
    convert(&error)
}

pub(crate) fn convert(error: &Error) -> PyErr {
    let class = match error {
        Error::Io { .. } | Error::NoSpace { .. } => "DiskError",
        Error::NotAStore { .. } => "NotAStoreError",
        Error::AlreadyExists { .. } => "AlreadyExistsError",
        Error::Locked { .. } => "LockedError",
        Error::Damaged { .. } => "DamagedError",
        Error::Unsupported { .. } => "UnsupportedError",
        Error::Dimension { .. }
        | Error::InvalidRow { .. }
        | Error::InvalidOption { .. }
        | Error::InvalidFilter { .. }
        | Error::InvalidAttribute { .. }
        | Error::AmbiguousLabel { .. }
        | Error::UnmatchedCoordinates { .. }
        | Error::NoAudience { .. }
        | Error::NoMemory { .. } => "InputError",
        Error::UnknownId { .. } | Error::UnknownLabel { .. } => "NotFoundError",
        Error::ReadOnly { .. } => "ReadOnlyError",
        Error::WritesStopped { .. } => "ClosedError",
        Error::StoreGone { .. } => "StoreGoneError",
        _ => "Error",
    };
    with_attributes(class, error.to_string(), |exception| match error {
        // Windows has numbers of its own.
        Error::Io { cause, .. } => exception
            .setattr(if cfg!(windows) { "winerror" } else { "errno" }, cause.raw_os_error()),
        Error::InvalidRow { row, problem, in_audience, .. } => {
            exception.setattr("in_audience", in_audience)?;
            exception.setattr("row", row)?;
            exception.setattr("problem", problem_name(*problem))
        }
        Error::InvalidFilter { place, .. } => exception.setattr("place", place),
        _ => Ok(()),
    })
}

fn problem_name(problem: RowProblem) -> Option<&'static str> {
    Some(match problem {
        RowProblem::NotFinite => "not_finite",
        RowProblem::ZeroVector => "zero_vector",
        RowProblem::LabelTooLong => "label_too_long",
        RowProblem::RepeatedId => "repeated_id",
        RowProblem::RepeatedLabel => "repeated_label",
        RowProblem::IdTaken => "id_taken",
        RowProblem::LabelTaken => "label_taken",
        RowProblem::IdNeeded => "id_needed",
        RowProblem::InvalidAttribute => "invalid_attribute",
        RowProblem::InvalidSearch => "invalid_search",
        _ => return None,
    })
}

fn with_attributes(
    class: &str,
    message: String,
    set: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<()>,
) -> PyErr {
    Python::attach(|py| {
        let exception = py.import("hrnn._errors")?.getattr(class)?.call1((message,))?;
        set(&exception).map(|()| PyErr::from_value(exception))
    })
    .unwrap_or_else(|failure| failure)
}
