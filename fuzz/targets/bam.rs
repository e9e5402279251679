//! BAM, as it is once its BGZF blocks are decompressed.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unitide_fuzz::input(&[b"BAM\x01", bytes].concat(), 5));
