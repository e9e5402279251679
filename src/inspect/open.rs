//! Opens a graph in such a way that a signal stops the job even while it waits on a silent pipe.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;

use cluster::Halt;
use formats::Error;
use formats::graph::Source;
use formats::graph::read::Reader;
use formats::input::is_pipe;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// How long to wait for data on a pipe before checking whether the job has been stopped.
const POLL_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

/// Opens the graph `source`, with no limit yet on its decompressor's memory. Reads from a pipe give up on `halt`.
pub fn open(source: &Source, halt: &Halt) -> Result<Reader, Error> {
    let path = &source.path;
    if !is_pipe(path) {
        return source.open(u64::MAX);
    }
    let is_stdin = path.as_os_str() == "-";
    let file =
        if is_stdin { io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
    let pipe = Pipe { file: file.map_err(|error| Error::new(path, error))?, halt: halt.clone() };
    let mut reader = Reader::from_source(path, Box::new(pipe), source.k, u64::MAX)?;
    reader.set_coloring(source.coloring.clone());
    Ok(reader)
}

struct Pipe {
    file: File,
    halt: Halt,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while poll(&mut [PollFd::new(&self.file, PollFlags::IN)], Some(&POLL_INTERVAL))? == 0 {
            self.halt.check().map_err(io::Error::other)?;
        }
        self.file.read(buffer)
    }
}
