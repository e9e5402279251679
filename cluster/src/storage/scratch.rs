//! A process's scratch folder, and the space in it that all its scratch files share.

use std::collections::HashMap;
use std::fs::{self, File, Permissions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::file::{ScratchFile, SharedState};
use super::free::FreeBlocks;
use super::pages::{BLOCK_BYTES, FileState};
use super::volumes::Volumes;
use crate::halt::REPORTING_TIME;
use crate::{Error, Halt, RemoveOnAbort, Result};

/// How long to wait for a folder that another run holds. The children of a killed run take a few
/// seconds to notice; a run that is really using it is refused that much later.
const LOCK_PATIENCE: Duration = Duration::from_secs(8);

/// Scratch holds people's genomes, so only its owner may enter the folder.
const PRIVATE: u32 = 0o700;

/// The start of the first block, once there is a checkpoint. It names the layout of all that is stored.
const LABEL: &[u8] = b"unitide scratch 3\n";

/// A private folder that goes when the last handle to it does.
#[derive(Clone, Debug)]
pub struct Scratch(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    /// Before the folder, so that they are closed first: NFS cannot remove a file that is open.
    volumes: Volumes,
    folder: Folder,
    halt: Halt,
    next_id: AtomicU64,
    space: Mutex<Space>,
}

#[derive(Debug)]
struct Folder {
    parent: PathBuf,
    path: PathBuf,
    /// The lock on a folder that outlives its run.
    _lock: Option<File>,
    /// Whether the folder holds a checkpoint that a later run could use.
    is_kept: AtomicBool,
    on_abort: RemoveOnAbort,
}

#[derive(Debug, Default)]
struct Space {
    free: FreeBlocks,
    /// The blocks that are set aside for each thread that writes.
    spares: HashMap<ThreadId, Range<u32>>,
    /// The files that have bytes, by their ids.
    files: HashMap<u64, SharedState>,
    /// Blocks that only the current checkpoint still needs.
    retired: Vec<Range<u32>>,
}

impl Scratch {
    /// Makes a new folder in `parent`. Reads and writes fail once `halt` is set.
    pub fn new(parent: &Path, halt: &Halt) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix("unitide-scratch-").permissions(Permissions::from_mode(PRIVATE));
        // `tempfile` adds the random name to its error, which tells the user nothing.
        let folder =
            builder.tempdir_in(parent).map_err(|error| Error::scratch(parent, error.kind().into()))?;
        Ok(Self::at(parent, folder.keep(), halt, None))
    }

    /// Opens or makes the folder `name` in `parent`, in which checkpoints outlast a failed run.
    pub fn durable(parent: &Path, name: &str, halt: &Halt) -> Result<Self> {
        let path = parent.join(name);
        let open = || Ok((lock_folder(&path, name)?, fs::read_dir(&path)?.next().is_some()));
        let (lock, has_files) = open().map_err(|error| Error::scratch(parent, error))?;
        let scratch = Self::at(parent, path, halt, Some(lock));
        scratch.keep(has_files);
        Ok(scratch)
    }

    fn at(parent: &Path, path: PathBuf, halt: &Halt, lock: Option<File>) -> Self {
        let volumes = Volumes::new(&path);
        let on_abort = RemoveOnAbort::new(&path);
        let folder = Folder { parent: parent.to_owned(), path, _lock: lock, is_kept: false.into(), on_abort };
        let mut space = Space::default();
        // The label's block.
        space.free.claim(0..1);
        Self(Arc::new(Inner { volumes, folder, halt: halt.clone(), next_id: 0.into(), space: space.into() }))
    }

    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0.folder.path
    }

    /// The switch that stops the run that this folder belongs to.
    pub fn halt(&self) -> &Halt {
        &self.0.halt
    }

    /// The most disk space that it has taken, in bytes.
    pub fn peak(&self) -> u64 {
        u64::from(self.space().free.end() - 1) * BLOCK_BYTES
    }

    /// Whether the folder outlives its last handle. Clear it once the run has succeeded.
    pub fn keep(&self, keep: bool) {
        self.0.folder.is_kept.store(keep, Relaxed);
        self.0.folder.on_abort.keep(keep);
    }

    /// Removes the folder now, unless it is to be kept: for when a stuck thread still has a handle.
    pub fn remove(&self) {
        self.0.folder.remove();
    }

    /// A new, empty file.
    pub fn file(&self) -> ScratchFile {
        ScratchFile::new(self, self.0.next_id.fetch_add(1, Relaxed))
    }

    /// Names the folder in a failure of the system.
    pub fn error(&self, source: io::Error) -> Error {
        Error::scratch(&self.0.folder.parent, source)
    }

    /// Takes over a file of the checkpoint that the run goes on from, without what was appended after it.
    pub fn adopt(&self, state: FileState) -> Result<ScratchFile> {
        self.0.halt.check()?;
        Ok(if state.len == 0 { self.file() } else { ScratchFile::saved(self, state) })
    }

    /// Reads the file `id` of any worker of this process.
    pub(crate) fn read(&self, id: u64, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let Some(state) = self.space().files.get(&id).cloned() else {
            // A failing worker drops its files before it reports its error, and that error must come first.
            thread::sleep(REPORTING_TIME);
            self.0.halt.check()?;
            return Err(Error::Panic(format!("scratch file {id} was dropped while another worker read it")));
        };
        self.read_from(&state.read().unwrap_or_else(PoisonError::into_inner), offset, buffer)
    }

    pub(super) fn read_from(&self, file: &FileState, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.0.halt.check()?;
        file.read(&self.0.volumes, offset, buffer).map_err(|error| self.error(error))
    }

    pub(super) fn read_ahead(&self, file: &FileState) {
        file.read_ahead(&self.0.volumes, 0);
    }

    pub(super) fn append(&self, file: &mut FileState, bytes: &[u8]) -> Result<()> {
        let allocate = |blocks| {
            let Space { free, spares, .. } = &mut *self.space();
            let spare = spares.entry(thread::current().id()).or_default();
            free.take(blocks, spare).ok_or(io::ErrorKind::FileTooLarge.into())
        };
        file.append(&self.0.volumes, bytes, allocate).map_err(|error| self.error(error))
    }

    pub(super) fn register(&self, file: FileState) -> SharedState {
        Arc::clone(self.space().files.entry(file.id).or_insert(Arc::new(RwLock::new(file))))
    }

    /// Frees a file's blocks: at once, or after the next checkpoint if the last one holds the file.
    pub(super) fn release(&self, file: FileState, is_saved: bool) {
        let space = &mut *self.space();
        space.files.remove(&file.id);
        match is_saved {
            true => space.retired.extend(file.runs()),
            false => file.runs().for_each(|run| space.free.give_back(run)),
        }
    }

    fn space(&self) -> MutexGuard<'_, Space> {
        self.0.space.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What checkpoints need of the folder.
impl Scratch {
    /// The names in the folder that hold scratch files.
    pub(crate) fn volume_names() -> impl Iterator<Item = String> {
        Volumes::names()
    }

    /// Makes what was written durable, once every worker of the process has called it.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.0.volumes.write(0, LABEL)?;
        self.0.volumes.sync()
    }

    /// Whether the folder has this program's layout, and `files` still have the bytes that were saved.
    pub(crate) fn holds<'a>(&self, mut files: impl Iterator<Item = &'a FileState>) -> bool {
        let mut block = vec![0; super::BLOCK];
        let label = &mut block[..LABEL.len()];
        let is_labelled = self.0.volumes.read(0, label).is_ok() && label == LABEL;
        is_labelled
            && files.all(|file| {
                (0..file.len).step_by(super::BLOCK).all(|offset| {
                    let len = (file.len - offset).min(super::BLOCK as u64) as usize;
                    self.read_from(file, offset, &mut block[..len]).is_ok()
                })
            })
    }

    /// Keeps the blocks and the id of a saved file from being handed out, until it is adopted.
    pub(crate) fn reserve(&self, file: &FileState) {
        self.0.next_id.fetch_max(file.id + 1, Relaxed);
        let mut space = self.space();
        file.runs().for_each(|run| space.free.claim(run));
    }

    /// Drops all that an earlier run left in the volumes.
    pub(crate) fn clear(&self) -> Result<()> {
        self.0.volumes.clear().map_err(|error| self.error(error))
    }

    /// Frees the blocks that only the checkpoint before the current one needed.
    pub(crate) fn free_retired(&self) {
        let Space { free, retired, .. } = &mut *self.space();
        // A worker that stops drops all its files, those of the current checkpoint too.
        if self.0.halt.check().is_ok() {
            retired.drain(..).for_each(|run| free.give_back(run));
        }
    }
}

/// Makes a private folder if need be, and waits until no other run uses it.
fn lock_folder(path: &Path, name: &str) -> io::Result<File> {
    match fs::DirBuilder::new().mode(PRIVATE).create(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let folder = File::open(path)?;
    // Its name can be guessed, so it may have been there before, and open to others.
    if folder.metadata()?.mode() & 0o077 != 0 {
        match folder.set_permissions(Permissions::from_mode(PRIVATE)) {
            Err(_) if folder.metadata()?.uid() != rustix::process::geteuid().as_raw() => {
                return Err(io::Error::other(format!("{name} belongs to another user")));
            }
            // Some file systems have no modes.
            _ => {}
        }
    }
    let start = Instant::now();
    while let Err(fs::TryLockError::WouldBlock) = folder.try_lock() {
        if start.elapsed() > LOCK_PATIENCE {
            return Err(io::Error::other(format!("another run is using {name}")));
        }
        thread::sleep(LOCK_PATIENCE / 200);
    }
    Ok(folder)
}

impl Folder {
    fn remove(&self) {
        if !self.is_kept.load(Relaxed) {
            Volumes::remove_large(&self.path);
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.remove();
    }
}
