//! Runs libFuzzer on `cacheplane_fuzz::topologies`.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| cacheplane_fuzz::topologies(input));
