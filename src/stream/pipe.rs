//! Bytes from one thread to another, through a few buffers. Neither end waits once its job is stopped.

use std::io::{self, BufRead, Read, Write};
use std::time::Duration;

use cluster::Halt;
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};

/// The most bytes in a buffer, and how many buffers may wait. More let either thread run further ahead.
const BUFFER: usize = 64 << 10;
const WAITING: usize = 4;

/// How often a waiting end looks whether its job was stopped.
const POLL: Duration = Duration::from_millis(20);

pub(super) fn pipe(halt: &Halt) -> (PipeWriter, PipeReader) {
    let (sender, receiver) = bounded(WAITING);
    let reader = PipeReader { receiver, halt: halt.clone(), buffer: Vec::new(), taken: 0, has_ended: false };
    (PipeWriter { sender, halt: halt.clone() }, reader)
}

/// The writing end. If it is dropped without [`finish`](Self::finish), the reader gets an error, and
/// so never takes a part for the whole.
#[derive(Clone)]
pub(super) struct PipeWriter {
    sender: Sender<Vec<u8>>,
    halt: Halt,
}

impl PipeWriter {
    /// Tells the reader that all has been written. An empty buffer stands for that.
    pub fn finish(self) -> io::Result<()> {
        self.send(Vec::new())
    }

    fn send(&self, mut buffer: Vec<u8>) -> io::Result<()> {
        loop {
            self.halt.check().map_err(io::Error::other)?;
            match self.sender.send_timeout(buffer, POLL) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(unsent)) => buffer = unsent,
                Err(SendTimeoutError::Disconnected(_)) => return Err(io::ErrorKind::BrokenPipe.into()),
            }
        }
    }
}

impl Write for PipeWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(BUFFER);
        if len > 0 {
            self.send(bytes[..len].to_vec())?;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The reading end.
pub(super) struct PipeReader {
    receiver: Receiver<Vec<u8>>,
    halt: Halt,
    buffer: Vec<u8>,
    taken: usize,
    has_ended: bool,
}

impl BufRead for PipeReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.buffer.len() && !self.has_ended {
            self.halt.check().map_err(io::Error::other)?;
            match self.receiver.recv_timeout(POLL) {
                Ok(buffer) => {
                    self.has_ended = buffer.is_empty();
                    self.buffer = buffer;
                    self.taken = 0;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(io::ErrorKind::ConnectionAborted.into()),
            }
        }
        Ok(&self.buffer[self.taken..])
    }

    fn consume(&mut self, len: usize) {
        self.taken += len;
    }
}

impl Read for PipeReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}
