//! Keeps two runs from using one folder of checkpoints at the same time.
//!
//! The lock is on a file that is open for writing, as NFS demands. Where the file system has no locks, a run
//! holds a lease: a second file whose text the run keeps changing for as long as the run lives.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// How long to wait for a folder that another run holds. The children of a killed run take seconds to end.
const PATIENCE: Duration = Duration::from_secs(8);
/// How often a waiting run looks again, and how often the holder of a lease renews the lease.
const PAUSE: Duration = Duration::from_millis(200);
/// The permissions of a scratch folder. It may hold people's genomes, so only its owner may enter it.
pub const PRIVATE: u32 = 0o700;
/// The names of the lock file and of the lease file.
pub const NAMES: [&str; 2] = ["lock", "lease"];

/// The sole right to use a folder, until this value is dropped.
#[derive(Debug)]
pub struct FolderLock {
    _file: File,
    /// Dropping the sender ends the thread that renews the lease.
    _lease: Option<mpsc::Sender<()>>,
}

impl FolderLock {
    /// Makes the private folder at `path` if it is missing, and waits until no other run uses the folder.
    pub fn take(path: &Path) -> io::Result<Self> {
        let [lock, lease] = NAMES.map(|name| path.join(name));
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            make_private(path)?;
            let file = File::options().read(true).write(true).create(true).truncate(false).open(&lock)?;
            // The last holder may have removed the folder since the file was opened.
            let is_current =
                || lock.metadata().is_ok_and(|now| file.metadata().is_ok_and(|own| own.ino() == now.ino()));
            match file.try_lock() {
                Ok(()) if is_current() => return Self::held(file, None),
                Ok(()) | Err(TryLockError::WouldBlock) => thread::sleep(PAUSE),
                Err(TryLockError::Error(_)) if is_renewed(&lease) => break,
                Err(TryLockError::Error(_)) => return Self::held(file, Some(hold_lease(&lease)?)),
            }
        }
        Err(in_use(path))
    }

    /// Writes this process's id into the lock file, so that a user can see who holds the folder.
    fn held(file: File, lease: Option<mpsc::Sender<()>>) -> io::Result<Self> {
        file.write_all_at(format!("{:<10}\n", std::process::id()).as_bytes(), 0)?;
        Ok(Self { _file: file, _lease: lease })
    }
}

fn in_use(folder: &Path) -> io::Error {
    io::Error::other(format!("another run is using {}", folder.file_name().unwrap_or_default().display()))
}

fn make_private(path: &Path) -> io::Result<()> {
    match fs::DirBuilder::new().mode(PRIVATE).create(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    // The folder's name is predictable, so another user may have made it. Some file systems cannot set permissions.
    let folder = path.metadata()?;
    let stays_open =
        folder.mode() & 0o077 != 0 && fs::set_permissions(path, Permissions::from_mode(PRIVATE)).is_err();
    if stays_open && folder.uid() != rustix::process::geteuid().as_raw() {
        let name = path.file_name().unwrap_or_default().display();
        return Err(io::Error::other(format!("{name} belongs to another user")));
    }
    Ok(())
}

/// Whether a live run keeps rewriting the lease file at `path`. A lease file that stays unchanged is removed.
fn is_renewed(path: &Path) -> bool {
    let Ok(before) = fs::read(path) else { return false };
    thread::sleep(PATIENCE);
    fs::read(path).is_ok_and(|after| after != before || fs::remove_file(path).is_err())
}

/// Creates the lease file at `path`, and keeps rewriting it to show life until the returned sender is dropped.
fn hold_lease(path: &Path) -> io::Result<mpsc::Sender<()>> {
    let file = File::create_new(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => in_use(path.parent().unwrap_or(path)),
        _ => error,
    })?;
    let (sender, dropped) = mpsc::channel();
    thread::Builder::new().name("lease".into()).spawn(move || {
        for renewal in (0u64..).take_while(|_| dropped.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout))
        {
            // A disk that fails here fails the run's own writes too, and those writes report the cause.
            let _ = file.write_all_at(&renewal.to_le_bytes(), 0).and_then(|()| crate::disk::sync(&file));
        }
    })?;
    Ok(sender)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_is_honoured_only_while_its_holder_lives() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lease");
        let holder = hold_lease(&path).unwrap();
        assert!(is_renewed(&path) && hold_lease(&path).is_err());
        drop(holder);
        thread::sleep(5 * PAUSE);
        assert!(!is_renewed(&path) && hold_lease(&path).is_ok());
    }
}
