//! `hrnn._native`: the library, for the Python code in `hrnn/` to call.
//!
//! That code converts and documents the arguments. This code releases the GIL, and keeps threads,
//! signals and forks apart.

mod answers;
mod batch;
mod changes;
mod details;
mod error;
mod events;
mod handle;
mod inputs;
mod labels;
mod owned;
mod pool;
mod reader;
mod screen;
mod set;
mod snapshot;
mod source;
mod store;
mod table;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;

use error::raise;
use inputs::{PackSettings, Rows};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use watch::{Callback, Watch};

#[global_allocator]
static ALLOCATOR: hrnn_tools::Allocator<false> = hrnn_tools::Allocator;

#[pyfunction]
fn pack(
    py: Python<'_>,
    path: PathBuf,
    rows: Rows<'_>,
    audience: Option<Rows<'_>>,
    settings: PackSettings<'_>,
    progress: Callback<'_>,
) -> PyResult<()> {
    let (vectors, options) = (rows.vectors()?, settings.options()?.schema(rows.schema()?));
    let schema = audience.as_ref().map(Rows::schema).transpose()?;
    let options = schema.into_iter().fold(options, hrnn::PackOptions::audience_schema);
    let members = audience.as_ref().map(Rows::vectors).transpose()?;
    Watch::new(py, progress).run(&pool::fresh(settings.threads)?, |observer| {
        let options = options.progress(observer.callback());
        match &members {
            Some(members) => hrnn::pack_with_audience(path, &vectors, members, &options),
            None => hrnn::pack(path, &vectors, &options),
        }
    })
}

/// For each of the `stored` names, its position among `names`.
#[pyfunction]
fn coordinate_order(stored: Vec<String>, names: Vec<String>) -> PyResult<Vec<usize>> {
    hrnn::VectorColumns::Coordinates(stored).order_of(&names).map_err(raise)
}

/// The vectors, the members, the bytes that were checked, and an exception for each damaged place.
#[pyfunction]
fn verify(
    py: Python<'_>,
    path: PathBuf,
    deep: bool,
    threads: usize,
    progress: Callback<'_>,
) -> PyResult<(usize, Option<usize>, u64, Vec<PyErr>)> {
    let found = Watch::new(py, progress).run(&pool::fresh(threads)?, |observer| {
        hrnn::verify_with(
            path,
            &hrnn::VerifyOptions::new().deep(deep).progress(observer.callback()),
        )
    })?;
    Ok((found.vectors, found.audience, found.bytes, found.damage.into_iter().map(raise).collect()))
}

/// The fields of `hrnn.Salvage`.
#[pyfunction]
fn salvage<'py>(
    py: Python<'py>,
    path: PathBuf,
    new_path: PathBuf,
    threads: usize,
    progress: Callback<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let saved = Watch::new(py, progress).run(&pool::fresh(threads)?, |observer| {
        hrnn::salvage_with_progress(path, new_path, observer.callback())
    })?;
    salvage_fields(py, saved)
}

fn salvage_fields(py: Python<'_>, saved: hrnn::Salvage) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    let audience = saved.audience.map(|members| salvage_fields(py, *members));
    fields.set_item("audience", audience.transpose()?)?;
    fields.set_item("vectors", saved.vectors)?;
    fields.set_item("lost", saved.lost.into_pyarray(py))?;
    fields.set_item("lost_without_id", saved.lost_without_id)?;
    fields.set_item("renumbered", saved.renumbered.into_pyarray(py))?;
    fields.set_item("unlabelled", saved.unlabelled.into_pyarray(py))?;
    fields.set_item("without_attributes", saved.without_attributes.into_pyarray(py))?;
    fields.set_item("gaps", saved.gaps.into_iter().map(raise).collect::<Vec<_>>())?;
    Ok(fields)
}

/// Runs the program of this `name`, and returns its exit status. The process must end afterwards.
#[pyfunction]
fn run_program(py: Python<'_>, name: &str, arguments: Vec<OsString>) -> PyResult<u8> {
    let program = hrnn_tools::Program::named(name);
    let program = program.ok_or_else(|| error::exception("Error", "no such program"))?;
    Ok(py.detach(|| program.run(arguments, events::divert)))
}

// The locks in `handle`, `snapshot` and `pool` are safe across a fork because they are taken under the GIL.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    events::collect();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<changes::Changes>()?;
    module.add_class::<details::Columns>()?;
    module.add_class::<details::Filter>()?;
    module.add_class::<labels::Labels>()?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<screen::Screen>()?;
    module.add_class::<set::Set>()?;
    module.add_class::<snapshot::Snapshot>()?;
    module.add_class::<store::Store>()?;
    module.add_function(wrap_pyfunction!(table::arrow_stream, module)?)?;
    module.add_function(wrap_pyfunction!(coordinate_order, module)?)?;
    module.add_function(wrap_pyfunction!(events::deliver_events, module)?)?;
    module.add_function(wrap_pyfunction!(pack, module)?)?;
    module.add_function(wrap_pyfunction!(run_program, module)?)?;
    module.add_function(wrap_pyfunction!(salvage, module)?)?;
    module.add_function(wrap_pyfunction!(verify, module)?)
}
