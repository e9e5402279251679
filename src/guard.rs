//! Keeps a run from replacing a file that the same run reads.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use formats::paths::PathList;
use formats::{Cause, shown_path};

use crate::{Error, ErrorKind, Result};

/// Every file that a run reads: sequences, graphs, colours files, indexes, lists, tables and the host file.
#[derive(Clone, Debug, Default)]
pub(crate) struct InputGuard(Vec<PathList>);

impl InputGuard {
    pub fn add(&mut self, paths: PathList) {
        self.0.push(paths);
    }

    /// Fails if `output` is one of the run's files under any name, even through a link or a redirection.
    /// Also fails if the run would read standard input twice.
    pub fn check(&self, output: &Path) -> Result<()> {
        let is_standard_input =
            |path: &PathBuf| ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|name| path == Path::new(name));
        if let Some(second) = self.0.iter().flat_map(PathList::iter).filter(is_standard_input).nth(1) {
            return Err(Error::input(formats::Error::new(&second, Cause::PipeTwice)));
        }
        let Some(written) = regular_file_id(output, io::stdout().as_fd()) else { return Ok(()) };
        let mut inputs = self.0.iter().flat_map(PathList::iter);
        if !inputs.any(|input| regular_file_id(&input, io::stdin().as_fd()) == Some(written)) {
            return Ok(());
        }
        let name = if output == Path::new("-") { "standard output".into() } else { shown_path(output) };
        let message = format!("{name}: is an input too, and would be overwritten");
        Err(Error::new(ErrorKind::Output, message).with_path(output))
    }
}

/// The device and inode of `path`, if it leads to a regular file. The path `-` stands for `standard_stream`.
fn regular_file_id(path: &Path, standard_stream: BorrowedFd<'_>) -> Option<(u64, u64)> {
    let file = match path == Path::new("-") {
        true => File::from(standard_stream.try_clone_to_owned().ok()?).metadata(),
        false => fs::metadata(path),
    };
    file.ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
}
