//! What a reader of graph files gives.

use debruijn::color::Run;
use debruijn::packed::Packed;

/// The next thing in a graph file.
///
/// Each unitig is a `Start`, then its `Bases`, `Counts` and `Runs`, each kind in order, and an `End`.
/// In FASTA the bases come last, after the links too, and in GFA they come first. In GFA and
/// FASTG, links come between unitigs and may name later ones.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A unitig begins, and this is its name.
    Start(&'a [u8]),
    /// The next bases of the unitig. Pieces do not overlap, and all but the last are full.
    Bases(&'a Packed),
    /// The counts of its next k-mers.
    Counts(&'a [u32]),
    /// Its next runs, if the reader was given colours.
    Runs(&'a [Run]),
    /// A link. FASTA should list it from both of its ends. In GFA and FASTG either end is enough.
    Link(Link<'a>),
    /// The unitig is complete.
    End(Unitig<'a>),
}

/// An overlap between the end of one unitig and the start of another, each on a strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<'a> {
    /// The name of the unitig that it leaves.
    pub from: &'a [u8],
    /// Whether that one is read as written (`+`).
    pub from_forward: bool,
    /// The name of the unitig that it enters.
    pub to: &'a [u8],
    /// Whether that one is read as written (`+`).
    pub to_forward: bool,
}

/// What is known of a unitig at its end.
#[derive(Clone, Copy, Debug)]
pub struct Unitig<'a> {
    /// Its name.
    pub name: &'a [u8],
    /// Its number in the file, from 0.
    pub number: u64,
    /// Its bases, at least k.
    pub len: u64,
    /// The sum of its k-mers' counts: `KC`, ABySS's third field, the sum of `ab`, or else what a mean
    /// such as `ka`, `km` or `DP` comes to.
    pub count_sum: Option<u64>,
    /// How far the true sum may lie from that, if it comes from a rounded mean.
    pub count_margin: u64,
    /// Whether it had [`Event::Counts`], which then gave one count for each k-mer.
    pub has_counts: bool,
    /// Its first k bases.
    pub first: &'a Packed,
    /// Its last k bases.
    pub last: &'a Packed,
}
