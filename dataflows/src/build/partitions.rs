//! The scratch files that hold the super-k-mers of the partitions that one worker owns.

use std::cell::RefCell;
use std::ops::Range;

use cluster::{Context, Extent, FileState, Hashed, Result, ScratchFile, Unkeyed};
use debruijn::superkmer::Framing;

use crate::owners::Owners;

/// The record type of a super-k-mer, in the binary layout that `debruijn::superkmer` defines.
#[derive(Clone, Copy, Debug)]
pub(super) struct SuperKmer(pub Framing);

impl Unkeyed for SuperKmer {}

impl Hashed for SuperKmer {
    const HASH_BITS: u32 = u16::BITS;
    const IS_LONG: bool = false;
    const IS_EVEN: bool = false;

    #[inline(always)]
    fn peek(self, bytes: &[u8]) -> Option<(u32, usize)> {
        self.0.peek(bytes).map(|(tag, len)| (tag.into(), len))
    }
}

/// The two files of a partition's super-k-mers: one with equal records merged, and one with the later arrivals.
pub(super) struct PartitionFiles {
    pub merged: ScratchFile,
    pub fresh: ScratchFile,
}

impl PartitionFiles {
    pub fn new(context: &Context) -> Self {
        Self { merged: context.scratch().file(), fresh: context.scratch().file() }
    }

    pub fn read_ahead(&self) {
        self.merged.read_ahead();
        self.fresh.read_ahead();
    }

    /// Returns where any worker can read a partition's super-k-mers: the deduplicated ones, then the later arrivals.
    pub fn extents(&self, context: &Context) -> [Extent; 2] {
        [context.extent(&self.merged), context.extent(&self.fresh)]
    }
}

/// A partition's number, and the locations of the two files that hold its super-k-mers.
pub(super) type PartitionTask = (usize, [Extent; 2]);

/// The files of the partitions that this worker owns, once the whole input has been distributed.
pub(super) struct Partitions {
    context: Context,
    owners: Owners,
    files: RefCell<Vec<PartitionFiles>>,
}

impl Partitions {
    /// Wraps `files`, the files of each partition that this worker owns. `partitions` counts those of all workers.
    pub fn new(context: &Context, partitions: usize, files: Vec<PartitionFiles>) -> Self {
        let owners = Owners::even(partitions, context.peers());
        Self { context: context.clone(), owners, files: files.into() }
    }

    /// Returns the number and the file locations of each partition in the range `partitions` that this worker owns.
    pub fn tasks(&self, partitions: Range<usize>) -> Vec<PartitionTask> {
        let files = self.files.borrow();
        let task = |partition| (partition, files[self.owners.bin(partition)].extents(&self.context));
        self.owners.of(self.context.index(), partitions).map(task).collect()
    }

    /// Asks the operating system to prefetch the files of this worker's next partition after `partition`.
    pub fn read_ahead_of(&self, partition: usize) {
        if let Some(next) = self.files.borrow().get(self.owners.bin(partition) + 1) {
            next.read_ahead();
        }
    }

    /// Frees the files of this worker's partitions in the range `partitions`, which no worker will read again.
    pub fn free(&self, partitions: Range<usize>) {
        for partition in self.owners.of(self.context.index(), partitions) {
            self.files.borrow_mut()[self.owners.bin(partition)] = PartitionFiles::new(&self.context);
        }
    }

    pub fn save(&self) -> Result<Vec<FileState>> {
        let mut files = self.files.borrow_mut();
        files.iter_mut().flat_map(|files| [files.merged.save(), files.fresh.save()]).collect()
    }

    /// Reopens the partitions' files from `saved`, which [`save`](Self::save) returned for a checkpoint.
    pub fn restore(context: &Context, partitions: usize, saved: &[FileState]) -> Result<Self> {
        let adopt = |state: &FileState| context.scratch().adopt(state.clone());
        let pair = |[merged, fresh]: &[FileState; 2]| {
            Ok(PartitionFiles { merged: adopt(merged)?, fresh: adopt(fresh)? })
        };
        Ok(Self::new(context, partitions, saved.as_chunks().0.iter().map(pair).collect::<Result<_>>()?))
    }
}
