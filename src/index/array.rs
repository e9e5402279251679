//! A packed array that stores one number for each k-mer of an index, addressed by the k-mer's id.

use super::Index;
use crate::{Error, Result};

/// A number of a fixed width for each k-mer of an index, packed with no padding.
///
/// The index supplies the keys, so 43 bits for each k-mer cost just 43 bits. For data of whole bytes,
/// a `Vec` of [`Index::len`] items does as well.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
/// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGA\n")?;
/// # let mut options = unitide::IndexOptions::default();
/// # options.layout.ids = true;
/// # unitide::index(&graph, &file, &options)?;
/// let index = unitide::Index::open(&file)?; // of AACCTGA, at k = 5, with ids
/// let mut counts = unitide::index::KmerArray::new(&index, 10)?;
/// for id in index.lookup(["AACCTG", "CAGGT"]).filter_map(|kmer| kmer.id()) {
///     counts.set(id, (counts.get(id) + 1).min(1023));
/// }
/// assert_eq!(index.id("ACCTG")?.map(|id| counts.get(id)), Some(2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KmerArray {
    /// The bit-packed values of all k-mers, padded at the end so that any value can be read in one 8-byte load.
    bytes: Vec<u8>,
    len: u64,
    bits: u32,
}

impl KmerArray {
    /// The greatest width in bits of a value stored for a k-mer. Such a value can always be read in one 8-byte load.
    pub const MAX_BITS: u32 = 56;

    /// Makes an array with one zero of `bits` bits for each k-mer of `index`, which must have ids.
    pub fn new(index: &Index, bits: u32) -> Result<Self> {
        index.require_ids()?;
        if !(1..=Self::MAX_BITS).contains(&bits) {
            return Err(Error::options(format!(
                "a k-mer array takes 1 to {} bits, not {bits}",
                Self::MAX_BITS
            )));
        }
        Ok(Self { bytes: vec![0; (index.len() * u64::from(bits) / 8 + 8) as usize], len: index.len(), bits })
    }

    /// The memory that the array takes, in bytes.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Returns this array's element for the k-mer whose id is `id`: the value last given to `set`, or else 0.
    ///
    /// # Panics
    ///
    /// If the index has no such id.
    #[inline]
    pub fn get(&self, id: u64) -> u64 {
        let (_, word, shift) = self.place(id);
        word >> shift & self.mask()
    }

    /// Stores the low bits of `value` as the number of the k-mer whose id is `id`.
    ///
    /// # Panics
    ///
    /// If the index has no such id.
    #[inline]
    pub fn set(&mut self, id: u64, value: u64) {
        let (byte, word, shift) = self.place(id);
        let word = word & !(self.mask() << shift) | (value & self.mask()) << shift;
        self.bytes[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
    }

    /// Locates the value stored for k-mer `id`: its first byte's offset, the 64-bit word there, and its shift in bits.
    #[inline]
    fn place(&self, id: u64) -> (usize, u64, u64) {
        assert!(id < self.len, "no k-mer has the id {id}");
        let bit = id * u64::from(self.bits);
        let byte = (bit / 8) as usize;
        (byte, u64::from_le(bytemuck::pod_read_unaligned(&self.bytes[byte..byte + 8])), bit % 8)
    }

    #[inline]
    fn mask(&self) -> u64 {
        (1 << self.bits) - 1
    }
}
