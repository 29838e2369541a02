//! Chooses the groups and the blocks that a query tests.

use crate::cells::{GAMMA_OF_REACH, Groups, Reach};

/// How much of the store a query looks at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Breadth {
    /// The nearest cells, in which only the triangle inequality rules out a block.
    pub(super) probes: usize,
    /// The limit on `γ` in all other cells, and in their tails.
    pub(super) gamma: f32,
    pub(super) tail_gamma: f32,
    /// The margin of the 1-bit codes.
    pub(super) standard_errors: f32,
}

impl Breadth {
    /// Rules out no block that could hold an answer. The codes lose at most half of what `recall`
    /// allows, and that only for answers that lie exactly on their radii.
    pub(crate) fn whole(recall: f64) -> Breadth {
        // The upper quantile of the normal distribution, by Abramowitz and Stegun's formula 26.2.22.
        let t = (-2.0 * ((1.0 - recall) / 2.0).ln()).sqrt();
        let quantile = t - (2.30753 + 0.27061 * t) / (1.0 + (0.99229 + 0.04481 * t) * t);
        Breadth { probes: 1, gamma: 1.0, tail_gamma: 1.0, standard_errors: quantile as f32 }
    }

    /// Rules out blocks as a calibration of the segment found safe.
    ///
    /// Tails may hold data that it never saw. They get a `γ` that serves any data whose radii are as
    /// long as its offsets. Data with shorter radii lies close to the query, in the nearest cells.
    pub(super) fn narrowed(self, probes: usize, gamma: f32) -> Breadth {
        let tail_gamma = gamma.max(0.2 * self.standard_errors - 0.65);
        Breadth { probes, gamma, tail_gamma, ..self }
    }

    /// For a query that lies further from its nearest centroid than any row of that cell. Such queries
    /// have few answers, so a calibration says little of them, and they are in reach of few blocks.
    pub(super) fn widened(self) -> Breadth {
        let [gamma, tail_gamma] = [self.gamma, self.tail_gamma].map(|own| (own + 0.15).min(1.0));
        Breadth { probes: self.probes.saturating_mul(3), gamma, tail_gamma, ..self }
    }
}

/// The greatest squared distance from a centroid at which some rows are tested, given their reach.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    base: f32,
    slope: f32,
}

impl Limit {
    /// With a `squared_radius` it is for a search of the nearest rows, and takes the column of lengths.
    #[inline]
    pub(super) fn new(gamma: f32, squared_radius: Option<f32>) -> Limit {
        match squared_radius {
            Some(squared) => Limit { base: squared, slope: gamma * squared.sqrt() },
            None => Limit { base: 0.0, slope: gamma - GAMMA_OF_REACH },
        }
    }

    /// A NaN, which only infinite radii make, admits the rows.
    #[inline(always)]
    #[allow(clippy::neg_cmp_op_on_partial_ord)]
    pub(super) fn admits(self, reach: Reach, squared: f32) -> bool {
        !(squared > reach.squared + self.base + self.slope * reach.width)
    }

    /// The least `γ` that admits the rows.
    pub(super) fn least_gamma(reach: Reach, squared: f32, squared_radius: Option<f32>) -> f32 {
        let (at_zero, at_one) = (Limit::new(0.0, squared_radius), Limit::new(1.0, squared_radius));
        let excess = squared - reach.squared - at_zero.base - at_zero.slope * reach.width;
        (excess / ((at_one.slope - at_zero.slope) * reach.width)).max(f32::NEG_INFINITY)
    }
}

/// A group that a query tests.
#[derive(Clone, Copy, Default)]
pub(super) struct Chosen {
    pub(super) group: u32,
    /// From its centroid.
    pub(super) squared: f32,
    pub(super) gamma: f32,
}

/// It keeps its memory from one query to the next.
#[derive(Default)]
pub(super) struct Selection {
    pub(super) chosen: Vec<Chosen>,
    keys: Vec<u32>,
}

impl Selection {
    /// The squared distance within which `probes` centroids lie, not counting thinned cells.
    pub(super) fn edge(&mut self, groups: &impl Groups, distances: &[f32], probes: usize) -> f32 {
        if probes >= distances.len() {
            return f32::INFINITY;
        }
        // Non-negative floats order as their bits do.
        self.keys.clear();
        self.keys.extend_from_slice(bytemuck::cast_slice(distances));
        for &cell in groups.thinned_cells() {
            self.keys[cell as usize] = f32::INFINITY.to_bits();
        }
        f32::from_bits(*self.keys.select_nth_unstable(probes - 1).1)
    }

    /// Chooses among the groups whose squared distances are `within` a range. Those up to the `edge`
    /// are the nearest cells.
    pub(super) fn choose(
        &mut self,
        groups: &impl Groups,
        distances: &[f32],
        rule: Rule,
        within: impl Fn(f32) -> bool,
    ) {
        let (of_cells, of_tails) = groups.reaches().split_at(distances.len());
        self.chosen.resize(groups.reaches().len() + 1, Chosen::default());
        let mut count = 0;
        let mut consider =
            |group: usize, reach: Reach, squared: f32, gammas: [f32; 2], limits: [Limit; 2]| {
                // Whether a group is chosen is a coin toss, so this has no branch.
                let which = usize::from(squared <= rule.edge);
                self.chosen[count] = Chosen { group: group as u32, squared, gamma: gammas[which] };
                count += usize::from(limits[which].admits(reach, squared) & within(squared));
            };
        let limits = |gammas: [f32; 2]| gammas.map(|gamma| Limit::new(gamma, rule.squared_radius));
        let (gammas, tail_gammas) = ([rule.breadth.gamma, 1.0], [rule.breadth.tail_gamma, 1.0]);
        let (limits, tail_limits) = (limits(gammas), limits(tail_gammas));
        for (cell, (&reach, &squared)) in of_cells.iter().zip(distances).enumerate() {
            consider(cell, reach, squared, gammas, limits);
        }
        for (tail, (&reach, &cell)) in of_tails.iter().zip(groups.tail_cells()).enumerate() {
            consider(
                distances.len() + tail,
                reach,
                distances[cell as usize],
                tail_gammas,
                tail_limits,
            );
        }
        self.chosen.truncate(count);
    }
}

/// All that decides which groups one query tests.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub(super) breadth: Breadth,
    pub(super) edge: f32,
    /// For a search of the nearest rows, how far the last of them is so far.
    pub(super) squared_radius: Option<f32>,
}
