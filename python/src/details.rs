//! Filters and columns of attributes, which Python makes once and then hands to any call.

use hrnn::{Type, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString};

use crate::error::{exception, raise};

/// In the order of `hrnn._attributes.TYPES`.
const TYPES: [Type; 6] =
    [Type::Boolean, Type::Integer, Type::Float, Type::Text, Type::Timestamp, Type::Texts];

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Filter(pub(crate) hrnn::Filter);

#[pymethods]
impl Filter {
    #[new]
    fn new(text: &str, values: &Bound<'_, PyList>) -> PyResult<Filter> {
        hrnn::Filter::bind(text, &each_value(values)?).map(Filter).map_err(raise)
    }

    #[staticmethod]
    fn is_in(name: &str, values: &Bound<'_, PyList>) -> PyResult<Filter> {
        Ok(Filter(hrnn::Filter::is_in(name, each_value(values)?)))
    }

    fn text(&self) -> String {
        self.0.to_string()
    }
}

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Columns(pub(crate) hrnn::Columns);

#[pymethods]
impl Columns {
    /// Each of `attributes` is a name, the number of its type, and its values.
    #[new]
    fn new(
        attributes: Vec<(String, usize, Bound<'_, PyList>)>,
        filters: Option<Vec<Option<Bound<'_, Filter>>>>,
        ks: Option<Vec<Option<usize>>>,
        withins: Option<Vec<Option<f64>>>,
    ) -> PyResult<Columns> {
        let mut columns = hrnn::Columns::new();
        for (name, kind, values) in attributes {
            let kind = TYPES.get(kind).ok_or_else(|| exception("InputError", "no such type"))?;
            columns = columns.attribute(&name, *kind, each_value(&values)?);
        }
        if let Some(filters) = filters {
            columns =
                columns.filters(filters.iter().map(|own| Some(own.as_ref()?.get().0.clone())));
        }
        let columns = ks.into_iter().fold(columns, hrnn::Columns::ks);
        Ok(Columns(withins.into_iter().fold(columns, hrnn::Columns::withins)))
    }
}

pub(crate) fn type_number(kind: Type) -> Option<usize> {
    TYPES.iter().position(|&known| known == kind)
}

fn each_value(values: &Bound<'_, PyList>) -> PyResult<Vec<Value>> {
    values.iter().map(|given| value(&given)).collect()
}

/// Takes what `hrnn._attributes.plain` gives.
pub(crate) fn value(given: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(match given {
        _ if given.is_none() => Value::Null,
        _ if given.is_instance_of::<PyBool>() => Value::Boolean(given.extract()?),
        _ if given.is_instance_of::<PyInt>() => Value::Integer(given.extract()?),
        _ if given.is_instance_of::<PyFloat>() => Value::Float(given.extract()?),
        _ if given.is_instance_of::<PyString>() => Value::Text(given.extract()?),
        _ if given.is_instance_of::<PyList>() => Value::Texts(given.extract()?),
        _ => Value::Timestamp(given.getattr("microseconds")?.extract()?),
    })
}

/// A timestamp becomes its microseconds.
pub(crate) fn object(py: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Boolean(value) => value.into_bound_py_any(py),
        Value::Integer(number) | Value::Timestamp(number) => number.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::Texts(texts) => texts.into_bound_py_any(py),
    }
}
