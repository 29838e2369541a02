//! Tells which of up to 64 items are nearer to a point than some distance, for a stream of points.
//!
//! A [`Panel`](super::Panel) reports each near pair by itself. This gives two masks for each point,
//! so it costs the same whether no item is nearer or all are.

use super::kernels::{LANES, Lanes, TILE_ROWS, Tile, pack_flags};
use super::{Code, Kernels, Metric, Quantizer};
use crate::error::Result;

/// A hundred times the share by which `f32` arithmetic can be off here.
const ROUNDING: f32 = 1e-5;

pub(crate) struct NearerPanel {
    kernels: Kernels,
    lanes: Lanes,
    errors_steps: [f32; LANES],
    /// One over the length of each item.
    inverses: [f32; LANES],
}

/// A point and a distance from it. An item of length `l` is nearer than that if the squared steps
/// between the two are below `base + gain / l`.
#[derive(Clone, Copy)]
pub(crate) struct Ball<'a> {
    code: Code<'a>,
    base: f32,
    gain: f32,
    /// The root of `base`, but at least 1, and one over that.
    root: f32,
    per_root: f32,
}

/// A bit for each item.
#[derive(Clone, Copy, Default)]
pub(crate) struct Nearer {
    pub(crate) proven: u64,
    /// Those that only the full vectors can decide.
    pub(crate) undecided: u64,
}

impl<'a> Ball<'a> {
    #[inline]
    pub(crate) fn new(quantizer: &Quantizer, code: Code<'a>, distance: f64) -> Ball<'a> {
        let per_unit = 1.0 / (quantizer.step * quantizer.step);
        let (base, gain) = match quantizer.metric {
            Metric::Dot => (2.0 * per_unit, 2.0 * per_unit * distance / code.length),
            _ => (distance * per_unit, 0.0),
        };
        // With a gain that `f32` cannot hold, the codes decide nothing.
        let is_held = gain == 0.0 || (gain as f32).is_normal();
        let (base, gain) = if is_held { (base as f32, gain as f32) } else { (f32::INFINITY, 0.0) };
        let root = base.max(1.0).sqrt();
        Ball { code, base, gain, root, per_root: 1.0 / root }
    }

    /// No item that is shorter than this lies inside. Only under `dot` is it above 0.
    #[inline]
    pub(crate) fn least_length(&self) -> f64 {
        (-f64::from(self.gain) / f64::from(self.base) * f64::from(1.0 - ROUNDING)).max(0.0)
    }
}

impl NearerPanel {
    /// Takes from 1 to [`LANES`] items.
    pub(crate) fn new(kernels: Kernels, items: &[Code<'_>]) -> NearerPanel {
        let mut lanes = Lanes::new(kernels, &Vec::from_iter(items.iter().map(|code| code.lines)));
        lanes.filter.reach_steps = [0.0; LANES];
        let (mut errors_steps, mut inverses) = ([0.0; LANES], [0.0; LANES]);
        for lane in 0..LANES {
            let Code { stats, length, .. } = items[lane.min(items.len() - 1)];
            inverses[lane] = (1.0 / length) as f32;
            // With a length that `f32` cannot invert, the codes decide nothing.
            let is_held = length == 0.0 || inverses[lane].is_normal();
            errors_steps[lane] =
                if is_held { stats.error_steps * (1.0 + ROUNDING) } else { f32::INFINITY };
        }
        NearerPanel { kernels, lanes, errors_steps, inverses }
    }

    /// Calls `found` with the position of each of `balls` that may hold an item. Unless it
    /// `wants_undecided`, those are left out.
    #[inline(always)]
    pub(crate) fn scan(
        &self,
        balls: &[Ball<'_>],
        wants_undecided: bool,
        mut found: impl FnMut(usize, Nearer) -> Result<()>,
    ) -> Result<()> {
        let most_error = self.errors_steps.into_iter().fold(0.0, f32::max);
        let least = self.inverses.into_iter().fold(f32::INFINITY, f32::min);
        let most = self.inverses.into_iter().fold(0.0, f32::max);
        self.kernels.vectorised(
            #[inline(always)]
            || {
                let (mut tile, mut codes) = (Tile::new(), [Code::EMPTY; TILE_ROWS]);
                for (first, balls) in (0..).step_by(TILE_ROWS).zip(balls.chunks(TILE_ROWS)) {
                    for (i, code) in codes.iter_mut().enumerate() {
                        let ball = &balls[i.min(balls.len() - 1)];
                        let term = ball.gain * if ball.gain < 0.0 { least } else { most };
                        let limit = ball.base + term + ROUNDING * (ball.base + term.abs());
                        // A NaN says that the limit is not known.
                        let limit = if limit.is_nan() { f32::INFINITY } else { limit.max(0.0) };
                        (*code, tile.reach_steps[i]) =
                            (ball.code, (limit.sqrt() + most_error + 1.0) * (1.0 + ROUNDING));
                    }
                    self.lanes.fill(&codes, &mut tile);
                    for (i, ball) in balls.iter().enumerate().filter(|(i, _)| tile.near[*i] != 0) {
                        let (near, [inside, outside]) =
                            (tile.near[i], self.judge(ball, &tile.squared_steps[i]));
                        let proven = near & pack_flags(&inside);
                        let undecided = if wants_undecided {
                            near & !proven & !pack_flags(&outside)
                        } else {
                            0
                        };
                        found(first + i, Nearer { proven, undecided })?;
                    }
                }
                Ok(())
            },
        )
    }

    /// Flags the lanes that are proven to lie inside `ball`, and those proven to lie outside.
    ///
    /// Steps `s` between codes are off by at most the sum `e` of their errors, so their square is off
    /// by `e(2s + e)`. No root is taken for that, since `2s` is at most `s²/r + r` for any `r`.
    #[inline(always)]
    fn judge(&self, ball: &Ball<'_>, squared_steps: &[u32; LANES]) -> [[u8; LANES]; 2] {
        let (mut inside, mut outside) = ([0; LANES], [0; LANES]);
        // Near the limit, no number here is much above the square of the steps or of the root. So
        // this share of the root, as a further error, covers their rounding.
        let own_error = (ball.code.stats.error_steps + ROUNDING * ball.root) * (1.0 + ROUNDING);
        for (lane, &squared) in squared_steps.iter().enumerate() {
            let (squared, error) = (squared as i32 as f32, own_error + self.errors_steps[lane]);
            let error = error * (squared * ball.per_root + ball.root + error);
            let excess = squared - (ball.base + ball.gain * self.inverses[lane]);
            inside[lane] = u8::from(excess < -error).wrapping_neg();
            outside[lane] = u8::from(excess > error).wrapping_neg();
        }
        [inside, outside]
    }
}
