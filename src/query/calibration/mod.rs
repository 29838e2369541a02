//! Which effort gives which recall on this data: measured by a build, and looked up by a query.

mod measure;
mod score;
mod trial;

use bytemuck::{Pod, Zeroable};
pub(crate) use measure::calibrate;

use super::Effort;
use super::candidates::MAX_VOTES;
use super::options::MAX_PROXIES;

/// One effort and what it reached at one `k`, as a segment stores it.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Rung {
    pub(crate) k: u32,
    pub(crate) proxies: u32,
    pub(crate) rank_limit: u32,
    pub(crate) votes: u32,
    /// The recall on the sample, less a margin for the sample's size.
    pub(crate) recall: f32,
    /// The work of a query, as a share of a scan's.
    pub(crate) cost: f32,
}

impl Rung {
    /// The most rungs that a calibration has.
    pub(crate) const LIMIT: usize = 8192;

    /// Whether a query can run with these settings.
    pub(crate) fn is_usable(&self) -> bool {
        (1..=MAX_PROXIES).contains(&(self.proxies as usize))
            && (1..=u32::from(MAX_VOTES)).contains(&self.votes)
    }
}

/// Rungs in order of `k`, then of cost and recall. It is empty where a scan is always cheaper.
#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration(pub(crate) Vec<Rung>);

impl Calibration {
    /// The cheapest effort that reached `recall`. For a `k` that was not measured, it is the dearer
    /// of those for the measured `k` on either side.
    pub(crate) fn effort(&self, k: usize, recall: f64) -> Option<Effort> {
        let measured = || self.0.iter().map(|rung| rung.k as usize);
        let cheapest = |k: usize| {
            self.0.iter().find(|rung| rung.k as usize == k && f64::from(rung.recall) >= recall)
        };
        let below = cheapest(measured().rfind(|&measured| measured <= k)?)?;
        let above = cheapest(measured().find(|&measured| measured >= k)?)?;
        let rung = if below.cost > above.cost { below } else { above };
        Some(Effort {
            proxies: rung.proxies as usize,
            rank_limit: rung.rank_limit as usize,
            votes: rung.votes as u8,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unmeasured_k_takes_the_dearer_of_its_neighbours_and_an_unreached_recall_scans() {
        let rung = |k, proxies, recall| Rung {
            k,
            proxies,
            rank_limit: 50,
            votes: 4,
            recall,
            cost: proxies as f32 / 100.0,
        };
        let calibration = Calibration(vec![
            rung(1, 4, 0.9),
            rung(1, 32, 0.995),
            rung(5, 8, 0.9),
            rung(5, 16, 0.992),
        ]);
        let proxies = |k, recall| calibration.effort(k, recall).map(|effort| effort.proxies);
        assert_eq!(
            [proxies(1, 0.8), proxies(3, 0.8), proxies(5, 0.8)],
            [Some(4), Some(8), Some(8)]
        );
        assert_eq!([proxies(3, 0.99), proxies(5, 0.99)], [Some(32), Some(16)]);
        assert_eq!([proxies(3, 0.994), proxies(6, 0.5)], [None, None]);
    }
}
