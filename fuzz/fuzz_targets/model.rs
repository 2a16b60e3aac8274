//! The model loader.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| postern::fuzzing::model(bytes));
