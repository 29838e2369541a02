//! Hands columns to other libraries through Arrow's C stream interface.

use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::UInt64Type;
use arrow_array::{
    ArrayRef, Float64Array, Int64Array, LargeListArray, LargeStringArray, RecordBatch,
    RecordBatchIterator, UInt64Array,
};
use hrnn::Id;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::exception;

#[derive(FromPyObject)]
pub(crate) enum Column<'py> {
    Ids(PyReadonlyArray1<'py, Id>),
    Integers(PyReadonlyArray1<'py, i64>),
    Floats(PyReadonlyArray1<'py, f64>),
    Texts(Vec<Option<String>>),
    /// An empty list would be taken for texts, so these come as `hrnn._tables.IdLists`.
    IdLists {
        lists: Vec<Vec<Id>>,
    },
}

impl Column<'_> {
    fn into_array(self) -> ArrayRef {
        match self {
            Column::Ids(ids) => Arc::new(UInt64Array::from(ids.as_array().to_vec())),
            Column::Integers(all) => Arc::new(Int64Array::from(all.as_array().to_vec())),
            Column::Floats(all) => Arc::new(Float64Array::from(all.as_array().to_vec())),
            Column::Texts(texts) => Arc::new(LargeStringArray::from(texts)),
            Column::IdLists { lists } => {
                let lists = lists.into_iter().map(|ids| Some(ids.into_iter().map(Some)));
                Arc::new(LargeListArray::from_iter_primitive::<UInt64Type, _, _>(lists))
            }
        }
    }
}

/// A stream of one table, which has a copy of these named `columns`.
#[pyfunction]
pub(crate) fn arrow_stream<'py>(
    py: Python<'py>,
    columns: Vec<(String, Column<'py>)>,
) -> PyResult<Bound<'py, PyCapsule>> {
    // Every column may hold nulls, so that all tables of one kind have the same schema.
    let arrays = columns.into_iter().map(|(name, column)| (name, column.into_array(), true));
    let batch = RecordBatch::try_from_iter_with_nullable(arrays)
        .map_err(|error| exception("InputError", error))?;
    let schema = batch.schema();
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}
