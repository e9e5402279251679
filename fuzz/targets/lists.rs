//! Lists of k-mers, in both forms. A sound start gets the bytes past the choice of format.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    unitide_fuzz::input(&[b"ACG 1\n", bytes].concat(), 3);
    unitide_fuzz::input(&[b">2\nACG\n>2\nCCA\n", bytes].concat(), 3);
    unitide_fuzz::input(bytes, 21);
});
