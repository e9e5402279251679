//! What `verify` can find wrong with a graph.

use std::fmt::{self, Display};

/// A flaw in a graph. It displays as one line that names the unitigs.
#[derive(Clone, Debug)]
pub struct Fault {
    kind: FaultKind,
    message: String,
}

/// The kinds of [`Fault`], the most basic first. A fault of an earlier kind often causes faults of later kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FaultKind {
    /// A k-mer occurs twice, on either strand.
    DoubledKmer,
    /// A unitig's sequence runs through a branch of the graph, or contains a palindromic k-mer and other k-mers too.
    Branch,
    /// Two unitigs overlap with no branch between them, so they should be one unitig.
    NotMaximal,
    /// Two unitigs have the same name, in a file whose links refer to unitigs by name.
    DoubledName,
    /// A link joins unitigs that do not overlap by k − 1 bases, or names a unitig that does not exist.
    FalseLink,
    /// Two unitigs overlap but have no link, or a FASTA file lists the link at only one of its ends.
    MissingLink,
    /// The colours file has a set that is empty, unused or repeated, or contradicts the graph's colour runs.
    Colors,
}

impl Fault {
    /// Returns the kind of this fault.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    pub(super) fn new(kind: FaultKind, message: String) -> Self {
        Self { kind, message }
    }
}

/// Returns the message for a `kmer` that occurs both in the unitig `first` and in the unitig `second`.
pub fn doubled_kmer(kmer: impl Display, first: impl Display, second: impl Display) -> String {
    format!("the k-mer {kmer} occurs twice, in unitig {first} and in {second}")
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
