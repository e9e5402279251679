//! One input, and what its first bytes tell about it.

use std::fs;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};

use super::cut::Search;
use super::decode::{Codec, GZIP_MEMORY};
use super::format::{self, Format, HEAD};
use super::parse::Parser;
use super::text::{BUFFER, Text, open_source};
use super::window::Source;
use super::{Batch, Cause, Error, Options, lock};

/// What identifies an input to a peer, or to a later run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// The path as it was given, as one line of text.
    pub path: String,
    /// The stored size; 0 for a pipe.
    pub size: u64,
    /// The time of the last change, in nanoseconds since 1970; 0 for a pipe.
    pub mtime: u64,
    /// Whether it can be read only once.
    pub is_pipe: bool,
}

/// What it takes to read a file from its middle.
#[derive(Clone, Copy)]
pub struct Layout {
    pub format: Format,
    pub bgzf: bool,
    /// The length of the blank lines and comments before the first record.
    pub preamble: u64,
}

pub struct Input {
    pub path: PathBuf,
    pub size: u64,
    mtime: u64,
    /// `None` if the input has to be read from its start.
    pub layout: Option<Layout>,
    pub estimated_bases: u64,
    pub is_fastq: bool,
    pub decoder_memory: AtomicU64,
    pipe: Option<Arc<Mutex<Pipe>>>,
}

/// Whether a path names something that can be read only once, or only by this process.
pub fn is_pipe(path: &Path) -> bool {
    path.as_os_str() == "-"
        || ["/dev/stdin", "/dev/fd", "/proc/self/fd"].iter().any(|own| path.starts_with(own))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

impl Input {
    /// Checks the start of a file. A pipe is left alone: its writer may wait for an earlier one to
    /// be read, and it may belong to another process.
    pub fn open(path: &Path, options: &Options) -> Result<Self, Error> {
        let mut input = Self {
            path: path.into(),
            size: 0,
            mtime: 0,
            layout: None,
            estimated_bases: 0,
            is_fastq: false,
            decoder_memory: AtomicU64::new(GZIP_MEMORY),
            pipe: is_pipe(path).then(Arc::default),
        };
        if !input.is_pipe() {
            let mut records = 0;
            input
                .inspect(options, &mut records)
                .map_err(|cause| Error::new(path, cause).in_record(records))?;
        }
        Ok(input)
    }

    fn inspect(&mut self, options: &Options, records: &mut u64) -> Result<(), Cause> {
        let metadata = fs::metadata(&self.path)?;
        let since_1970 = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        self.size = metadata.len();
        self.mtime = since_1970.map_or(0, |time| time.as_nanos() as u64);

        // However large a window is, only as much of it is touched as is decompressed.
        let mut text = Text::open(open_source(&self.path)?, HEAD, u64::MAX)?;
        let format = detect(&mut text, options)?;
        self.is_fastq = format == Format::Fastq;
        let preamble = text.offset();
        let head = format::head(&mut text)?;
        let mut parser = Parser::new(format, options);
        let mut batch = Batch::default();
        parser.begin_batch(&mut batch);
        let parsed =
            parser.feed(head).and_then(|()| if head.len() < HEAD { parser.finish() } else { Ok(()) });
        *records = parser.records();
        parsed?;

        let density = match format {
            Format::Fasta if parser.records() < 2 => 1.0,
            Format::Fastq if parser.records() < 8 => 0.5,
            _ => parser.bases() as f64 / head.len().max(1) as f64,
        };
        let whole_text = (head.len() < HEAD).then_some(head.len() as f64);
        let has_cuts =
            format != Format::Fastq || parser.records() < 8 || Search::new(format).feed(head).is_some();
        let decoder = text.decoder();
        let ratio = match decoder.codec() {
            // These read a whole block before they give a byte, so the head tells nothing.
            Some(Codec::Bzip2 | Codec::Zstd) => 4.0,
            _ => decoder.ratio(),
        };
        self.estimated_bases = (whole_text.unwrap_or(self.size as f64 * ratio) * density) as u64;
        self.decoder_memory = AtomicU64::new(decoder.memory());
        let seekable = (decoder.codec().is_none() || decoder.is_bgzf()) && !text.is_wide();
        self.layout = (seekable && has_cuts).then_some(Layout { format, bgzf: decoder.is_bgzf(), preamble });
        Ok(())
    }

    pub fn is_pipe(&self) -> bool {
        self.pipe.is_some()
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let path = super::shown_path(&self.path);
        Fingerprint { path, size: self.size, mtime: self.mtime, is_pipe: self.is_pipe() }
    }

    /// The text from the first record on, and its format.
    pub fn text(&self, options: &Options) -> Result<(Text, Format), Error> {
        let source = match self.pipe.as_ref().map(|pipe| std::mem::take(&mut *lock(pipe))) {
            Some(Pipe { sampled, source: Some(rest) }) => Ok(Box::new(Cursor::new(sampled).chain(rest)) as _),
            _ => open_source(&self.path),
        };
        self.text_of(source, options, options.decoder_memory)
    }

    /// As [`Self::text`], but what is read from a pipe is kept for the next reader.
    pub fn sample_text(&self, options: &Options) -> Result<(Text, Format), Error> {
        let source = match &self.pipe {
            Some(pipe) => Tap::open(pipe, &self.path),
            None => open_source(&self.path),
        };
        let (text, format) = self.text_of(source, options, u64::MAX)?;
        self.decoder_memory.fetch_max(text.decoder().memory(), Ordering::Relaxed);
        Ok((text, format))
    }

    fn text_of(
        &self,
        source: Result<Source, Cause>,
        options: &Options,
        decoder_memory: u64,
    ) -> Result<(Text, Format), Error> {
        let open = || {
            let mut text = Text::open(source?, BUFFER, decoder_memory)?;
            let format = detect(&mut text, options)?;
            Ok((text, format))
        };
        open().map_err(|cause: Cause| Error::new(&self.path, cause))
    }
}

/// Where names are wanted, the counts of a Jellyfish dump are names like any other.
fn detect(text: &mut Text, options: &Options) -> Result<Format, Cause> {
    if options.names { Format::detect(text) } else { Format::detect_counted(text, options.k) }
}

/// A pipe, and the bytes that sampling took from it.
#[derive(Default)]
struct Pipe {
    sampled: Vec<u8>,
    source: Option<Source>,
}

/// Reads a pipe from its start and keeps every byte.
struct Tap {
    pipe: Arc<Mutex<Pipe>>,
    offset: usize,
}

impl Tap {
    fn open(pipe: &Arc<Mutex<Pipe>>, path: &Path) -> Result<Source, Cause> {
        let source = &mut lock(pipe).source;
        if source.is_none() {
            *source = Some(open_source(path)?);
        }
        Ok(Box::new(Self { pipe: pipe.clone(), offset: 0 }))
    }
}

impl Read for Tap {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        let Pipe { sampled, source } = &mut *lock(&self.pipe);
        let mut len = (&sampled[self.offset.min(sampled.len())..]).read(out)?;
        if let (0, Some(source)) = (len, source) {
            len = source.read(out)?;
            sampled.extend_from_slice(&out[..len]);
        }
        self.offset += len;
        Ok(len)
    }
}
