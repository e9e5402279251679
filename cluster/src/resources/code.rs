//! Keeps the program's own code a small part of its resident memory.
//!
//! Linux may cache a file in pieces of megabytes, and map a whole piece when one page of it is touched.
//! Nearly all the code would then count against the memory limit, though a run uses little of the code.

use std::ops::Range;
use std::sync::LazyLock;

/// The most bytes of the program's code that one page fault may bring into resident memory.
const PART: usize = 64 << 10;

/// The address range of the program's machine code in memory.
static CODE: LazyLock<Option<Range<usize>>> = LazyLock::new(|| {
    let code = find()?;
    // A page fault loads pages of one mapping only, so split the code into mappings of `PART` bytes. Linux does so when
    // neighbouring ranges differ in a flag, and the flag that excludes a range from core dumps is harmless.
    for start in code.clone().step_by(2 * PART) {
        advise(start..code.end.min(start + PART), libc::MADV_DONTDUMP);
    }
    Some(code)
});

/// Drops the program's code from resident memory. Code that runs again comes back from the page cache in small parts.
pub fn release() {
    CODE.iter().for_each(|code| advise(code.clone(), libc::MADV_DONTNEED));
}

/// The address range of the executable mapping that holds this function, if `/proc/self/maps` shows it.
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
    // SAFETY: the program's code is mapped from a file and never written, so dropped pages are reloaded unchanged.
    unsafe { libc::madvise(code.start as *mut libc::c_void, code.len(), advice) };
}
