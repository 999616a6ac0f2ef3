//! Runs libFuzzer on `cacheplane_fuzz::packets`.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| cacheplane_fuzz::packets(input));
