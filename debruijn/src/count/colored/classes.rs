//! The *class* of a k-mer is the list of super-k-mer records that contain it. Neighbouring k-mers mostly share a class.

/// The number of the root class, whose list of records is empty.
pub(super) const NO_RECORDS: u32 = 0;

/// Stands for a record number, a class number or a cached result that is not set yet.
const UNKNOWN: u32 = u32::MAX;

/// A list of records, stored as a tree node: the records of the class `parent`, followed by `record`.
#[derive(Clone, Copy)]
struct Class {
    parent: u32,
    record: u32,
    /// `added` is the last record that was appended to this class, and `child` is the class that resulted.
    added: u32,
    child: u32,
    /// The value that [`Classes::result`] has cached for this class, or `UNKNOWN`.
    result: u32,
}

/// A prefix tree of lists of super-k-mer records. Each k-mer of a bucket points to the list of records that contain it.
#[derive(Default)]
pub(super) struct Classes(Vec<Class>);

impl Classes {
    pub const BYTES: usize = size_of::<Class>();

    pub fn clear(&mut self) {
        self.0.clear();
        self.push(NO_RECORDS, UNKNOWN);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The class that has the records of `class` and also `record`. All calls for one record must be consecutive.
    #[inline(always)]
    pub fn with(&mut self, class: u32, record: u32) -> u32 {
        if self.0[class as usize].added != record {
            let child = self.push(class, record);
            self.0[class as usize].added = record;
            self.0[class as usize].child = child;
        }
        self.0[class as usize].child
    }

    /// The numbers of the records in `class`. A record that contains the k-mer twice is listed twice.
    #[inline(always)]
    pub fn records(&self, mut class: u32) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || {
            let Class { parent, record, .. } = self.0[class as usize];
            (std::mem::replace(&mut class, parent) != NO_RECORDS).then_some(record as usize)
        })
    }

    /// The value that `work_out` gives for `class`. The value is cached, so `work_out` runs once for each class.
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
