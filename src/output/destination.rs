//! Where an output's bytes go: straight to a stream, or to the draft of a regular file.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::path::Path;

use cluster::disk;
use formats::paths::is_stream;

use super::draft::Draft;

/// The disk is told to start writing each time that so many bytes have gathered. More would leave
/// more for the last sync to wait for; less would make more and smaller requests.
const WRITEBACK_BYTES: usize = 8 << 20;

/// An open output file or stream. To complete it, call `sync` and `close`, and then install and drop its `draft`.
pub(super) struct Destination {
    /// `None` once it is closed, and after a failed write, so that a file with a gap is never completed.
    file: Option<File>,
    /// `None` for a stream.
    pub draft: Option<Draft>,
    /// Whether the bytes go to a disk, as those of standard output do too when it is redirected.
    is_on_disk: bool,
    bytes_since_writeback: usize,
    /// Whether to discard the bytes, and not to fail, once the reader of a pipe has gone away.
    pub outlives_reader: bool,
    has_lost_reader: bool,
}

impl Destination {
    pub fn open(path: &Path) -> io::Result<Self> {
        let (file, draft) = if path == Path::new("-") {
            (io::stdout().as_fd().try_clone_to_owned()?.into(), None)
        } else if is_stream(path) {
            (OpenOptions::new().append(true).open(path)?, None)
        } else {
            Draft::create(path).map(|(file, draft)| (file, Some(draft)))?
        };
        Ok(Self {
            is_on_disk: file.metadata()?.is_file(),
            file: Some(file),
            draft,
            bytes_since_writeback: 0,
            outlives_reader: false,
            has_lost_reader: false,
        })
    }

    /// Waits until the bytes are on the disk.
    pub fn sync(&mut self) -> io::Result<()> {
        let file = self.file.as_ref().ok_or_else(already_closed)?;
        if self.is_on_disk { disk::sync(file) } else { Ok(()) }
    }

    pub fn close(&mut self) -> io::Result<()> {
        let file = self.file.take().ok_or_else(already_closed)?;
        self.draft.iter_mut().try_for_each(|draft| draft.give_name(&file))?;
        disk::close(file)
    }

    /// Takes no more bytes, and leaves the output's name as it was before the run.
    pub fn abandon(&mut self) {
        self.file = None;
        if let Some(draft) = self.draft.take() {
            draft.undo();
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.has_lost_reader {
            return Ok(bytes.len());
        }
        let mut file = self.file.take().ok_or_else(already_closed)?;
        match file.write_all(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe && self.outlives_reader => {
                self.has_lost_reader = true;
            }
            outcome => outcome?,
        }
        self.bytes_since_writeback += bytes.len();
        if self.is_on_disk && self.bytes_since_writeback >= WRITEBACK_BYTES {
            disk::start_writeback(&file);
            self.bytes_since_writeback = 0;
        }
        self.file = Some(file);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn already_closed() -> io::Error {
    io::Error::other("it was closed after an earlier failure")
}
