//! Looking up many k-mers at once.

use debruijn::index::{Answers, Batch, Hit, Run, Searcher};

use super::{Index, Location, Strand, no_kmer};
use crate::Result;

impl Index {
    /// Looks up every k-mer of some sequences, in order. None spans a letter that is no base.
    ///
    /// This is the fast way to ask: hundreds of searches overlap their waits for memory, and along a
    /// read most k-mers cost one step. It reads ahead by about 130,000 bases, so give it many reads.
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
            index: self,
            sequences: sequences.into_iter().fuse().enumerate(),
            rest: None,
            batch: Batch::new(self.k()),
            searcher: Searcher::new(true, self.is_guided),
            ids: Vec::new(),
            runs_begun: 0,
            sequence: 0,
            position: 0,
            slots: 0..0,
        }
    }

    /// Whether each of some k-mers is in the graph. Anything but k bases is an error.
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

    /// Whether the k-mer at each position of one sequence is in the graph. One that spans an N is not.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(&graph, &file, &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(&file)?; // of AACCTGA, at k = 5
    /// assert_eq!(index.found_along("TACCTGAN"), [false, true, true, false]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn found_along(&self, sequence: impl AsRef<[u8]>) -> Vec<bool> {
        let sequence = sequence.as_ref();
        let mut found = vec![false; (sequence.len() + 1).saturating_sub(self.k())];
        self.mark_found(sequence, 0, &mut found);
        found
    }

    /// As [`found_along`](Self::found_along), for a part of a sequence that has so many `later` positions.
    /// It sets the items of `found` whose k-mers are in the graph.
    #[doc(hidden)]
    pub fn mark_found(&self, part: &[u8], later: usize, found: &mut [bool]) {
        let Ok(()) =
            self.search_sequence::<std::convert::Infallible>((part, later), false, |batch, answers| {
                for run in batch.runs() {
                    let of_run = &mut found[run.position as usize..][..run.windows];
                    for (start, part) in (run.slot..).step_by(64).zip(of_run.chunks_mut(64)) {
                        // Neighbours mostly share their answer.
                        match answers.count(start..start + part.len()) as usize {
                            0 => {}
                            all if all == part.len() => part.fill(true),
                            _ => (start..)
                                .zip(part)
                                .for_each(|(slot, is)| *is = answers.is_reverse(slot).is_some()),
                        }
                    }
                }
                Ok(())
            });
    }

    /// Shows `visit` the answers for each part of one sequence in turn. So many `later` positions will follow it.
    pub(super) fn search_sequence<E>(
        &self,
        (letters, later): (&[u8], usize),
        wants_rows: bool,
        mut visit: impl FnMut(&Batch, &Answers) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let mut batch = Batch::new(self.k());
        let mut searcher = Searcher::new(wants_rows, self.is_guided);
        (0..letters.len()).step_by(Batch::FULL).try_for_each(|start| {
            batch.clear();
            batch.push_letters(
                0,
                start as u64,
                &letters[start..letters.len().min(start + Batch::FULL + self.k() - 1)],
            );
            searcher.windows_ahead = (letters.len() - start + later) as u64;
            let answers = self.fm.find_all(&mut batch, &mut searcher);
            visit(&batch, answers)
        })
    }
}

/// The answer about one k-mer of a sequence.
#[derive(Clone, Copy, Debug)]
pub struct Lookup<'a> {
    /// The number of the sequence, from 0.
    pub sequence: usize,
    /// Where the k-mer starts in it, from 0.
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

    /// The strand that the index holds, if the k-mer is found.
    #[inline]
    pub fn strand(&self) -> Option<Strand> {
        self.is_reverse.map(|is_reverse| if is_reverse { Strand::Reverse } else { Strand::Forward })
    }

    /// Its id, if it is found and the index has ids.
    #[inline]
    pub fn id(&self) -> Option<u64> {
        self.id.filter(|_| self.index.fm.shape().ids)
    }

    /// Its count, if it is found and the index has counts.
    #[inline]
    pub fn count(&self) -> Option<u32> {
        self.index.fm.count(self.id?)
    }

    /// The number of its set, if it is found and the index has colours. This takes up to 32 more steps.
    pub fn set(&self) -> Option<u64> {
        self.index.fm.set(self.hit?.row())
    }

    /// Where it is, if it is found and the index has locations. This takes up to 32 more steps.
    pub fn location(&self) -> Option<Location> {
        self.index.location(self.hit?)
    }
}

/// The iterator of [`Index::lookup`].
pub struct Lookups<'a, S: Iterator> {
    index: &'a Index,
    sequences: std::iter::Enumerate<std::iter::Fuse<S>>,
    /// A sequence that did not fit the last batch: its number, itself, and its next k-mer's start.
    rest: Option<(usize, S::Item, usize)>,
    batch: Batch,
    searcher: Searcher,
    ids: Vec<Option<u64>>,
    runs_begun: usize,
    /// The next k-mer of the current run, and the slots of all that are left of it.
    sequence: usize,
    position: usize,
    slots: std::ops::Range<usize>,
}

impl<S: Iterator<Item: AsRef<[u8]>>> Lookups<'_, S> {
    /// Searches the next batch, or gives `None` if the sequences are used up.
    fn refill(&mut self) -> Option<()> {
        self.batch.clear();
        let mut is_empty = true;
        while !self.batch.is_full()
            && let Some((number, sequence, start)) =
                self.rest.take().or_else(|| self.sequences.next().map(|(number, item)| (number, item, 0)))
        {
            let letters = &sequence.as_ref()[start..];
            let next = start + Batch::FULL;
            let taken = letters.len().min(Batch::FULL + self.index.k() - 1);
            self.batch.push_letters(number, start as u64, &letters[..taken]);
            self.rest = (taken < letters.len()).then_some((number, sequence, next));
            is_empty = false;
        }
        let answers = self.index.fm.find_all(&mut self.batch, &mut self.searcher);
        self.index.fm.ids(answers, &mut self.ids);
        self.runs_begun = 0;
        (!is_empty).then_some(())
    }

    fn begin_run(&mut self) -> Option<()> {
        while self.runs_begun == self.batch.runs().len() {
            self.refill()?;
        }
        let Run { sequence, position, windows, slot, .. } = self.batch.runs()[self.runs_begun];
        self.sequence = sequence;
        self.position = position as usize;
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
        let answers = self.searcher.answers();
        let id = self.ids.get(slot).copied().flatten();
        let is_reverse = answers.is_reverse(slot);
        let hit = answers.hit(slot);
        self.position += 1;
        Some(Lookup {
            sequence: self.sequence,
            position: self.position - 1,
            index: self.index,
            is_reverse,
            hit,
            id,
        })
    }
}

impl<S: Iterator> std::fmt::Debug for Lookups<'_, S> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Lookups").finish_non_exhaustive()
    }
}
