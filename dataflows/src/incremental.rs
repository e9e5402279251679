//! Running differential dataflow, which holds some numbers in memory for every unitig.

use cluster::{Needs, Result};
use differential::{Data, ExchangeData, Rounds};

use crate::{Executor, Scale};

/// What differential dataflow holds at each worker, and at each for every other, whatever the graph.
const ARRANGEMENTS: u64 = 1 << 20;
const CHANNELS: u64 = 96 << 10;

/// The bytes that a step holds in memory for each unitig.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// The part that is shared out among the processes.
    pub spread: u64,
    /// The part that may all fall to one of them.
    pub skewed: u64,
}

impl Footprint {
    /// What the step needs for a graph of so many unitigs.
    pub fn needs(self, scale: Scale, unitigs: u64) -> Needs {
        let channels = scale.peers() as u64 * CHANNELS;
        Needs {
            process: unitigs.div_ceil(scale.processes as u64) * self.spread + unitigs * self.skewed,
            least: (3 << 20) + ARRANGEMENTS + channels,
            ample: (48 << 20) + channels,
        }
    }
}

impl Executor<'_> {
    /// Closes a round, and works until its output is complete.
    pub(crate) fn settle<I: Data, O: ExchangeData>(&mut self, rounds: &mut Rounds<I, O>) -> Result<()> {
        rounds.close_round();
        self.context.step_while(self.worker, |_| rounds.is_behind())
    }

    /// Ends a differential dataflow, which frees its arrangements.
    pub(crate) fn retire<I: Data, O>(&mut self, rounds: Rounds<I, O>) -> Result<()> {
        drop(rounds);
        self.context.step_while(self.worker, |worker| worker.has_dataflows())
    }
}
