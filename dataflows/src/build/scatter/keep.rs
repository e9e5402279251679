//! The operator that stores the super-k-mers of this worker's partitions, and merges equal ones as the files grow.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Budget, Context, Fetcher, Flow, Result, ScratchFile, Stage};
use debruijn::count::{Merge, merger};
use debruijn::minimizer::Order;
use debruijn::superkmer::block::BlockWriter;

use super::intake::{AddressedSuperKmer, Intake};
use crate::build::Build;
use crate::build::buckets::Buckets;
use crate::build::partitions::PartitionFiles;
use crate::monitor::Monitor;
use crate::plan;

/// The target bytes of one hash group of super-k-mers, whose duplicates are merged together. It fits the L2 cache.
const GROUP_BYTES: u64 = 48 << 10;

/// Merged super-k-mers are written to their file once this many bytes of them have collected.
const WRITE_BYTES: usize = 64 << 10;

/// Adds the operator that stores incoming `super_kmers` in `intake`, and now and then merges equal ones on disk.
pub(super) fn keep(
    super_kmers: Flow<'_, AddressedSuperKmer>,
    intake: &Rc<RefCell<Intake>>,
    mut files: FileMerger,
    monitor: &Rc<Monitor>,
) {
    let context = files.context.clone();
    let mut stage = Stage::new(&context, super_kmers.scope(), "keep");
    let filling = Rc::clone(intake);
    let inbox = stage.input(super_kmers, move |parcel| filling.borrow_mut().take_in(parcel));
    let intake = Rc::clone(intake);
    let monitor = Rc::clone(monitor);
    stage.run(async move {
        loop {
            context.until(|| (inbox.is_closed() || intake.borrow().schedule.is_due()).then_some(())).await;
            if inbox.is_closed() {
                return Ok(());
            }
            let start = monitor.now();
            files.merge_next(&intake).await?;
            monitor.span("scatter", start, false);
            // Wake this worker's input reader, which pauses while equal super-k-mers on disk are due to be merged.
            context.wake();
        }
    });
}

/// Merges the equal super-k-mers in a partition's files.
pub(super) struct FileMerger {
    context: Context,
    groups: Buckets,
    writer: BlockWriter,
    merger: Box<dyn Merge>,
    group_bytes: u64,
}

impl FileMerger {
    pub fn new(context: &Context, job: &Build, order: &Arc<Order>, budget: Budget) -> Self {
        let memory = budget.percent(plan::MERGER);
        Self {
            context: context.clone(),
            groups: Buckets::new(context, job, order, budget.percent(plan::MERGE_GROUPS)),
            writer: job.block_writer(order.layout()),
            merger: merger(job.framing(), memory),
            group_bytes: GROUP_BYTES.min(memory as u64 / 4),
        }
    }

    /// Merges equal super-k-mers in the partition that has grown the most. Any that arrive meanwhile go to a new file.
    async fn merge_next(&mut self, intake: &RefCell<Intake>) -> Result<()> {
        let (bin, files) = {
            let mut intake = intake.borrow_mut();
            let Some(bin) = most_grown(&intake.files) else { return Ok(()) };
            intake.flush(bin)?;
            let files = std::mem::replace(&mut intake.files[bin], PartitionFiles::new(&self.context));
            most_grown(&intake.files).into_iter().for_each(|next| intake.files[next].read_ahead());
            (bin, files)
        };
        let before = [files.merged.len(), files.unmerged_bytes()];
        let merged = self.merge(files).await?;
        let mut intake = intake.borrow_mut();
        intake.schedule.record(before[0], before[1], merged.len());
        intake.files[bin].merged = merged;
        Ok(())
    }

    async fn merge(&mut self, files: PartitionFiles) -> Result<ScratchFile> {
        let mut fetcher = Fetcher::new(&self.context, 0);
        files.extents(&self.context).into_iter().for_each(|extent| fetcher.push(extent));
        self.groups.load(&mut fetcher, files.merged.len() + files.unmerged_bytes(), self.group_bytes).await?;
        drop(files);

        let mut file = self.context.scratch().file();
        let mut merged = Vec::new();
        let mut blocks = Vec::new();
        while self.groups.advance()? {
            self.merger.start(self.groups.current().len());
            self.groups.current().scan(|records| {
                // `records` can be of any size, so pass only part of it at a time, to keep the output `merged` small.
                let taken = self.merger.add(&records[..records.len().min(WRITE_BYTES)], &mut merged);
                if merged.len() >= WRITE_BYTES {
                    self.writer.write(&merged, &mut blocks);
                    merged.clear();
                    let written = file.append_pages(&blocks)?;
                    blocks.drain(..written);
                }
                Ok(Some(taken))
            })?;
            self.merger.finish(&mut merged);
            self.context.yield_if_due().await;
        }
        self.writer.write(&merged, &mut blocks);
        file.append(&blocks).map(|()| file)
    }
}

/// The index of the partition with the highest ratio of newly arrived bytes to bytes that were already deduplicated.
fn most_grown(bins: &[PartitionFiles]) -> Option<usize> {
    let growth = |files: &PartitionFiles| {
        files.unmerged_bytes() as f64 / (files.merged.len() + files.unmerged_bytes() / 4 + 1) as f64
    };
    let by_growth = |&a: &usize, &b: &usize| {
        growth(&bins[a])
            .total_cmp(&growth(&bins[b]))
            .then(bins[a].unmerged_bytes().cmp(&bins[b].unmerged_bytes()))
    };
    (0..bins.len()).max_by(by_growth)
}
