//! Which samples a sequence may have come from.

use std::ops::Range;

use debruijn::color::{Colors, DecodedSets, SampleSet, Votes};
use debruijn::cpu::accelerated;
use debruijn::index::Sets;

use super::Index;
use super::lookup::Batches;
use crate::share::Share;
use crate::{Result, RunOptions};

/// The sets whose bytes are asked for together, before any of them is read.
const SETS_AT_ONCE: usize = 32;

/// The k-mers of a sequence of which a sample must have a share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Denominator {
    /// Those that are in the index.
    #[default]
    Found,
    /// All of them.
    All,
}

/// When a sample matches a sequence. K-mers count once for each position, and not at all across an N.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MatchRule {
    /// The sample has at least this share of the k-mers, and one or more. The default is 1. It is read as
    /// its shortest decimal, so 0.8 of 120 is 96.
    pub threshold: f64,
    /// What that is a share of.
    pub of: Denominator,
}

impl Default for MatchRule {
    fn default() -> Self {
        Self { threshold: 1.0, of: Denominator::Found }
    }
}

/// The samples that match a sequence.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Matches {
    /// The sequence's k-mers.
    pub kmers: u64,
    /// Those of them that are in the index.
    pub found: u64,
    /// The number of each sample that matches, in order, with how many of the k-mers it has.
    pub samples: Vec<(usize, u64)>,
}

impl Index {
    /// The samples that a sequence may have come from. It needs an index with colours.
    ///
    /// For many short reads, [`matches_of_all`](Self::matches_of_all) is several times faster.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [a, b, graph, file] = ["a.fa", "b.fa", "pan.fa", "pan.udx"].map(|name| folder.path().join(name));
    /// std::fs::write(&a, ">1\nAACCTGAGTC\n")?;
    /// std::fs::write(&b, ">1\nAACCTGA\n")?;
    /// let mut options = unitide::BuildOptions::default();
    /// options.count.k = 5;
    /// options.colors.enabled = true;
    /// options.index = Some(file.clone());
    /// unitide::build(&[a, b], graph, &options)?;
    ///
    /// let index = unitide::Index::open(file)?;
    /// let mut rule = unitide::index::MatchRule::default();
    /// assert_eq!(index.matches("AACCTGAG", rule)?.samples, [(0, 4)]);
    /// rule.threshold = 0.75;
    /// assert_eq!(index.matches("AACCTGAG", rule)?.samples, [(0, 4), (1, 3)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn matches(&self, sequence: impl AsRef<[u8]>, rule: MatchRule) -> Result<Matches> {
        self.matches_under(sequence, rule, &RunOptions::default())
    }

    /// As [`matches`](Self::matches), for a sequence so long that `run` may be cancelled meanwhile.
    pub fn matches_under(
        &self,
        sequence: impl AsRef<[u8]>,
        rule: MatchRule,
        run: &RunOptions,
    ) -> Result<Matches> {
        Ok(self.matches_of_all([sequence], rule, run)?.swap_remove(0))
    }

    /// As [`matches_under`](Self::matches_under), for each of many sequences. Short sequences are searched
    /// together, which is several times faster than searching each by itself.
    pub fn matches_of_all(
        &self,
        sequences: impl IntoIterator<Item: AsRef<[u8]>>,
        rule: MatchRule,
        run: &RunOptions,
    ) -> Result<Vec<Matches>> {
        let run = run.for_job()?;
        let matcher = Matcher::new(self, rule)?;
        let mut evidence = matcher.new_evidence();
        let mut sets = Sets::default();
        let mut all = Vec::new();
        // Ends every sequence before the one numbered `next`.
        let mut end_before = |next: usize, evidence: &mut Evidence| {
            while all.len() < next {
                matcher.decide(evidence);
                all.push(Matches {
                    kmers: evidence.kmers,
                    found: evidence.found,
                    samples: matcher.hits(evidence).collect(),
                });
                evidence.clear();
            }
        };
        let mut batches = Batches::new(self, sequences.into_iter(), true);
        while batches.search_next() {
            run.check_halt()?;
            self.find_sets(batches.searcher.answers(), &mut sets)?;
            for stretch in batches.batch.runs() {
                end_before(stretch.sequence, &mut evidence);
                matcher.count(&sets, stretch.slot..stretch.slot + stretch.windows, &mut evidence);
            }
        }
        end_before(batches.begun, &mut evidence);
        Ok(all)
    }
}

/// A rule that has been checked, for the colours of one index.
pub(super) struct Matcher<'a> {
    pub colors: &'a Colors,
    pub sets: DecodedSets<'a>,
    threshold: Share,
    of: Denominator,
}

/// What is known of a sequence so far.
pub(super) struct Evidence {
    pub kmers: u64,
    pub found: u64,
    /// The samples that may still match, and after [`Matcher::decide`] those that do.
    pub samples: SampleSet,
    pub votes: Votes,
    /// Buffers: each set with its k-mers, and the samples of one.
    runs: Vec<(u64, u64)>,
    members: SampleSet,
}

impl Evidence {
    /// The most memory of one among so many samples.
    pub fn memory(samples: usize) -> u64 {
        samples as u64 * 6
    }

    /// Starts on another sequence.
    #[inline]
    pub fn clear(&mut self) {
        self.kmers = 0;
        self.found = 0;
        self.votes.clear();
        self.samples.clear();
        self.samples.invert();
    }
}

impl<'a> Matcher<'a> {
    pub fn new(index: &'a Index, MatchRule { threshold, of }: MatchRule) -> Result<Self> {
        let share = Share::new("--threshold", threshold, 1)?;
        let colors = index.require_colors()?;
        Ok(Self { colors, sets: DecodedSets::new(colors, 0), threshold: share, of })
    }

    /// Whether a sample needs every found k-mer to match, so that colour sets are intersected and not counted.
    #[inline]
    fn needs_all(&self) -> bool {
        self.threshold.is_whole()
    }

    pub fn new_evidence(&self) -> Evidence {
        let none = SampleSet::new(self.colors.samples());
        let votes = Votes::new(self.colors.samples());
        let mut evidence =
            Evidence { kmers: 0, found: 0, samples: none.clone(), votes, runs: Vec::new(), members: none };
        evidence.clear();
        evidence
    }

    /// Counts in the k-mers of some slots.
    pub fn count(&self, sets: &Sets, slots: Range<usize>, evidence: &mut Evidence) {
        let Evidence { kmers, found, samples, votes, runs, members } = evidence;
        *kmers += slots.len() as u64;
        runs.clear();
        runs.extend(sets.runs(slots));
        *found += runs.iter().map(|&(_, kmers)| kmers).sum::<u64>();
        runs.sort_unstable_by_key(|&(set, _)| set);
        runs.dedup_by(|later, first| {
            first.1 += if later.0 == first.0 { later.1 } else { 0 };
            later.0 == first.0
        });
        accelerated(
            #[inline(always)]
            || {
                for some in runs.chunks(SETS_AT_ONCE) {
                    self.sets.prefetch(some.iter().map(|&(set, _)| set));
                    for &(set, kmers) in some {
                        if !self.needs_all() {
                            self.sets.read(set, members);
                            votes.add(members, kmers);
                        } else if !samples.is_empty() {
                            self.sets.read(set, members);
                            samples.intersect(members);
                        }
                    }
                }
            },
        );
    }

    /// Settles which samples match.
    pub fn decide(&self, evidence: &mut Evidence) {
        let whole = if self.of == Denominator::All { evidence.kmers } else { evidence.found };
        let least = self.threshold.at_least(whole).max(1);
        if !self.needs_all() {
            evidence.votes.at_least(least, &mut evidence.samples);
        } else if least > evidence.found {
            evidence.samples.clear();
        }
    }

    /// Each sample that matches, with its k-mers.
    pub fn hits(&self, evidence: &Evidence) -> impl Iterator<Item = (usize, u64)> {
        let kmers_of = |sample| if self.needs_all() { evidence.found } else { evidence.votes.of(sample) };
        evidence.samples.iter().map(move |sample| (sample, kmers_of(sample)))
    }
}
