//! Output files, which appear only when they are complete.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use debruijn::input::{is_pipe, shown_path};
use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

use crate::{Error, ErrorKind, Result};

/// Bytes reach the compressor in blocks of just this size, so that its output does not depend on
/// how they were written.
const BLOCK: usize = 128 << 10;

/// On DNA, higher levels gain a few percent and take several times as long.
const GZIP_LEVEL: u32 = 3;
const ZSTD_LEVEL: i32 = 2;

/// A file being written, compressed if its name says so, or standard output for `-`. Its write
/// errors name it. Dropped without [`commit`](Self::commit), it leaves an earlier file as it was.
pub(crate) struct Output {
    name: String,
    block: Vec<u8>,
    encoder: Encoder,
    /// Where a regular file is to appear, and its name until then if it needs one.
    draft: Draft,
}

enum Encoder {
    Plain(File),
    Gzip(GzEncoder<File>),
    Zstd(zstd::Encoder<'static, File>),
}

impl Output {
    /// Starts an output, which also shows that it can be written.
    pub fn create(path: &Path) -> Result<Self> {
        let name = if path == Path::new("-") { "standard output".to_owned() } else { shown_path(path) };
        let start = || {
            let (file, draft) = open(path)?;
            let encoder = match extension(path).as_str() {
                "gz" => Encoder::Gzip(GzEncoder::new(file, Compression::new(GZIP_LEVEL))),
                "zst" => {
                    let mut encoder = zstd::Encoder::new(file, ZSTD_LEVEL)?;
                    encoder.include_checksum(true)?;
                    Encoder::Zstd(encoder)
                }
                _ => Encoder::Plain(file),
            };
            Ok(Self { name: name.clone(), block: Vec::new(), encoder, draft })
        };
        start().map_err(|error| Error::output(named(&name, &error)))
    }

    /// As [`create`](Self::create), but refuses to replace one of `inputs`.
    pub fn create_apart_from(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        let ours = identity(path).filter(|_| !is_pipe(path));
        if ours.is_some() && inputs.iter().any(|input| identity(input) == ours) {
            let message = format!("{}: is an input too, and would be overwritten", shown_path(path));
            return Err(Error::new(ErrorKind::Output, message));
        }
        Self::create(path)
    }

    /// The memory that writing to `path` takes.
    pub fn memory(path: &Path) -> u64 {
        BLOCK as u64
            + match extension(path).as_str() {
                "gz" => 512 << 10,
                "zst" => 2560 << 10,
                _ => 0,
            }
    }

    /// The extension that tells the format: the last, or the one before `.gz` or `.zst`.
    pub fn format_extension(path: &Path) -> String {
        match extension(path).as_str() {
            "gz" | "zst" => extension(&path.with_extension("")),
            other => other.to_owned(),
        }
    }

    /// Completes the output, and puts a file in its place.
    pub fn commit(&mut self) -> Result<()> {
        self.finish(false).map_err(|error| Error::output(named(&self.name, &error)))
    }

    /// As [`commit`](Self::commit), and the file is on the disk when this returns.
    pub fn commit_durably(&mut self) -> Result<()> {
        self.finish(true).map_err(|error| Error::output(named(&self.name, &error)))
    }

    fn finish(&mut self, durably: bool) -> io::Result<()> {
        self.pass_block()?;
        let file = match &mut self.encoder {
            Encoder::Plain(file) => file,
            Encoder::Gzip(encoder) => encoder.try_finish().map(|()| encoder.get_mut())?,
            Encoder::Zstd(encoder) => encoder.do_finish().map(|()| encoder.get_mut())?,
        };
        let Some((path, draft)) = self.draft.take() else { return Ok(()) };
        if durably {
            file.sync_all()?;
        }
        let draft = draft.map_or_else(|| unnamed::name(file, folder_of(&path)), Ok)?;
        draft.persist(path).map_err(|error| error.error)
    }

    fn pass_block(&mut self) -> io::Result<()> {
        match &mut self.encoder {
            Encoder::Plain(file) => file.write_all(&self.block),
            Encoder::Gzip(encoder) => encoder.write_all(&self.block),
            Encoder::Zstd(encoder) => encoder.write_all(&self.block),
        }?;
        self.block.clear();
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.block.len() == BLOCK {
            self.pass_block().map_err(|error| named(&self.name, &error))?;
        }
        let taken = bytes.len().min(BLOCK - self.block.len());
        self.block.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    /// Does nothing: only [`commit`](Self::commit) passes on a part of a block.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The folder that holds a file.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether `path` is standard output, a pipe or a device, which is written in place.
pub(crate) fn is_stream(path: &Path) -> bool {
    is_pipe(path) || path == Path::new("/dev/stdout") || path == Path::new("/dev/stderr")
}

type Draft = Option<(PathBuf, Option<TempPath>)>;

fn open(path: &Path) -> io::Result<(File, Draft)> {
    if path == Path::new("-") {
        return Ok((io::stdout().as_fd().try_clone_to_owned()?.into(), None));
    }
    if is_stream(path) {
        return Ok((OpenOptions::new().append(true).open(path)?, None));
    }
    if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(io::Error::other("it is a folder"));
    }
    // A link is written through, not replaced. A name that no file can have fails here.
    let path = match fs::canonicalize(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound && !path.as_os_str().is_empty() => {
            path.to_owned()
        }
        resolved => resolved?,
    };
    let folder = folder_of(&path);
    if !folder.is_dir() {
        return Err(io::Error::other(format!("the folder {} does not exist", shown_path(folder))));
    }
    let (file, draft) = match unnamed::create(folder) {
        Some(file) => (file, None),
        None => {
            let draft = drafts().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
            let (file, name) = draft.map_err(|error| io::Error::from(error.kind()))?.into_parts();
            (file, Some(name))
        }
    };
    Ok((file, Some((path, draft))))
}

fn drafts() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".unitide-").suffix(".part");
    builder
}

/// Files with no name until they are complete, so that not even SIGKILL leaves one behind.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat};

    use super::{File, Path, TempPath, drafts, io};

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn name(file: &File, folder: &Path) -> io::Result<TempPath> {
        let link = |name: &Path| Ok(linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        Ok(drafts().make_in(folder, link)?.into_temp_path())
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, TempPath, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn name(_: &File, _: &Path) -> io::Result<TempPath> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn named(name: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{name}: cannot write: {error}"))
}
