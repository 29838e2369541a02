//! The programs' allocator, which ends a program with an error when memory runs out.
//!
//! Builds and writes plan their memory, and refuse what cannot fit. This is for what no plan covers,
//! such as reading a file's labels, where Rust would otherwise abort.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, OnceLock};

use mimalloc::MiMalloc;

/// Set aside for clearing up.
const RESERVE_BYTES: usize = 1 << 20;

/// Under a limit on data or address space, the system's allocator is used. mimalloc takes a gigabyte
/// of both at its start, which would hide how much is left.
static IS_LIMITED: LazyLock<bool> = LazyLock::new(|| limit_bytes().is_some());

/// One of the programs is running. In a library's host, such as Python, exiting is not ours to do.
static IS_PROGRAM: AtomicBool = AtomicBool::new(false);

static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static UNFINISHED: OnceLock<Unfinished> = OnceLock::new();

thread_local! {
    /// The caller handles a failure itself, or this thread is already ending the program.
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}

/// A directory that the program writes a store in.
struct Unfinished {
    path: PathBuf,
    is_new: bool,
}

/// mimalloc if `IS_OWN_PROCESS`, since builds and bulk loads make millions of short lists, and take
/// up to a tenth longer on glibc's. Inside Python it is the system's.
pub struct Allocator<const IS_OWN_PROCESS: bool = true>;

/// Makes the same call on whichever allocator is in use.
macro_rules! forward {
    ($method:ident($($argument:ident),*)) => {
        // SAFETY: the caller keeps the contract of this method.
        unsafe {
            match IS_OWN_PROCESS && !*IS_LIMITED {
                true => MiMalloc.$method($($argument),*),
                false => System.$method($($argument),*),
            }
        }
    };
}

// SAFETY: each call goes unchanged to one of two sound allocators, and always to the same one, since
// `IS_LIMITED` never changes and finding it allocates nothing. A failure exits and does not unwind.
unsafe impl<const IS_OWN_PROCESS: bool> GlobalAlloc for Allocator<IS_OWN_PROCESS> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(forward!(alloc(layout)))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(forward!(alloc_zeroed(layout)))
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(forward!(realloc(old, layout, size)))
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        forward!(dealloc(old, layout))
    }
}

/// The lower of the limits on data and on address space.
fn limit_bytes() -> Option<u64> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, getrlimit};
        [Resource::Data, Resource::As]
            .into_iter()
            .filter_map(|limit| getrlimit(limit).current)
            .min()
    }
    #[cfg(not(unix))]
    None
}

/// Call it as a program starts, before it has threads.
pub(crate) fn start_program() {
    IS_PROGRAM.store(true, Ordering::Relaxed);
    let _ = RESERVE.lock().map(|mut held| held.reserve(RESERVE_BYTES));
    // glibc gives each thread an arena of 64 MiB, whose free space no other thread can use. One for
    // each GiB of the limit wastes little of it.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(bytes) = limit_bytes() {
        // SAFETY: it takes no pointer, and only sets an option.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, (bytes >> 30).clamp(1, 1024) as i32) };
    }
}

/// Runs `work`, whose allocations are of the kind that returns an error, such as `try_reserve`.
pub(crate) fn fallibly<T>(work: impl FnOnce() -> T) -> T {
    let before = MAY_FAIL.replace(true);
    let result = work();
    MAY_FAIL.set(before);
    result
}

/// If memory runs out from here on, the temporary files in `store` are removed, and so is the
/// directory if it is not there yet.
pub(crate) fn clear_up_on_failure(store: &Path) {
    let _ = UNFINISHED.set(Unfinished { path: store.to_owned(), is_new: !store.exists() });
}

/// The same for a file that is written under a temporary name.
pub(crate) fn remove_on_failure(draft: &Path) {
    let _ = DRAFTS.lock().map(|mut drafts| drafts.push(draft.to_owned()));
}

#[inline]
fn checked(allocated: *mut u8) -> *mut u8 {
    if allocated.is_null() && IS_PROGRAM.load(Ordering::Relaxed) && !MAY_FAIL.replace(true) {
        end();
    }
    allocated
}

#[cold]
fn end() -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, Ordering::SeqCst) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    let _ = std::io::stderr().write_all(b"error: there is not enough memory: allow more\n");
    let _ = RESERVE.try_lock().map(|mut held| *held = Vec::new());
    UNFINISHED.get().inspect(|unfinished| unfinished.clear_up());
    let _ = DRAFTS
        .try_lock()
        .map(|drafts| drafts.iter().for_each(|draft| _ = std::fs::remove_file(draft)));
    std::process::exit(1)
}

impl Unfinished {
    /// This leaves what a crash would, less the files that mean nothing to a reader.
    fn clear_up(&self) {
        for file in self.path.read_dir().into_iter().flatten().flatten() {
            let name = file.file_name();
            let is_draft = name.to_str().is_some_and(|name| {
                name.ends_with(".tmp") && (name.starts_with("segment-") || name.starts_with("log-"))
            });
            if is_draft || (self.is_new && name == "lock") {
                let _ = std::fs::remove_file(file.path());
            }
        }
        if self.is_new {
            let _ = std::fs::remove_dir(&self.path);
        }
    }
}
