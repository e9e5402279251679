//! GFF3, with or without its sequences.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unitide_fuzz::input(&[b"##gff-version 3\n", bytes].concat(), 5));
