//! A report as plain values, which the Python package hands on.

use hrnn::{Id, Result, Snapshot};

use super::findings::Findings;
use super::page;

/// `hrnn.Report` in the Python package describes these.
#[doc(hidden)]
pub struct ReportValues {
    pub ids: Vec<Id>,
    pub counts: Vec<usize>,
    pub z_scores: Vec<f64>,
    pub skewness: f64,
    pub member_ids: Vec<Id>,
    pub radii: Vec<f64>,
    pub typical_radius: f64,
    pub hubs: Vec<Id>,
    pub outliers: Vec<Id>,
    pub duplicates: Vec<Vec<Id>>,
    pub html: String,
}

impl ReportValues {
    /// With the `top` hubs and outliers. The page calls the store by this `name`.
    pub fn new(snapshot: &Snapshot, name: &str, k: usize, top: usize) -> Result<ReportValues> {
        let findings = Findings::new(snapshot, k, top)?;
        let html = page::render(name, &findings).into_string();
        let Findings { ids, counts, member_ids, radii, summary, duplicates, .. } = findings;
        Ok(ReportValues {
            z_scores: counts.iter().map(|&count| summary.robust_z(count)).collect(),
            skewness: summary.skewness,
            typical_radius: findings.typical_radius,
            hubs: findings.hubs.iter().map(|hub| hub.subject.id).collect(),
            outliers: findings.outliers.iter().map(|far| far.notable.subject.id).collect(),
            ids,
            counts,
            member_ids,
            radii,
            duplicates,
            html,
        })
    }
}
