//! The rules of cleaning. Each end of a chain of unitigs is classified at its junction, and the two ends decide.

use serde::{Deserialize, Serialize};

use crate::Chain;

/// A tip of low coverage is clipped up to this many times the length limit for ordinary tips. A read with several
/// errors makes a long tip, but so does a gap in the coverage.
const WEAK_TIP_FACTOR: u64 = 3;

/// A tip is kept if it has more than this many times the coverage of a longer branch beside it. A smaller difference
/// may be chance, and then the longer branch is more likely to be right.
const TIP_ADVANTAGE: f64 = 2.0;

/// A bubble's arms differ in length by at most this many bases, or by a tenth if that is more. Arms that differ more
/// are taken to be different sequences, not a sequence and a misreading of it.
const BUBBLE_SLACK: u64 = 3;

/// The limits on the length and coverage of paths that cleaning removes. Lengths are in bases; 0 turns a rule off.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// The k-mer length.
    pub k: u64,
    /// The length of the longest tip (dead end) that is clipped.
    pub tip_length: u64,
    /// The length of the longest bubble arm that is removed.
    pub bubble_length: u64,
    /// The length of the longest path between two forks that is removed for having far less coverage than its rivals.
    pub connection_length: u64,
    /// The length of the longest island (a unitig with no link) that is removed.
    pub island_length: u64,
    /// A bubble's arm is removed if its coverage is at most this fraction of the other arm's.
    pub bubble_ratio: f64,
    /// A branch is weak if its coverage is at most this fraction (below 1) of another branch's at the same fork.
    pub weak_ratio: f64,
    /// Coverage counts as low if it is at most this fraction of the graph's median coverage.
    pub low_ratio: f64,
}

/// Why cleaning removes a path of unitigs. Each iteration removes only the first kind listed here that the graph has,
/// so the surest errors go first, and two rules never remove both branches of a fork.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Flaw {
    /// A short dead end that branches off beside a better path.
    Tip,
    /// A dead end of low coverage, which may be longer than an ordinary tip.
    WeakTip,
    /// The weaker of two paths between the same two junctions.
    Bubble,
    /// A path of low coverage that, at each of its ends, forks from another branch of much higher coverage.
    Connection,
    /// A unitig of low coverage that has no link at either end.
    Island,
}

impl Flaw {
    /// Every kind of flaw, in order of priority.
    pub const ALL: [Self; 5] = [Self::Tip, Self::WeakTip, Self::Bubble, Self::Connection, Self::Island];

    /// Whether the coverage of the path `chain` is low enough to remove it for this flaw. `typical` is the median.
    pub fn holds(self, chain: &Chain, typical: f64, thresholds: &Thresholds) -> bool {
        matches!(self, Self::Tip | Self::Bubble) || chain.coverage() <= thresholds.low_ratio * typical
    }
}

/// Bit flags for one end of a path of unitigs: whether it is a dead end, is unbranched, or loses to another branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct View(u8);

impl View {
    /// The flag for a path's end that is linked to exactly one other path, with no branch, so the two can be joined.
    const JOINS: u8 = 1;
    /// The flag for a dead end, which has no link.
    const DEAD: u8 = 2;
    /// The flag for the end of a path that is short enough to be clipped as a tip, and that loses to another branch of
    /// the same fork. The winner has more coverage, or is too long to be a tip and has at least half as much.
    const OUTDONE: u8 = 4;
    /// The flag for a path's end at a fork where another branch has much more coverage.
    const WEAK: u8 = 8;
    /// The flag for an end of a bubble's weaker arm: a branch with more coverage connects the same two (k − 1)-mers.
    const BYPASSED: u8 = 16;

    /// Whether this end of a path is linked to exactly one other path, with no branch, so the two can be joined.
    pub fn joins(self) -> bool {
        self.has(Self::JOINS)
    }

    /// Whether none of the flags is set. Cleaning does not remove a path of unitigs while it has such an end.
    pub fn is_plain(self) -> bool {
        self.0 == 0
    }

    fn has(self, fact: u8) -> bool {
        self.0 & fact != 0
    }

    fn note(&mut self, fact: u8, holds: bool) {
        self.0 |= fact * u8::from(holds);
    }
}

impl Thresholds {
    /// Computes the flags (dead end, weak branch and so on) of the first end of `chain`, a path of unitigs. `present`
    /// lists every path that ends at the same (k − 1)-mer, including `chain` itself.
    pub(crate) fn view(&self, chain: &Chain, present: &[Chain]) -> View {
        let end = chain.ends[0];
        let others = present.iter().filter(|other| other.id != chain.id);
        // Find the ends linked to `end`. At a palindromic (k − 1)-mer they include `end`, which rules out a join.
        let mut facing = present.iter().filter(|other| end.faces(other.ends[0]));
        let successor = facing.next();
        let joins = successor.is_some_and(|next| next.id != chain.id)
            && facing.next().is_none()
            && present.len() == 2;
        let mut view = View::default();
        view.note(View::JOINS, joins);
        let length = self.length(chain);
        let coverage = chain.coverage();
        if length > self.longest() {
            return view;
        }
        view.note(View::DEAD, successor.is_none());
        for rival in others.filter(|other| other.ends[0].port() == end.port()) {
            let is_weaker = chain.is_weaker_than(rival);
            let is_better_bet =
                self.length(rival) > self.tip_length && coverage <= TIP_ADVANTAGE * rival.coverage();
            view.note(View::OUTDONE, length <= self.tip_length && (is_weaker || is_better_bet));
            view.note(View::WEAK, is_weaker && coverage <= self.weak_ratio * rival.coverage());
            let is_bypassed = is_weaker
                && length <= self.bubble_length
                && rival.ends[1].port() == chain.ends[1].port()
                && chain.kmers.abs_diff(rival.kmers) <= BUBBLE_SLACK.max(chain.kmers / 10)
                && coverage <= self.bubble_ratio * rival.coverage();
            view.note(View::BYPASSED, is_bypassed);
        }
        view
    }

    /// Returns the kind of error that the path `chain` is shaped like, if any. `a` and `b` classify its two ends.
    pub fn flaw(&self, chain: &Chain, [a, b]: [View; 2]) -> Option<Flaw> {
        let length = self.length(chain);
        let attached = if a.has(View::DEAD) { b } else { a };
        match (a.has(View::DEAD), b.has(View::DEAD)) {
            (true, true) => (length <= self.island_length).then_some(Flaw::Island),
            (false, false) if a.has(View::BYPASSED) => Some(Flaw::Bubble),
            (false, false) => (a.has(View::WEAK) && b.has(View::WEAK) && length <= self.connection_length)
                .then_some(Flaw::Connection),
            _ if attached.has(View::OUTDONE) => Some(Flaw::Tip),
            _ => (attached.has(View::WEAK) && length <= self.weak_tip_length()).then_some(Flaw::WeakTip),
        }
    }

    fn length(&self, chain: &Chain) -> u64 {
        chain.kmers + self.k - 1
    }

    fn weak_tip_length(&self) -> u64 {
        self.tip_length.saturating_mul(WEAK_TIP_FACTOR)
    }

    /// The length in bases of the longest path of unitigs that any cleaning rule can remove.
    fn longest(&self) -> u64 {
        self.weak_tip_length().max(self.bubble_length).max(self.connection_length).max(self.island_length)
    }
}
