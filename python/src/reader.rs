//! The methods that a store and a snapshot share. Each call reads one state.

use std::path::PathBuf;
use std::sync::Arc;

use hrnn::{KeyType, NumberLabels, Snapshot};
use hrnn_tools::ReportValues;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::{Answers, Array, Arrays, signed};
use crate::changes::Changes;
use crate::error::raise;
use crate::inputs::{Key, Keys, Rows, Search, schema_of};
use crate::pool;
use crate::screen::Screen;
use crate::set::Set;
use crate::source::Source;
use crate::watch::{Callback, Watch};

#[pyclass(frozen, subclass, module = "hrnn._native")]
pub(crate) struct Reader(Arc<dyn Source>);

#[pymethods]
impl Reader {
    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (info, fields) = (self.snapshot(py)?.info(), PyDict::new(py));
        let counts = [
            ("vectors", info.vectors),
            ("labels", info.labels),
            ("audience_labels", info.audience_labels),
            ("dimension", info.dimension),
            ("max_k", info.max_k),
            ("list_size", info.list_size),
            ("inserted", info.inserted),
            ("deleted", info.deleted),
        ];
        counts.into_iter().try_for_each(|(name, count)| fields.set_item(name, count))?;
        fields.set_item("audience", info.audience)?;
        fields.set_item("element_type", info.element_type)?;
        fields.set_item("metric", info.metric.to_string())?;
        fields.set_item("exact_radii", info.exact_radii)?;
        fields.set_item("generation", info.generation)?;
        fields.set_item("bytes", info.segment_bytes + info.log_bytes)?;
        Ok(fields)
    }

    fn search_one<'py>(
        &self,
        py: Python<'py>,
        vector: PyReadonlyArray1<'py, f32>,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (vector, query) = (vector.as_slice()?, search.query()?);
        let find = if search.is_reverse { Snapshot::query } else { Snapshot::nearest };
        self.answer(py, &search, progress, |snapshot| find(snapshot, vector, &query))
    }

    fn search_stored<'py>(
        &self,
        py: Python<'py>,
        key: Key,
        is_member: bool,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let query = search.query()?;
        let find =
            if search.is_reverse { Snapshot::query_stored } else { Snapshot::nearest_stored };
        self.answer(py, &search, progress, |snapshot| match is_member {
            true => snapshot.audience().nearest_items(key.name(), &query),
            false => find(snapshot, key.name(), &query),
        })
    }

    fn search_stored_batch<'py>(
        &self,
        py: Python<'py>,
        keys: Keys<'py>,
        is_member: bool,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (names, query, extras) = (keys.names()?, search.query()?, search.extras());
        let answers = self.0.read(py, progress, |snapshot| {
            let answers = match (is_member, extras.are_members) {
                (true, _) => snapshot.audience().nearest_items_batch(names, &query),
                (false, true) => snapshot.query_stored_batch(names, &query),
                (false, false) => snapshot.nearest_stored_batch(names, &query),
            };
            Ok(Answers::new(answers?, extras, &snapshot))
        });
        Ok(answers?.into_arrays(py))
    }

    fn search<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (vectors, query) = (rows.vectors()?, search.query()?);
        let find = if search.is_reverse { Snapshot::query_batch } else { Snapshot::nearest_batch };
        let extras = search.extras();
        let answers = self.0.read(py, progress, |snapshot| {
            Ok(Answers::new(find(&snapshot, &vectors, &query)?, extras, &snapshot))
        });
        Ok(answers?.into_arrays(py))
    }

    fn set(&self, is_audience: bool) -> Set {
        Set { source: self.0.clone(), is_audience }
    }

    fn screen(
        &self,
        py: Python<'_>,
        k: usize,
        budget: f64,
        progress: Callback<'_>,
    ) -> PyResult<Screen> {
        let screen = self.0.read(py, progress, |snapshot| snapshot.screen(k, budget))?;
        Ok(Screen::new(screen, self.0.threads()))
    }

    fn results(&self, py: Python<'_>, k: usize) -> PyResult<Changes> {
        Ok(Changes::new(self.0.read(py, None, |snapshot| snapshot.results(k))?, self.0.threads()))
    }

    fn counts<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, i64>> {
        Ok(signed(self.0.read(py, progress, |snapshot| snapshot.counts(k))?).into_pyarray(py))
    }

    /// The fields of `hrnn.Report`.
    fn report<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        k: usize,
        top: usize,
        progress: Callback<'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let found =
            self.0.read(py, progress, |snapshot| ReportValues::new(&snapshot, name, k, top))?;
        let fields = PyDict::new(py);
        fields.set_item("ids", found.ids.into_pyarray(py))?;
        fields.set_item("counts", signed(found.counts).into_pyarray(py))?;
        fields.set_item("z_scores", found.z_scores.into_pyarray(py))?;
        fields.set_item("skewness", found.skewness)?;
        fields.set_item("member_ids", found.member_ids.into_pyarray(py))?;
        fields.set_item("radii", found.radii.into_pyarray(py))?;
        fields.set_item("typical_radius", found.typical_radius)?;
        fields.set_item("hubs", found.hubs.into_pyarray(py))?;
        fields.set_item("outliers", found.outliers.into_pyarray(py))?;
        fields.set_item("duplicates", found.duplicates)?;
        fields.set_item("html", found.html)?;
        Ok(fields)
    }

    fn coordinates(&self, py: Python<'_>, is_audience: bool) -> PyResult<Vec<String>> {
        let schema = schema_of(&self.snapshot(py)?, is_audience).map_err(raise)?;
        Ok(schema.vectors.coordinates().to_vec())
    }

    /// Whether a set's keys were given as text, and some of them have been numbers.
    fn has_number_keys(&self, py: Python<'_>, is_audience: bool) -> PyResult<bool> {
        let snapshot = self.snapshot(py)?;
        let is_text =
            schema_of(&snapshot, is_audience).map_err(raise)?.key_type == Some(KeyType::Text);
        let labels = || {
            if is_audience { snapshot.audience().number_labels() } else { snapshot.number_labels() }
        };
        Ok(is_text && labels().map_err(raise)? != NumberLabels::None)
    }

    fn backup(
        &self,
        py: Python<'_>,
        path: PathBuf,
        raw: bool,
        progress: Callback<'_>,
    ) -> PyResult<()> {
        let snapshot = self.snapshot(py)?;
        Watch::new(py, progress).run(&pool::fresh(self.0.threads())?, |observer| {
            let snapshot = snapshot.with_progress(observer.callback());
            if raw { snapshot.backup_raw(path) } else { snapshot.backup(path) }
        })
    }
}

impl Reader {
    pub(crate) fn new(source: Arc<dyn Source>) -> Reader {
        Reader(source)
    }

    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot> {
        self.0.snapshot(py)
    }

    /// Runs one query. An exact one, or one for the best, can take long, so it runs on the pool and
    /// can be interrupted. Any other runs on the calling thread, which saves two thread switches.
    fn answer<'py>(
        &self,
        py: Python<'py>,
        search: &Search<'py>,
        progress: Callback<'py>,
        find: impl FnOnce(&Snapshot) -> hrnn::Result<Vec<hrnn::Answer>> + Send,
    ) -> PyResult<Arrays<'py>> {
        let extras = search.extras();
        let work = |snapshot: Snapshot| Ok(Answers::new(vec![find(&snapshot)?], extras, &snapshot));
        let answers = if search.exact || search.is_best {
            self.0.read(py, progress, work)?
        } else {
            let snapshot = self.snapshot(py)?;
            py.detach(|| work(snapshot)).map_err(raise)?
        };
        Ok(answers.into_arrays(py))
    }
}
