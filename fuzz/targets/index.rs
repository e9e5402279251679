//! Index files, with the checksum mended so that the checks behind it are reached.

#![no_main]

use debruijn::index::FmIndex;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = &bytes[..bytes.len().saturating_sub(8)];
    let file = [body, &u64::from(crc32fast::hash(body)).to_le_bytes()].concat();
    let Ok(index) = FmIndex::from_bytes(&file) else { return };
    index.sizes();
    index.pieces(true).for_each(drop);
    index.for_each_edges(|_, _| {});
    let stored = (0..8).filter_map(|id| index.kmer(id));
    for kmer in stored.chain([vec![0; index.shape().k]]) {
        index.edges(&kmer);
        if let Some(hit) = index.find(&kmer) {
            index.id(hit.row());
            index.locate(hit.row());
        }
    }
});
