//! Keeps the program's own code a small part of its resident memory.
//!
//! Linux may cache a file in pieces of megabytes, and map a whole piece when one page of it is touched.
//! Nearly all the code would then count against a ceiling, though a run uses little of it.

use std::ops::Range;
use std::sync::LazyLock;

/// The most code that one touch maps. Smaller parts take more calls to set up, and more faults.
const PART: usize = 64 << 10;

/// The addresses of the code, once its mapping has been cut into parts.
static CODE: LazyLock<Option<Range<usize>>> = LazyLock::new(|| {
    let code = find()?;
    // The system maps nothing across the border between two kinds of advice. This kind changes nothing else.
    for start in code.clone().step_by(2 * PART) {
        advise(start..code.end.min(start + PART), libc::MADV_DONTDUMP);
    }
    Some(code)
});

/// Takes the code out of the resident memory. What is run again comes back from the page cache, in small parts.
pub fn release() {
    CODE.iter().for_each(|code| advise(code.clone(), libc::MADV_DONTNEED));
}

/// The mapping of a file that holds this very function, where the system tells.
fn find() -> Option<Range<usize>> {
    let own = find as fn() -> Option<Range<usize>> as usize;
    std::fs::read_to_string("/proc/self/maps").ok()?.lines().find_map(|line| {
        let [addresses, "r-xp", _, _, inode] = line.split(' ').take(5).collect::<Vec<_>>()[..] else {
            return None;
        };
        let (start, end) = addresses.split_once('-')?;
        let code = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        (inode != "0" && code.contains(&own)).then_some(code)
    })
}

#[allow(unsafe_code)]
fn advise(code: Range<usize>, advice: libc::c_int) {
    // SAFETY: these pages are mapped from a file and were never written, so they read the same afterwards.
    // A refusal leaves them as they are.
    unsafe { libc::madvise(code.start as *mut libc::c_void, code.len(), advice) };
}
