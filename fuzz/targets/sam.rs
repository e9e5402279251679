//! SAM, after one line of header.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unitide_fuzz::input(&[b"@HD\tVN:1.6\n", bytes].concat(), 5));
