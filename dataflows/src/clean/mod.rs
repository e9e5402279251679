//! Cleaning: removes tips, bubbles, weak connections and islands, and compacts the remaining unitigs again.
//!
//! 1. The `ends` of the unitigs get the numbers of their junctions. Only those numbers go into
//!    differential dataflow, and no sequence does.
//! 2. `prune` removes `chains` of unitigs there, and has those that are left `join`, until nothing changes.
//! 3. `splice` reads the unitigs that are left, and glues those that now join.

mod chains;
mod ends;
mod join;
mod prune;
mod splice;

use std::collections::BTreeMap;

use cluster::{Budget, Needs, Result};
use differential::End;
pub use differential::{Flaw, Thresholds};
use serde::{Deserialize, Serialize};

use self::ends::number_ends;
use crate::monitor::Event;
use crate::unitigs::Unitigs;
use crate::write::Totals;
use crate::{Executor, Scale};

/// The bytes that cleaning holds for each unitig: 34 at the unitig's worker, and up to 80 in differential dataflow's
/// index, which grows to 2⅓ times that during a merge. The rest is for changes in transit.
const UNITIG_BYTES: u64 = 240;

/// The bytes that differential dataflow holds at each worker, whatever the size of the graph.
const ARRANGEMENT_BYTES: u64 = 1 << 20;

/// The bytes that differential dataflow holds at each worker for its channels to one other worker.
const CHANNEL_BYTES: u64 = 96 << 10;

/// The memory needed to clean a graph that has `unitigs` unitigs.
pub fn needs(scale: Scale, unitigs: u64) -> Needs {
    let channels = scale.peers() as u64 * CHANNEL_BYTES;
    Needs {
        process: unitigs.div_ceil(scale.processes as u64) * UNITIG_BYTES,
        least: (3 << 20) + ARRANGEMENT_BYTES + channels,
        ample: (48 << 20) + channels,
    }
}

/// The statistics of cleaning, for one worker or summed over all workers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The size of the graph before cleaning. Its links are not counted.
    pub before: Totals,
    /// How many paths of unitigs were removed for each kind of [`Flaw`], such as tips and bubbles.
    pub removed: [u64; Flaw::ALL.len()],
    /// The number of iterations of cleaning that removed something from the graph.
    pub rounds: u64,
    /// Maps each length in bases to the number of unitigs of that length in the cleaned graph.
    pub lengths: BTreeMap<u64, u64>,
}

impl Outcome {
    /// Adds another worker's statistics to these.
    pub fn merge(mut self, other: Self) -> Self {
        self.before.merge(&other.before);
        self.removed.iter_mut().zip(other.removed).for_each(|(ours, theirs)| *ours += theirs);
        for (length, unitigs) in other.lengths {
            *self.lengths.entry(length).or_default() += unitigs;
        }
        self
    }
}

/// Returns the N50 of `lengths`, which maps each length in bases to the number of unitigs of that length.
pub fn n50(lengths: &BTreeMap<u64, u64>) -> u64 {
    let total: u64 = lengths.iter().map(|(length, unitigs)| length * unitigs).sum();
    let mut bases = 0;
    let half = lengths.iter().rev().find(|&(length, unitigs)| {
        bases += length * unitigs;
        2 * bases >= total
    });
    half.map_or(0, |(&length, _)| length)
}

/// Cleans a graph. The result has only the unitigs of at least `min_length` bases.
pub fn clean(
    executor: &mut Executor<'_>,
    unitigs: Unitigs,
    thresholds: Thresholds,
    min_length: u64,
    budget: Budget,
) -> Result<(Unitigs, Outcome)> {
    for warning in unitigs.file.iter().flat_map(|file| file.cleaning_warnings()) {
        executor.monitor.announce(Event::Warning(warning));
    }
    let mut outcome = Outcome::default();

    executor.monitor.phase("junctions", None);
    let ends = number_ends(executor, &unitigs, None, budget, |end, junction, _| {
        End::new(junction, end.side().0, end.base()).0
    })?;
    executor.monitor.phase("prune", None);
    let kept = prune::prune(executor, &unitigs, ends, thresholds, budget, &mut outcome)?;

    executor.monitor.phase("splice", None);
    let (cleaned, lengths) = splice::splice(executor, unitigs, kept, min_length, budget)?;
    Ok((cleaned, Outcome { lengths, ..outcome }))
}
