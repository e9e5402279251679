//! The socket to one peer process. It carries timely's bytes in frames, with heartbeats and failure notices between.
//!
//! Timely panics on any I/O error, so none reaches it. The reading side alone judges the peer, and
//! reports to the run's [`Halt`]; the writing side discards what it cannot send.

mod stream;

use std::io::{self, ErrorKind, IoSlice, Read};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags};

pub(super) use self::stream::LinkStream;
use super::handshake::read_array;
use crate::{Error, Halt, Result};

/// The tag of a frame of timely's data. A `u32` length follows, and then the data.
const DATA: u8 = 1;
/// The tag of a heartbeat. The frame is this one byte, so a non-blocking send cannot send only part of it.
const BEAT: u8 = 2;
/// The tag of a failure notice. The failed process's `u32` index follows, then a `u32` length and the message.
const ABORT: u8 = 3;
/// The tag of a frame that says that its sender has finished its work and will send no more data.
const END: u8 = 4;

/// The time between heartbeats: a small part of the shortest silence that counts as a failure.
const BEAT_INTERVAL: Duration = Duration::from_millis(200);
const LEAST_SILENCE: Duration = Duration::from_secs(1);

const MAX_CAUSE: usize = 8 << 10;

/// The flag that makes a write to a dead peer return an error, instead of raising `SIGPIPE`.
#[cfg(not(target_vendor = "apple"))]
const NO_SIGNAL: SendFlags = SendFlags::NOSIGNAL;
#[cfg(target_vendor = "apple")]
const NO_SIGNAL: SendFlags = SendFlags::empty();

#[derive(Debug)]
pub(super) struct Link {
    socket: Arc<TcpStream>,
    name: String,
    silence: Duration,
    halt: Halt,
    /// How many bytes of the current incoming frame are still unread. A thread holds this lock while it reads.
    unread: Mutex<usize>,
    /// The state of the connection's sending side. A thread holds this lock while it writes a frame.
    outgoing: Mutex<Outgoing>,
    /// Whether timely has written its last byte to this connection.
    pub drained: AtomicBool,
    finished: AtomicBool,
    pub peer_finished: AtomicBool,
    /// How many of the two ends of this connection, 0 to 2, have announced that they are finished.
    ends: AtomicU8,
    /// Whether reading from the socket has ended for good.
    pub closed: AtomicBool,
}

#[derive(Debug)]
struct Outgoing {
    last_beat: Instant,
    abort_sent: usize,
}

impl Link {
    pub(super) fn new(socket: Arc<TcpStream>, name: String, timeout: Duration, halt: &Halt) -> Result<Self> {
        let silence = timeout.max(LEAST_SILENCE);
        socket
            .set_read_timeout(Some(silence))
            .and_then(|()| socket.set_write_timeout(None))
            .map_err(|source| Error::system("set up a socket", source))?;
        Ok(Self {
            socket,
            name,
            silence,
            halt: halt.clone(),
            unread: Mutex::new(0),
            outgoing: Mutex::new(Outgoing { last_beat: Instant::now(), abort_sent: 0 }),
            drained: AtomicBool::new(false),
            finished: AtomicBool::new(false),
            peer_finished: AtomicBool::new(false),
            ends: AtomicU8::new(0),
            closed: AtomicBool::new(false),
        })
    }

    /// Sends a heartbeat if one is due, and reads the peer's control frames while timely is not reading. This never
    /// waits for a full socket, so one stalled peer cannot stop the heartbeats to the other peers.
    pub(super) fn keep_alive(&self) -> Result<()> {
        if let Ok(mut outgoing) = self.outgoing.try_lock()
            && outgoing.last_beat.elapsed() >= BEAT_INTERVAL
        {
            outgoing.last_beat = Instant::now();
            self.offer(&[BEAT]);
        }
        self.read_control_frames()
    }

    /// Sends the unsent bytes of `frame`, the message that the run has failed, as far as possible without blocking.
    pub(super) fn offer_abort(&self, frame: &[u8]) {
        if let Ok(mut outgoing) = self.outgoing.try_lock() {
            outgoing.abort_sent += self.offer(&frame[outgoing.abort_sent..]);
        }
        // Ignore any error from reading the peer's messages, because the run has already failed.
        let _ = self.read_control_frames();
    }

    /// Shuts the socket down, which wakes any thread that is blocked on it.
    pub(super) fn shut_down(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    fn offer(&self, bytes: &[u8]) -> usize {
        rustix::net::send(&self.socket, bytes, SendFlags::DONTWAIT | NO_SIGNAL).unwrap_or(0)
    }

    /// Reads the heartbeats and other control frames that have arrived, up to the first frame of timely's data.
    fn read_control_frames(&self) -> Result<()> {
        let Ok(mut unread) = self.unread.try_lock() else { return Ok(()) };
        while *unread == 0 && !self.closed.load(SeqCst) && !self.peer_finished.load(SeqCst) {
            let peeked = rustix::net::recv(&self.socket, &mut [0; 1], RecvFlags::PEEK | RecvFlags::DONTWAIT);
            if matches!(peeked, Err(Errno::AGAIN | Errno::INTR)) {
                break;
            }
            *unread =
                self.read_header().map_err(|error| self.explain(error)).inspect_err(|_| self.close())?;
        }
        Ok(())
    }

    /// Reads the start of a frame, and returns how many of timely's bytes follow. A peer's failure notice
    /// comes back as an I/O error that wraps an [`Error::Peer`].
    fn read_header(&self) -> io::Result<usize> {
        match read_array(&mut &*self.socket)? {
            [DATA] => return self.read_number(),
            [BEAT] => {}
            [END] => {
                self.peer_finished.store(true, SeqCst);
                self.count_end();
            }
            [ABORT] => {
                let process = self.read_number()?;
                let mut cause = vec![0; self.read_number()?.min(MAX_CAUSE)];
                (&*self.socket).read_exact(&mut cause)?;
                let cause = String::from_utf8_lossy(&cause).into_owned();
                return Err(io::Error::other(Error::Peer { process, cause }));
            }
            _ => return Err(io::Error::other("it sent a damaged frame")),
        }
        Ok(0)
    }

    fn read_number(&self) -> io::Result<usize> {
        Ok(u32::from_le_bytes(read_array(&mut &*self.socket)?) as usize)
    }

    /// Reads timely's data from the socket straight into `buffer`. Returns 0 once both ends have finished.
    fn receive(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut unread = crate::lock(&self.unread);
        while *unread == 0 {
            *unread = match self.read_header() {
                Err(error) if self.is_orderly_end(&error) => return Ok(0),
                header => header?,
            };
        }
        let wanted = buffer.len().min(*unread);
        loop {
            match (&*self.socket).read(&mut buffer[..wanted]) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(read) => {
                    *unread -= read;
                    return Ok(read);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Writes the frame made of `parts` to the socket, unless the run has stopped.
    fn send(&self, mut parts: &mut [IoSlice<'_>]) {
        let _writing = crate::lock(&self.outgoing);
        if self.halt.check().is_err() {
            return;
        }
        while !parts.is_empty() {
            match rustix::net::sendmsg(&self.socket, parts, &mut SendAncillaryBuffer::default(), NO_SIGNAL) {
                Ok(sent) => IoSlice::advance_slices(&mut parts, sent),
                Err(Errno::INTR) => {}
                // After a failed send, stop writing, as a frame may be half sent. The peer's bytes can still be read.
                Err(_) => return drop(self.socket.shutdown(Shutdown::Write)),
            }
        }
    }

    /// Tells the peer that this process has finished. Timely must have written its last byte to the link.
    pub(super) fn finish(&self) {
        if self.halt.check().is_ok() {
            self.finished.store(true, SeqCst);
            self.send(&mut [IoSlice::new(&[END])]);
            self.count_end();
        }
    }

    fn count_end(&self) {
        if self.ends.fetch_add(1, SeqCst) == 1 {
            let _ = self.socket.shutdown(Shutdown::Write);
        }
    }

    /// Whether `error`, from a read, only means that the peer hung up after both ends had finished.
    fn is_orderly_end(&self, error: &io::Error) -> bool {
        let is_notice = error.get_ref().is_some_and(|inner| inner.is::<Error>());
        !is_notice && !is_silence(error) && self.finished.load(SeqCst) && self.peer_finished.load(SeqCst)
    }

    fn close(&self) {
        self.closed.store(true, SeqCst);
    }

    fn explain(&self, error: io::Error) -> Error {
        let why = match error.downcast::<Error>() {
            Ok(notice) => return notice,
            Err(error) if is_silence(&error) => {
                format!("silent for {} s, so it is frozen or cut off", self.silence.as_secs_f64())
            }
            Err(error) => match error.kind() {
                ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => "it died or hung up".to_owned(),
                _ => error.to_string(),
            },
        };
        Error::lost(&self.name, &why)
    }
}

pub(super) fn is_silence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// Encodes the frame that tells a peer that the run failed in `process`, with the message `cause`.
pub(super) fn abort_frame(process: usize, cause: &str) -> Vec<u8> {
    let cause = &cause.as_bytes()[..cause.floor_char_boundary(MAX_CAUSE)];
    [&[ABORT][..], &(process as u32).to_le_bytes(), &(cause.len() as u32).to_le_bytes(), cause].concat()
}
