//! Passes bytes or batches from one thread to another. Both ends stop waiting when the job is stopped.

use std::io::{self, BufReader, Cursor, Read, Write};
use std::time::Duration;

use cluster::Halt;
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};

/// The most bytes in one buffer that is passed between threads. More would let the sender run further ahead.
const BUFFER: usize = 64 << 10;
const WAITING: usize = 4;

/// How often a blocked sender or receiver checks whether its job was stopped.
const POLL: Duration = Duration::from_millis(20);

/// Makes a bounded channel whose two ends stop waiting, with an error, once `halt` signals that the job has stopped.
pub(super) fn channel<T>(halt: &Halt) -> (Sending<T>, Receiving<T>) {
    let (sender, receiver) = bounded(WAITING);
    (Sending { sender, halt: halt.clone() }, Receiving { receiver, halt: halt.clone(), has_ended: false })
}

pub(super) fn pipe(halt: &Halt) -> (Sending<Vec<u8>>, BufReader<PipeReader>) {
    let (writer, buffers) = channel(halt);
    (writer, BufReader::new(PipeReader { buffers, current: Cursor::default() }))
}

/// The sending end of a channel. If this end is dropped before it has sent `None`, the receiver gets an error, and so
/// never mistakes a truncated stream for a complete one.
#[derive(Clone)]
pub(super) struct Sending<T> {
    sender: Sender<Option<T>>,
    halt: Halt,
}

impl<T> Sending<T> {
    /// Sends an item, or `None` to say that there are no more items.
    pub fn send(&self, mut item: Option<T>) -> io::Result<()> {
        loop {
            self.halt.check().map_err(io::Error::other)?;
            match self.sender.send_timeout(item, POLL) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(unsent)) => item = unsent,
                Err(SendTimeoutError::Disconnected(_)) => return Err(io::ErrorKind::BrokenPipe.into()),
            }
        }
    }
}

pub(super) struct Receiving<T> {
    receiver: Receiver<Option<T>>,
    halt: Halt,
    has_ended: bool,
}

impl<T> Receiving<T> {
    /// Waits for the next item on the channel. Returns `None` once the sender has said that there are no more.
    pub fn receive(&mut self) -> io::Result<Option<T>> {
        while !self.has_ended {
            self.halt.check().map_err(io::Error::other)?;
            match self.receiver.recv_timeout(POLL) {
                Ok(Some(item)) => return Ok(Some(item)),
                Ok(None) => self.has_ended = true,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(io::ErrorKind::ConnectionAborted.into()),
            }
        }
        Ok(None)
    }
}

impl Write for Sending<Vec<u8>> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(BUFFER);
        if len > 0 {
            self.send(Some(bytes[..len].to_vec()))?;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct PipeReader {
    buffers: Receiving<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl Read for PipeReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.current = Cursor::new(self.buffers.receive()?.unwrap_or_default());
        }
        self.current.read(out)
    }
}
