//! The dataflow of cleaning: from the chains of a graph to what should be done with them.

use std::iter::repeat_n;

use serde::{Deserialize, Serialize};
use timely::worker::Worker;

use crate::rules::View;
use crate::{Chain, Flaw, Rounds, Thresholds};

/// What a chain is due for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Step {
    /// It would join another at its first end. They are joined once both say so, which gives no
    /// chain two joins in a round. The two steps reach one worker, and sort side by side.
    Join(Chain),
    /// It has the shape of a flaw. That counts only once nothing is left to join.
    Remove(Flaw, Chain),
}

/// Installs the dataflow. Its input is the chains, each with its ends in either order.
pub fn cleaning(worker: &mut Worker, thresholds: Thresholds) -> Rounds<Chain, Step> {
    let route = |(Step::Join(chain) | Step::Remove(_, chain)): &Step| lot(chain);
    Rounds::new(worker, route, move |chains| {
        chains
            .flat_map(|chain: Chain| [chain, chain.turned()].map(|chain| (chain.ends[0].junction(), chain)))
            .reduce_named("Look around each junction", move |_, present, views| {
                let all = present.iter().flat_map(|&(chain, ends)| repeat_n(chain, ends as usize));
                for &(chain, ends) in present {
                    let view = thresholds.view(chain, all.clone());
                    views.extend((view != View::default()).then_some(((*chain, view), ends)));
                }
            })
            .map(|(_, (chain, view))| (chain.id, (chain, view)))
            .reduce_named("Judge each chain", move |_, views, steps| {
                steps.extend(judge(views, &thresholds).map(|step| (step, 1isize)));
            })
            .map(|(_, step)| step)
    })
}

/// Every flaw needs something to see at both ends.
fn judge(views: &[(&(Chain, View), isize)], thresholds: &Thresholds) -> Option<Step> {
    let joining = views.iter().filter(|((_, view), _)| view.joins).map(|&(&(chain, _), _)| chain);
    if let Some(chain) = joining.min_by_key(lot) {
        return Some(Step::Join(chain));
    }
    let ((&(chain, first), _), (&(_, second), _)) = match *views {
        [first, second] => (first, second),
        // A k-mer that is its own reverse complement is the same from both ends.
        [both @ (_, 2)] => (both, both),
        _ => return None,
    };
    thresholds.flaw(&chain, [first, second]).map(|flaw| Step::Remove(flaw, chain))
}

/// Scrambles the junction at a chain's first end, one to one. Joins are made in this order, so a
/// path of n chains becomes one in about log n rounds.
fn lot(chain: &Chain) -> u64 {
    let scramble = |word: u64| (word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    scramble(scramble(chain.ends[0].junction())).rotate_left(32)
}
