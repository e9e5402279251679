//! GenBank and EMBL.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    unitide_fuzz::input(&[b"LOCUS       a\n", bytes].concat(), 5);
    unitide_fuzz::input(&[b"ID   a;\n", bytes].concat(), 5);
});
