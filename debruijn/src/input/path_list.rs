//! Many paths in little memory.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Every so many paths, one is stored whole. A longer group saves memory, and is slower to look into.
const GROUP: usize = 32;

/// A list of paths that is cheap to clone. Each is stored as its difference from the one before.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct PathList(Arc<FrontCoded>);

#[derive(Clone, Default, PartialEq, Eq)]
struct FrontCoded {
    /// For each path: in one byte, how many bytes it shares with the path before; in four, how many
    /// follow those; and then the bytes that follow.
    bytes: Vec<u8>,
    /// Where each group starts in `bytes`.
    groups: Vec<usize>,
    last: Vec<u8>,
    len: usize,
}

impl PathList {
    /// Adds a path at the end.
    pub fn push(&mut self, path: &Path) {
        let list = Arc::make_mut(&mut self.0);
        if list.len.is_multiple_of(GROUP) {
            list.groups.push(list.bytes.len());
            list.last.clear();
        }
        let path = path.as_os_str().as_bytes();
        let shared = list.last.iter().zip(path).take(u8::MAX.into()).take_while(|(a, b)| a == b).count();
        list.bytes.push(shared as u8);
        list.bytes.extend(((path.len() - shared) as u32).to_le_bytes());
        list.bytes.extend(&path[shared..]);
        path.clone_into(&mut list.last);
        list.len += 1;
    }

    /// The number of paths.
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there is no path.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The path at `index`, which must be below the length.
    pub fn get(&self, index: usize) -> PathBuf {
        let mut stored = &self.0.bytes[self.0.groups[index / GROUP]..];
        let mut path = Vec::new();
        (0..=index % GROUP).for_each(|_| decode_next(&mut stored, &mut path));
        OsStr::from_bytes(&path).into()
    }

    /// The paths in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = PathBuf> + Clone + '_ {
        let mut stored = &self.0.bytes[..];
        let mut path = Vec::new();
        (0..self.len()).map(move |_| {
            decode_next(&mut stored, &mut path);
            OsStr::from_bytes(&path).into()
        })
    }

    /// The bytes that the list and all its clones hold together.
    pub fn memory(&self) -> u64 {
        (self.0.bytes.len() + size_of_val(&self.0.groups[..])) as u64
    }
}

/// Turns `path` into the path after it, which `stored` starts with.
fn decode_next(stored: &mut &[u8], path: &mut Vec<u8>) {
    let len = u32::from_le_bytes([stored[1], stored[2], stored[3], stored[4]]);
    let (own, rest) = stored[5..].split_at(len as usize);
    path.truncate(stored[0].into());
    path.extend(own);
    *stored = rest;
}

impl<P: AsRef<Path>> Extend<P> for PathList {
    fn extend<I: IntoIterator<Item = P>>(&mut self, paths: I) {
        paths.into_iter().for_each(|path| self.push(path.as_ref()));
    }
}

impl<P: AsRef<Path>> FromIterator<P> for PathList {
    fn from_iter<I: IntoIterator<Item = P>>(paths: I) -> Self {
        let mut list = Self::default();
        list.extend(paths);
        list
    }
}

impl fmt::Debug for PathList {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_come_back_as_they_were_and_share_their_starts() {
        let folder = "deep/".repeat(30);
        let mut paths: Vec<PathBuf> = (0..1000).map(|at| format!("{folder}{at}.fa").into()).collect();
        assert!(PathList::from_iter(&paths).memory() < 20 * 1000);
        let long = "x".repeat(70_000);
        paths.extend(["", "-", &long, &long, "x"].map(PathBuf::from));
        paths.push(OsStr::from_bytes(b"\xff\0").into());
        let list = PathList::from_iter(&paths);
        assert!(list.iter().eq(paths.iter().cloned()));
        assert!(paths.iter().enumerate().all(|(at, path)| list.get(at) == *path));
    }
}
