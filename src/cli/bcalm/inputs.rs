//! Finds the input files that BCALM 2's `-in` option names, directly or through files that list paths.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use formats::Cause;
use formats::input::{self, Inputs, is_pipe};
use formats::paths::{MAX_FILES, PathList, read_bcalm_list};

/// The deepest nesting of files that list other lists. A deeper nesting is reported as a list that names itself.
const DEEPEST_LIST: usize = 8;

/// Splits the value of `-in` at its commas into paths, unless the whole of `names` is an existing path.
pub fn split(names: &OsStr) -> Vec<&Path> {
    if Path::new(names).exists() {
        return vec![Path::new(names)];
    }
    let parts = names.as_bytes().split(|&byte| byte == b',').filter(|part| !part.is_empty());
    parts.map(|part| Path::new(OsStr::from_bytes(part))).collect()
}

/// The files to read for the `-in` value `names`, with each list file replaced by the files that it lists.
pub fn files(names: &OsStr) -> Result<PathList, formats::Error> {
    let mut inputs = PathList::default();
    split(names).into_iter().try_for_each(|path| expand(path.to_owned(), 0, &mut inputs))?;
    Ok(inputs)
}

/// Adds `path` to `inputs`, or the paths that the file lists. As in BCALM 2, a list is recognised by its content.
fn expand(path: PathBuf, depth: usize, inputs: &mut PathList) -> Result<(), formats::Error> {
    let in_no_format = || {
        let opened = Inputs::open(std::slice::from_ref(&path), input::Options::new(31));
        opened.is_err_and(|error| matches!(error.cause(), Cause::UnknownFormat(_)))
    };
    match (!is_pipe(&path)).then(|| read_bcalm_list(&path)) {
        Some(Ok(_)) if depth == DEEPEST_LIST => {
            return Err(formats::Error::new(&path, Cause::List("the list names itself".into())));
        }
        Some(Ok(listed)) => return listed.into_iter().try_for_each(|path| expand(path, depth + 1, inputs)),
        Some(Err(error)) if in_no_format() => return Err(error),
        _ if inputs.len() == MAX_FILES => {
            return Err(formats::Error::new(&path, Cause::TooManyFiles(MAX_FILES)));
        }
        _ => inputs.push(&path),
    }
    Ok(())
}
