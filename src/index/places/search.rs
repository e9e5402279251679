//! Finds the places of queries on several threads.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use debruijn::index::{Defect, Footprint};
use debruijn::paths::{self, Locator, Query, Walker};
use debruijn::threads::lock;
use formats::quoted;

use super::PlaceRule;
use super::best::{Found, Label, keep_best};
use super::queries::Record;
use crate::index::Index;
use crate::index::paths::{MEMBERSHIP_BYTES, OpenPaths, PIECE_LETTERS, memory_with_paths};
use crate::ordered::{Destination, Team, Turn};
use crate::share::Share;
use crate::{Error, ErrorKind, Result, RunOptions};

/// Every plan has room for queries of this many letters.
const USUAL_LETTERS: u64 = 32 << 10;

/// A long query's samples are divided among threads, into one part for about this many of its letters.
const LETTERS_A_PART: usize = 16 << 10;
/// The most parts of one query's samples. It does not depend on the threads, so that the answer cannot.
const MOST_PARTS: usize = 16;

/// The least bytes for the places that wait until the best can be chosen.
const LEAST_PLACE_MEMORY: u64 = 8 << 20;

/// The threads of a search, and how its memory is divided.
pub(super) struct Plan {
    pub team: Team,
    identity: Share,
    coverage: Share,
    rule: PlaceRule,
    /// The most letters that a query may have.
    pub most_letters: u64,
    /// The bytes for the places that wait until the best can be chosen.
    place_memory: u64,
}

impl Plan {
    /// Plans a search of an index for queries of `letters` letters, and for longer ones as far as memory is left.
    /// The caller holds `held` bytes, and `each` for each thread.
    pub fn new(
        footprint: &Footprint,
        (rule, letters): (PlaceRule, u64),
        [held, each]: [u64; 2],
        run: &RunOptions,
    ) -> Result<Self> {
        let identity = Share::new("--min-identity", rule.min_identity, 1)?;
        let coverage = Share::new("--min-coverage", rule.min_coverage, 1)?;
        let letters = letters.max(USUAL_LETTERS);
        let for_places = if rule.best { LEAST_PLACE_MEMORY } else { 0 };
        let held = held + memory_with_paths(footprint) + for_places;
        let for_samples = footprint.colors.samples as u64 / 2;
        let each = each + Locator::memory(letters) + MEMBERSHIP_BYTES + 2 * PIECE_LETTERS + for_samples;
        let team = Team::new(run, held, each)?;
        // Of the spare memory, waiting places may take a third, long queries a quarter, and colour sets a quarter.
        let more_letters = team.spare / 4 / team.threads as u64 / (Locator::memory(1) - Locator::memory(0));
        let most_letters = (letters + more_letters).min(Query::MOST_LETTERS as u64);
        Ok(Self { identity, coverage, rule, most_letters, place_memory: for_places + team.spare / 3, team })
    }

    fn accepts(&self, place: &paths::Place, len: u32) -> bool {
        u64::from(place.matches) >= self.identity.at_least(place.columns.into())
            && place.query.len() as u64 >= self.coverage.at_least(len.into())
    }
}

/// One query, to be looked for in some of the samples.
struct Task {
    query: Arc<(Arc<Label>, Query)>,
    samples: Range<usize>,
}

/// Why a search for one query has stopped.
enum Stop {
    Damaged(Defect),
    Failed(Error),
}

impl From<Defect> for Stop {
    fn from(defect: Defect) -> Self {
        Self::Damaged(defect)
    }
}

/// A destination for a search that writes no text.
struct Nowhere;

impl Destination for Nowhere {
    fn put(&mut self, _: Option<()>, _: &[u8]) -> Result<()> {
        Ok(())
    }
}

/// A search of the paths of one index.
pub(super) struct Search<'a> {
    pub open: OpenPaths<'a>,
    pub plan: &'a Plan,
    run: &'a RunOptions,
}

impl<'a> Search<'a> {
    /// Opens the paths of `index`, and warns if some of its samples have none.
    pub fn new(index: &'a Index, plan: &'a Plan, run: &'a RunOptions) -> Result<Self> {
        let open = index.open_paths(&plan.team, plan.team.spare / 4, run)?;
        let colors = index.require_colors()?;
        let lacks_path =
            |&sample: &usize| colors.kmers_of(sample) > 0 && open.paths.contigs_of(sample).is_empty();
        let missing = (0..colors.samples()).filter(lacks_path).count();
        run.warn(
            (missing > 0)
                .then(|| format!("{missing} of the index's samples have no paths, and are not searched")),
        );
        Ok(Self { open, plan, run })
    }

    /// Calls `visit` with each place of the queries that `next` gives, and writes the text that `visit` makes to
    /// `output` in order. Returns the number of queries.
    pub fn for_each(
        &self,
        mut next: impl FnMut() -> Result<Option<Record>> + Send,
        output: &mut dyn Destination,
        visit: impl Fn(&Arc<Label>, &paths::Place, &mut Walker<'_>, &mut Turn<'_, '_>) -> Result<()> + Sync,
    ) -> Result<u64> {
        let Self { open, plan, run } = self;
        let mut queries = 0;
        let mut without_kmers = 0;
        let mut waiting = VecDeque::new();
        let read = |(_, task): &mut (Locator<'_>, Option<Task>)| {
            while waiting.is_empty()
                && let Some(record) = next()?
            {
                let (label, query) = self.prepare(queries, record)?;
                queries += 1;
                match query.has_kmer(open.index.k()) {
                    true => waiting.extend(self.tasks(Arc::new((label, query)))),
                    false => without_kmers += 1,
                }
            }
            *task = waiting.pop_front();
            Ok(task.is_some())
        };
        let new_state = || (Locator::new(open.walker()), None);
        plan.team.write(output, new_state, read, |(locator, task), turn| {
            let Some(Task { query, samples }) = task.take() else { return Ok(()) };
            let (label, query) = &*query;
            let differences = u64::from(label.len) - plan.identity.at_least(label.len.into());
            let least_aligned = plan.coverage.at_least(label.len.into());
            let search = paths::Search { is_exact: plan.rule.exact, differences, least_aligned, samples };
            let searched = locator.locate(query, &search, |walker, places| {
                let mut accepted = places.iter().filter(|place| plan.accepts(place, label.len));
                let visited = accepted.try_for_each(|place| visit(label, place, walker, turn));
                visited.and_then(|()| run.check_halt()).map_err(Stop::Failed)
            });
            searched.map_err(|stop| match stop {
                Stop::Damaged(defect) => open.index.blame(defect),
                Stop::Failed(error) => error,
            })
        })?;
        let k = open.index.k();
        let warning =
            format!("{without_kmers} of {queries} queries have no k-mer of {k} bases, and so no place");
        run.warn((without_kmers > 0).then_some(warning));
        Ok(queries)
    }

    /// Returns the places of the queries that `next` gives, in order, and the number of queries.
    /// `is_limited` says whether the places count against the memory limit.
    pub fn collect(
        &self,
        next: impl FnMut() -> Result<Option<Record>> + Send,
        is_limited: bool,
    ) -> Result<(Vec<Found>, u64)> {
        // The places so far, and the bytes that they take with their queries' names.
        let all = Mutex::new((Vec::new(), 0));
        let queries = self.for_each(next, &mut Nowhere, |query, place, _, _| {
            let (places, bytes) = &mut *lock(&all);
            let is_first_of_query = Arc::strong_count(query) == 1;
            *bytes += 2 * size_of::<Found>() + if is_first_of_query { 96 + query.name.len() } else { 0 };
            if is_limited && *bytes as u64 > self.plan.place_memory {
                let why = "the places that --best chooses from outgrow the memory limit: raise -m, or pass fewer queries";
                return Err(Error::new(ErrorKind::Memory, why));
            }
            places.push(Found { query: Arc::clone(query), place: place.clone() });
            Ok(())
        })?;
        let mut places = std::mem::take(&mut lock(&all).0);
        if self.plan.rule.best {
            keep_best(&mut places);
        }
        places.sort_unstable_by_key(|Found { query, place }| {
            (query.number, place.contig, place.range.start, place.is_reverse)
        });
        Ok((places, queries))
    }

    fn prepare(&self, number: u64, Record { name, letters, len }: Record) -> Result<(Arc<Label>, Query)> {
        if len > self.plan.most_letters {
            let most = self.plan.most_letters;
            let why = format!("the query {} has {len} letters, and -m leaves room for {most}", quoted(&name));
            return Err(Error::new(ErrorKind::Memory, why));
        }
        Ok((Arc::new(Label { number, name, len: len as u32 }), Query::new(letters)))
    }

    /// Divides the search for `query` into parts, each for some consecutive samples.
    fn tasks(&self, query: Arc<(Arc<Label>, Query)>) -> impl Iterator<Item = Task> {
        let samples = self.open.index.fm.colors().map_or(0, |colors| colors.samples());
        let parts = (query.1.letters().len() / LETTERS_A_PART).min(MOST_PARTS).min(samples).max(1);
        (0..parts).map(move |part| Task {
            query: Arc::clone(&query),
            samples: samples * part / parts..samples * (part + 1) / parts,
        })
    }
}
