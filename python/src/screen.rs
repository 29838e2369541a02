//! A calibrated screen, which Python holds.

use numpy::IntoPyArray;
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

/// The counts, the percentiles, the scores, and which stand out.
type Screened<'py> = (Array<'py, i64>, Array<'py, f64>, Array<'py, f64>, Array<'py, bool>);

#[pymethods]
impl Screen {
    fn check<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Screened<'py>> {
        let forked = || {
            exception(
                "ClosedError",
                "this screen was made before this process was forked: make a new one",
            )
        };
        let (screen, vectors) = (self.screen.get().ok_or_else(forked)?, rows.vectors()?);
        let results = Watch::new(py, progress)
            .run(&*pool::shared(py, self.threads)?, |observer| {
                screen.with_progress(observer.callback()).check_batch(&vectors)
            })?;
        Ok((
            signed(results.iter().map(|result| result.count)).into_pyarray(py),
            results.iter().map(|result| result.percentile).collect::<Vec<_>>().into_pyarray(py),
            results.iter().map(|result| result.score).collect::<Vec<_>>().into_pyarray(py),
            results.iter().map(|result| result.stands_out).collect::<Vec<_>>().into_pyarray(py),
        ))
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
}
