//! A calibrated screen, which Python holds.

use hrnn::Id;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::answers::{Array, signed};
use crate::error::exception;
use crate::inputs::Rows;
use crate::owned::Owned;
use crate::pool;
use crate::watch::{Callback, Watch};

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Screen {
    screen: Owned<hrnn::Screen>,
    threads: usize,
    #[pyo3(get)]
    limit: usize,
    #[pyo3(get)]
    score_limit: f64,
}

/// The counts, the percentiles, the scores, which stand out, and the searches that they take over.
type Screened<'py> =
    (Array<'py, i64>, Array<'py, f64>, Array<'py, f64>, Array<'py, bool>, Vec<Option<Id>>);

#[pymethods]
impl Screen {
    fn check<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Screened<'py>> {
        let vectors = rows.vectors()?;
        self.run(py, progress, |screen| screen.check_batch(&vectors))
    }

    /// Without `ids`, all the items.
    fn check_stored<'py>(
        &self,
        py: Python<'py>,
        ids: Option<PyReadonlyArray1<'py, Id>>,
        progress: Callback<'py>,
    ) -> PyResult<Screened<'py>> {
        let ids = ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
        self.run(py, progress, |screen| match ids {
            Some(ids) => screen.check_stored(ids),
            None => screen.check_stored(&screen.snapshot().ids()?),
        })
    }
}

impl Screen {
    pub(crate) fn new(screen: hrnn::Screen, threads: usize) -> Screen {
        Screen {
            limit: screen.limit(),
            score_limit: screen.score_limit(),
            screen: Owned::new(screen),
            threads,
        }
    }

    fn run<'py>(
        &self,
        py: Python<'py>,
        progress: Callback<'py>,
        check: impl FnOnce(hrnn::Screen) -> hrnn::Result<Vec<hrnn::Screened>> + Send,
    ) -> PyResult<Screened<'py>> {
        let forked = "this screen was made before this process was forked: make a new one";
        let screen = self.screen.get().ok_or_else(|| exception("ClosedError", forked))?;
        let results = Watch::new(py, progress)
            .run(&*pool::shared(py, self.threads)?, |observer| {
                check(screen.with_progress(observer.callback()))
            })?;
        Ok((
            signed(results.iter().map(|result| result.count)).into_pyarray(py),
            results.iter().map(|result| result.percentile).collect::<Vec<_>>().into_pyarray(py),
            results.iter().map(|result| result.score).collect::<Vec<_>>().into_pyarray(py),
            results.iter().map(|result| result.stands_out).collect::<Vec<_>>().into_pyarray(py),
            results.iter().map(|result| result.takes_over).collect(),
        ))
    }
}
