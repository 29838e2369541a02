//! The labels that a query keeps to, for many calls to share.

use std::sync::{Mutex, PoisonError};

use hrnn::Query;
use pyo3::prelude::*;

/// All that a query must be told before it gets its labels.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Start {
    pub(crate) k: usize,
    pub(crate) is_best: bool,
    pub(crate) missing_ok: bool,
}

impl Start {
    pub(crate) fn query(self) -> Query {
        let query = if self.is_best { Query::best(self.k) } else { Query::new(self.k) };
        if self.missing_ok { query.missing_ok() } else { query }
    }
}

/// It keeps its last query, whose clones share the work of sorting the labels and looking them up.
#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Labels {
    labels: Vec<String>,
    last: Mutex<Option<(Start, Query)>>,
}

#[pymethods]
impl Labels {
    #[new]
    fn new(labels: Vec<String>) -> Labels {
        Labels { labels, last: Mutex::default() }
    }
}

impl Labels {
    pub(crate) fn query(&self, start: Start) -> Query {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|last| last.0 != start);
        last.get_or_insert_with(|| (start, start.query().among_labels(&self.labels))).1.clone()
    }
}
