//! FASTG, as an input of k-mers and as a graph. A sound start gets the bytes past the choice of format.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = [b">a:b';\nAACGT\n>a':a;\nACGTT\n", bytes].concat();
    unitide_fuzz::input(&text, 4);
    unitide_fuzz::graph(&text, Some(4));
    unitide_fuzz::graph(&text, Some(22));
});
