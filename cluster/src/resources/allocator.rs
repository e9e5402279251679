//! What happens when the system refuses memory, as it does under `ulimit -v`.
//!
//! Rust would abort, and leave the scratch folder behind. Here the thread that was refused frees a
//! reserve, has the run stopped as a signal would, and tries again while the other threads let go of
//! their memory. Only if that fails too does it remove the temporary files itself and exit.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};
use std::{fmt, io, ptr};

use super::cleanup::{self, RUN};
use super::heap;
use super::limits::address_space_limit;
use super::signals::WATCHER_STACK;
use crate::Error;

/// How long a thread retries a failed allocation before the process aborts. Other processes are told meanwhile.
const PATIENCE: Duration = Duration::from_secs(1);
const RETRY: Duration = Duration::from_millis(10);

/// Address space that is set aside at the start and released when memory runs out, so that the run can stop cleanly.
static FOR_STOPPING: Reserve = Reserve::new();
static FOR_ABORTING: Reserve = Reserve::new();

static WAS_REFUSED: AtomicBool = AtomicBool::new(false);

/// The thread that stops the run when an allocation fails. The allocating thread cannot, as it may hold locks.
static WATCHER: OnceLock<Thread> = OnceLock::new();

/// The system's allocator, for a program to install as its `#[global_allocator]`. When memory runs out it stops the run
/// cleanly and never returns null: see [`process::guard`](super::process::guard).
#[derive(Debug)]
pub struct Allocator;

// SAFETY: every call goes to `System` with the caller's own arguments. A call that failed changed
// nothing, so it may be repeated. Nothing here unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `alloc`.
        insist(|| unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `alloc_zeroed`.
        insist(|| unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the contract of `realloc`, and `block` came from `System`.
        insist(|| unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the contract of `dealloc`, and `block` came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline(always)]
fn insist(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let block = allocate();
    if block.is_null() { retry(&allocate) } else { block }
}

#[cold]
fn retry(allocate: &dyn Fn() -> *mut u8) -> *mut u8 {
    stop_the_run();
    let start = Instant::now();
    while RUN.get().is_some() && start.elapsed() < PATIENCE {
        thread::sleep(RETRY);
        let block = allocate();
        if !block.is_null() {
            return block;
        }
    }
    abort()
}

fn stop_the_run() {
    FOR_STOPPING.release();
    WAS_REFUSED.store(true, SeqCst);
    if let Some(watcher) = WATCHER.get() {
        watcher.unpark();
    }
}

fn abort() -> ! {
    FOR_ABORTING.release();
    cleanup::abort(&OutOfMemory)
}

/// Sets some emergency memory aside, and starts the thread that stops the run when an allocation fails.
pub(super) fn watch() -> io::Result<()> {
    if let Some(limit) = address_space_limit() {
        heap::limit_arenas(limit);
    }
    FOR_ABORTING.fill();
    FOR_STOPPING.fill();
    let watcher = thread::Builder::new().name("memory".into()).stack_size(WATCHER_STACK).spawn(|| {
        while !WAS_REFUSED.load(SeqCst) {
            thread::park();
        }
        if let Some(run) = RUN.get() {
            run.fail(Error::other(OutOfMemory));
        }
    })?;
    WATCHER.get_or_init(|| watcher.thread().clone());
    Ok(())
}

/// Stops the run with an out-of-memory error, gives the other processes a second to hear of it, and then exits.
pub(super) fn give_up() -> ! {
    stop_the_run();
    thread::sleep(PATIENCE);
    abort()
}

/// Whether an allocation has been refused, or memory is so short that a request of a few MiB would be refused.
pub(super) fn is_exhausted() -> bool {
    let probe = Reserve::new();
    let has_room = probe.fill();
    probe.release();
    !has_room || WAS_REFUSED.load(SeqCst)
}

/// Turns the error of a thread that could not start into "out of memory" if memory is short. The system gives the same
/// "try again" whether it has no memory for the stack or allows no more threads.
pub(crate) fn explain_refused_thread(source: io::Error) -> io::Error {
    if is_exhausted() { io::Error::other(OutOfMemory) } else { source }
}

/// Replaces an out-of-memory error from the system, such as a failed `mmap`, by this program's own such error.
pub(crate) fn explain_refused_memory(source: io::Error) -> io::Error {
    if source.kind() == io::ErrorKind::OutOfMemory { io::Error::other(OutOfMemory) } else { source }
}

/// The error that is reported when memory runs out. Displaying it allocates nothing.
#[derive(Debug)]
struct OutOfMemory;

impl fmt::Display for OutOfMemory {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match address_space_limit() {
            Some(limit) => write!(
                formatter,
                "out of memory: cannot allocate more within the {}M that ulimit -v or -d allows; raise \
                 that, or lower -m or -w",
                limit >> 20
            ),
            None => write!(formatter, "out of memory: the system would allocate no more; lower -m or -w"),
        }
    }
}

impl std::error::Error for OutOfMemory {}

/// Emergency memory that is mapped apart from the heap, so that unmapping it makes room for any thread.
struct Reserve(AtomicPtr<libc::c_void>);

impl Reserve {
    /// The bytes of emergency memory: more than a thread's stack, and more than glibc's heap grows by at once.
    const BYTES: usize = 3 << 20;

    const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Maps the pages of this emergency memory, and returns whether the system granted them.
    fn fill(&self) -> bool {
        use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: with no address given, the system chooses pages that nothing else uses.
        let pages = unsafe { mmap_anonymous(ptr::null_mut(), Self::BYTES, access, MapFlags::PRIVATE) };
        pages.map(|pages| self.0.store(pages, SeqCst)).is_ok()
    }

    fn release(&self) {
        let pages = self.0.swap(ptr::null_mut(), SeqCst);
        if !pages.is_null() {
            // SAFETY: `pages` is a mapping of this size that nothing points into, and only this thread has its address.
            let _ = unsafe { rustix::mm::munmap(pages, Self::BYTES) };
        }
    }
}
