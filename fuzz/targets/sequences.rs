//! Any file as input: its compression, its encoding, and FASTA or FASTQ within.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unitide_fuzz::input(bytes, 5));
