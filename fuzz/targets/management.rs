//! Runs libFuzzer on `cacheplane_fuzz::management`.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| cacheplane_fuzz::management(input));
