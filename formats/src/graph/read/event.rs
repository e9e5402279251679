//! The events that the reader of graph files returns.

use debruijn::color::Run;
use debruijn::packed::Packed;

/// The next item in a graph file.
///
/// Each unitig is a `Start`, then its `Bases`, `Counts` and `Runs`, each kind in order, and an `End`.
/// In FASTA the bases come last, after the links too, and in GFA they come first. In GFA and
/// FASTG, links come between unitigs and may name later ones.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A unitig with this name begins.
    Start(&'a [u8]),
    /// The current unitig's next bases. A long unitig arrives in consecutive parts, which do not overlap.
    Bases(&'a Packed),
    /// The abundance of each of the current unitig's next k-mers.
    Counts(&'a [u32]),
    /// The current unitig's next runs of k-mers with equal colours, if the reader was given a colours file.
    Runs(&'a [Run]),
    /// A link between two unitigs. FASTA should list each link from both of its ends; in GFA and FASTG one is enough.
    Link(Link<'a>),
    /// The unitig is complete.
    End(Unitig<'a>),
}

/// An overlap between the end of one unitig and the start of another, each on a strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<'a> {
    /// The name of the unitig that the link leaves.
    pub from: &'a [u8],
    /// Whether the unitig that the link leaves is read as written (`+`), and not reverse-complemented.
    pub from_forward: bool,
    /// The name of the unitig that the link enters.
    pub to: &'a [u8],
    /// Whether the unitig that the link enters is read as written (`+`), and not reverse-complemented.
    pub to_forward: bool,
}

/// A summary of a unitig, which the graph reader gives once it has read the unitig's whole record.
#[derive(Clone, Copy, Debug)]
pub struct Unitig<'a> {
    /// The unitig's name in the file.
    pub name: &'a [u8],
    /// The unitig's number in file order, from 0.
    pub number: u64,
    /// The unitig's length in bases, which is at least k.
    pub len: u64,
    /// The sum of the counts of the unitig's k-mers. It comes from the `KC` tag, ABySS's third field or the `ab` tag,
    /// or else is computed from a mean in a tag such as `ka`, `km` or `DP`.
    pub count_sum: Option<u64>,
    /// How far the unitig's sum of k-mer counts may be off, if the sum was computed from a rounded mean.
    pub count_margin: u64,
    /// Whether the file lists a separate count for each k-mer of the unitig.
    pub has_counts: bool,
    /// The unitig's first k bases.
    pub first: &'a Packed,
    /// The unitig's last k bases.
    pub last: &'a Packed,
}
