//! Lets Ctrl-C, and SIGTERM or on Windows Ctrl-Break, stop a command at a point where it can clear up.
//!
//! Until a command calls [`defer`], it has made nothing, and a signal ends it at once.

use std::io;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

/// The number of the signal that came, or 0.
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on a signal only makes [`check`] fail.
#[cfg(unix)]
pub(crate) fn defer() -> io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, CAUGHT.clone(), signal as usize)?;
    }
    Ok(())
}

/// From now on an event of the console only makes [`check`] fail.
#[cfg(windows)]
pub(crate) fn defer() -> io::Result<()> {
    match ctrlc::set_handler(|| CAUGHT.store(1, Ordering::Relaxed)) {
        Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(()),
        Err(error) => Err(io::Error::other(error)),
    }
}

pub(crate) fn check() -> hrnn::Result<()> {
    if CAUGHT.load(Ordering::Relaxed) == 0 { Ok(()) } else { Err(hrnn::Error::Cancelled) }
}

/// A progress callback that shows nothing, and cancels the call once a signal has come.
pub(crate) fn callback(_: hrnn::Progress) -> ControlFlow<()> {
    if check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// If a signal came, ends the process as that signal would have, so that a calling script stops
/// too.
pub(crate) fn resume() {
    let signal = CAUGHT.load(Ordering::Relaxed);
    if signal != 0 {
        #[cfg(unix)]
        let _ = signal_hook::low_level::emulate_default_handler(signal as std::ffi::c_int);
        // STATUS_CONTROL_C_EXIT, with which Windows ends a program that has no handler.
        #[cfg(windows)]
        std::process::exit(0xC000_013A_u32 as i32);
    }
}
