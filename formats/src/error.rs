//! The errors of reading an input file. Each has a message of one line.

use debruijn::shown::printable;
use std::fmt;
use std::path::{Path, PathBuf};

/// An input that cannot be read: its path, the record if one is to blame, and the cause.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    path: PathBuf,
    /// If the input is a tar archive, the name of the archive member in which the error lies.
    member: Option<PathBuf>,
    record: Option<u64>,
    /// If set, the error's record number counts from this byte offset of the file, and not from the file's start.
    after_byte: Option<u64>,
    cause: Cause,
}

impl Error {
    /// An error about a file as a whole.
    pub fn new(path: &Path, cause: impl Into<Cause>) -> Self {
        let cause = cause.into();
        let record =
            if let Cause::Unconvertible { record: record @ 1.., .. } = cause { Some(record) } else { None };
        Self(Box::new(Details { path: path.into(), member: None, record, after_byte: None, cause }))
    }

    /// Attributes the error to record number `record`, counted from 1. A value of 0 names no record.
    pub fn in_record(mut self, record: u64) -> Self {
        if self.0.cause.is_about_text() {
            self.0.record = (record > 0).then_some(record);
        }
        self
    }

    /// Attributes the error to the file `member` within an archive, if `member` is given.
    pub fn in_member(mut self, member: Option<&Path>) -> Self {
        self.0.member = member.map(Path::to_owned);
        self
    }

    pub(crate) fn after_byte(mut self, offset: u64) -> Self {
        self.0.after_byte = Some(offset);
        self
    }

    /// The input's path, as it was given.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// The number of the faulty record, counted from 1 at the start of the file, if that number is known.
    pub fn record(&self) -> Option<u64> {
        self.0.record.filter(|_| self.0.after_byte.is_none())
    }

    /// The reason why the input cannot be read.
    pub fn cause(&self) -> &Cause {
        &self.0.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { path, member, record, after_byte, cause } = &*self.0;
        write!(f, "{}: ", shown_path(path))?;
        member.iter().try_for_each(|member| write!(f, "member {}: ", shown_path(member)))?;
        match (record, after_byte) {
            (Some(record), None) => write!(f, "record {record}: {cause}"),
            (Some(record), Some(byte)) => write!(f, "record {record} after byte {byte}: {cause}"),
            (None, Some(byte)) => write!(f, "after byte {byte}: {cause}"),
            (None, None) => write!(f, "{cause}"),
        }
    }
}

impl std::error::Error for Error {}

/// Why an input cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message is its variant's description")]
pub enum Cause {
    #[error("{message}")]
    Io { kind: std::io::ErrorKind, message: String },
    #[error("this is a folder, where a file is needed")]
    Folder,
    #[error("a pipe can be read only once, and this one is named twice")]
    PipeTwice,
    #[error("more than {0} input files; join some with cat")]
    TooManyFiles(usize),
    #[error("the file changed while it was being read")]
    Changed,
    #[error("this is {what}; {advice}")]
    Foreign { what: &'static str, advice: &'static str },
    #[error("not FASTA, FASTQ, GFA or a k-mer list: it starts with {0}; a list of paths needs --list")]
    UnknownFormat(String),

    #[error("the {0} data are cut off; copy or download the file again")]
    CutOffStream(&'static str),
    #[error("the {codec} data are damaged ({detail})")]
    Damaged { codec: &'static str, detail: String },
    #[error(
        "its {codec} window needs {} MiB, more than the memory budget leaves for it; \
         decompress it first, or raise -m",
        needed.div_ceil(1 << 20)
    )]
    Window { codec: &'static str, needed: u64 },
    #[error("the UTF-16 or UTF-32 text ends within a character")]
    CutOffCharacter,
    #[error(
        "its lines look like records where they are none, so it cannot be read in parallel; \
         rewrite it with short names and each sequence on one line"
    )]
    Unsplittable,

    #[error("{} in the sequence is no nucleotide code{}", shown_byte(*.0), byte_hint(*.0))]
    Letter(u8),
    #[error("a zero byte in the text; the file is damaged, or was not written to its end")]
    Zero,
    #[error("{} where {expected} should be", shown_byte(*found))]
    Unexpected { found: u8, expected: &'static str },
    #[error("the file is cut off within this record")]
    CutOffRecord,
    #[error("the next record starts before this one is complete")]
    IncompleteRecord,
    #[error("the quality string is {relation} than the sequence of {bases} bases")]
    QualityLength { relation: &'static str, bases: u64 },
    #[error("{what} is longer than the limit of {limit} bytes")]
    TooLong { what: &'static str, limit: usize },
    #[error("this list holds a {found}-mer, but k is {k}; pass -k {found}, or count again with k = {k}")]
    OtherK { found: usize, k: usize },
    #[error(
        "this looks like a Jellyfish dump of {found}-mers, but k is {k}; \
         pass -k {found}, or --input-format sequences if its names are no counts"
    )]
    DumpOfOtherK { found: usize, k: usize },
    #[error("{line} is not {expected}")]
    Line { line: String, expected: &'static str },
    #[error("{0}")]
    List(String),
    #[error("{0}")]
    Graph(String),
    #[error("{0}")]
    Malformed(&'static str),
    /// An error in a file, such as BAM, that is converted to FASTA or FASTQ as it is read. `record` is the number of
    /// the faulty record in the original file, from 1, or 0 if no record is to blame.
    #[error("{cause}")]
    Unconvertible { record: u64, cause: Box<Cause> },
}

impl Cause {
    /// Whether this error is about the record being parsed, and not about I/O, decompression or format conversion.
    fn is_about_text(&self) -> bool {
        use Cause::*;
        !matches!(
            self,
            Io { .. } | Changed | CutOffStream(_) | Damaged { .. } | Window { .. } | Unconvertible { .. }
        )
    }

    /// Marks this error as lying in `record` of a file such as BAM. I/O and decompression errors stay unchanged.
    pub(crate) fn before_conversion(self, record: u64) -> Self {
        if self.is_about_text() { Self::Unconvertible { record, cause: Box::new(self) } } else { self }
    }

    /// The error for `byte`, which is not allowed in a sequence.
    pub(crate) fn letter(byte: u8) -> Self {
        if byte == 0 { Self::Zero } else { Self::Letter(byte) }
    }

    /// The error for the byte `found`, which stands where the format requires `expected`.
    pub(crate) fn unexpected(found: u8, expected: &'static str) -> Self {
        if found == 0 { Self::Zero } else { Self::Unexpected { found, expected } }
    }
}

impl From<std::io::Error> for Cause {
    fn from(error: std::io::Error) -> Self {
        let text = error.to_string();
        let message = text.split(" (os error").next().unwrap_or_default().to_owned();
        Self::Io { kind: error.kind(), message }
    }
}

fn shown_byte(byte: u8) -> String {
    if byte.is_ascii_graphic() { format!("'{}'", char::from(byte)) } else { format!("byte 0x{byte:02x}") }
}

fn byte_hint(byte: u8) -> &'static str {
    match byte.to_ascii_uppercase() {
        b'E' | b'F' | b'I' | b'J' | b'L' | b'O' | b'P' | b'Q' | b'Z' => {
            "; this looks like protein, and only DNA or RNA can be read"
        }
        b'>' => "; if files were joined, one lacked its last line end",
        b'@' => "; if FASTA and FASTQ were joined, give them as separate files",
        b'0'..=b'9' => "; remove position numbers, or convert colour-space reads to bases",
        _ => "",
    }
}

/// Formats `path` for a one-line message. The path `-` is shown as "standard input".
pub fn shown_path(path: &Path) -> String {
    if path.as_os_str() == "-" { "standard input".into() } else { printable(&path.to_string_lossy()) }
}
