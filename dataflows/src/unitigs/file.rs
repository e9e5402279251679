//! What is known of the file that a graph was read from, for checks and messages.

use std::ffi::OsString;
use std::path::Path;

use cluster::{Error, Result};
use formats::graph::read::{Reader, Unitig};
use formats::{Cause, shown_path};
use serde::{Deserialize, Serialize};

/// A graph file's path, and how many links, unitigs and k-mer occurrences were read from it, for checks and messages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GraphFile {
    /// The file's path. It is an `OsString` because serde refuses a `PathBuf` that is not UTF-8.
    path: OsString,
    /// The k-mer length.
    pub k: usize,
    /// The number of links that the file lists.
    pub links: u64,
    /// Whether the file's format lists each link twice, once from each of its ends.
    pub lists_links_twice: bool,
    /// Whether the graph is read together with its colours.
    pub is_colored: bool,
    pub(crate) fingerprint: u64,
    without_kmer_counts: u64,
    /// The number of unitigs read from the file whose k-mer counts have been checked.
    checked: u64,
    uncounted: u64,
    /// The sum of the counts of all k-mers read so far.
    occurrences: u64,
}

impl GraphFile {
    /// Describes the graph file that `reader` has just opened, with no links or unitigs counted yet.
    pub fn new(reader: &Reader) -> Self {
        Self {
            path: reader.path().into(),
            k: reader.k(),
            lists_links_twice: reader.lists_links_twice(),
            is_colored: reader.coloring().colors().is_some(),
            ..Self::default()
        }
    }

    /// Checks the counts of `unitig`, and returns their sum. If the unitig has no counts, each k-mer counts 1.
    pub fn count_sum(&mut self, unitig: &Unitig<'_>, needs_kmer_counts: bool) -> Result<u64> {
        let kmers = unitig.len + 1 - self.k as u64;
        let sum = unitig.count_sum.unwrap_or(kmers);
        let refuse = |why: &str| crate::input_error(self.blame(why).in_record(unitig.number + 1));
        if needs_kmer_counts && !unitig.has_counts {
            return Err(refuse(
                "it has no ab:Z: tag, so there are no counts of its k-mers to keep: build the graph with --kmer-counts",
            ));
        }
        let total = self.occurrences.checked_add(sum).filter(|_| sum.div_ceil(kmers) <= u32::MAX.into());
        self.occurrences = total.ok_or_else(|| refuse("its count is more than its k-mers can have"))?;
        self.checked += 1;
        self.without_kmer_counts += u64::from(!unitig.has_counts);
        self.uncounted += u64::from(unitig.count_sum.is_none());
        Ok(sum)
    }

    /// Adds the links, unitigs and k-mer occurrences counted in another part of the file. Returns `None` on overflow.
    pub(crate) fn plus(self, other: &Self) -> Option<Self> {
        Some(Self {
            links: self.links + other.links,
            fingerprint: self.fingerprint.wrapping_add(other.fingerprint),
            without_kmer_counts: self.without_kmer_counts + other.without_kmer_counts,
            checked: self.checked + other.checked,
            uncounted: self.uncounted + other.uncounted,
            occurrences: self.occurrences.checked_add(other.occurrences)?,
            ..self
        })
    }

    /// Makes an error that names this file, with `why` as the reason.
    pub fn blame(&self, why: impl Into<String>) -> formats::Error {
        formats::Error::new(Path::new(&self.path), Cause::Graph(why.into()))
    }

    /// Makes the error for two unitigs that share a k-mer. `numbers` are their positions in the file, from 0.
    pub fn shared_kmer(&self, numbers: [u64; 2]) -> Error {
        let [a, b] = numbers.map(|number| number + 1);
        crate::input_error(self.blame(format!(
            "records {a} and {b} share a k-mer, so this is no compacted graph; `unitide build` makes one"
        )))
    }

    /// Returns the warnings for a user who cleans this graph file: that it lacks k-mer counts, or that it has colours.
    pub fn cleaning_warnings(&self) -> impl Iterator<Item = String> {
        let Self { checked, uncounted, is_colored, .. } = *self;
        let name = self.name();
        let no_counts = format!(
            "{name}: {uncounted} of {checked} unitigs have no KC tag or other count; their k-mers count 1 each, \
             so coverage cannot tell errors from the rest"
        );
        let colors = format!(
            "{name} has colours, but clean goes by the coverage of all samples together, \
             so it may remove true variants that few samples have"
        );
        (uncounted > 0).then_some(no_counts).into_iter().chain(is_colored.then_some(colors))
    }

    /// If some unitig in the file has no per-k-mer counts, returns a note that its k-mers get the unitig's mean count.
    pub fn mean_counts_note(&self) -> Option<String> {
        (self.without_kmer_counts > 0).then(|| {
            format!("{} has no ab:Z: counts, so each k-mer brings the mean count of its unitig", self.name())
        })
    }

    /// Returns a warning if the file lists some links, but fewer than the `found` links that its unitigs have.
    pub(crate) fn missing_links_warning(&self, found: u64) -> Option<String> {
        let listed = self.links;
        (1..found).contains(&listed).then(|| {
            let name = self.name();
            format!("{name} lists {listed} of the {found} links that its unitigs have; all of them are used")
        })
    }

    fn name(&self) -> String {
        shown_path(Path::new(&self.path))
    }
}
