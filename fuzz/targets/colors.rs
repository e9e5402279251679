//! Colours files, with the checksum mended so that the checks behind it are reached.

#![no_main]

use debruijn::color::{Colors, SampleSet};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(colors) = Colors::from_bytes(&unitide_fuzz::with_checksum(bytes)) else { return };
    let mut members = SampleSet::new(colors.samples());
    for set in 0..colors.sets() {
        colors.read_set(set, &mut members);
        assert!(members.iter().all(|sample| sample < colors.samples()));
    }
    (0..colors.samples()).for_each(|sample| _ = (colors.names.get(sample), colors.kmers_of(sample)));
});
