//! The inner loops, once for each kind of processor. All kinds give the same bits.
//!
//! The kind is chosen once for the process. A call then costs one well-predicted branch, so a
//! kernel takes a whole vector or a batch of blocks at a time.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod check;
#[cfg(target_arch = "x86_64")]
mod columns;
mod flags;
mod floats;
mod lanes;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "aarch64")]
mod neon_dot;
mod portable;
mod prefetch;
mod signs;
#[cfg(target_arch = "x86_64")]
mod sketch;
#[cfg(test)]
mod tests;
mod tile;

use std::sync::OnceLock;

pub(crate) use flags::pack_flags;
pub(super) use lanes::Lanes;
pub(crate) use prefetch::prefetch;
use prefetch::prefetch_line;
pub(crate) use signs::{
    BLOCK_ROWS, BLOCKS_AHEAD, MAX_BITS, MAX_ENTRY, Radii, RadiusScale, ScanBlock, SignLine,
    TableLine, Tables, Terms, Weights, slot,
};
pub(crate) use tile::LANES;
use tile::LaneFilter;
pub(crate) use tile::TILE_ROWS;
pub(super) use tile::Tile;

use super::{Code, CodeLine};
use crate::error::{Error, Result};

/// The environment variable that forces a kind of kernel.
const FORCE_VARIABLE: &str = "HRNN_KERNELS";

/// The kernels of one kind. A value is proof that this processor can run them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kernels(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    NeonDot,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
}

/// Calls the function of this name in the module of the chosen kind.
macro_rules! dispatch {
    ($kernels:expr, $function:ident($($argument:expr),*)) => {
        match $kernels.0 {
            // SAFETY: `Kernels::available` makes this kind only after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => unsafe { avx512::$function($($argument),*) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => unsafe { avx2::$function($($argument),*) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Kind::NeonDot => unsafe { neon_dot::$function($($argument),*) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => unsafe { neon::$function($($argument),*) },
            Kind::Portable => portable::$function($($argument),*),
        }
    };
}

impl Kernels {
    /// Every kind that this processor can run, fastest first.
    pub(crate) fn available() -> Vec<Kernels> {
        let mut kinds = vec![Kernels(Kind::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
        {
            kinds.push(Kernels(Kind::Avx2));
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl")
                && is_x86_feature_detected!("avx512vnni")
            {
                kinds.push(Kernels(Kind::Avx512));
            }
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            kinds.push(Kernels(Kind::Neon));
            if std::arch::is_aarch64_feature_detected!("dotprod") {
                kinds.push(Kernels(Kind::NeonDot));
            }
        }
        kinds.reverse();
        kinds
    }

    /// The fastest kind, or the one that the environment names. One that fails its check gives way
    /// to the next.
    pub(crate) fn selected() -> Result<Kernels> {
        static SELECTED: OnceLock<Kernels> = OnceLock::new();
        if let Some(&kernels) = SELECTED.get() {
            return Ok(kernels);
        }
        let available = Kernels::available();
        let forced = std::env::var_os(FORCE_VARIABLE).unwrap_or_default();
        match available.iter().position(|kernels| forced.is_empty() || forced == kernels.name()) {
            Some(first) => Ok(*SELECTED.get_or_init(|| {
                let sound = available[first..].iter().find(|kernels| kernels.is_sound());
                sound.copied().unwrap_or(Kernels(Kind::Portable))
            })),
            None => {
                let names: Vec<_> = available.iter().map(|kernels| kernels.name()).collect();
                let allowed = format!("{} on this processor", names.join(" or "));
                Err(Error::option(FORCE_VARIABLE, format_args!("{forced:?}"), allowed))
            }
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Kind::NeonDot => "neon-dotprod",
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => "neon",
            Kind::Portable => "portable",
        }
    }

    /// Runs `work` with this kind's instructions, which the compiler may then use for its loops.
    /// That takes `#[inline(always)]` on `work` and on all that it calls. No result changes.
    #[inline(always)]
    pub(crate) fn vectorised<T>(self, work: impl FnOnce() -> T) -> T {
        dispatch!(self, vectorised(work))
    }

    pub(super) fn squared_length(self, a: &[f32]) -> f64 {
        dispatch!(self, squared_length(a))
    }

    pub(super) fn squared_distance(self, a: &[f32], b: &[f32]) -> f64 {
        dispatch!(self, squared_distance(a, b))
    }

    /// The squared distance between `a * a_scale` and `b * b_scale`.
    pub(super) fn scaled_distance(self, a: &[f32], a_scale: f64, b: &[f32], b_scale: f64) -> f64 {
        dispatch!(self, scaled_distance(a, a_scale, b, b_scale))
    }

    pub(super) fn inner_product(self, a: &[f32], b: &[f32]) -> f64 {
        dispatch!(self, inner_product(a, b))
    }

    /// Rounds `(vector * scale - origin) * per_step` to bytes, and returns the squared residue.
    pub(super) fn round(
        self,
        vector: &[f32],
        scale: f64,
        origin: &[f64],
        per_step: f64,
        bytes: &mut [u8],
    ) -> f64 {
        dispatch!(self, round(vector, scale, origin, per_step, bytes))
    }

    /// The sum of the squared differences of two codes' bytes.
    #[inline]
    pub(crate) fn code_distance(self, a: &[CodeLine], b: &[CodeLine]) -> u32 {
        dispatch!(self, code_distance(a, b))
    }

    /// One round of a rotation. It multiplies by `signs`, takes the Hadamard transform of each run
    /// of 64 axes, and deals the runs out eight axes at a time, so that the next round mixes them.
    pub(crate) fn mix(self, from: &[f32], signs: &[f32], to: &mut [f32]) {
        dispatch!(self, mix(from, signs, to))
    }

    /// See [`signs::fill_tables`].
    pub(crate) fn fill_tables(self, values: &[f32], per_entry: f32, lines: &mut [TableLine]) {
        dispatch!(self, fill_tables(values, per_entry, lines))
    }

    /// The sum of each code's bytes times their `weights`, which wraps.
    pub(crate) fn products(self, weights: &[Weights], codes: &[CodeLine], sums: &mut [i32]) {
        dispatch!(self, products(weights, codes, sums))
    }

    /// Tests as many `scan_blocks` as `passed` is long. A bit is set for each row whose radius may
    /// reach the query, going by its 1-bit code.
    pub(crate) fn screen(self, tables: &Tables, scan_blocks: &[ScanBlock<'_>], passed: &mut [u32]) {
        dispatch!(self, screen(tables, scan_blocks, passed))
    }
}
