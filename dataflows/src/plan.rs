//! How a worker divides its budget in the steps that take a graph. Building and gluing have their own shares.

use cluster::{Needs, Share};

/// Unitigs that have arrived and are not yet sorted.
pub const UNITIG_BINS: Share = 12;
/// Any other records that wait for their turn: ends of unitigs, or links.
pub const RECORD_BINS: Share = 12;
/// The one bin that is being sorted.
pub const SORTER: Share = 36;
/// The parcels of one flow. The sender holds this much, and so does the receiver.
pub const WINDOW: Share = 4;
/// The parcels of formatted records that are on their way to the writer.
pub const TEXT_WINDOW: Share = 4;
/// The formatted records that wait for their turn. More lets more workers format at the same time.
pub const TEXT_LEAD: Share = 18;
/// A compressor, and the members that are on their way to it and back.
pub const COMPRESSOR: Share = 12;

/// How many workers a run has.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The workers in each process.
    pub workers: usize,
    /// The processes.
    pub processes: usize,
}

impl Scale {
    /// The workers in the whole run.
    pub fn peers(self) -> usize {
        self.workers * self.processes
    }
}

/// What it takes to find a graph's links and write it, which hold nothing for each unitig.
pub fn streaming_needs(scale: Scale) -> Needs {
    // The record of a long unitig may overshoot its parcel, and there is a parcel for every peer.
    let parcels = scale.peers() as u64 * (48 << 10);
    Needs { process: 0, least: (3 << 20) + parcels, ample: (48 << 20) + parcels }
}

#[cfg(test)]
mod tests {
    use cluster::PhasePlan;

    use super::*;

    const WRITING: Share = TEXT_LEAD + 2 * TEXT_WINDOW + COMPRESSOR + 2 * WINDOW;

    const PHASES: [PhasePlan; 7] = [
        PhasePlan { name: "send sets", shares: &[UNITIG_BINS, SORTER, RECORD_BINS, WINDOW, WINDOW] },
        PhasePlan { name: "sort sets", shares: &[RECORD_BINS, SORTER / 2, SORTER] },
        PhasePlan { name: "answer runs", shares: &[RECORD_BINS, SORTER, RECORD_BINS, WINDOW, WINDOW] },
        PhasePlan { name: "send ends", shares: &[UNITIG_BINS, SORTER, RECORD_BINS, WINDOW, WINDOW] },
        PhasePlan { name: "answer ends", shares: &[RECORD_BINS, SORTER, RECORD_BINS, WINDOW, WINDOW] },
        PhasePlan { name: "write with no links", shares: &[UNITIG_BINS, SORTER, WRITING] },
        // Finding the links has sorted the unitigs, so the sorter's share goes to the links.
        PhasePlan { name: "write with links", shares: &[RECORD_BINS, SORTER, WRITING] },
    ];

    #[test]
    fn no_phase_takes_more_than_the_budget() {
        for phase in PHASES {
            assert!(phase.total() <= 100, "{} takes {} hundredths", phase.name, phase.total());
        }
    }
}
