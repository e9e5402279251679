//! GFA 1 and 2, as an input of k-mers and as a graph.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = [b"H\tVN:Z:1.0\n", bytes].concat();
    unitide_fuzz::input(&text, 4);
    unitide_fuzz::graph(&text, None);
    unitide_fuzz::graph(&text, Some(4));
});
