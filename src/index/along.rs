//! Looks up the k-mer at every position of one sequence, on several threads if the sequence is long.

use std::sync::Mutex;

use debruijn::threads::{lock, on_threads};

use super::Index;
use super::lookup::Batches;
use crate::{Result, RunOptions};

/// The number of k-mers of a sequence that a thread looks up between two checks of whether the call was cancelled.
const PART: usize = 1 << 19;

impl Index {
    /// Whether the k-mer at each position of one sequence is in the graph. A k-mer that spans an N is not.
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
        let mut found = vec![false; (sequence.as_ref().len() + 1).saturating_sub(self.k())];
        self.mark_found(sequence.as_ref(), 0, &mut found);
        found
    }

    /// Whether the k-mer at each position of `sequence` is in the graph. `run` sets the threads and can cancel.
    pub fn found_along_under(&self, sequence: impl AsRef<[u8]>, run: &RunOptions) -> Result<Vec<bool>> {
        self.along(sequence.as_ref(), false, run, |letters, later, found| {
            self.mark_found(letters, later, found)
        })
    }

    /// The id of the k-mer at each position of one sequence, or `u64::MAX` where no k-mer is found.
    pub fn ids_along(&self, sequence: impl AsRef<[u8]>, run: &RunOptions) -> Result<Vec<u64>> {
        self.require_ids()?;
        self.along(sequence.as_ref(), u64::MAX, run, |letters, _, ids| {
            self.lookup([letters]).for_each(|kmer| ids[kmer.position] = kmer.id().unwrap_or(u64::MAX));
        })
    }

    /// The count of the k-mer at each position of one sequence, or 0 where no k-mer is found.
    pub fn counts_along(&self, sequence: impl AsRef<[u8]>, run: &RunOptions) -> Result<Vec<u32>> {
        self.require_counts()?;
        self.along(sequence.as_ref(), 0, run, |letters, _, counts| {
            self.lookup([letters]).for_each(|kmer| counts[kmer.position] = kmer.count().unwrap_or(0));
        })
    }

    /// Returns a value for each k-mer position of `sequence`. Values start as `absent`, and `fill` sets them one part
    /// at a time. `fill` gets the part's letters, the number of letters after the part, and the part's values.
    fn along<T: Copy + Send>(
        &self,
        sequence: &[u8],
        absent: T,
        run: &RunOptions,
        fill: impl Fn(&[u8], usize, &mut [T]) + Sync,
    ) -> Result<Vec<T>> {
        let run = run.for_job()?;
        let mut answers = vec![absent; (sequence.len() + 1).saturating_sub(self.k())];
        // With a memory limit, the default is one thread, as an index opened under a limit leaves room for one search.
        let is_alone = answers.len() <= PART || run.memory.is_some();
        let threads = run
            .workers
            .unwrap_or_else(|| if is_alone { 1 } else { run.cores() })
            .min(answers.len().div_ceil(PART));
        let parts = Mutex::new(answers.chunks_mut(PART).enumerate());
        let next_part = || lock(&parts).next().filter(|_| run.halt.check().is_ok());
        on_threads(threads, || {
            while let Some((part, answers)) = next_part() {
                let (letters, later) = sequence[part * PART..].split_at(answers.len() + self.k() - 1);
                fill(letters, later.len(), answers);
            }
        });
        run.check_halt().map(|()| answers)
    }

    /// Sets `found[i]` if the k-mer at i in `letters` is in the graph. The sequence goes on for `later` more letters.
    fn mark_found(&self, letters: &[u8], later: usize, found: &mut [bool]) {
        let mut batches = Batches::new(self, [letters].into_iter(), false);
        batches.searcher.windows_ahead = (letters.len() + later) as u64;
        while batches.search_next() {
            let answers = batches.searcher.answers();
            for run in batches.batch.runs() {
                let of_run = &mut found[run.position as usize..][..run.windows];
                for (start, part) in (run.slot..).step_by(64).zip(of_run.chunks_mut(64)) {
                    // Adjacent k-mers are mostly all found or all absent, so lookup results are tested 64 at a time.
                    match answers.count(start..start + part.len()) as usize {
                        0 => {}
                        all if all == part.len() => part.fill(true),
                        _ => (start..)
                            .zip(part)
                            .for_each(|(slot, is)| *is = answers.is_reverse(slot).is_some()),
                    }
                }
            }
        }
    }
}
