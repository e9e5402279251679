//! Looking up many k-mers at once.

use debruijn::index::{Batch, Hit, Run, Searcher};

use super::{Index, Location, Strand, no_kmer};
use crate::Result;

impl Index {
    /// Looks up every k-mer of `sequences`, in order. K-mers that span a letter other than a base are skipped.
    ///
    /// This is the fastest way to query: hundreds of searches overlap their waits for memory, and along a read most
    /// k-mers cost one step. The iterator reads ahead by about 130,000 bases, so pass many reads in one call.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(&graph, &file, &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(&file)?; // of AACCTGA, at k = 5
    /// let found = index.lookup(["TACCTGNTCAGG", "CAGGT"]).filter(|kmer| kmer.is_found());
    /// let places: Vec<_> = found.map(|kmer| (kmer.sequence, kmer.position)).collect();
    /// assert_eq!(places, [(0, 1), (0, 7), (1, 0)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lookup<S>(&self, sequences: S) -> Lookups<'_, S::IntoIter>
    where
        S: IntoIterator<Item: AsRef<[u8]>>,
    {
        Lookups {
            batches: Batches::new(self, sequences.into_iter(), true),
            ids: Vec::new(),
            runs_begun: 0,
            next: (0, 0),
            slots: 0..0,
        }
    }

    /// Whether each of `kmers` is in the graph. An item that is not exactly k bases is an error.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(&graph, &file, &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(&file)?; // of AACCTGA, at k = 5
    /// assert_eq!(index.contains_batch(&["AACCT", "AAAAA", "tcagg"])?, [true, false, true]);
    /// assert!(index.contains_batch(&["AACCN"]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn contains_batch(&self, kmers: &[impl AsRef<[u8]>]) -> Result<Vec<bool>> {
        kmers.iter().try_for_each(|kmer| self.check_length(kmer.as_ref()))?;
        let answers = self.lookup(kmers).enumerate().take_while(|(number, kmer)| kmer.sequence == *number);
        let found: Vec<bool> = answers.map(|(_, kmer)| kmer.is_found()).collect();
        match kmers.get(found.len()) {
            Some(skipped) => Err(no_kmer(skipped.as_ref(), "it has a letter other than ACGT")),
            None => Ok(found),
        }
    }
}

/// The result of looking up one k-mer of a sequence in an index.
#[derive(Clone, Copy, Debug)]
pub struct Lookup<'a> {
    /// The number of the queried sequence that the k-mer is in, from 0.
    pub sequence: usize,
    /// Where the k-mer starts in the queried sequence, from 0.
    pub position: usize,
    index: &'a Index,
    is_reverse: Option<bool>,
    hit: Option<Hit>,
    id: Option<u64>,
}

impl Lookup<'_> {
    /// Whether the k-mer is in the graph.
    #[inline]
    pub fn is_found(&self) -> bool {
        self.is_reverse.is_some()
    }

    /// Whether the index stores the k-mer as queried or as its reverse complement, if the k-mer is found.
    #[inline]
    pub fn strand(&self) -> Option<Strand> {
        self.is_reverse.map(Strand::of)
    }

    /// The k-mer's id, if the k-mer is found and the index has ids.
    #[inline]
    pub fn id(&self) -> Option<u64> {
        self.id.filter(|_| self.index.fm.shape().ids)
    }

    /// The k-mer's count, if the k-mer is found and the index has counts.
    #[inline]
    pub fn count(&self) -> Option<u32> {
        self.index.fm.count(self.id?)
    }

    /// The number of the k-mer's colour set, if the k-mer is found and the index has colours. Takes up to 32 BWT steps.
    pub fn set(&self) -> Option<u64> {
        self.index.fm.set(self.hit?.row())
    }

    /// The k-mer's unitig, offset and strand, if it is found and the index has locations. Takes up to 32 BWT steps.
    pub fn location(&self) -> Option<Location> {
        self.index.location(self.hit?)
    }
}

/// Cuts sequences into batches, and searches one batch after another.
pub(super) struct Batches<'a, S: Iterator> {
    index: &'a Index,
    sequences: std::iter::Fuse<S>,
    /// The number of sequences that have been put into batches so far, in whole or in part.
    pub begun: usize,
    /// A sequence that did not fit whole into the latest batch, and the position of its next k-mer.
    rest: Option<(S::Item, usize)>,
    /// The latest batch of k-mers to search for. Each N-free stretch in it carries its sequence's number, from 0.
    pub batch: Batch,
    /// Searches the index for a batch of k-mers, and holds the results of the latest batch.
    pub searcher: Searcher,
}

impl<'a, S: Iterator<Item: AsRef<[u8]>>> Batches<'a, S> {
    /// Prepares to look up `sequences` in `index`. With `wants_rows`, results include each k-mer's BWT row.
    pub fn new(index: &'a Index, sequences: S, wants_rows: bool) -> Self {
        let searcher = Searcher::new(wants_rows, index.is_guided);
        Self {
            index,
            sequences: sequences.fuse(),
            begun: 0,
            rest: None,
            batch: Batch::new(index.k()),
            searcher,
        }
    }

    /// Searches the next batch, or returns false if the sequences are used up.
    pub fn search_next(&mut self) -> bool {
        self.batch.clear();
        let mut is_empty = true;
        while !self.batch.is_full()
            && let Some((sequence, start)) =
                self.rest.take().or_else(|| self.sequences.next().map(|next| (next, 0)))
        {
            self.begun += usize::from(start == 0);
            let letters = &sequence.as_ref()[start..];
            let taken = letters.len().min(Batch::FULL + self.index.k() - 1);
            self.batch.push_letters(self.begun - 1, start as u64, &letters[..taken]);
            self.searcher.windows_ahead = self.searcher.windows_ahead.max(letters.len() as u64);
            self.rest = (taken < letters.len()).then_some((sequence, start + Batch::FULL));
            is_empty = false;
        }
        self.index.fm.find_all(&mut self.batch, &mut self.searcher);
        self.searcher.windows_ahead = self.searcher.windows_ahead.saturating_sub(Batch::FULL as u64);
        !is_empty
    }
}

/// The iterator of [`Index::lookup`].
pub struct Lookups<'a, S: Iterator> {
    batches: Batches<'a, S>,
    ids: Vec<Option<u64>>,
    runs_begun: usize,
    /// The number of the sequence that the next k-mer is in, and the k-mer's position in that sequence.
    next: (usize, usize),
    /// The indices, in the current batch's search results, of the k-mers not yet yielded from one N-free stretch.
    slots: std::ops::Range<usize>,
}

impl<S: Iterator<Item: AsRef<[u8]>>> Lookups<'_, S> {
    fn begin_run(&mut self) -> Option<()> {
        let batches = &mut self.batches;
        while self.runs_begun == batches.batch.runs().len() {
            self.runs_begun = 0;
            batches.search_next().then_some(())?;
            batches.index.fm.ids(batches.searcher.answers(), &mut self.ids);
        }
        let Run { sequence, position, windows, slot, .. } = batches.batch.runs()[self.runs_begun];
        self.next = (sequence, position as usize);
        self.slots = slot..slot + windows;
        self.runs_begun += 1;
        Some(())
    }
}

impl<'a, S: Iterator<Item: AsRef<[u8]>>> Iterator for Lookups<'a, S> {
    type Item = Lookup<'a>;

    #[inline]
    fn next(&mut self) -> Option<Lookup<'a>> {
        if self.slots.is_empty() {
            self.begin_run()?;
        }
        let slot = self.slots.next()?;
        let answers = self.batches.searcher.answers();
        let id = self.ids.get(slot).copied().flatten();
        let is_reverse = answers.is_reverse(slot);
        let hit = answers.hit(slot);
        let (sequence, position) = self.next;
        self.next.1 += 1;
        Some(Lookup { sequence, position, index: self.batches.index, is_reverse, hit, id })
    }
}

impl<S: Iterator> std::fmt::Debug for Lookups<'_, S> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Lookups").finish_non_exhaustive()
    }
}
