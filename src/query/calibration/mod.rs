//! The calibration of the graph route: which patience gives which recall on this data.
//!
//! *Patience* is how much work a [search](super::GraphSearch) will spend for each share of new
//! results before it stops. A build measures it on stored vectors, and a query looks it up by a
//! binary search. It holds only for queries that are like the stored vectors.

mod measure;
mod score;
mod sweep;
mod trial;

use bytemuck::{Pod, Zeroable};
pub(crate) use measure::calibrate;
pub(super) use score::Score;

use crate::set::Set;

/// Which neighbours are wanted. Files give the directions these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Reverse = 0,
    Nearest = 1,
}

impl Direction {
    /// The set that its answers are of.
    pub(crate) fn set(self) -> Set {
        if self == Direction::Reverse { Set::Members } else { Set::Items }
    }
}

/// One patience and what it reached at one `k`, as files store it.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CalibrationPoint {
    direction: u32,
    k: u32,
    patience: f32,
    /// The recall on the sample, less a margin for the sample's size.
    recall: f32,
    /// The vectors that a query measured, on average.
    candidates: f32,
}

impl CalibrationPoint {
    /// The most points that a calibration has.
    pub(crate) const LIMIT: usize = 8192;

    /// Whether a calibration could have given this point.
    pub(crate) fn is_usable(&self) -> bool {
        self.direction <= Direction::Nearest as u32
            && self.k > 0
            && (0.0..=1.0).contains(&self.recall)
            && [self.patience, self.candidates].iter().all(|x| (0.0..f32::INFINITY).contains(x))
    }

    pub(super) fn patience(&self) -> f32 {
        self.patience
    }

    pub(super) fn candidates(&self) -> f32 {
        self.candidates
    }

    fn curve(&self) -> (u32, usize) {
        (self.direction, self.k as usize)
    }
}

/// A point on a store's curve of recall against work, from [`Info`](crate::Info).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibrated {
    /// The `k` that was measured.
    pub k: usize,
    /// The recall that reverse queries reached, less a margin for the size of the sample.
    pub recall: f64,
    /// The vectors that they measured for it, on average.
    pub candidates: f64,
}

/// Points in order of direction, `k`, and then of both patience and recall. It is empty where a
/// scan is always cheaper.
#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration(pub(crate) Vec<CalibrationPoint>);

impl Calibration {
    /// The least patience that reached `recall`. For a `k` that was not measured, it is the greater
    /// of those for the measured `k` on either side, or grows on from the last.
    pub(crate) fn patience(&self, direction: Direction, k: usize, recall: f64) -> Option<f32> {
        let (points, wanted) = (&self.0[..], (direction as u32, k));
        let least = |curve: (u32, usize)| {
            Some(
                self.first_reaching(direction, curve.1, recall)
                    .filter(|_| curve.0 == wanted.0)?
                    .patience,
            )
        };
        let (before, after) =
            points.split_at(points.partition_point(|point| point.curve() <= wanted));
        let below = before.last()?.curve();
        match after
            .first()
            .map(CalibrationPoint::curve)
            .filter(|above| above.0 == wanted.0 && below.1 < k)
        {
            Some(above) => Some(least(below)?.max(least(above)?)),
            None => Some(least(below)? * (k as f32 / below.1 as f32).powi(2)),
        }
    }

    /// The first point that reached `recall` at a `k` that was measured.
    pub(super) fn first_reaching(
        &self,
        direction: Direction,
        k: usize,
        recall: f64,
    ) -> Option<&CalibrationPoint> {
        let curve = (direction as u32, k);
        let is_before =
            |point: &CalibrationPoint| (point.curve(), f64::from(point.recall)) < (curve, recall);
        self.0.get(self.0.partition_point(is_before)).filter(|point| point.curve() == curve)
    }

    /// The calibration of a store with `factor` times the rows. At worst, the work for a recall
    /// grows as they do.
    pub(super) fn grown(&self, factor: f32) -> Calibration {
        let grow = |point: &CalibrationPoint| CalibrationPoint {
            patience: (point.patience * factor.max(1.0)).min(f32::MAX),
            ..*point
        };
        Calibration(self.0.iter().map(grow).collect())
    }

    pub(crate) fn curves(&self) -> Vec<Calibrated> {
        let reverse = self.0.iter().filter(|point| point.direction == Direction::Reverse as u32);
        let public = |point: &CalibrationPoint| Calibrated {
            k: point.k as usize,
            recall: point.recall.into(),
            candidates: point.candidates.into(),
        };
        reverse.map(public).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unmeasured_k_takes_the_dearer_of_its_neighbours_and_an_unreached_recall_scans() {
        let point = |direction, k, patience, recall| CalibrationPoint {
            direction,
            k,
            patience,
            recall,
            candidates: 0.0,
        };
        let calibration = Calibration(vec![
            point(0, 1, 4.0, 0.9),
            point(0, 1, 32.0, 0.995),
            point(0, 5, 8.0, 0.9),
            point(0, 5, 16.0, 0.992),
            point(1, 2, 64.0, 0.999),
        ]);
        let reverse = |k, recall| calibration.patience(Direction::Reverse, k, recall);
        assert_eq!([1, 3, 5, 10].map(|k| reverse(k, 0.8)), [4.0, 8.0, 8.0, 32.0].map(Some));
        assert_eq!([3, 5].map(|k| reverse(k, 0.99)), [32.0, 16.0].map(Some));
        assert_eq!([1, 3, 5].map(|k| reverse(k, 0.994)), [Some(32.0), None, None]);
        let nearest = |k| calibration.patience(Direction::Nearest, k, 0.5);
        assert_eq!([1, 2].map(nearest), [None, Some(64.0)]);
    }
}
