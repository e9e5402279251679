//! What is removed: first what each end of a chain sees at its junction, then a verdict from both.

use serde::{Deserialize, Serialize};

use crate::Chain;

/// A tip of low coverage may be this many times as long as any other: a read with several errors
/// makes a long one, but so does a gap in the coverage.
const WEAK_TIP_FACTOR: u64 = 3;

/// A tip stays if it has more than this many times the coverage of a longer rival. Up to there the
/// difference may be chance, and the longer way is the better bet.
const TIP_ADVANTAGE: f64 = 2.0;

/// A bubble's arms differ in length by at most this many bases, or by a tenth if that is more. Arms
/// that differ more are different sequence, and no misreading of one another.
const BUBBLE_SLACK: u64 = 3;

/// The limits of cleaning. Lengths are in bases, and 0 turns a rule off.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// The k-mer length.
    pub k: u64,
    /// The longest tip.
    pub tip_length: u64,
    /// The longest arm of a bubble.
    pub bubble_length: u64,
    /// The longest connection.
    pub connection_length: u64,
    /// The longest island.
    pub island_length: u64,
    /// The most coverage of a bubble's arm, as a share of the other arm's.
    pub bubble_ratio: f64,
    /// The most coverage of a weak chain, as a share of its rival's. It is below 1.
    pub weak_ratio: f64,
    /// The most that is low coverage, as a share of the graph's typical coverage.
    pub low_ratio: f64,
}

/// Why a chain is removed. A round removes only the first kind that there is: the surest goes first,
/// and no two rules can take both of two rivals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Flaw {
    /// A short dead end beside a better way on.
    Tip,
    /// A longer dead end, of low coverage.
    WeakTip,
    /// The weaker of two ways between the same junctions.
    Bubble,
    /// A way of low coverage, with a much stronger rival at each end.
    Connection,
    /// A chain of low coverage with no link.
    Island,
}

impl Flaw {
    /// Every kind, in order.
    pub const ALL: [Self; 5] = [Self::Tip, Self::WeakTip, Self::Bubble, Self::Connection, Self::Island];

    /// Whether it holds for a chain that has the shape, in a graph of this `typical` coverage.
    pub fn holds(self, chain: &Chain, typical: f64, thresholds: &Thresholds) -> bool {
        matches!(self, Self::Tip | Self::Bubble) || chain.coverage() <= thresholds.low_ratio * typical
    }
}

/// What one end of a chain sees, as a set of facts. Its rivals are the other chains on its side of the junction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct View(u8);

impl View {
    /// It joins the only other chain there.
    const JOINS: u8 = 1;
    /// It has no link.
    const DEAD: u8 = 2;
    /// A rival would be kept over it as a tip.
    const OUTDONE: u8 = 4;
    /// A rival has much more coverage.
    const WEAK: u8 = 8;
    /// A stronger rival leads to the same place.
    const BYPASSED: u8 = 16;

    /// Whether the end joins the only other chain there.
    pub fn joins(self) -> bool {
        self.has(Self::JOINS)
    }

    /// Whether there is nothing to see, so that the chain has no flaw.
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
    /// The view from the first end of `chain`, which is one of those `present` at a junction.
    pub(crate) fn view(&self, chain: &Chain, present: &[Chain]) -> View {
        let end = chain.ends[0];
        let others = present.iter().filter(|other| other.id != chain.id);
        // The end at a palindromic junction faces itself, which makes two successors.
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

    /// The flaw whose shape a chain has, going by the views from its ends.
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

    /// No rule touches a longer chain.
    fn longest(&self) -> u64 {
        self.weak_tip_length().max(self.bubble_length).max(self.connection_length).max(self.island_length)
    }
}
