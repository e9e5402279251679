//! GFF3, with or without its sequences, as sequences and as genes.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = [b"##gff-version 3\n", bytes].concat();
    unitide_fuzz::input(&text, 5);
    unitide_fuzz::genes(&text);
});
