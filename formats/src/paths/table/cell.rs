//! What one cell of a sample table stands for.

use std::path::{Path, PathBuf};

use crate::paths::folders::{is_folder, matches};
use crate::paths::list_file::{exists, path_of};
use crate::quoted;

/// The result of looking up the text of a sample table's cell as a path.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Cell {
    /// The table cell is empty, or holds R's `NA`.
    Empty,
    /// The cell is `-`, which stands for standard input.
    StandardInput,
    File(PathBuf),
    Folder(PathBuf),
    /// The files and folders that a pattern with `*` matches, of which there is at least one.
    Matches(Vec<PathBuf>),
    /// `.`, `/` or stars alone, which are valid paths but more often mark a missing value.
    Placeholder,
    /// Text that names nothing on the disk.
    Text,
}

impl Cell {
    /// Looks up `text` as a path relative to `folder`.
    pub fn of(text: &[u8], folder: &Path) -> Self {
        let path = folder.join(path_of(text));
        match text {
            [] => Self::Empty,
            b"-" => Self::StandardInput,
            b"." | b"/" => Self::Placeholder,
            _ if exists(&path) && !is_folder(&path) => Self::File(path),
            b"NA" => Self::Empty,
            _ if is_folder(&path) => Self::Folder(path),
            _ if text.iter().all(|&byte| byte == b'*') => Self::Placeholder,
            _ if text.contains(&b'*') => match matches(folder, path_of(text)) {
                paths if paths.is_empty() => Self::Text,
                paths => Self::Matches(paths),
            },
            _ => Self::Text,
        }
    }
}

/// The number in a cell that reads `min-count=N`, or `None` for any other cell.
pub(super) fn stated_min_count(cell: &[u8]) -> Option<Result<u32, String>> {
    let (key, value) = str::from_utf8(cell).ok()?.split_once('=')?;
    let count = value.trim().parse().ok().filter(|&count| count > 0);
    let wrong = || format!("{} needs a whole number from 1 to {}", quoted(cell), u32::MAX);
    key.trim().replace('_', "-").eq_ignore_ascii_case("min-count").then(|| count.ok_or_else(wrong))
}
