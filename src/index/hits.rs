//! Decides whether a record has enough k-mers in an index, and looks up no more of its k-mers than that takes.
//!
//! 1. A long record gets a quick count of the hits at its start, which settles it if it belongs to the index.
//! 2. A screen finds one k-mer of each record that is in the index. It settles the records that have none.
//! 3. The few k-mers beside that hit are looked up, which settles most of the other records.
//! 4. What is left is counted from the record's start, in rounds that grow until the record is settled.

use debruijn::color::{Colors, SampleSet};
use debruijn::index::{Batch, FirstHit, Screen, Searcher, Sets};
use formats::quoted;

use super::Index;
use crate::share::Share;
use crate::{Error, ErrorKind, Result, RunOptions};

/// A record that needs more hits than this is not tried beside its first hit, as it would likely have an error there.
const MOST_HITS_BESIDE: u64 = 32;
/// The first round of counting takes this many k-mers for each hit that a record lacks. Each round doubles the number.
const KMERS_A_HIT: u64 = 3;
/// A round's k-mers of one record are cut into up to so many parts. The parts are searched side by side, which matters
/// when a batch has only a few long records.
const MOST_PARTS: u64 = 16;
/// The most rounds in which a long record's hits are counted quickly, before they are counted exactly.
const QUICK_ROUNDS: u32 = 4;
/// The size of a thread's cache that tells whether a colour set (a set of samples) has a sample that the user named.
const REMEMBERED_SETS: usize = 4096;

/// The rule for when a record matches an index. Each position's k-mer counts once, unless the k-mer spans an N.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilterRule {
    /// At least this many of the record's k-mers must be in the index. The default is 2.
    pub min_hits: u64,
    /// At least this fraction of the record's k-mers must be in the index. The default is 0.01. The value is taken as
    /// the exact decimal that it prints as.
    pub threshold: f64,
    /// If any samples are named, a k-mer counts as found only if one of them contains it. The index must have colours.
    pub any_of: Vec<String>,
}

impl Default for FilterRule {
    fn default() -> Self {
        Self { min_hits: 2, threshold: 0.01, any_of: Vec::new() }
    }
}

impl Index {
    /// Whether each of `sequences` matches the index by `rule`. To test a pair of reads, join its mates with an N.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(&graph, &file, &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(&file)?; // of AACCTGA, at k = 5
    /// let reads = ["TACCTGA", "TACCTGG", "ACCTGNTCAGG"];
    /// assert_eq!(index.matching(reads, &Default::default(), &Default::default())?, [true, false, true]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn matching(
        &self,
        sequences: impl IntoIterator<Item: AsRef<[u8]>>,
        rule: &FilterRule,
        run: &RunOptions,
    ) -> Result<Vec<bool>> {
        let run = run.for_job()?;
        let judge = Judge::new(self, rule)?;
        let mut counts = HitCounts::new(self.k());
        let mut batch = Batch::new(self.k());
        // For each part of a sequence in `batch`: the number of its sequence, and whether the part is all of it.
        let mut parts = Vec::<(usize, bool)>::new();
        let mut tallies = Vec::<Tally>::new();
        let mut count = |batch: &mut Batch, parts: &mut Vec<(usize, bool)>, tallies: &mut [Tally]| {
            judge.count(batch, parts.len(), |part| parts[part].1, &mut counts)?;
            parts
                .drain(..)
                .zip(&counts.tallies)
                .for_each(|((sequence, _), &more)| tallies[sequence].add(more));
            batch.clear();
            run.check_halt()
        };
        for (number, sequence) in sequences.into_iter().enumerate() {
            let letters = sequence.as_ref();
            tallies.push(Tally::default());
            for start in (0..letters.len()).step_by(Batch::FULL) {
                let end = letters.len().min(start + Batch::FULL + self.k() - 1);
                batch.push_letters(parts.len(), start as u64, &letters[start..end]);
                parts.push((number, letters.len() <= Batch::FULL));
                if batch.is_full() {
                    count(&mut batch, &mut parts, &mut tallies)?;
                }
            }
        }
        count(&mut batch, &mut parts, &mut tallies)?;
        Ok(tallies.into_iter().map(|tally| judge.matches(tally)).collect())
    }
}

/// The number of k-mers in a read, or in a part of a read, and how many of those k-mers were found in the index.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub kmers: u64,
    pub found: u64,
}

impl Tally {
    pub fn add(&mut self, more: Self) {
        self.kmers += more.kmers;
        self.found += more.found;
    }
}

/// Applies a [`FilterRule`] that has been checked against one index.
pub(super) struct Judge<'a> {
    index: &'a Index,
    screen: Screen<'a>,
    min_hits: u64,
    threshold: Share,
    /// The index's colours and the samples that the user named. If set, a k-mer counts as found only in those samples.
    wanted: Option<(&'a Colors, SampleSet)>,
}

/// One thread's buffers for counting how many k-mers of each read in a batch are in the index.
pub(super) struct HitCounts {
    /// For each read of the latest batch, its number of k-mers and how many of them were found in the index.
    pub tallies: Vec<Tally>,
    /// For each read, the number of its k-mers that must be found in the index before the rest may be skipped.
    enough: Vec<u64>,
    first_hits: Vec<Option<FirstHit>>,
    /// The k-mers that are queued to be looked up in the index together.
    round: Batch,
    /// The fewest k-mers in a part of a round. Each part repeats k − 1 bases, so this is 2k.
    least_part: u64,
    /// The searcher for those lookups, once there has been one.
    searcher: Option<Searcher>,
    sets: Sets,
    /// A cache of pairs: the number of a set of samples, and whether that set has a sample that the user named.
    remembered: Vec<(u64, bool)>,
}

impl HitCounts {
    pub fn new(k: usize) -> Self {
        Self {
            tallies: Vec::new(),
            enough: Vec::new(),
            first_hits: Vec::new(),
            round: Batch::new(k),
            least_part: 2 * k as u64,
            searcher: None,
            sets: Sets::default(),
            remembered: Vec::new(),
        }
    }

    /// Sets the hits of each read that has too few to zero, so that they can be counted afresh.
    fn forget_too_few(&mut self) {
        for (tally, &enough) in self.tallies.iter_mut().zip(&self.enough) {
            tally.found *= u64::from(tally.found >= enough);
        }
    }
}

impl<'a> Judge<'a> {
    pub fn new(index: &'a Index, rule: &FilterRule) -> Result<Self> {
        let threshold = Share::new("--threshold", rule.threshold, 1)?;
        let mut wanted = None;
        for name in &rule.any_of {
            let colors = index.require_colors()?.as_ref();
            let Some(sample) = colors.names.position(name.as_bytes()) else {
                let cause =
                    format!("--any-of names {}, but no sample has that name", quoted(name.as_bytes()));
                return Err(Error::new(ErrorKind::Input, cause));
            };
            wanted.get_or_insert_with(|| (colors, SampleSet::new(colors.samples()))).1.insert(sample);
        }
        Ok(Self { index, screen: Screen::new(&index.fm, 0), min_hits: rule.min_hits, threshold, wanted })
    }

    /// Lets the judge allocate up to `memory` bytes for a table that speeds up a long job.
    pub fn allow_memory(&mut self, memory: u64) {
        self.screen = Screen::new(&self.index.fm, memory);
    }

    /// Whether a read passes the filter's thresholds, given the `tally` of all its k-mers and of those in the index.
    #[inline]
    pub fn matches(&self, tally: Tally) -> bool {
        tally.found >= self.min_hits && tally.found >= self.threshold.at_least(tally.kmers)
    }

    /// Counts each read's k-mers, and those in the index, into `counts`. The reads of `batch` are numbered below
    /// `records`. If `may_stop` holds for a read, lookups may end once the read is sure to pass the filter.
    pub fn count(
        &self,
        batch: &mut Batch,
        records: usize,
        may_stop: impl Fn(usize) -> bool,
        counts: &mut HitCounts,
    ) -> Result<()> {
        counts.tallies.clear();
        counts.tallies.resize(records, Tally::default());
        batch.runs().iter().for_each(|run| counts.tallies[run.sequence].kmers += run.windows as u64);
        counts.enough.clear();
        counts.enough.extend(counts.tallies.iter().enumerate().map(|(record, tally)| {
            match may_stop(record) {
                true => self.threshold.at_least(tally.kmers).max(self.min_hits),
                false => u64::MAX,
            }
        }));
        if self.wanted.is_none() && self.index.k() % 2 == 1 {
            self.count_quickly(batch, counts)?;
            if batch.runs().iter().all(|run| counts.tallies[run.sequence].found > 0) {
                return Ok(());
            }
        }
        counts.first_hits.resize(records, None);
        self.screen.find_first_hits(batch, &mut counts.first_hits);
        self.count_beside_first_hits(batch, counts)?;
        let has_hit = |counts: &HitCounts, record: usize, _| counts.first_hits[record].is_some();
        count_in_rounds(batch, counts, has_hit, |counts| self.look_up_round(counts))
    }

    /// Counts most of the hits at the start of each read that needs many. Sets the read's entry in `counts.tallies` to
    /// that number if it is enough to pass the filter, and else to zero.
    fn count_quickly(&self, batch: &Batch, counts: &mut HitCounts) -> Result<()> {
        let goes_on = |counts: &HitCounts, record: usize, round: u32| {
            let Tally { kmers, found } = counts.tallies[record];
            let needs_many = (MOST_HITS_BESIDE + 1..kmers / 8).contains(&counts.enough[record]);
            needs_many && (round == 0 || found > 0 && round < QUICK_ROUNDS)
        };
        count_in_rounds(batch, counts, goes_on, |HitCounts { tallies, round, .. }| {
            self.screen.count_most_hits(round, |record, hits| tallies[record].found += hits);
            round.clear();
            Ok(())
        })?;
        counts.forget_too_few();
        Ok(())
    }

    /// For each read, looks up the k-mers next to its first match in the index, which `counts.first_hits` gives. Sets
    /// the read's entry in `counts.tallies` to the number found if that is enough to pass the filter, and else to zero.
    fn count_beside_first_hits(&self, batch: &Batch, counts: &mut HitCounts) -> Result<()> {
        for hit in counts.first_hits.iter().flatten() {
            let run = &batch.runs()[hit.run];
            let enough = counts.enough[run.sequence];
            if (1..=MOST_HITS_BESIDE.min(run.windows as u64)).contains(&enough) {
                // The k-mers scanned before `hit` are not in the index, so look up those on the other side of `hit`.
                let len = enough as usize;
                let start = if hit.is_reverse { (hit.window + 1).saturating_sub(len) } else { hit.window };
                let start = start.min(run.windows - len);
                counts.round.push_part(batch, run, start..start + len);
            }
        }
        self.look_up_round(counts)?;
        counts.forget_too_few();
        Ok(())
    }

    /// Looks up the k-mers queued in `counts`, adds those found to each read's total, and empties the queue.
    fn look_up_round(&self, counts: &mut HitCounts) -> Result<()> {
        let HitCounts { tallies, round, searcher, sets, remembered, .. } = counts;
        // A filter looks up few k-mers of each record, so the table that guides long lookups would not repay its cost.
        let searcher = searcher.get_or_insert_with(|| Searcher::new(self.wanted.is_some(), false));
        let answers = self.index.fm.find_all(round, searcher);
        let slots = round.runs().iter().map(|run| (run.sequence, run.slot..run.slot + run.windows));
        if let Some((colors, wanted)) = &self.wanted {
            self.index.find_sets(answers, sets)?;
            remembered.resize(REMEMBERED_SETS, (u64::MAX, false));
            let mut members = SampleSet::new(colors.samples());
            let mut is_wanted = |set: u64| {
                let known = &mut remembered[set as usize % REMEMBERED_SETS];
                if known.0 != set {
                    colors.read_set(set, &mut members);
                    members.intersect(wanted);
                    *known = (set, !members.is_empty());
                }
                known.1
            };
            for (record, slots) in slots {
                let hits = sets.runs(slots).filter(|&(set, _)| is_wanted(set));
                tallies[record].found += hits.map(|(_, kmers)| kmers).sum::<u64>();
            }
        } else {
            slots.for_each(|(record, slots)| tallies[record].found += answers.count(slots));
        }
        round.clear();
        Ok(())
    }
}

/// Has `look_up` count ever more k-mers from the start of each read, until the read has enough hits or no k-mer is
/// left. A read takes part in a round only if `goes_on` holds for the read's number and the round's.
fn count_in_rounds(
    batch: &Batch,
    counts: &mut HitCounts,
    goes_on: impl Fn(&HitCounts, usize, u32) -> bool,
    look_up: impl Fn(&mut HitCounts) -> Result<()>,
) -> Result<()> {
    // For each read that is not settled: its runs that are not wholly counted, and the k-mers counted in the first.
    let by_read = batch.runs().chunk_by(|run, next| run.sequence == next.sequence);
    let taking_part = by_read.filter(|runs| goes_on(counts, runs[0].sequence, 0));
    let mut open = Vec::from_iter(taking_part.map(|runs| (runs, 0)));
    let mut round = 0;
    while !open.is_empty() {
        open.retain_mut(|(runs, counted)| {
            let record = runs[0].sequence;
            let Tally { kmers, found } = counts.tallies[record];
            let lacking =
                counts.enough[record].saturating_sub(found) * u64::from(goes_on(counts, record, round));
            let wanted = lacking.saturating_mul(KMERS_A_HIT << round.min(32)).min(kmers);
            let part_kmers =
                if wanted == kmers { kmers } else { (wanted / MOST_PARTS).max(counts.least_part) } as usize;
            let mut taken = 0;
            while taken < wanted as usize
                && let Some(run) = runs.first()
            {
                let end = run.windows.min(*counted + part_kmers);
                counts.round.push_part(batch, run, *counted..end);
                taken += end - *counted;
                *counted = end % run.windows;
                *runs = &runs[usize::from(end == run.windows)..];
            }
            lacking > 0 && !runs.is_empty()
        });
        look_up(counts)?;
        round += 1;
    }
    Ok(())
}
