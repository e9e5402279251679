//! Reading a graph file in ranges, each on a thread of its own.
//!
//! A reader of a range knows neither the numbers of its records nor what came before. So its errors are
//! not for the user: after one, the file is read again from its start, which names the first fault.

use std::path::{Path, PathBuf};

use super::k_evidence::KEvidence;
use super::{Coloring, Dialect, Event, READER_MEMORY, Reader};
use crate::input::file::RangeAccess;
use crate::input::is_pipe;
use crate::input::split::seek::SeekableFile;
use crate::input::syntax::Syntax;
use crate::text::bgzf;
use crate::{Cause, Error};

/// A FASTA file does not state its k, so that is checked against its first links. They are looked for in
/// this much of the text, and the readers of all ranges then watch for the records that they name.
const HEAD_BYTES: u64 = 4 << 20;

/// A FASTA or GFA file, plain or in BGZF, and what its start tells the readers of the rest.
pub struct Ranges {
    path: PathBuf,
    size: u64,
    is_bgzf: bool,
    dialect: Dialect,
    k: usize,
    links_omit_prefix: bool,
    /// The first links of a FASTA file, which wait for the records that they name.
    evidence: KEvidence,
    coloring: Coloring,
}

impl Ranges {
    /// The most memory that the reader of a range takes.
    pub const READER_MEMORY: u64 = READER_MEMORY + (512 << 10);

    /// Looks at the start of a file, with the k that the user gave. Returns `None` if it has to be read
    /// from there.
    pub fn open(path: &Path, k: Option<usize>, coloring: Coloring) -> Option<Self> {
        let size = path.metadata().ok().filter(|file| file.is_file() && !is_pipe(path))?.len();
        let mut head = Reader::open(path, k, 0).ok()?;
        head.set_coloring(coloring);
        let is_bgzf = head.text.decoder().is_bgzf();
        let is_seekable = match head.text.decoder().codec() {
            None => true,
            Some(_) => {
                is_bgzf
                    && bgzf::has_blocks_throughout(path, size).ok()?
                    && bgzf::has_end_block(path, size).ok()?
            }
        };
        if !is_seekable || head.text.is_wide() || head.dialect == Dialect::Fastg {
            return None;
        }
        let mut wants_links = head.dialect == Dialect::Fasta;
        while wants_links && head.text.offset() < HEAD_BYTES {
            let has_ended_unitig = matches!(head.next().ok()??, Event::End(_));
            wants_links = !(has_ended_unitig && head.evidence.has_enough_links());
        }
        let can_check_k =
            if wants_links { head.links == 0 && head.k_is_known } else { head.links > 0 || head.k_is_known };
        let Reader { dialect, k, links_omit_prefix, evidence, coloring, .. } = head;
        let evidence = if wants_links { KEvidence::default() } else { evidence };
        can_check_k.then(|| Self {
            path: path.into(),
            size,
            is_bgzf,
            dialect,
            k,
            links_omit_prefix,
            evidence,
            coloring,
        })
    }

    /// The stored bytes of the file.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether the ranges together have passed every check, given the `links` and the `fingerprint` of all.
    /// If not, the file has to be read from its start. So does FASTA whose links come too late to check k.
    pub fn has_checked(&self, links: u64, fingerprint: u64) -> bool {
        let has_checked_k = self.dialect == Dialect::Gfa || links == 0 || self.evidence.has_enough_links();
        has_checked_k && self.coloring.check(fingerprint).is_ok()
    }

    /// A reader of the records in one of so many equal ranges, unless none starts there.
    pub fn reader(&self, range: usize, ranges: usize) -> Result<Option<Reader>, Error> {
        // Sequences in FASTA may be cut anywhere, but a graph only before a header, as FASTG is.
        let syntax = if self.dialect == Dialect::Gfa { Syntax::Gfa } else { Syntax::Fastg };
        let access = RangeAccess { syntax, bgzf: self.is_bgzf, preamble: 0 };
        let offset = |range: usize| (u128::from(self.size) * range as u128 / ranges as u128) as u64;
        let end = if range + 1 < ranges { offset(range + 1) } else { u64::MAX };
        let open = || {
            let file = SeekableFile { path: &self.path, access, decoder_memory: 0 };
            let Some(stretch) = file.stretch(offset(range)..end)? else { return Ok(None) };
            let mut text = stretch.into_text();
            if range == 0 && text.skip_blank(b";#")?.is_none() {
                return Ok(None);
            }
            let reader = Reader::new(&self.path, text, self.dialect, Some(self.k));
            Ok(Some(Reader {
                links_omit_prefix: self.links_omit_prefix,
                evidence: self.evidence.clone(),
                coloring: self.coloring.clone(),
                is_whole: false,
                ..reader
            }))
        };
        open().map_err(|cause: Cause| Error::new(&self.path, cause))
    }
}
