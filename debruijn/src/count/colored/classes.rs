//! The *class* of a k-mer is the records that hold it. Neighbouring k-mers mostly share one.

/// The class of no records.
pub(super) const NO_RECORDS: u32 = 0;

/// Stands for a record or a result that is not known.
const UNKNOWN: u32 = u32::MAX;

/// A class that has one record more than its `parent`.
#[derive(Clone, Copy)]
struct Class {
    parent: u32,
    record: u32,
    /// The last record that was added to it, and the class that this gave.
    added: u32,
    child: u32,
    /// What the caller has worked out for it.
    result: u32,
}

/// The classes of a bucket, as a tree.
#[derive(Default)]
pub(super) struct Classes(Vec<Class>);

impl Classes {
    /// The memory of one.
    pub const BYTES: usize = size_of::<Class>();

    /// Forgets all but [`NO_RECORDS`].
    pub fn clear(&mut self) {
        self.0.clear();
        self.push(NO_RECORDS, UNKNOWN);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The class with `record` added. All k-mers of one record come before those of the next.
    #[inline(always)]
    pub fn with(&mut self, class: u32, record: u32) -> u32 {
        if self.0[class as usize].added != record {
            let child = self.push(class, record);
            self.0[class as usize].added = record;
            self.0[class as usize].child = child;
        }
        self.0[class as usize].child
    }

    /// The records of a class. One that holds the k-mer twice is there twice.
    #[inline(always)]
    pub fn records(&self, mut class: u32) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || {
            let Class { parent, record, .. } = self.0[class as usize];
            (std::mem::replace(&mut class, parent) != NO_RECORDS).then_some(record as usize)
        })
    }

    /// What `work_out` gives for a class, which is asked only once.
    #[inline(always)]
    pub fn result(&mut self, class: u32, work_out: impl FnOnce(&Self) -> u32) -> u32 {
        if self.0[class as usize].result == UNKNOWN {
            self.0[class as usize].result = work_out(self);
        }
        self.0[class as usize].result
    }

    #[inline(always)]
    fn push(&mut self, parent: u32, record: u32) -> u32 {
        self.0.push(Class { parent, record, added: UNKNOWN, child: UNKNOWN, result: UNKNOWN });
        self.0.len() as u32 - 1
    }
}
