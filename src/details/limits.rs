//! Where a member's results end: at its own `k` or the query's, and at its own distance.
//!
//! Neither limit changes the member's ranked list. They are applied when a radius is read.

use bytemuck::{Pod, Zeroable};

use crate::distance::{Key, Metric};
use crate::error::Result;

/// A member's own `k` and `within`, as files hold them.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct OwnLimits {
    /// [`u64::MAX`] if it takes the query's, and 0 for no limit.
    k: u64,
    /// In the distances that users see. Infinite if it has none.
    within: f64,
}

/// Where one member's results end in one query.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cutoff {
    /// `None` for no limit.
    pub(crate) k: Option<usize>,
    /// The greatest [distance](crate::distance) that is within its `within`.
    pub(crate) distance: f64,
}

impl OwnLimits {
    pub(crate) const NONE: OwnLimits = OwnLimits { k: u64::MAX, within: f64::INFINITY };

    pub(crate) fn new(k: Option<usize>, within: Option<f64>) -> OwnLimits {
        let k = k.map_or(u64::MAX, |k| (k as u64).min(u64::MAX - 1));
        OwnLimits { k, within: within.unwrap_or(f64::INFINITY) }
    }

    #[inline]
    pub(crate) fn k(self) -> Option<usize> {
        (self.k != u64::MAX).then_some(self.k as usize)
    }

    #[inline]
    pub(crate) fn within(self) -> Option<f64> {
        (self.within != f64::INFINITY).then_some(self.within)
    }

    /// Says what is wrong, if a member of a store with this `metric` and `max_k` cannot have them.
    pub(crate) fn check(self, metric: Metric, max_k: usize) -> Result<(), String> {
        match (self.k(), self.within()) {
            (Some(k), _) if k > max_k => Err(format!(
                "has k = {k}, above this store's max_k of {max_k}: pack it with a larger one for more"
            )),
            (Some(0), None) => {
                Err("has k = 0, which means no limit, and so needs a within".to_owned())
            }
            (_, Some(within)) if !metric.is_reportable(within) => {
                Err(format!("has within = {within}, which is not a distance under {metric}"))
            }
            _ => Ok(()),
        }
    }

    /// For a query that asks for `k`.
    #[inline]
    pub(crate) fn cutoff(self, metric: Metric, k: usize) -> Cutoff {
        Cutoff {
            k: Some(self.k().unwrap_or(k)).filter(|&k| k > 0),
            distance: self.within().map_or(f64::INFINITY, |within| metric.greatest_within(within)),
        }
    }
}

impl Cutoff {
    /// The key at which the results end, where `at_rank` gives the member's radii.
    #[inline(always)]
    pub(crate) fn radius(self, at_rank: impl FnOnce(usize) -> Result<Key>) -> Result<Key> {
        let radius = self.k.map_or(Ok(Key::INFINITE), at_rank)?;
        Ok(if self.distance < f64::INFINITY { radius.min(Key::new(self.distance)) } else { radius })
    }
}
