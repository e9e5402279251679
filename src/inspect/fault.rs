//! What `verify` can find wrong with a graph.

use std::fmt;

/// A flaw in a graph. It displays as one line that names the unitigs.
#[derive(Clone, Debug)]
pub struct Fault {
    kind: FaultKind,
    message: String,
}

/// The kinds of [`Fault`], the most basic first: one of them often causes later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FaultKind {
    /// A k-mer occurs twice, on either strand.
    DoubledKmer,
    /// A sequence runs through a branch, or holds a palindromic k-mer beside others.
    Branch,
    /// Two unitigs should be one.
    NotMaximal,
    /// Two unitigs have one name, in a file whose links go by name.
    DoubledName,
    /// A link is no overlap, or names no unitig.
    FalseLink,
    /// An overlap has no link, or in FASTA has one at only one end.
    MissingLink,
    /// The colours have a set that is empty, unused or repeated, or contradict the runs.
    Colors,
}

impl Fault {
    /// Its kind.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    pub(super) fn new(kind: FaultKind, message: String) -> Self {
        Self { kind, message }
    }

    pub(super) fn doubled(kmer: &str, first: &str, second: &str) -> Self {
        Self::new(
            FaultKind::DoubledKmer,
            format!("the k-mer {kmer} occurs twice, in unitig {first} and in {second}"),
        )
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
