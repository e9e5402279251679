//! A process's scratch folder, and the append-only files in it.
//!
//! A file is open only while it is read or written, so a run holds a few descriptors however many
//! files it has. It is deleted when its handle is dropped, unless a checkpoint refers to it.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::{Error, Halt, Result};

/// How long to wait for a folder that another run holds. The children of a killed run take a few
/// seconds to notice; a run that is really using it is refused that much later.
const LOCK_PATIENCE: Duration = Duration::from_secs(8);

/// A private folder that goes when the last handle to it does.
#[derive(Clone, Debug)]
pub struct Scratch(Arc<Folder>);

#[derive(Debug)]
struct Folder {
    parent: PathBuf,
    path: PathBuf,
    halt: Halt,
    /// The lock on a folder that outlives its run.
    durable: Option<File>,
    /// Whether the folder holds a checkpoint that a later run could use.
    keep: AtomicBool,
    next_id: AtomicU64,
    bytes: AtomicU64,
    peak: AtomicU64,
    /// Files that only the current checkpoint still needs, with their lengths.
    retired: Mutex<Vec<(u64, u64)>>,
}

impl Scratch {
    /// Makes a new folder in `parent`. Reads and writes fail once `halt` is set.
    pub fn new(parent: &Path, halt: &Halt) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("unitide-scratch-").tempdir_in(parent);
        // `tempfile` adds the random name to its error, which tells the user nothing.
        let folder = folder.map_err(|error| Error::scratch(parent, error.kind().into()))?;
        Ok(Self::at(parent, folder.keep(), halt, None, 0))
    }

    /// Opens or makes the folder `name` in `parent`, in which checkpoints outlast a failed run.
    pub fn durable(parent: &Path, name: &str, halt: &Halt) -> Result<Self> {
        let path = parent.join(name);
        let open = || {
            match fs::DirBuilder::new().mode(0o700).create(&path) {
                Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
                _ => {}
            }
            let lock = File::open(&path)?;
            let start = Instant::now();
            while let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
                if start.elapsed() > LOCK_PATIENCE {
                    return Err(io::Error::other(format!("another run is using {name}")));
                }
                std::thread::sleep(LOCK_PATIENCE / 200);
            }
            let names = fs::read_dir(&path)?.flatten().map(|entry| entry.file_name());
            let last = names.filter_map(|name| name.to_str()?.parse::<u64>().ok()).max();
            Ok((lock, last))
        };
        let (lock, last) = open().map_err(|error| Error::scratch(parent, error))?;
        let scratch = Self::at(parent, path, halt, Some(lock), last.map_or(0, |id| id + 1));
        scratch.keep(last.is_some());
        Ok(scratch)
    }

    fn at(parent: &Path, path: PathBuf, halt: &Halt, durable: Option<File>, next_id: u64) -> Self {
        Self(Arc::new(Folder {
            parent: parent.to_owned(),
            path,
            halt: halt.clone(),
            durable,
            keep: AtomicBool::new(false),
            next_id: AtomicU64::new(next_id),
            bytes: AtomicU64::new(0),
            peak: AtomicU64::new(0),
            retired: Mutex::default(),
        }))
    }

    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// The switch that stops the run that this folder belongs to.
    pub fn halt(&self) -> &Halt {
        &self.0.halt
    }

    /// The most that its files have held at once, in bytes.
    pub fn peak(&self) -> u64 {
        self.0.peak.load(Relaxed)
    }

    /// Whether the folder outlives its last handle. Clear it once the run has succeeded.
    pub fn keep(&self, keep: bool) {
        self.0.keep.store(keep, Relaxed);
    }

    /// Removes the folder now, unless it is to be kept: for when a stuck thread still has a handle.
    pub fn remove(&self) {
        self.0.remove();
    }

    /// A new file, which reaches the disk with its first bytes.
    pub fn file(&self) -> ScratchFile {
        let state = FileState { id: self.0.next_id.fetch_add(1, Relaxed), len: 0, crc: 0 };
        ScratchFile { scratch: self.clone(), state, synced: 0 }
    }

    /// Names the folder in a failure of the system.
    pub fn error(&self, source: io::Error) -> Error {
        Error::scratch(&self.0.parent, source)
    }

    /// Takes over a file that a checkpoint names, without what was appended after it.
    pub fn adopt(&self, state: FileState) -> Result<ScratchFile> {
        if state.len == 0 {
            return Ok(self.file());
        }
        let file = OpenOptions::new().write(true).open(self.path_of(state.id));
        file.and_then(|file| file.set_len(state.len)).map_err(|error| self.error(error))?;
        self.grew(state.len);
        Ok(ScratchFile { scratch: self.clone(), state, synced: state.len })
    }

    /// Whether a file still starts with the bytes that it had when `state` was taken.
    pub(crate) fn is_intact(&self, state: FileState) -> bool {
        let mut hasher = crc32fast::Hasher::new();
        let mut block = vec![0; 1 << 16];
        (0..state.len).step_by(block.len()).all(|offset| {
            let block = &mut block[..(state.len - offset).min(1 << 16) as usize];
            self.read(state.id, offset, block).map(|()| hasher.update(block)).is_ok()
        }) && hasher.finalize() == state.crc
    }

    pub(crate) fn read(&self, id: u64, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.0.halt.check()?;
        let file = File::open(self.path_of(id));
        file.and_then(|file| file.read_exact_at(buffer, offset)).map_err(|error| self.error(error))
    }

    /// Deletes the files that only the checkpoint before the current one needed.
    pub(crate) fn delete_retired(&self) {
        let mut retired = self.0.retired.lock().unwrap_or_else(PoisonError::into_inner);
        // A worker that stops drops all its files, those of the current checkpoint too.
        if self.0.halt.check().is_ok() {
            retired.drain(..).for_each(|(id, len)| self.delete(id, len));
        }
    }

    fn delete(&self, id: u64, len: u64) {
        // A file that will not go now goes with the folder.
        let _ = fs::remove_file(self.path_of(id));
        self.0.bytes.fetch_sub(len, Relaxed);
    }

    fn grew(&self, bytes: u64) {
        self.0.peak.fetch_max(self.0.bytes.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }

    fn path_of(&self, id: u64) -> PathBuf {
        self.0.path.join(id.to_string())
    }
}

impl Folder {
    fn remove(&self) {
        if !self.keep.load(Relaxed) {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.remove();
    }
}

/// What a checkpoint records of a file.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FileState {
    pub(crate) id: u64,
    len: u64,
    crc: u32,
}

/// An append-only file in a [`Scratch`] folder.
#[derive(Debug)]
pub struct ScratchFile {
    scratch: Scratch,
    state: FileState,
    /// How much of it a checkpoint refers to.
    synced: u64,
}

impl ScratchFile {
    /// The number by which other workers ask for it.
    pub fn id(&self) -> u64 {
        self.state.id
    }

    /// Its length in bytes.
    pub fn len(&self) -> u64 {
        self.state.len
    }

    /// Whether nothing was written yet.
    pub fn is_empty(&self) -> bool {
        self.state.len == 0
    }

    /// Adds `bytes` at the end.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.scratch.halt().check()?;
        if bytes.is_empty() {
            return Ok(());
        }
        let path = self.scratch.path_of(self.state.id);
        let file = OpenOptions::new().write(true).create(self.is_empty()).truncate(false).open(path);
        let offset = self.state.len;
        // Counted first, so that a file which a full disk cut short is deleted too.
        self.state.len += bytes.len() as u64;
        self.scratch.grew(bytes.len() as u64);
        if self.scratch.0.durable.is_some() {
            let mut hasher = crc32fast::Hasher::new_with_initial(self.state.crc);
            hasher.update(bytes);
            self.state.crc = hasher.finalize();
        }
        file.and_then(|file| file.write_all_at(bytes, offset)).map_err(|error| self.scratch.error(error))
    }

    /// Fills `buffer` from `offset` on.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if buffer.is_empty() { Ok(()) } else { self.scratch.read(self.state.id, offset, buffer) }
    }

    /// Makes the file durable, and keeps it until the checkpoint after the one being taken.
    pub fn save(&mut self) -> Result<FileState> {
        self.scratch.halt().check()?;
        if self.synced < self.state.len {
            let file = File::open(self.scratch.path_of(self.state.id));
            file.and_then(|file| file.sync_data()).map_err(|error| self.scratch.error(error))?;
            self.synced = self.state.len;
        }
        Ok(self.state)
    }
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        let FileState { id, len, .. } = self.state;
        if self.synced > 0 {
            self.scratch.0.retired.lock().unwrap_or_else(PoisonError::into_inner).push((id, len));
        } else if len > 0 {
            self.scratch.delete(id, len);
        }
    }
}
