//! File operations that the standard library lacks: reporting errors on close, starting writeback early, and finding
//! the kind and the free space of a file system.

use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;
use std::path::Path;

/// Closes a file and reports the failure that dropping it would hide. NFS and disk quotas often
/// report a failed write only here.
pub fn close(file: File) -> io::Result<()> {
    #[allow(unsafe_code)]
    // SAFETY: `into_raw_fd` gives up the descriptor, so nothing else uses it or closes it again.
    let status = unsafe { libc::close(file.into_raw_fd()) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Asks the system to start moving a file's bytes to the disk, so that a later sync finds little
/// left to do. It is only a hint: that sync reports any write that fails.
pub fn start_writeback(file: &File) {
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    // SAFETY: the call takes no pointers, and the descriptor is open while `file` is borrowed.
    unsafe {
        libc::sync_file_range(std::os::fd::AsRawFd::as_raw_fd(file), 0, 0, libc::SYNC_FILE_RANGE_WRITE);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// Waits until a file's bytes are on the disk. It does nothing on a file system that has no such call.
pub fn sync(file: &File) -> io::Result<()> {
    let is_refused = |error: &io::Error| {
        let refusals = [libc::EINVAL, libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOSYS, libc::ENOTTY];
        error.raw_os_error().is_some_and(|code| refusals.contains(&code))
    };
    // On macOS `sync_all` asks for a full flush, which a network file system may refuse though it accepts `fsync`.
    let plain = |error| if is_refused(&error) { Ok(rustix::fs::fsync(file)?) } else { Err(error) };
    file.sync_all().or_else(plain).or_else(|error| if is_refused(&error) { Ok(()) } else { Err(error) })
}

/// Syncs the entries of `folder` to disk. Does nothing if the process has no permission to read the folder.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        opened => sync(&opened?),
    }
}

/// Facts about the file system that holds a folder.
#[derive(Clone, Copy, Debug)]
pub struct FileSystem {
    /// Whether the file system keeps its files in memory, as `/dev/shm` does.
    pub is_in_memory: bool,
    /// The bytes that an ordinary user may still write, if the file system reports its size.
    pub free: Option<u64>,
}

impl FileSystem {
    /// Asks the system about `folder`. Returns `None` if there is no such folder.
    pub fn of(folder: &Path) -> Option<Self> {
        let space = rustix::fs::statvfs(folder).ok()?;
        // Some file systems, such as ramfs and many of FUSE, give zeros for all their sizes.
        let free = (space.f_blocks > 0).then(|| space.f_bavail.saturating_mul(space.f_frsize));
        Some(Self { is_in_memory: is_in_memory(folder), free })
    }
}

#[cfg(target_os = "linux")]
fn is_in_memory(folder: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::statfs(folder).is_ok_and(|found| [TMPFS, RAMFS].contains(&(found.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_in_memory(_: &Path) -> bool {
    false
}
