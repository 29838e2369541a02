#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| hrnn_fuzz::manifest(input));
