//! The memory plan: each buffer's share of a worker's memory budget, and the phases in which the buffer exists.

use cluster::{Needs, Share};

/// Declares each buffer's share of a worker's budget, in percent, together with the phases that hold the buffer.
/// A phase that holds two such buffers is named twice. A test adds up the shares of each phase.
macro_rules! buffers {
    ($($(#[$doc:meta])+ $name:ident = $share:literal in $($phase:ident),+;)+) => {
        $($(#[$doc])+ pub const $name: Share = $share;)+
        #[cfg(test)]
        const BUFFERS: &[(Share, &[tests::Phase])] = &[$(($name, &[$(tests::Phase::$phase),+])),+];
    };
}

buffers! {
    /// The percentage of a worker's budget for the sample of input that ranks the minimizers.
    MINIMIZER_SAMPLE = 40 in Order;
    /// The percentage of the smallest allowed worker budget that the reader of sequences and its batch take.
    READER = 25 in Scatter;
    /// The percentage of a worker's budget that a decompressor may take, beyond the memory set aside for it.
    DECODER = 5 in Order, Scatter;
    /// The percentage of a worker's budget for super-k-mers in transit, held by both sender and receiver.
    SCATTER_WINDOW = 8 in Order, Order, Scatter, Scatter;
    /// The percentage of a worker's budget for the write buffers of its partitions.
    PARTITION_BUFFERS = 38 in Scatter;
    /// The percentage of a worker's budget for grouping a partition's file, to merge its equal super-k-mers.
    MERGE_GROUPS = 12 in Scatter;
    /// The percentage of a worker's budget for a table that merges super-k-mers. Buffers and files have one each.
    MERGER = 2 in Scatter, Scatter;
    /// The percentage of a worker's budget for the buckets of the partition that is being counted.
    BUCKETS = 12 in Compact;
    /// The percentage of a worker's budget for the hash tables of the bucket that is being counted.
    COUNTER = 14 in Compact;
    /// The percentage of a worker's budget for the parts of a split bucket. A part that is split takes it again.
    SPLIT = 3 in Compact, Compact;
    /// The percentage of a worker's budget for blocks of stolen partitions that are fetched in advance.
    FETCH_AHEAD = 4 in Compact;
    /// The percentage of a worker's budget for the write buffers of fragments that wait to be glued.
    WAITING_FRAGMENTS = 14 in Compact, Splice;
    /// The percentage of a worker's budget for grouping the fragments of the partition that is being glued.
    GLUE_GROUPS = 22 in Compact, Splice;
    /// The percentage of a worker's budget for the one group of fragments that is being matched, and its table.
    GLUE_GROUP = 3 in Compact, Splice;
    /// The percentage of a worker's budget for fragments in transit, at each end of two operators' outputs.
    FRAGMENT_WINDOW = 2 in Compact, Compact, Compact, Compact, Splice, Splice, Splice, Splice;
    /// The percentage of a worker's budget for unitigs in transit, at each end of two operators' outputs.
    UNITIG_WINDOW = 1 in Compact, Compact, Compact, Compact, Splice, Splice, Splice, Splice;
    /// The percentage of a worker's budget for the working copies of the longest fragment.
    LONGEST_FRAGMENT = 1 in Compact, Splice;
    /// The percentage of a worker's budget for finished unitigs that have not been sorted yet.
    UNITIG_BINS = 12 in Compact, Splice, Send, WriteUnsorted;
    /// The percentage of a worker's budget for unitig ends, links or colour records that wait to be sorted.
    RECORD_BINS = 12 in Send, SortSets, Answer, Answer, WriteLinks;
    /// The percentage of a worker's budget for the bin that is being sorted. Colour sets take up to two.
    SORTER = 36 in Send, SortSets, SortSets, Answer, WriteUnsorted, WriteLinks;
    /// The percentage of a worker's budget for the records of one exchange, held by both sender and receiver.
    WINDOW = 4 in Send, Send, Answer, Answer, WriteUnsorted, WriteUnsorted, WriteLinks, WriteLinks;
    /// The percentage of a worker's budget for formatted text in transit, held by both sender and writer.
    TEXT_WINDOW = 4 in WriteUnsorted, WriteUnsorted, WriteLinks, WriteLinks;
    /// The percentage of a worker's budget for text formatted ahead of the writer. More keeps more workers busy.
    TEXT_LEAD = 18 in WriteUnsorted, WriteLinks;
    /// The percentage of a worker's budget for a compressor and the text on its way to and from the compressor.
    COMPRESSOR = 12 in WriteUnsorted, WriteLinks;
    /// The percentage of a worker's budget for an index's rows or shards in transit, held by sender and receiver.
    INDEX_WINDOW = 8 in Index, Index;
    /// The percentage of a worker's budget for the rows of an index that wait in their bins.
    INDEX_BINS = 45 in Index;
    /// The percentage of a worker's budget for sorting one bin of an index's rows.
    INDEX_SORTER = 25 in Index;
}

/// The number of bins that each of `peers` workers keeps for unitigs or their ends. With more bins, each is more
/// likely to be sorted in memory; with fewer, each has a larger write buffer.
pub(crate) fn bins_per_worker(peers: usize) -> usize {
    128usize.div_ceil(peers).max(8)
}

/// The size of a run: its number of processes, and of workers in each.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The number of worker threads in each process.
    pub workers: usize,
    /// The number of processes.
    pub processes: usize,
}

impl Scale {
    /// The number of workers in all processes together.
    pub fn peers(self) -> usize {
        self.workers * self.processes
    }
}

/// The memory needed to find a graph's links and to write the graph. Neither step keeps data for each unitig.
pub fn streaming_needs(scale: Scale) -> Needs {
    // A worker has a message buffer for every worker, and a long unitig's record may overfill such a buffer.
    let parcels = scale.peers() as u64 * (48 << 10);
    Needs { process: 0, least: (3 << 20) + parcels, ample: (48 << 20) + parcels }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fs;
    use std::path::Path;

    use super::*;

    /// A stretch of a job during which a worker holds a fixed set of buffers.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub enum Phase {
        Order,
        Scatter,
        Compact,
        Splice,
        /// Scanning the unitigs, and sending their ends or their colour sets to other workers.
        Send,
        SortSets,
        /// Sorting the records that other workers sent, and sending the answers back.
        Answer,
        /// Writing a graph without links, whose unitigs are sorted on the way.
        WriteUnsorted,
        WriteLinks,
        /// Sorting the rows of an index.
        Index,
    }

    #[test]
    fn no_phase_takes_more_than_the_budget() {
        let mut totals = BTreeMap::<Phase, Share>::new();
        for (share, phases) in BUFFERS {
            phases.iter().for_each(|&phase| *totals.entry(phase).or_default() += share);
        }
        assert!(totals.values().all(|&total| total <= 100), "{totals:?}");
    }

    /// The lines of the sources at or under `path` that take a share of the budget by a number or by a
    /// constant of their own. Asking for the size of the whole budget is allowed.
    fn unplanned_shares(path: &Path) -> Vec<String> {
        if path.is_dir() {
            return fs::read_dir(path)
                .unwrap()
                .flat_map(|file| unplanned_shares(&file.unwrap().path()))
                .collect();
        }
        let is_unplanned = |line: &&str| {
            let is_number = |call: &str| call.starts_with(char::is_numeric) && !call.starts_with("100)");
            line.contains(": Share =") || line.split(".percent(").skip(1).any(is_number)
        };
        let source = fs::read_to_string(path).unwrap();
        let lines = source.lines().filter(|_| !path.ends_with("src/plan.rs")).filter(is_unplanned);
        lines.map(|line| format!("{}: {}", path.display(), line.trim())).collect()
    }

    #[test]
    fn every_share_is_declared_in_the_plan() {
        let unplanned = unplanned_shares(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
        assert!(unplanned.is_empty(), "declare these in `buffers!`: {unplanned:#?}");
    }
}
