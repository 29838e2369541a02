#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| hrnn_fuzz::filter(text));
