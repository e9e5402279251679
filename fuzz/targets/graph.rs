//! Any file as a graph, with all the tags of its headers.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    unitide_fuzz::graph(bytes, None);
    unitide_fuzz::graph(bytes, Some(6));
    unitide_fuzz::colored_graph(bytes);
});
