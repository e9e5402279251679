//! Files that list the paths of inputs.

use std::path::{Path, PathBuf};

use super::text::{BOM, Text, is_line_end, open_source};
use super::{Cause, Error, MAX_FILES, is_pipe, quoted};

/// The longest line in a list of paths: four times what Linux allows a path.
const MAX_LINE: usize = 16 << 10;

/// The paths in a list, one a line and relative to the list, each of which must exist.
///
/// Blank lines and `#` comments are skipped. White space and quotes around a path are dropped,
/// unless a file has just that name. The paths in a piped list are relative to the current folder.
pub fn read_list(path: &Path) -> Result<Vec<PathBuf>, Error> {
    paths(path).map_err(|cause| Error::new(path, cause))
}

fn paths(list: &Path) -> Result<Vec<PathBuf>, Cause> {
    let folder = list.parent().filter(|_| !is_pipe(list)).unwrap_or(Path::new(""));
    let mut text = Text::open(open_source(list)?, 2 * MAX_LINE, u64::MAX)?;
    let mut paths = Vec::new();
    for number in 1u64.. {
        let held = text.peek(MAX_LINE + 2)?;
        if held.is_empty() {
            break;
        }
        let len = held.iter().position(|&byte| is_line_end(byte)).unwrap_or(held.len());
        let wrong = |what: String| Cause::List(format!("line {number}: {what}"));
        if len > MAX_LINE {
            return Err(wrong(format!("longer than the limit of {MAX_LINE} bytes for a path")));
        }
        paths.extend(resolve(folder, &held[..len]).map_err(wrong)?);
        if paths.len() > MAX_FILES {
            return Err(Cause::TooManyFiles(MAX_FILES));
        }
        let taken = if held[len..].starts_with(b"\r\n") { len + 2 } else { held.len().min(len + 1) };
        text.consume(taken);
    }
    if paths.is_empty() { Err(Cause::List("the list names no files".into())) } else { Ok(paths) }
}

fn resolve(folder: &Path, line: &[u8]) -> Result<Option<PathBuf>, String> {
    let line = line.strip_prefix(BOM).unwrap_or(line);
    let trimmed = line.trim_ascii();
    let bare = match trimmed {
        [] => return Ok(None),
        b"-" => return Ok(Some("-".into())),
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] if !inner.is_empty() => inner,
        _ => trimmed,
    };
    let mut spellings = [line, trimmed, bare].into_iter().map(|name| folder.join(path_of(name)));
    // A path that cannot be looked at is kept, for opening it to tell why.
    match spellings.find(|path| is_pipe(path) || path.symlink_metadata().is_ok() || is_forbidden(path)) {
        Some(path) => Ok(Some(path)),
        None if bare[0] == b'#' => Ok(None),
        None if b">@".contains(&bare[0]) => {
            Err(format!("{} is a record and no path; give sequence files without --list", quoted(bare)))
        }
        None => Err(format!(
            "there is no file {}; a list holds one path a line, relative to the list",
            super::shown_path(&folder.join(path_of(&bare[..bare.len().min(300)])))
        )),
    }
}

fn is_forbidden(path: &Path) -> bool {
    path.metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::PermissionDenied)
}

#[cfg(unix)]
fn path_of(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

#[cfg(not(unix))]
fn path_of(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}
