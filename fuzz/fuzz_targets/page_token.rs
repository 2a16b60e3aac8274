//! Page tokens.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| postern::fuzzing::page_token(text));
