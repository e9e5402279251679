//! Inputs that can be read only once.

use std::fs;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::input::backlog::Backlog;
use crate::text::open_stream;
use crate::text::window::ByteStream;
use crate::{Cause, lock};

/// Whether a path names something that can be read only once, or only by this process.
pub fn is_pipe(path: &Path) -> bool {
    path.as_os_str() == "-"
        || ["/dev/stdin", "/dev/fd", "/proc/self/fd"].iter().any(|own| path.starts_with(own))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// A pipe that remembers the bytes read for sampling, so that the main reader still gets every byte.
#[derive(Clone, Default)]
pub struct Pipe(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    sampled: Vec<u8>,
    /// The open pipe, positioned after any bytes that were read early as a preview. `None` if it is not open yet.
    rest: Option<ByteStream>,
    is_taken: bool,
}

impl Pipe {
    pub fn of(stream: ByteStream) -> Self {
        Self(Arc::new(Mutex::new(State { rest: Some(stream), ..State::default() })))
    }

    /// Has a thread open the pipe at `path` and keep emptying it into memory, unless the pipe is open already.
    pub fn drain(&self, path: &Path) -> std::io::Result<()> {
        let state = &mut *lock(&self.0);
        if state.rest.is_none() && !state.is_taken {
            state.rest = Some(Box::new(Backlog::start(path.into())?));
        }
        Ok(())
    }

    /// Returns all bytes of the pipe at `path`, including any that an earlier preview read. A second call is an error.
    pub fn take(&self, path: &Path) -> Result<ByteStream, Cause> {
        let taken = State { is_taken: true, ..State::default() };
        let state = std::mem::replace(&mut *lock(&self.0), taken);
        match state {
            State { is_taken: true, .. } => Err(Cause::PipeTwice),
            State { sampled, rest: Some(rest), .. } => Ok(Box::new(Cursor::new(sampled).chain(rest))),
            State { rest: None, .. } => open_stream(path),
        }
    }

    /// Previews the pipe at `path` from its start. The bytes read are kept, so that later readers get them too.
    pub fn sample(&self, path: &Path) -> Result<ByteStream, Cause> {
        let state = &mut *lock(&self.0);
        if state.is_taken {
            return Err(Cause::PipeTwice);
        }
        if state.rest.is_none() {
            state.rest = Some(open_stream(path)?);
        }
        Ok(Box::new(Sampler { pipe: self.clone(), offset: 0 }))
    }
}

struct Sampler {
    pipe: Pipe,
    offset: usize,
}

impl Read for Sampler {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        let State { sampled, rest, .. } = &mut *lock(&self.pipe.0);
        let mut len = (&sampled[self.offset.min(sampled.len())..]).read(out)?;
        if let (0, Some(rest)) = (len, rest) {
            len = rest.read(out)?;
            sampled.extend_from_slice(&out[..len]);
        }
        self.offset += len;
        Ok(len)
    }
}
