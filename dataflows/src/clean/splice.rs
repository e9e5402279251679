//! Glues the unitigs that survive cleaning into longer unitigs, with the same code as the build.
//!
//! That code joins two sequences at a k-mer that both contain. So of two unitigs that now join, one is first extended
//! by the other's first k-mer.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cluster::{Budget, Result, Stage, range_of};
use debruijn::color::Run;
use debruijn::fragment::{End, Fragment, Lane};
use debruijn::kmer::mix;

use super::ends::number_ends;
use crate::Executor;
use crate::glue::{Gluer, Gluing, Router};
use crate::junctions::UnitigEnd;
use crate::owners::{MOST_PARTITIONS, Owners};
use crate::unitigs::{Collector, Pass, ScannedUnitig, Unitigs};

/// The flag, in a `u64` that describes a unitig end, that the end joins another unitig. If `EXTENDS` is also set, the
/// other unitig's first k-mer is copied onto this end. Bits 0–1 hold that k-mer's last base, and bits 2–33 its count.
const JOINS: u64 = 1 << 34;
const EXTENDS: u64 = 1 << 35;

/// In the word that describes how a unitig end joins another, the bits from here up hash their shared (k − 1)-mer.
const HASH_SHIFT: u32 = 36;

/// A dummy colour for a k-mer copied from a neighbouring unitig. Joining the two keeps the neighbour's true colour.
const BORROWED_KMER: Run = Run { set: u128::MAX, kmers: 1 };

/// Returns 0 unless the unitig end `end` joins another of `ends`, which all lie at the (k − 1)-mer numbered `junction`.
/// Otherwise packs a hash of `junction` and `JOINS`. For `ends[0]` it adds the last base and count of the next k-mer.
fn partner_word(end: &UnitigEnd<'_>, junction: u64, ends: &[UnitigEnd<'_>]) -> u64 {
    // Two unitig ends join if they are alone at a (k − 1)-mer, on opposite sides. Ends of one unitig make a cycle.
    let [first, second] = ends else { return 0 };
    if first.side().0 == second.side().0 {
        return 0;
    }
    let extension = EXTENDS | u64::from(second.count) << 2 | u64::from(second.base());
    mix(junction) << HASH_SHIFT | JOINS | if end.side().0 == first.side().0 { extension } else { 0 }
}

/// Compacts the `kept` unitigs again. Returns the new graph, and a length histogram of the unitigs this worker made.
pub(super) fn splice(
    executor: &mut Executor<'_>,
    unitigs: Unitigs,
    kept: Rc<[bool]>,
    min_length: u64,
    budget: Budget,
) -> Result<(Unitigs, BTreeMap<u64, u64>)> {
    let joins = number_ends(executor, &unitigs, Some(Rc::clone(&kept)), budget, partner_word)?;
    let start = executor.monitor.now();
    let context = executor.context.clone();
    let collector = Collector::new(Rc::clone(&unitigs.pieces), budget);
    let lengths = Rc::new(RefCell::new(BTreeMap::new()));
    let seen = Rc::clone(&lengths);
    let keeps = move |length: u64| {
        if length >= min_length {
            *seen.borrow_mut().entry(length).or_default() += 1;
        }
        length >= min_length
    };
    let partitions = context.peers().min(MOST_PARTITIONS);
    let gluing =
        Gluing::new(&context, collector.clone(), Owners::even(partitions, context.peers()), budget, keeps);
    let monitor = Rc::clone(&executor.monitor);
    executor.context.run(executor.worker, |scope| {
        let mut stage = Stage::new(&context, scope, "splice");
        let (mut router, fragments, whole) = Router::new(&gluing, &mut stage, false);
        stage.run(async move {
            let mut fragment = Fragment::default();
            let visit = async |scanned: ScannedUnitig<'_>| {
                if !kept[scanned.index] {
                    return Ok(());
                }
                fill(&mut fragment, &scanned, joins[scanned.index], partitions);
                router.send(&mut fragment).await
            };
            unitigs.scan(budget, Pass::Last, visit).await?;
            router.close().await;
            Ok(())
        });
        let glued = gluing.glue(fragments, async move |gluer: &mut Gluer| {
            gluer.arrivals.closed().await;
            gluer.glue(0..partitions, &monitor).await
        });
        collector.collect(whole.concat(glued));
    })?;
    executor.monitor.span("splice", start, false);
    Ok((executor.block_on(collector.into_unitigs())?, lengths.take()))
}

/// Copies the unitig `scanned` into `fragment`, and marks each end to be joined if its element of `joins` is nonzero.
fn fill(fragment: &mut Fragment, scanned: &ScannedUnitig<'_>, joins: [u64; 2], partitions: usize) {
    let text = scanned.unitig.text;
    let extend = |fragment: &mut Fragment, join: u64| {
        if join & EXTENDS != 0 {
            fragment.text.bases.push(join as u8 & 3);
            fragment.text.counts.extend((text.len(Lane::Counts) > 0).then_some((join >> 2) as u32));
            fragment.text.runs.extend(text.has_colors().then_some(BORROWED_KMER));
        }
    };
    fragment.clear();
    fragment.sum = scanned.unitig.sum;
    fragment.ends = [0, 1].map(|end| match joins[end] {
        0 => End::CLOSED,
        join => open(join >> HASH_SHIFT, partitions, join & EXTENDS == 0),
    });
    // The base to prepend is given as read outwards from the unitig, on the reverse strand, so `^ 3` complements it.
    extend(fragment, joins[0] ^ 3);
    fragment.text.append(text, false, [0, 0]);
    extend(fragment, joins[1]);
}

/// Makes an end of a partial unitig that is to be joined to the one other end with the same `junction_hash`.
fn open(junction_hash: u64, partitions: usize, owns_kmer: bool) -> End {
    let hash = mix(junction_hash);
    End::open(range_of(hash, partitions), hash << 32, owns_kmer)
}
