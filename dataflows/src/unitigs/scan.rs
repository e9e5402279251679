//! Going through a worker's unitigs in the graph's order.

use cluster::{Bin, Budget, Error, Result, Sorter, Spool};
use debruijn::fragment::Unitig;

use super::{Stored, UnitigRecord, Unitigs};
use crate::bins::{BinReader, BinWriter};
use crate::plan::SORTER;

/// Whether a later step will go through the unitigs again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// A later step will read the unitigs again, so they are kept, in sorted order.
    NotLast,
    /// No later step will read the unitigs, so their scratch files are freed.
    Last,
}

#[derive(Clone, Copy)]
pub(crate) struct ScannedUnitig<'a> {
    pub unitig: Unitig<'a>,
    /// The unitig's number in the whole graph.
    pub id: u64,
    /// The unitig's number among this worker's unitigs.
    pub index: usize,
    /// The index, among this worker's ranges of consecutive unitigs, of the range that holds this unitig.
    pub own_block: usize,
    pub ends_block: bool,
}

impl Unitigs {
    /// Calls `visit` on each of this worker's unitigs, in the graph's order. The first scan of a built graph sorts it.
    pub(crate) async fn scan(
        &self,
        budget: Budget,
        pass: Pass,
        visit: impl AsyncFnMut(ScannedUnitig<'_>) -> Result<()>,
    ) -> Result<()> {
        let records = match self.records.take() {
            Some(Stored::Unsorted(bins)) => self.sort(budget, bins, pass, visit).await?,
            Some(Stored::InOrder(records)) => self.replay(&records, visit).await.map(|()| records)?,
            None => return Err(Error::Panic("a graph was scanned after its last pass".into())),
        };
        self.records.replace((pass == Pass::NotLast).then_some(Stored::InOrder(records)));
        Ok(())
    }

    /// Sorts the unitigs in `bins` and calls `visit` on each in order. Returns them sorted, or none with `Pass::Last`.
    async fn sort(
        &self,
        budget: Budget,
        mut bins: Spool<UnitigRecord>,
        pass: Pass,
        mut visit: impl AsyncFnMut(ScannedUnitig<'_>) -> Result<()>,
    ) -> Result<Bin<UnitigRecord>> {
        let scratch = self.pieces.context.scratch();
        let mut sorter = Sorter::new(scratch, budget.percent(SORTER));
        let mut kept = BinWriter::new(scratch);
        let mut index = 0;
        for own_block in 0..self.blocks.own_blocks() {
            let ids = self.blocks.ids(own_block);
            let mut id = ids.start;
            sorter.open(bins.take(own_block));
            while sorter.advance()? {
                let mut sorted = sorter.sorted().peekable();
                let mut ties = Vec::new();
                while let Some(first) = sorted.next() {
                    // Unitigs whose first k-mers have the same hash are ordered by the k-mers themselves.
                    ties.clear();
                    ties.push(first);
                    ties.extend(std::iter::from_fn(|| sorted.next_if(|next| next.key() == first.key())));
                    ties.sort_unstable_by(|a, b| a.value().cmp_first_kmers(&b.value(), self.k));
                    for &record in &ties {
                        let ends_block = id + 1 == ids.end;
                        visit(ScannedUnitig { unitig: record.value(), id, index, own_block, ends_block })
                            .await?;
                        if pass == Pass::NotLast {
                            kept.put(record)?;
                        }
                        id += 1;
                        index += 1;
                    }
                }
            }
        }
        Ok(kept.finish())
    }

    async fn replay(
        &self,
        records: &Bin<UnitigRecord>,
        mut visit: impl AsyncFnMut(ScannedUnitig<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut reader = BinReader::new(records);
        let mut index = 0;
        for own_block in 0..self.blocks.own_blocks() {
            let ids = self.blocks.ids(own_block);
            for id in ids.clone() {
                let unitig = reader.next()?.value();
                visit(ScannedUnitig { unitig, id, index, own_block, ends_block: id + 1 == ids.end }).await?;
                index += 1;
            }
        }
        Ok(())
    }
}
