//! Makes [`Unitigs`] out of finished fragments, which come in any order and from any worker.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Budget, Context, FileState, Flow, Outbox, Result, Spool, Stage, range_of};
use debruijn::fragment::{End, Fragment, Lane, Rotation, Text, TextRef};

use super::{Blocks, Pieces, Stored, UnitigBuilder, UnitigRecord, Unitigs};
use crate::plan::UNITIG_BINS;

/// How the hashes of first k-mers are spread over the bins of all workers. Each bin becomes a block.
#[derive(Clone, Copy, Debug)]
struct Binning {
    peers: usize,
    /// The bins of each worker.
    bins: usize,
}

impl Binning {
    /// More bins are sorted without a split, and formatted further ahead of the writer. Fewer have
    /// larger buffers.
    fn new(peers: usize) -> Self {
        Self { peers, bins: 128usize.div_ceil(peers).max(8) }
    }

    /// The worker whose bin holds `key`, and which of its bins that is.
    #[inline]
    fn place(self, key: u64) -> (usize, usize) {
        let peers = self.peers as u32;
        let bin = range_of(key, self.bins * self.peers) as u32;
        ((bin % peers) as usize, (bin / peers) as usize)
    }
}

/// One worker's bins of unitigs, while they fill. Clones share them.
#[derive(Clone)]
pub struct Collector {
    context: Context,
    k: usize,
    binning: Binning,
    /// The bins, and how many unitigs each has.
    bins: Rc<RefCell<(Spool<UnitigRecord>, Vec<u64>)>>,
    pieces: Rc<Pieces>,
}

/// An operator's output of finished unitigs.
pub struct UnitigSender {
    /// The outbox, which its operator must pace and close.
    pub outbox: Outbox<UnitigRecord>,
    context: Context,
    k: usize,
    binning: Binning,
    pieces: Rc<Pieces>,
    spare: Vec<u8>,
}

impl Collector {
    /// Gets ready for unitigs. `budget` is the least that any worker has.
    pub fn new(context: &Context, k: usize, budget: Budget) -> Self {
        Self::with_pieces(context, k, budget, Rc::new(Pieces::new(context, k, budget)))
    }

    /// As [`new`](Self::new), for unitigs that are made of those of another graph, and use its `pieces`.
    pub(crate) fn with_pieces(context: &Context, k: usize, budget: Budget, pieces: Rc<Pieces>) -> Self {
        let binning = Binning::new(context.peers());
        let spool = Spool::new(context.scratch(), binning.bins, budget.percent(UNITIG_BINS));
        Self {
            context: context.clone(),
            k,
            binning,
            bins: Rc::new(RefCell::new((spool, vec![0; binning.bins]))),
            pieces,
        }
    }

    /// The k-mer length.
    pub(crate) fn k(&self) -> usize {
        self.k
    }

    /// Gives `stage` an output of unitigs whose parcels take about `memory` bytes.
    pub fn sender<'s>(&self, stage: &mut Stage<'s>, memory: usize) -> (UnitigSender, Flow<'s, UnitigRecord>) {
        let (outbox, flow) = stage.output(memory);
        let Self { context, k, binning, pieces, .. } = self.clone();
        (UnitigSender { outbox, context, k, binning, pieces, spare: Vec::new() }, flow)
    }

    /// Adds the operator that takes `unitigs` into the bins.
    pub fn collect(&self, unitigs: Flow<'_, UnitigRecord>) {
        let mut stage = Stage::new(&self.context, unitigs.scope(), "collect");
        let this = self.clone();
        let inbox = stage.input(unitigs, move |parcel| {
            let (spool, counts) = &mut *this.bins.borrow_mut();
            parcel.iter().try_for_each(|unitig| {
                let (_, bin) = this.binning.place(unitig.key());
                counts[bin] += 1;
                spool.put(bin, unitig)
            })
        });
        stage.run(async move {
            inbox.closed().await;
            Ok(())
        });
    }

    /// Makes all that has come durable, and returns what a checkpoint must hold of it.
    pub fn save(&self) -> Result<(Vec<u64>, Vec<FileState>)> {
        let (spool, counts) = &mut *self.bins.borrow_mut();
        let mut files = spool.save()?;
        files.push(self.pieces.file.borrow_mut().save()?);
        Ok((counts.clone(), files))
    }

    /// Goes back to what [`save`](Self::save) returned.
    pub fn restore(&self, counts: Vec<u64>, mut files: Vec<FileState>) -> Result<()> {
        *self.pieces.file.borrow_mut() = self.context.scratch().adopt(files.pop().unwrap_or_default())?;
        let mut bins = self.bins.borrow_mut();
        bins.1 = counts;
        bins.0.restore(files)
    }

    /// The graph, once the dataflow has ended.
    pub async fn into_unitigs(self) -> Result<Unitigs> {
        let (bins, counts) = self.bins.replace((Spool::new(self.context.scratch(), 0, 0), Vec::new()));
        let counts = self.context.gather("unitigs in each bin", &counts).await?;
        let sizes = (0..self.binning.bins).flat_map(|bin| counts.iter().map(move |worker| worker[bin]));
        let blocks = Blocks::new(self.context.index(), self.context.peers(), sizes);
        Ok(Unitigs::new(self.k, Stored::Unsorted(bins), blocks, self.pieces))
    }
}

impl UnitigSender {
    /// Where long fragments keep their middles.
    pub fn pieces(&self) -> &Pieces {
        &self.pieces
    }

    /// Puts a fragment with no open end in its normal form, and sends it to its bin.
    pub async fn finish(&mut self, unitig: &mut Fragment) -> Result<()> {
        if unitig.ends[0] == End::CYCLE {
            Box::pin(self.rotate(unitig)).await?;
        } else {
            unitig.orient(self.k, &mut self.spare);
        }
        self.pieces.shorten(&mut unitig.text)?;
        self.send(unitig);
        Ok(())
    }

    /// Sends a unitig that is in normal form, and short or shortened, to its bin.
    #[inline]
    pub fn send(&mut self, unitig: &Fragment) {
        let key = unitig.order_key(self.k);
        self.outbox.send(self.binning.place(key).0, key, unitig);
    }

    async fn rotate(&mut self, cycle: &mut Fragment) -> Result<()> {
        self.spare.clear();
        cycle.text.encode(&mut self.spare);
        let text = TextRef::decode(&self.spare);
        let mut rotation = Rotation::new(self.k);
        let mut letters = Vec::new();
        let mut spelling = self.pieces.spell(text, Lane::Bases);
        while spelling.next(|stretch| stretch.letters(&mut letters)).await? {
            rotation.feed(&letters);
            letters.clear();
            self.context.yield_if_due().await;
        }
        rotation.apply(text, || self.pieces.store(&self.spare), &mut cycle.text)?;
        if text.has_gaps() { self.rewrite(&mut cycle.text).await } else { Ok(()) }
    }

    /// Stores a long cycle afresh. Its rotation has left its last k-mer and its counts in gaps, and
    /// the steps that take a graph look for both ends of a unitig in its record.
    async fn rewrite(&mut self, cycle: &mut Text) -> Result<()> {
        self.spare.clear();
        cycle.encode(&mut self.spare);
        let text = TextRef::decode(&self.spare);
        let mut builder = UnitigBuilder::new(self.context.scratch(), Rc::clone(&self.pieces));
        builder.add_lanes(text, &Lane::ALL).await?;
        builder.finish(cycle)
    }
}
