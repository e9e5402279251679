//! What a stranger may send to a listening process.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cluster::fuzz_handshake(bytes));
