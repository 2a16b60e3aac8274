//! The expression parser and its type checker.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| postern::fuzzing::expression(text));
