//! Turns the library's errors into the exceptions of `hrnn._errors`.

use hrnn::Error;
use pyo3::prelude::*;

pub(crate) fn exception(class: &str, message: impl ToString) -> PyErr {
    with_attributes(class, message.to_string(), |_| Ok(()))
}

pub(crate) fn raise(error: Error) -> PyErr {
    let class = match &error {
        Error::Io { .. } | Error::NoSpace { .. } => "DiskError",
        Error::NotAStore { .. } => "NotAStoreError",
        Error::AlreadyExists { .. } => "AlreadyExistsError",
        Error::Locked { .. } => "LockedError",
        Error::Damaged { .. } => "DamagedError",
        Error::Unsupported { .. } => "UnsupportedError",
        Error::Dimension { .. }
        | Error::InvalidRow { .. }
        | Error::InvalidOption { .. }
        | Error::NoMemory { .. } => "InputError",
        Error::UnknownId { .. } | Error::UnknownLabel { .. } => "NotFoundError",
        Error::ReadOnly { .. } => "ReadOnlyError",
        Error::WritesStopped { .. } => "ClosedError",
        _ => "Error",
    };
    with_attributes(class, error.to_string(), |exception| match &error {
        Error::Io { cause, .. } => exception.setattr("errno", cause.raw_os_error()),
        Error::InvalidRow { row, .. } => exception.setattr("row", row),
        _ => Ok(()),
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
