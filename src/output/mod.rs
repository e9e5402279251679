//! Output files, which appear only when they are complete and on the disk.
//!
//! - This file gathers bytes into blocks, and compresses them.
//! - `destination` takes them: a stream at once, and a regular file through a draft.
//! - `draft` is the temporary file that replaces the output at the end.
//! - `checks` keeps an output from replacing an input, and warns about an unsuitable scratch folder.

mod checks;
mod destination;
mod draft;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use formats::compress::Codec;

pub(crate) use self::checks::scratch_warnings;
use self::destination::Destination;
use self::draft::Draft;
use crate::{Error, ErrorKind, Result, RunOptions};

/// Bytes are written about so many at a time.
const BLOCK: usize = 128 << 10;

/// A file being written, compressed if its name says so, or standard output for `-`. Its write
/// errors name it. Dropped without [`commit`](Self::commit), it leaves an earlier file as it was.
pub(crate) struct Output {
    path: PathBuf,
    destination: Destination,
    pub codec: Option<Codec>,
    /// The text that is not yet written.
    block: Vec<u8>,
    /// Compressed bytes that are not yet written. The last always waits for the commit, so that a stream
    /// that was cut short never looks whole.
    members: Vec<u8>,
}

impl Output {
    /// Opens an output. Fails if `path` cannot be written, or is a file that `run` reads.
    pub fn create(path: &Path, run: &RunOptions) -> Result<Self> {
        checks::refuse_overwriting(&run.inputs, path)?;
        let destination = Destination::open(path).map_err(|error| Error::writing(path, error))?;
        Ok(Self {
            path: path.to_owned(),
            destination,
            codec: Self::codec(path),
            block: Vec::new(),
            members: Vec::new(),
        })
    }

    /// The compression that a name asks for.
    pub fn codec(path: &Path) -> Option<Codec> {
        Codec::of_extension(&extension(path))
    }

    /// The memory that writing to `path` takes.
    pub fn memory(path: &Path) -> u64 {
        Self::codec(path).map_or(BLOCK, Codec::memory) as u64
    }

    /// The extension that tells the format of `path`, in lower case: `gfa` for both `x.gfa` and `x.gfa.gz`.
    pub fn format_extension(path: &Path) -> String {
        if Self::codec(path).is_some() { extension(&path.with_extension("")) } else { extension(path) }
    }

    /// Converts the `error` of a failed write to this output into an error that names the output.
    pub fn error(&self, error: io::Error) -> Error {
        Error::writing(&self.path, error)
    }

    /// What each thread that compresses for it holds.
    pub fn thread_memory(&self) -> u64 {
        self.codec.map_or(0, Codec::memory) as u64
    }

    /// Writes text at once, in members of its own. An output that takes this is not written to as a stream.
    pub fn write_part(&mut self, text: &[u8]) -> Result<()> {
        let written = match self.codec {
            Some(codec) => codec.compress_all(text).and_then(|members| self.write_members(&members)),
            None => self.destination.write_all(text),
        };
        written.map_err(|error| self.error(error))
    }

    /// Declares, before the work, that these are all the outputs of one run.
    ///
    /// It refuses two that would replace the same file. If there are several, a stream whose reader
    /// goes away discards the rest of its bytes, so that the run goes on and writes the others.
    pub fn group(outputs: &mut [&mut Self]) -> Result<()> {
        let are_several = outputs.len() > 1;
        let mut targets = Vec::new();
        for output in outputs {
            output.destination.outlives_reader = are_several;
            let Some(Draft { target, .. }) = &output.destination.draft else { continue };
            if targets.contains(&target) {
                let why = "is named for two outputs, and one would be lost";
                return Err(Error::blame(&output.path, ErrorKind::Output, why));
            }
            targets.push(target);
        }
        Ok(())
    }

    /// Completes a run's only output. A file is in its place and on the disk when this returns.
    pub fn commit(&mut self) -> Result<()> {
        Self::commit_all(&mut [self])
    }

    /// Completes the outputs of one run. All are written, synced and closed before any takes its
    /// place, and a failure after that puts the earlier files back.
    pub fn commit_all(outputs: &mut [&mut Self]) -> Result<()> {
        Self::group(outputs)?;
        let steps: [fn(&mut Self) -> io::Result<()>; 5] = [
            Self::finish_encoding,
            |output| output.destination.sync(),
            |output| output.destination.close(),
            |output| output.destination.draft.iter_mut().try_for_each(Draft::install),
            |output| output.destination.draft.iter().try_for_each(Draft::sync_folder),
        ];
        let outcome = steps.into_iter().try_for_each(|step| {
            outputs.iter_mut().try_for_each(|output| step(output).map_err(|error| output.error(error)))
        });
        for output in outputs {
            if outcome.is_ok() { output.destination.draft = None } else { output.destination.abandon() }
        }
        outcome
    }

    fn finish_encoding(&mut self) -> io::Result<()> {
        if !self.block.is_empty() {
            self.pass_block()?;
        }
        // An empty member ends BGZF, and is all that a zstd file with no text holds.
        if self.codec == Some(Codec::Gzip) || self.members.is_empty() {
            self.pass_block()?;
        }
        self.destination.write_all(&std::mem::take(&mut self.members))
    }

    fn pass_block(&mut self) -> io::Result<()> {
        match self.codec {
            Some(codec) => self.write_members(&codec.compress(&self.block)?),
            None => self.destination.write_all(&self.block),
        }?;
        self.block.clear();
        Ok(())
    }

    /// Writes `members` that are already compressed, in place of any text.
    pub fn write_members(&mut self, members: &[u8]) -> io::Result<()> {
        self.members.extend_from_slice(members);
        if self.members.len() > BLOCK {
            let all_but_last = self.members.len() - 1;
            self.destination.write_all(&self.members[..all_but_last])?;
            self.members.drain(..all_but_last);
        }
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let full = self.codec.map_or(BLOCK, Codec::member_text);
        if self.block.len() == full {
            self.pass_block()?;
        }
        let taken = bytes.len().min(full - self.block.len());
        self.block.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    /// Does nothing: only [`commit`](Self::commit) passes on a part of a block.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.destination.abandon();
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
