#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| volshift_fuzz::breaks::check(data));
