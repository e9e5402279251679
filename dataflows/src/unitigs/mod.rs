//! A graph's unitigs, as one value that is spread over the workers.
//!
//! Unitigs are binned by ranges of a fixed hash of their first k-mer, and the bins are assigned to the
//! workers in turn. So the graph's order is every worker's first bin, then every worker's second, and
//! so on, with each bin sorted by that hash.

mod collect;
mod pieces;

use std::rc::Rc;

use cluster::{Keyed, Spool, range_of};
use debruijn::fragment::{Fragment, Unitig};

pub use self::collect::{Collector, UNITIG_BINS, UnitigSender};
pub use self::pieces::{Pieces, Spelling};

/// One worker's part of a graph.
pub struct Unitigs {
    /// The k-mer length.
    pub k: usize,
    /// Its bins, each in the order of arrival.
    pub(crate) bins: Spool<UnitigRecord>,
    /// How many unitigs each bin has.
    pub(crate) counts: Vec<u64>,
    /// The middles of long unitigs. Any worker may read them, so all keep theirs until all are done.
    pub(crate) pieces: Rc<Pieces>,
}

/// A unitig in normal form, keyed by the hash of its first k-mer.
#[derive(Debug)]
pub enum UnitigRecord {}

impl Keyed for UnitigRecord {
    type Sent<'a> = &'a Fragment;
    type Seen<'a> = Unitig<'a>;

    #[inline(always)]
    fn encode(unitig: &Fragment, body: &mut Vec<u8>) {
        unitig.encode_unitig(body);
    }

    #[inline(always)]
    fn decode(body: &[u8]) -> Unitig<'_> {
        Unitig::decode(body)
    }
}

/// How keys are spread over the bins of all workers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Binning {
    peers: usize,
    /// The bins of each worker.
    pub bins: usize,
}

impl Binning {
    /// More bins are sorted without a split, and formatted further ahead of the writer. Fewer have
    /// larger buffers.
    pub fn new(peers: usize) -> Self {
        Self { peers, bins: 128usize.div_ceil(peers).max(8) }
    }

    /// The worker whose bin holds `key`, and which of its bins that is.
    #[inline]
    pub fn place(self, key: u64) -> (usize, usize) {
        let peers = self.peers as u32;
        let bin = range_of(key, self.bins * self.peers) as u32;
        ((bin % peers) as usize, (bin / peers) as usize)
    }
}
