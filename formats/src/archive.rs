//! Walks through a tar archive, and lends out each sequence file in it as a stream.
//!
//! The `tar` crate parses the headers. That crate's iterator is not used, because it borrows the archive.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tar::{EntryType, Header, PaxExtensions};

use crate::finding::{Finding, Findings};
use crate::paths::is_sequence_name;
use crate::paths::list_file::path_of;
use crate::text::Text;
use crate::text::window::{ByteStream, Supply};
use crate::{Cause, lock};

/// The bytes of a tar header. The data of every archive member are padded to a multiple of this size.
const BLOCK: u64 = 512;
/// The most bytes that are accepted for a tar member's long name, or for its extended attributes.
const MAX_EXTENSION: usize = 1 << 20;
const CUT_OFF: Cause = Cause::CutOffStream("tar");

/// Whether a decompressed file that starts with `head` is a tar archive.
pub fn is_tar(head: &[u8]) -> bool {
    matches!(
        head.get(257..),
        Some([b'u', b's', b't', b'a', b'r', 0, ..] | [b'u', b's', b't', b'a', b'r', b' ', b' ', 0, ..])
    )
}

/// A tar archive that is being read from its start.
pub struct Archive {
    /// The decompressed bytes of the whole tar archive, shared with the reader of the current archive member.
    pub text: Arc<Mutex<Text>>,
    /// The offset of the next tar header in the decompressed archive.
    next_header: u64,
    /// The warnings about the archive members that were skipped.
    pub findings: Findings,
}

impl Archive {
    pub fn new(text: Text) -> Self {
        Self { text: Arc::new(text.into()), next_header: 0, findings: Findings::default() }
    }

    /// Moves to the next archive member with a name such as `*.fa`, and returns the member's name and bytes.
    pub fn next_member(&mut self) -> Result<Option<(PathBuf, ByteStream)>, Cause> {
        let text = &mut *lock(&self.text);
        // In tar, a member's name or size that does not fit in its header is stated in an extra header just before.
        let mut stated_name = None;
        let mut stated_size = None;
        while let Some(header) = read_header(text, self.next_header)? {
            let size = stated_size.take().map_or_else(|| header.entry_size().map_err(damaged), Ok)?;
            self.next_header = text.offset().saturating_add(size.div_ceil(BLOCK).saturating_mul(BLOCK));
            match header.entry_type() {
                EntryType::GNULongName => {
                    let name = read_extension(text, size)?;
                    stated_name = name.split(|&byte| byte == 0).next().map(|name| path_of(name).to_owned());
                }
                EntryType::XHeader => {
                    for attribute in PaxExtensions::new(&read_extension(text, size)?).map_while(Result::ok) {
                        match attribute.key_bytes() {
                            b"path" => stated_name = Some(path_of(attribute.value_bytes()).to_owned()),
                            b"size" => {
                                stated_size = attribute.value().ok().and_then(|size| size.parse().ok())
                            }
                            _ => {}
                        }
                    }
                }
                EntryType::GNULongLink | EntryType::XGlobalHeader => {}
                kind => {
                    let name = stated_name.take().unwrap_or_else(|| path_of(&header.path_bytes()).to_owned());
                    if is_wanted(kind, &name, &mut self.findings)? {
                        return Ok(Some((
                            name,
                            Box::new(MemberBytes { text: Arc::clone(&self.text), left: size }),
                        )));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// Whether the tar member `name` is a sequence file. If not, any warning about skipping it is added to `findings`.
fn is_wanted(kind: EntryType, name: &Path, findings: &mut Findings) -> Result<bool, Cause> {
    let has_sequences = is_sequence_name(name);
    let is_file = matches!(kind, EntryType::Regular | EntryType::Continuous);
    if kind == EntryType::GNUSparse {
        return Err(Cause::Foreign { what: "a tar archive with sparse files", advice: "unpack it" });
    }
    *findings = findings
        .with(Finding::LinkInArchive, has_sequences && matches!(kind, EntryType::Link | EntryType::Symlink))
        .with(Finding::OtherFilesInArchive, is_file && !has_sequences);
    Ok(is_file && has_sequences)
}

/// Reads the header at `offset` or after the zeros there, or returns `None` at the end of the archive.
///
/// Zeros end an archive. Reading goes on past them, because archives may have been joined with `cat`.
fn read_header(text: &mut Text, offset: u64) -> Result<Option<Header>, Cause> {
    if !text.skip_to(offset)? {
        return Err(CUT_OFF);
    }
    if text.skip_until(|byte| byte != 0)?.is_none() {
        return if text.offset() > offset { Ok(None) } else { Err(CUT_OFF) };
    }
    let block = text.peek(BLOCK as usize)?.get(..BLOCK as usize).ok_or(CUT_OFF)?;
    let mut header = Header::from_byte_slice(block).clone();
    text.consume(BLOCK as usize);
    let stored = header.cksum().map_err(damaged)?;
    header.set_cksum();
    if header.cksum().ok() == Some(stored) {
        Ok(Some(header))
    } else {
        Err(damaged("a header's checksum does not match"))
    }
}

/// Reads the `size` bytes of a tar extension entry, which holds the next member's long name or attributes.
fn read_extension(text: &mut Text, size: u64) -> Result<Vec<u8>, Cause> {
    if size > MAX_EXTENSION as u64 {
        return Err(Cause::TooLong { what: "the description of a member", limit: MAX_EXTENSION });
    }
    let mut bytes = vec![0; size as usize];
    let mut filled = 0;
    while filled < bytes.len() {
        filled += Some(text.supply(&mut bytes[filled..])?).filter(|&len| len > 0).ok_or(CUT_OFF)?;
    }
    Ok(bytes)
}

fn damaged(detail: impl ToString) -> Cause {
    Cause::Damaged { codec: "tar", detail: debruijn::shown::printable(&detail.to_string()) }
}

struct MemberBytes {
    text: Arc<Mutex<Text>>,
    left: u64,
}

impl Read for MemberBytes {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let room = self.left.min(out.len() as u64) as usize;
        if room == 0 {
            return Ok(0);
        }
        let supplied = lock(&self.text).supply(&mut out[..room]);
        let len = supplied
            .and_then(|len| if len > 0 { Ok(len) } else { Err(CUT_OFF) })
            .map_err(io::Error::other)?;
        self.left -= len as u64;
        Ok(len)
    }
}
