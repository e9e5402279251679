//! Tables of samples, whose paths are relative to the fuzzer's seeds.

#![no_main]

use formats::paths::SampleTable;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let stream = Box::new(std::io::Cursor::new(bytes.to_vec()));
    match SampleTable::parse(stream, concat!(env!("CARGO_MANIFEST_DIR"), "/seeds").as_ref()) {
        Ok(table) => {
            assert_eq!((table.names.len(), table.paths.len()), (table.min_counts.len(), table.samples.len()));
            assert!((0..table.names.len() as u32).all(|sample| table.samples.contains(&sample)));
        }
        Err(cause) => assert!(!cause.to_string().contains(char::is_control), "{cause:?}"),
    }
});
