//! The inner loops, once for each kind of processor. All kinds give the same bits.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod floats;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use super::{Code, CodeLine};
use crate::error::{Error, Result};

/// The codes on one side of a tile.
pub(crate) const LANES: usize = 64;

/// The codes on its other side: 6 × 64 sums fill 24 of AVX-512's 32 registers.
pub(super) const TILE_ROWS: usize = 6;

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
    Portable,
}

/// Up to [`LANES`] codes in the order that one kind of kernel reads them.
pub(super) struct Lanes {
    packed: Vec<CodeLine>,
    /// The sum of each code's squared bytes.
    #[cfg(target_arch = "x86_64")]
    norms: [u32; LANES],
    /// Room for a kernel to widen the tile's rows in.
    #[cfg(target_arch = "x86_64")]
    widened: Vec<[[i16; 64]; TILE_ROWS]>,
    pub(super) reach_steps: [f32; LANES],
}

/// The distances from [`TILE_ROWS`] codes to every lane.
#[repr(C, align(64))]
pub(super) struct Tile {
    pub(super) squared_steps: [[u32; LANES]; TILE_ROWS],
    /// For each row, a bit for each lane that is within the row's error of the larger of their reaches.
    pub(super) near: [u64; TILE_ROWS],
    /// The rows' own reaches, which the caller sets.
    pub(super) reach_steps: [f32; TILE_ROWS],
}

impl Tile {
    pub(super) fn new() -> Tile {
        Tile {
            squared_steps: [[0; LANES]; TILE_ROWS],
            near: [0; TILE_ROWS],
            reach_steps: [0.0; TILE_ROWS],
        }
    }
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
            Kind::Portable => portable::$function($($argument),*),
        }
    };
}

impl Kernels {
    /// Every kind that this processor can run, fastest first.
    pub(crate) fn available() -> Vec<Kernels> {
        let mut kinds = vec![Kernels(Kind::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            kinds.push(Kernels(Kind::Avx2));
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vnni")
            {
                kinds.push(Kernels(Kind::Avx512));
            }
        }
        kinds.reverse();
        kinds
    }

    /// The fastest kind, or the one that the environment names.
    pub(crate) fn selected() -> Result<Kernels> {
        static SELECTED: OnceLock<Kernels> = OnceLock::new();
        if let Some(&kernels) = SELECTED.get() {
            return Ok(kernels);
        }
        let available = Kernels::available();
        let forced = std::env::var_os(FORCE_VARIABLE).unwrap_or_default();
        match available.iter().find(|kernels| forced.is_empty() || forced == kernels.name()) {
            Some(&kernels) => Ok(*SELECTED.get_or_init(|| kernels)),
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
            Kind::Portable => "portable",
        }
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

    pub(super) fn lay_out(self, codes: &[&[CodeLine]]) -> Lanes {
        Lanes {
            packed: dispatch!(self, pack(codes)),
            #[cfg(target_arch = "x86_64")]
            norms: std::array::from_fn(|lane| {
                let lines = codes.get(lane).copied().unwrap_or_default();
                lines.iter().flat_map(|line| line.0).map(|byte| u32::from(byte).pow(2)).sum()
            }),
            #[cfg(target_arch = "x86_64")]
            widened: Vec::new(),
            reach_steps: [f32::INFINITY; LANES],
        }
    }

    /// Fills `tile`. The lanes must have been laid out by these kernels.
    #[inline]
    pub(super) fn tile(self, lanes: &mut Lanes, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
        dispatch!(self, tile(lanes, rows, tile));
    }
}

/// What a row adds to `lane norm - 2 * Σ row * (lane - 128)` to make the squared distance.
#[cfg(target_arch = "x86_64")]
#[inline]
fn row_term(row: &Code<'_>) -> i32 {
    let bytes = size_of_val(row.lines) as u32;
    row.stats.centred_norm.wrapping_sub(128 * 128 * bytes) as i32
}

/// Asks for `values` to be brought into the second-level cache, which can have about twice as many
/// loads under way as the first.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    let start = values.as_ptr().cast::<i8>();
    for offset in (0..size_of_val(values)).step_by(64) {
        let address = start.wrapping_add(offset);
        // SAFETY: SSE is part of x86-64, and a prefetch neither reads a value nor faults.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address);
        }
        // SAFETY: a prefetch changes no register or memory, and does not fault.
        #[cfg(target_arch = "aarch64")]
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        }
    }
}
