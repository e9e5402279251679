//! Index files, with the checksum mended so that the checks behind it are reached.

#![no_main]

use debruijn::color::{DecodedSets, Membership, SampleSet};
use debruijn::index::{Batch, Defect, FmIndex, Searcher, Sets};
use debruijn::paths::{Decoding, Locator, Paths, Query, Search, Walker};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = unitide_fuzz::with_checksum(bytes);
    let Ok(index) = FmIndex::from_bytes(&file) else { return };
    index.memory();
    _ = read_paths(&index);
    index.pieces(true).for_each(drop);
    index.for_each_edges(|_, _| {});
    let stored = (0..8).filter_map(|id| index.kmer(id));
    for kmer in stored.chain([vec![0; index.shape().k]]) {
        index.edges(&kmer);
        if let Some(hit) = index.find(&kmer) {
            index.id(hit.row());
            index.locate(hit.row());
            index.set(hit.row());
        }
    }

    let mut batch = Batch::new(index.shape().k);
    index.pieces(false).for_each(|piece| batch.push_codes(0, 0, &piece.codes));
    let mut searcher = Searcher::new(true, true);
    searcher.windows_ahead = u64::MAX;
    index.find_all(&mut batch, &mut searcher);
    let answers = index.find_all(&mut batch, &mut searcher);
    let mut ids = Vec::new();
    index.ids(answers, &mut ids);
    index.counts(&ids, &mut Vec::new());
    let mut sets = Sets::default();
    if let (Some(colors), Some(())) = (index.colors(), index.sets(answers, &mut sets)) {
        let mut members = SampleSet::new(colors.samples());
        sets.runs(0..batch.windows()).for_each(|(set, _)| colors.read_set(set, &mut members));
    }
});

/// Spells the start of each contig, and looks for its places.
fn read_paths(index: &FmIndex) -> Result<(), Defect> {
    let paths = Paths::open(index, Decoding { threads: 1, goes_on: &|| true })?;
    let Some(colors) = index.colors() else { return Ok(()) };
    let sets = DecodedSets::new(colors, 0);
    let mut locator =
        Locator::new(Walker::new(index, &paths, Membership::new(&sets, paths.nodes(), 1 << 10)));
    for (number, contig) in paths.contigs().iter().enumerate().take(8) {
        let mut letters = Vec::new();
        paths.name(index, number);
        locator.walker.spell(number, 0..contig.len.min(2000), &mut letters)?;
        let query = Query::new(letters);
        for is_exact in [false, true] {
            let search =
                Search { is_exact, differences: 50, least_aligned: 100, samples: 0..colors.samples() };
            locator.locate::<Defect>(&query, &search, |_, _| Ok(()))?;
        }
    }
    Ok(())
}
