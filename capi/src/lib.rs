//! The C interface to the index. `include/unitide.h` documents each function.
//!
//! Every pointer is null or what the header asks for: that is the one condition for all the
//! `unsafe` here. No panic leaves a function.

#![allow(unsafe_code, missing_docs, clippy::missing_safety_doc)]

mod values;

use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use unitide::Index;

const OK: c_int = 0;
const BAD_ARGUMENT: c_int = -1;
const BAD_FILE: c_int = -2;
const INTERNAL_ERROR: c_int = -3;
const NO_ID: u64 = u64::MAX;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// An error of a C function: the status code to return, and the message for `unitide_last_error`.
struct Failure(c_int, String);

impl From<unitide::Error> for Failure {
    fn from(error: unitide::Error) -> Self {
        Self(BAD_ARGUMENT, error.to_string())
    }
}

fn null(name: &str) -> Failure {
    Failure(BAD_ARGUMENT, format!("{name} is a null pointer"))
}

/// Runs `body`, the code of a C function, and turns an error or a panic into a status code.
fn guard(body: impl FnOnce() -> Result<c_int, Failure>) -> c_int {
    // An index is never changed, so a panic can't leave one broken.
    let outcome = catch_unwind(AssertUnwindSafe(body));
    let outcome =
        outcome.unwrap_or_else(|_| Err(Failure(INTERNAL_ERROR, "internal error in unitide".into())));
    outcome.unwrap_or_else(|Failure(status, message)| {
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        // Storing the message fails only while the thread is exiting.
        let _ = LAST_ERROR.try_with(|last| last.replace(message));
        status
    })
}

/// Checks the arguments of a C call, and returns the index and the letters of the `count` k-mers at `kmers`.
unsafe fn arguments(
    index: Option<&Index>,
    kmers: *const c_char,
    count: usize,
) -> Result<(&Index, &[u8]), Failure> {
    let index = index.ok_or_else(|| null("index"))?;
    // SAFETY: `unitide.h` requires `kmers` to point to `count` × k letters.
    Ok((index, unsafe { letters(kmers, count.checked_mul(index.k()), "kmer") }?))
}

/// The `len` letters at `start`, for the C argument called `name`. A `len` of `None` has overflowed, and is an error.
unsafe fn letters<'a>(start: *const c_char, len: Option<usize>, name: &str) -> Result<&'a [u8], Failure> {
    match len.filter(|&len| len <= isize::MAX as usize) {
        None => Err(Failure(BAD_ARGUMENT, format!("a {name} argument of that size can't be in memory"))),
        Some(0) => Ok(&[]),
        Some(_) if start.is_null() => Err(null(name)),
        // SAFETY: the pointer is not null, and the caller vouches for the length.
        Some(len) => Ok(unsafe { std::slice::from_raw_parts(start.cast(), len) }),
    }
}

/// Writes `value` to `results[slot]`, which need not be initialised. Returns `None` if `results` is null.
unsafe fn store<T>(results: *mut T, slot: usize, value: T) -> Option<()> {
    // SAFETY: the pointer is not null, and the header asks for room for every result.
    (!results.is_null()).then(|| unsafe { results.add(slot).write(value) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_open(path: *const c_char, index: *mut Option<Box<Index>>) -> c_int {
    guard(|| {
        // SAFETY: `index` is null or has room for a pointer.
        unsafe { store(index, 0, None) }.ok_or_else(|| null("index"))?;
        // SAFETY: `path` is not null, so it ends in a zero byte.
        let path = (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) }).ok_or_else(|| null("path"))?;
        let opened = Index::open(OsStr::from_bytes(path.to_bytes()));
        let opened = opened.map_err(|error| Failure(BAD_FILE, error.to_string()))?;
        // SAFETY: `index` has room for a pointer.
        unsafe { store(index, 0, Some(Box::new(opened))) };
        Ok(OK)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_close(index: Option<Box<Index>>) {
    guard(|| {
        drop(index);
        Ok(OK)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_k(index: Option<&Index>) -> usize {
    index.map_or(0, Index::k)
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_kmer_count(index: Option<&Index>) -> u64 {
    index.map_or(0, Index::len)
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_has_ids(index: Option<&Index>) -> c_int {
    index.is_some_and(|index| index.layout().ids).into()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_contains(index: Option<&Index>, kmer: *const c_char) -> c_int {
    guard(|| {
        // SAFETY: `kmer` is null or has k letters.
        let (index, kmer) = unsafe { arguments(index, kmer, 1) }?;
        Ok(index.contains(kmer)?.into())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_neighbors(
    index: Option<&Index>,
    kmer: *const c_char,
    edges: *mut u8,
) -> c_int {
    guard(|| {
        // SAFETY: `kmer` is null or has k letters.
        let (index, kmer) = unsafe { arguments(index, kmer, 1) }?;
        // SAFETY: `edges` is null or has room for a byte.
        unsafe { store(edges, 0, index.edges(kmer)?.bits()) }.map(|()| OK).ok_or_else(|| null("edges"))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_id(index: Option<&Index>, kmer: *const c_char, id: *mut u64) -> c_int {
    guard(|| {
        // SAFETY: `kmer` is null or has k letters.
        let (index, kmer) = unsafe { arguments(index, kmer, 1) }?;
        // SAFETY: `id` is null or has room for an id.
        unsafe { store(id, 0, index.id(kmer)?.unwrap_or(NO_ID)) }.map(|()| OK).ok_or_else(|| null("id"))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_lookup_batch(
    index: Option<&Index>,
    kmers: *const c_char,
    count: usize,
    found: *mut u8,
    ids: *mut u64,
) -> c_int {
    guard(|| {
        // SAFETY: `kmers` is null or has `count` k-mers.
        let (index, letters) = unsafe { arguments(index, kmers, count) }?;
        if !ids.is_null() && !index.layout().ids {
            return Err(Failure(BAD_ARGUMENT, "the index has no ids: index with --ids".into()));
        }
        let mut answers = index.lookup(letters.chunks(index.k()));
        for slot in 0..count {
            // `lookup` skips a k-mer that has a letter other than ACGT, so a missing answer reveals such a k-mer.
            let refusal = || Failure(BAD_ARGUMENT, format!("k-mer {slot} has a letter other than ACGT"));
            let answer = answers.next().filter(|answer| answer.sequence == slot).ok_or_else(refusal)?;
            // SAFETY: each of `found` and `ids` is null or has room for `count` results.
            unsafe {
                store(found, slot, answer.is_found().into());
                store(ids, slot, answer.id().unwrap_or(NO_ID));
            }
        }
        Ok(OK)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(guard(|| panic!("a bug")), INTERNAL_ERROR);
        assert_eq!(LAST_ERROR.take().to_str(), Ok("internal error in unitide"));
    }
}
