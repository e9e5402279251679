//! The text that is indexed: the unitigs cut into pieces, of which each worker gets an equal range.

use std::rc::Rc;

use cluster::{Budget, Context, Extent, Needs, Result};
use debruijn::fragment::Text;
use debruijn::index::Shape;
use debruijn::index::build::{self, Cutter, PIECE_KMERS, Record, Records, Store, SymbolCounts, Totals};
use serde::{Deserialize, Serialize};

use super::store::{ScratchStore, failure};
use crate::unitigs::{GraphFile, Pass, ScannedUnitig, Unitigs};
use crate::{Executor, Scale};

/// A worker answers its peers after at most so many unitigs. Looking at the clock for each would cost
/// as much as cutting it.
const UNITIGS_BETWEEN_YIELDS: usize = 256;

/// One worker's part of the text.
pub struct IndexText {
    /// The counts of the whole text.
    pub totals: Totals,
    /// What its index holds.
    pub(super) shape: Shape,
    /// This worker's range of the pieces.
    pub(super) own_range: ScratchStore,
    /// At worker 0, the numbers of the pieces that continue the one before them.
    pub(super) cuts: ScratchStore,
    /// The file that the graph came from, if any.
    pub(super) file: Option<Rc<GraphFile>>,
    /// The memory that the workers of this process must have together.
    pooled: u64,
}

impl IndexText {
    /// What it takes this process to index the text.
    pub fn needs(&self, scale: Scale) -> Needs {
        super::needs(scale, self.pooled)
    }
}

/// A number of pieces, and their rows of the BWT.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Size {
    pieces: u64,
    rows: u64,
}

/// The pieces of one block that go to one worker.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Portion {
    block: usize,
    receiver: usize,
    extent: Extent,
}

/// Cuts a graph into pieces, and gives each worker its range. This is the last pass over `unitigs`.
pub fn cut(executor: &mut Executor<'_>, unitigs: Unitigs, shape: Shape, budget: Budget) -> Result<IndexText> {
    let start = executor.monitor.now();
    let context = executor.context.clone();
    let (own, block_sizes) = executor.block_on(cut_own_blocks(&context, &unitigs, shape, budget))?;
    let parts = executor.gather("pieces in each block", &(own.totals, block_sizes))?;
    let totals = parts.iter().fold(Totals::default(), |totals, part| add(totals, &part.0));
    let block_sizes: Vec<_> = parts.into_iter().map(|part| part.1).collect();

    let rows_each = totals.symbol_counts.rows().div_ceil(context.peers() as u64);
    let (portions, cuts) = assign(&context, &own.records, &block_sizes, rows_each)?;
    let mut portions = executor.gather("portions", &portions)?.concat();
    portions.retain(|portion| portion.receiver == context.index());
    portions.sort_unstable_by_key(|portion| portion.block);
    let extents: Vec<_> = portions.iter().map(|portion| portion.extent).collect();
    let own_range = executor.block_on(ScratchStore::fetch(&context, &extents))?;
    // A worker must keep its pieces, and answer for them, until they have been fetched.
    executor.block_on(context.barrier())?;

    let mut all_cuts = executor.collect("cuts", &cuts)?.concat();
    all_cuts.sort_unstable();
    let mut cuts = ScratchStore::new(context.scratch());
    cuts.file.append(bytemuck::cast_slice(&all_cuts))?;
    executor.monitor.span("shard", start, false);
    let pooled = if context.process() == 0 { build::least_memory(unitigs.k, &totals) } else { 0 };
    Ok(IndexText { totals, shape, own_range, cuts, file: unitigs.file.clone(), pooled })
}

/// Returns the pieces of this worker's unitigs, and the size of each of its blocks.
async fn cut_own_blocks(
    context: &Context,
    unitigs: &Unitigs,
    shape: Shape,
    budget: Budget,
) -> Result<(build::Text<ScratchStore>, Vec<Size>)> {
    let mut cutter = Cutter::new(shape, ScratchStore::new(context.scratch()));
    let mut sizes = vec![Size::default(); unitigs.blocks.own_blocks()];
    let mut before = SymbolCounts::default();
    let mut piece = Text::default();
    let visit = async |entry: ScannedUnitig<'_>| {
        let add = async |piece: &Text| cutter.add(entry.id, piece).map_err(failure);
        unitigs.pieces.for_each_part(entry.unitig.text, PIECE_KMERS, &mut piece, add).await?;
        if entry.ends_block {
            let now = cutter.totals().symbol_counts;
            sizes[entry.own_block] =
                Size { pieces: now.pieces - before.pieces, rows: now.rows() - before.rows() };
            before = now;
        }
        if entry.index.is_multiple_of(UNITIGS_BETWEEN_YIELDS) {
            context.yield_if_due().await;
        }
        Ok(())
    };
    unitigs.scan(context, budget, Pass::Last, visit).await?;
    Ok((cutter.finish().map_err(failure)?, sizes))
}

/// Divides this worker's `pieces` among their receivers, each of which gets about `rows_each` rows.
/// Also returns the numbers, in the whole text, of those that continue the piece before them.
fn assign(
    context: &Context,
    pieces: &ScratchStore,
    block_sizes: &[Vec<Size>],
    rows_each: u64,
) -> Result<(Vec<Portion>, Vec<u64>)> {
    let peers = context.peers();
    let sizes = (0..).map_while(|block: usize| block_sizes[block % peers].get(block / peers));
    let mut reader = Records::new(pieces as &dyn Store);
    let mut record = Record::default();
    let mut portions = Vec::<Portion>::new();
    let mut cuts = Vec::new();
    let mut unassigned = Extent { len: 0, ..context.extent(&pieces.file) };
    let mut passed = Size::default();
    for (block, size) in sizes.enumerate() {
        let mut row = passed.rows;
        let is_own = block % peers == context.index();
        for piece in passed.pieces..passed.pieces + if is_own { size.pieces } else { 0 } {
            reader.read(&mut record).map_err(failure)?;
            let receiver = (row / rows_each) as usize;
            let len = size_of_val(record.words()) as u64;
            match portions.last_mut().filter(|last| last.block == block && last.receiver == receiver) {
                Some(last) => last.extent.len += len,
                None => portions.push(Portion { block, receiver, extent: Extent { len, ..unassigned } }),
            }
            cuts.extend(record.continues().then_some(piece));
            unassigned.offset += len;
            row += record.bases() as u64 + 1;
        }
        passed = Size { pieces: passed.pieces + size.pieces, rows: passed.rows + size.rows };
    }
    Ok((portions, cuts))
}

fn add(totals: Totals, other: &Totals) -> Totals {
    Totals {
        symbol_counts: totals.symbol_counts.plus(other.symbol_counts),
        sequences: totals.sequences + other.sequences,
        longest: totals.longest.max(other.longest),
        samples: totals.samples + other.samples,
    }
}
