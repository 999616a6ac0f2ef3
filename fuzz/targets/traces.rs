//! Runs libFuzzer on `cacheplane_fuzz::traces`.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| cacheplane_fuzz::traces(input));
