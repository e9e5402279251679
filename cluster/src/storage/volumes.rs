//! Volumes: the real files in a scratch folder. One address space of bytes is striped across them.
//!
//! A few large files suit a network file system, which is slow to make and open small ones. There is
//! more than one because most file systems let only one thread at a time write to a file.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

/// The number of real files that hold the scratch data. More let more threads write at once, but cost descriptors.
const VOLUMES: u64 = 16;

/// The number of consecutive bytes of the scratch space that go to one volume file, before the next volume's turn.
pub(super) const STRIPE: u64 = 2 << 20;

/// The system reads no more than its own window ahead at one call, which may be as little as this.
#[cfg(target_os = "linux")]
const ADVICE_BYTES: u64 = 128 << 10;

/// A volume file of at least this many bytes takes so long to delete that it gets a thread of its own.
const LARGE_VOLUME: u64 = 16 << 20;

#[derive(Debug)]
pub(super) struct Volumes {
    pub folder: PathBuf,
    /// Whether the volumes have names in the folder. The system frees an unnamed file however the process ends.
    are_named: bool,
    volumes: [Volume; VOLUMES as usize],
}

#[derive(Debug, Default)]
struct Volume {
    /// The volume's file, which is created on first use, so that a small run creates only one file.
    file: OnceLock<File>,
    /// Whether the file has been written to since it was last synced to disk.
    is_dirty: AtomicBool,
}

impl Volumes {
    pub fn new(folder: &Path, are_named: bool) -> Self {
        Self { folder: folder.to_owned(), are_named, volumes: Default::default() }
    }

    /// The file names of all volumes, whether or not they have been created.
    pub fn names() -> impl Iterator<Item = String> {
        (0..VOLUMES as usize).map(name)
    }

    /// Deletes the large volume files in `folder` in parallel. The caller deletes the rest together with the folder.
    pub fn remove_large(folder: &Path) {
        let is_large = |path: &PathBuf| fs::metadata(path).is_ok_and(|file| file.len() >= LARGE_VOLUME);
        thread::scope(|scope| {
            for path in Self::names().map(|name| folder.join(name)).filter(is_large) {
                let _ = thread::Builder::new().spawn_scoped(scope, || fs::remove_file(path));
            }
        });
    }

    pub fn write(&self, address: u64, mut bytes: &[u8]) -> io::Result<()> {
        for (volume, range) in stripes(address..address + bytes.len() as u64) {
            let (now, later) = bytes.split_at((range.end - range.start) as usize);
            self.open(volume)?.write_all_at(now, range.start)?;
            self.volumes[volume].is_dirty.store(true, SeqCst);
            bytes = later;
        }
        Ok(())
    }

    pub fn read(&self, address: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        for (volume, range) in stripes(address..address + buffer.len() as u64) {
            let (now, later) = buffer.split_at_mut((range.end - range.start) as usize);
            self.open(volume)?.read_exact_at(now, range.start)?;
            buffer = later;
        }
        Ok(())
    }

    /// Syncs the changed volumes to disk. A concurrent call may return early, as it skips volumes that this call took.
    pub fn sync(&self) -> io::Result<()> {
        let dirty = self.volumes.iter().filter(|volume| volume.is_dirty.swap(false, SeqCst));
        dirty.filter_map(|volume| volume.file.get()).try_for_each(crate::disk::sync)
    }

    /// Empties every volume that an earlier run left.
    pub fn clear(&self) -> io::Result<()> {
        let left = (0..VOLUMES as usize).filter(|&volume| self.folder.join(name(volume)).exists());
        left.into_iter().try_for_each(|volume| self.open(volume)?.set_len(0))
    }

    /// Asks the system to start reading a range from the disk, unless it is in the page cache.
    pub fn read_ahead(&self, _addresses: Range<u64>) {
        #[cfg(target_os = "linux")]
        for (volume, range) in stripes(_addresses) {
            let Some(file) = self.volumes[volume].file.get() else { continue };
            for start in range.clone().step_by(ADVICE_BYTES as usize) {
                let len = std::num::NonZero::new(ADVICE_BYTES.min(range.end - start));
                // It is only advice, and the read that follows reports any fault.
                let _ = rustix::fs::fadvise(file, start, len, rustix::fs::Advice::WillNeed);
            }
        }
    }

    pub fn open(&self, volume: usize) -> io::Result<&File> {
        let slot = &self.volumes[volume].file;
        if let Some(file) = slot.get() {
            return Ok(file);
        }
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(true).truncate(false).mode(0o600);
        let file = match self.are_named {
            true => options.open(self.folder.join(name(volume)))?,
            // `tempfile` adds a random name to its error, which tells the user nothing.
            false => tempfile::tempfile_in(&self.folder).map_err(|error| error.kind())?,
        };
        Ok(slot.get_or_init(|| file))
    }
}

fn name(volume: usize) -> String {
    format!("volume-{volume}")
}

/// Splits `addresses` of the scratch space into parts, in order: each part's volume number and byte range there.
fn stripes(mut addresses: Range<u64>) -> impl Iterator<Item = (usize, Range<u64>)> {
    std::iter::from_fn(move || {
        let stripe = addresses.start / STRIPE;
        let start = stripe / VOLUMES * STRIPE + addresses.start % STRIPE;
        let len = addresses.end.min((stripe + 1) * STRIPE) - addresses.start;
        addresses.start += len;
        (len > 0).then_some(((stripe % VOLUMES) as usize, start..start + len))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_large_volumes_are_removed_ahead_of_their_folder() {
        let folder = tempfile::tempdir().unwrap();
        let sizes = [LARGE_VOLUME, LARGE_VOLUME - 1, 2 * LARGE_VOLUME];
        for (name, size) in Volumes::names().zip(sizes) {
            File::create(folder.path().join(name)).unwrap().set_len(size).unwrap();
        }
        Volumes::remove_large(folder.path());
        let left: Vec<_> =
            fs::read_dir(folder.path()).unwrap().map(|file| file.unwrap().file_name()).collect();
        assert_eq!(left, ["volume-1"]);
    }
}
