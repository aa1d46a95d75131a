//! Ends with a message and the status of a limit, not with an abort, where the system refuses memory that the
//! library has not foreseen.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    io::{self, Write},
};

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { give_up() } else { block }
}

/// May neither allocate nor unwind.
#[cold]
fn give_up() -> ! {
    let message =
        b"error: the model does not fit in memory\n  help: allow more memory, or make the model smaller\n";
    // The lock is kept, so that other threads do not repeat the message.
    let mut stderr = io::stderr().lock();
    _ = stderr.write_all(message);
    signal_hook::low_level::exit(super::LIMIT_HIT.into())
}

// SAFETY: each call goes to the system's allocator unchanged, under the same contract.
#[expect(unsafe_code, reason = "stable Rust has no other hook for a failed allocation")]
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
