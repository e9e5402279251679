//! The FM-index of a graph: building it, and asking it about k-mers.
//!
//! [`index`](crate::index()) writes an index file, and [`Index`] answers from one. K-mers are given as letters of
//! either case, with U as T, and are found on either strand.

mod along;
mod array;
pub(crate) mod build;
mod classes;
pub(crate) mod dump;
mod edges;
pub(crate) mod filter;
mod hits;
mod lookup;
mod matches;
mod paths;
pub(crate) mod places;
pub(crate) mod pseudoalign;
pub(crate) mod query;
pub(crate) mod sample_files;
mod search;
pub(crate) mod sequences;
mod stats;
mod values;
mod walk;

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use cluster::Needs;
use debruijn::index::{self as fm, FmIndex, Footprint, Hit};
use debruijn::packed::{self, LETTERS};
use debruijn::paths::Paths;
use formats::quoted;

pub use self::array::KmerArray;
pub use self::build::Layout;
pub use self::dump::DumpOptions;
pub use self::edges::Edges;
pub use self::filter::{FilterOptions, FilterSummary};
pub use self::hits::FilterRule;
pub use self::lookup::{Lookup, Lookups};
pub use self::matches::{Denominator, MatchRule, Matches};
pub use self::places::{LocateFormat, LocateOptions, LocateSummary, Place, PlaceRule};
pub use self::pseudoalign::{PseudoalignFormat, PseudoalignOptions, PseudoalignSummary};
pub use self::query::QueryOptions;
pub use self::search::QuerySummary;
pub(crate) use self::search::SEARCH_MEMORY;
pub use self::stats::{Bounds, IndexBytes, IndexStats};
pub use self::walk::{Marks, Walk, spell_unitig};
use crate::{Error, ErrorKind, Result};

/// The bytes of working memory for lookups and iteration, which are added to an open index's size to check a limit.
const WORKING_MEMORY: u64 = 6 << 20;

/// An open index: the k-mers of a graph in about 2.4 bits for each base of its sequences.
///
/// An index is read-only, and any number of threads may share it.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
/// std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\nS\t1\tCTGAGTC\nS\t2\tCTGATTG\n")?;
/// let mut options = unitide::IndexOptions::default();
/// (options.layout.ids, options.layout.locate) = (true, true);
/// unitide::index(&graph, &file, &options)?;
///
/// let index = unitide::Index::open(&file)?;
/// assert!(index.contains("ACCTG")? && index.contains("CAGGT")? && !index.contains("AAAAA")?);
/// assert_eq!(index.successors("CCTGA")?, ["CTGAG", "CTGAT"]);
/// assert_eq!(index.predecessors("CTGAT")?, ["CCTGA"]);
///
/// let id = index.id("CAGGT")?.expect("it is there");
/// assert_eq!(index.kmer(id)?, "ACCTG");
/// let location = index.locate("GAGTC")?.expect("it is there");
/// assert_eq!((location.unitig, location.offset), (1, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Index {
    pub(crate) fm: FmIndex,
    path: PathBuf,
    /// Whether lookups may build the extra in-memory tables that speed them up in graphs with many branches.
    is_guided: bool,
    /// The graph in memory and the tables of the samples' paths, which are made when they are first needed.
    paths: OnceLock<Paths>,
}

/// A DNA strand: the strand on which an index stores a k-mer, or the strand of a unitig that a link leaves or enters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strand {
    /// The same strand as the queried k-mer, or as a unitig's written sequence. A k-mer that is its own reverse
    /// complement is always forward.
    Forward,
    /// The strand opposite to the queried k-mer, or to a unitig's written sequence: the reverse complement.
    Reverse,
}

/// Where a k-mer is in the sequences that were indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Location {
    /// The number of the unitig that holds the k-mer: its record's position in the graph's file, from 0.
    pub unitig: u64,
    /// Where the k-mer or its reverse complement starts in the unitig, from 0.
    pub offset: u64,
    /// Whether the unitig spells the k-mer itself or the k-mer's reverse complement.
    pub strand: Strand,
}

impl Index {
    /// Memory-maps the index file at `path`, and reads the file once to check it.
    ///
    /// A file that is truncated, damaged or of a newer version is an error. The file may be deleted or replaced while
    /// the index is open, but must not be rewritten in place.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let fm = FmIndex::open(path).map_err(|defect| {
            let error = Error::blame(path, ErrorKind::Input, &defect);
            match defect {
                fm::Defect::Io(cause) => error.with_source(cause),
                cause => error.with_source(cause),
            }
        })?;
        Ok(Self { fm, path: path.to_owned(), is_guided: true, paths: OnceLock::new() })
    }

    /// As [`open`](Self::open), but first refuses an index that would take the process past `memory` bytes.
    pub fn open_within(path: impl AsRef<Path>, memory: u64) -> Result<Self> {
        let path = path.as_ref();
        let fits = |process: u64| {
            let needs = Needs { process, least: WORKING_MEMORY, ample: WORKING_MEMORY };
            needs.divide(memory, 1).map_err(|error| Error::blame(path, ErrorKind::Memory, error))
        };
        fits(Footprint::read(path).map_or(0, |footprint| footprint.memory))?;
        let index = Self::open(path)?;
        let held = index.stats().bytes.memory;
        fits(held)?;
        Ok(Self { is_guided: fits(held + index.fm.guide_memory()).is_ok(), ..index })
    }

    /// As [`open`](Self::open), but refuses an index of another `k`, or one that does not fit `memory` bytes.
    /// Either check is left out if its argument is `None`.
    pub fn open_checked(path: impl AsRef<Path>, k: Option<usize>, memory: Option<u64>) -> Result<Self> {
        let index = memory.map_or_else(|| Self::open(&path), |memory| Self::open_within(&path, memory))?;
        index.check_k(k).map(|()| index)
    }

    /// Opens an index from `bytes`, the contents of an index file that was built in memory.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let fm = FmIndex::from_bytes(bytes).map_err(|defect| Error::new(ErrorKind::Other, defect))?;
        Ok(Self { fm, path: PathBuf::new(), is_guided: true, paths: OnceLock::new() })
    }

    fn check_k(&self, k: Option<usize>) -> Result<()> {
        let refuse = |k| self.error(ErrorKind::Input, format!("the index has k = {}, not {k}", self.k()));
        k.filter(|&k| k != self.k()).map(refuse).map_or(Ok(()), Err)
    }

    /// The length of a k-mer.
    pub fn k(&self) -> usize {
        self.fm.shape().k
    }

    /// The number of k-mers in the index. A k-mer and its reverse complement count as one.
    pub fn len(&self) -> u64 {
        self.fm.kmers()
    }

    /// Whether there are no k-mers.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The options that the index was built with: its block size, and whether it has ids, locations, counts and paths.
    pub fn layout(&self) -> Layout {
        let fm::Shape { ids, locate, block, counts, .. } = self.fm.shape();
        Layout { ids, locate, block: block.bytes() as usize, counts, paths: !self.fm.paths().is_empty() }
    }

    /// Whether `kmer` is in the graph. An argument that is not exactly k bases is an error.
    ///
    /// For many k-mers, [`contains_batch`](Self::contains_batch) and [`lookup`](Self::lookup) are
    /// several times faster.
    pub fn contains(&self, kmer: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.value_of(kmer.as_ref(), Some)?.is_some())
    }

    /// The id of `kmer`, or `None` if it is absent. An id is below [`len`](Self::len), and the same for both strands.
    ///
    /// The index must have been built with [`Layout::ids`].
    pub fn id(&self, kmer: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.require_ids()?;
        self.value_of(kmer.as_ref(), |hit| self.fm.id(hit.row()))
    }

    /// The k-mer whose id is `id`, on the strand that the index stores. The index must have ids.
    pub fn kmer(&self, id: u64) -> Result<String> {
        self.require_ids()?;
        self.require(id < self.len(), format_args!("it has no k-mer with the id {id}"))?;
        self.fm.kmer(id).map(|codes| letters(&codes)).ok_or_else(|| self.damaged())
    }

    /// The unitig, offset and strand of `kmer`, or `None` if it is absent. The index must have [`Layout::locate`].
    pub fn locate(&self, kmer: impl AsRef<[u8]>) -> Result<Option<Location>> {
        self.require(self.layout().locate, "it has no locations: index with --locate")?;
        self.value_of(kmer.as_ref(), |hit| self.location(hit))
    }

    fn location(&self, hit: Hit) -> Option<Location> {
        let fm::Location { sequence, offset } = self.fm.locate(hit.row())?;
        Some(Location { unitig: sequence, offset, strand: Strand::of(hit.is_reverse()) })
    }

    /// Looks up `kmer` and, if found, returns what `read` fetches for it. If `read` gives `None`, the index is damaged.
    fn value_of<T>(&self, kmer: &[u8], read: impl FnOnce(Hit) -> Option<T>) -> Result<Option<T>> {
        let hit = self.fm.find(self.encode(kmer, &mut [0; 255])?);
        hit.map(|hit| read(hit).ok_or_else(|| self.damaged())).transpose()
    }

    fn encode<'a>(&self, kmer: &[u8], codes: &'a mut [u8; 255]) -> Result<&'a [u8]> {
        self.check_length(kmer)?;
        for (code, &letter) in codes.iter_mut().zip(kmer) {
            *code = packed::code(letter).ok_or_else(|| no_kmer(kmer, "it has a letter other than ACGT"))?;
        }
        Ok(&codes[..kmer.len()])
    }

    fn check_length(&self, kmer: &[u8]) -> Result<()> {
        match kmer.len() {
            len if len == self.k() => Ok(()),
            len => Err(no_kmer(kmer, &format!("it has {len} letters, and the index has k = {}", self.k()))),
        }
    }

    fn require_ids(&self) -> Result<()> {
        self.require(self.layout().ids, "it has no ids: index with --ids")
    }

    fn require(&self, holds: bool, why: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(ErrorKind::Options, why)) }
    }

    fn error(&self, kind: ErrorKind, cause: impl Display) -> Error {
        Error::blame(&self.path, kind, cause)
    }

    /// The error for an index whose sections contradict each other although the file passed its checksum.
    fn damaged(&self) -> Error {
        self.error(ErrorKind::Input, fm::Defect::Damaged("its sections contradict each other"))
    }
}

impl Strand {
    pub(crate) fn of(is_reverse: bool) -> Self {
        if is_reverse { Self::Reverse } else { Self::Forward }
    }
}

/// Whether the file at `path` starts with an index's magic bytes. A pipe is not read, and gives false.
pub fn is_index(path: impl AsRef<Path>) -> bool {
    let mut head = [0; 8];
    path.as_ref().is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok()
        && fm::is_index(&head)
}

fn no_kmer(kmer: &[u8], why: &str) -> Error {
    Error::new(ErrorKind::Input, format!("{} is no k-mer: {why}", quoted(kmer)))
}

fn letter(code: u8) -> u8 {
    LETTERS[usize::from(code & 3)]
}

fn letters(codes: &[u8]) -> String {
    codes.iter().map(|&code| char::from(letter(code))).collect()
}
