//! Glues the unitigs that survive cleaning into longer unitigs, with the same code as the build.
//!
//! The glue joins fragments at a k-mer that both contain. So of two unitigs that now join, one is first extended by the
//! other's first k-mer.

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

/// Flags in the result of [`partner_word`]: the end joins a partner, and the end is extended by the partner's first
/// k-mer. The bits below them hold that k-mer's count (32 bits) and last base (2 bits).
const JOINS: u64 = 1 << 34;
const EXTENDS: u64 = 1 << 35;

/// In the result of [`partner_word`], the bits from this position up hold a hash of the junction.
const HASH_SHIFT: u32 = 36;

/// A placeholder colour run for the k-mer that extends a unitig. Gluing keeps the partner's copy, with the true set.
const BORROWED_KMER: Run = Run { set: u128::MAX, kmers: 1 };

/// Returns 0 if `end` joins no other of the `ends` at `junction`, and otherwise a word that describes the join.
fn partner_word(end: &UnitigEnd<'_>, junction: u64, ends: &[UnitigEnd<'_>]) -> u64 {
    // Two ends join if they are alone at a junction, on opposite sides. A unitig that joins itself becomes a cycle.
    let [first, second] = ends else { return 0 };
    if first.side().0 == second.side().0 {
        return 0;
    }
    let extension = EXTENDS | u64::from(second.count) << 2 | u64::from(second.base());
    mix(junction) << HASH_SHIFT | JOINS | if end.side().0 == first.side().0 { extension } else { 0 }
}

/// Glues the `kept` unitigs. Returns the new graph, and a histogram of the lengths that this worker finished.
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

/// Fills `fragment` with the unitig `scanned`, and marks as open each end whose word in `joins` names a partner.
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
    // The base for the head was read on the opposite strand, so `^ 3` complements it.
    extend(fragment, joins[0] ^ 3);
    fragment.text.append(text, false, [0, 0]);
    extend(fragment, joins[1]);
}

/// Makes an open fragment end, which the glue will match with the other end that has the same `junction_hash`.
fn open(junction_hash: u64, partitions: usize, owns_kmer: bool) -> End {
    let hash = mix(junction_hash);
    End::open(range_of(hash, partitions), hash << 32, owns_kmer)
}
