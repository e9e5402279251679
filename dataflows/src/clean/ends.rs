//! Computes one number for each end of each unitig, from all the ends that meet at the same (k − 1)-mer.

use std::rc::Rc;

use cluster::{Budget, Outbox, Records, Result};
use debruijn::link::Handle;

use crate::Executor;
use crate::junctions::{NumberRecord, UnitigEnd, answer_junctions};
use crate::unitigs::Unitigs;

/// Computes a value for a unitig end, given the end, the id of its (k − 1)-mer, and all ends at that (k − 1)-mer.
pub(super) type Numbering = fn(&UnitigEnd<'_>, u64, &[UnitigEnd<'_>]) -> u64;

/// Returns the values that `numbering` computes for the start and the end of each of this worker's unitigs, from all
/// the unitig ends that meet at the same (k − 1)-mer. Unitigs that are not `selected` take no part, and get zeros.
pub(super) fn number_ends(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    selected: Option<Rc<[bool]>>,
    budget: Budget,
    numbering: Numbering,
) -> Result<Vec<[u64; 2]>> {
    let blocks = Rc::clone(&unitigs.blocks);
    let receive = move |numbers: &mut Vec<[u64; 2]>, parcel: Records<'_, NumberRecord>| {
        for record in parcel.iter() {
            let handle = Handle(record.key());
            numbers[blocks.index_of(handle.id())][usize::from(handle.is_reversed())] = record.value();
        }
        Ok(())
    };
    let blocks = Rc::clone(&unitigs.blocks);
    let answer = move |junction: u64, ends: &[UnitigEnd<'_>], outbox: &mut Outbox<NumberRecord>| {
        for end in ends {
            let (owner, _) = blocks.place(end.handle().id());
            outbox.send(owner, end.handle().0, numbering(end, junction, ends));
        }
    };
    let numbers = vec![[0; 2]; unitigs.blocks.own_total()];
    answer_junctions(executor, unitigs, selected, budget, numbers, receive, answer)
}
