//! Lets Ctrl-C, and SIGTERM or on Windows Ctrl-Break, stop a command at a point where it can clear up.
//!
//! Until a command calls [`defer`], it has made nothing, and a signal ends it at once.

use std::ffi::c_int;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{self, SIGINT};

#[cfg(unix)]
const SIGNALS: [c_int; 2] = [SIGINT, consts::SIGTERM];
#[cfg(windows)]
const SIGNALS: [c_int; 2] = [SIGINT, consts::SIGBREAK];

/// The number of the signal that came, or 0.
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on a signal only makes [`check`] fail.
pub(crate) fn defer() -> std::io::Result<()> {
    for signal in SIGNALS {
        signal_hook::flag::register_usize(signal, CAUGHT.clone(), signal as usize)?;
    }
    Ok(())
}

pub(crate) fn check() -> hrnn::Result<()> {
    if CAUGHT.load(Ordering::Relaxed) == 0 { Ok(()) } else { Err(hrnn::Error::Cancelled) }
}

/// For a long call of the library that shows no progress.
pub(crate) fn callback(_: hrnn::Progress) -> ControlFlow<()> {
    if check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// Dies of the signal that came, if one did, so that a calling script stops too.
pub(crate) fn resume() {
    let signal = CAUGHT.load(Ordering::Relaxed);
    if signal == 0 {
        return;
    }
    if cfg!(windows) {
        // What Windows ends a program with that has no handler. The C library's default is 3, as for a flagged screen.
        const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
        std::process::exit(STATUS_CONTROL_C_EXIT as i32);
    }
    let _ = signal_hook::low_level::emulate_default_handler(signal as c_int);
}
