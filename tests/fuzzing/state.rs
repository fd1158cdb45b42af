use std::fs;

use calibrant_core::{Engine, WarmStart};

use super::fuzz;

const CHECKSUM: std::ops::Range<usize> = 8..12;

/// The checksum is made right again, or nothing would get past it.
#[test]
#[ignore = "a fuzzer"]
fn state() {
    let files = ["crates/core/tests/golden/mischief", "tests/golden/learned"];
    let paths =
        files.iter().flat_map(|file| [1, 2].map(|version| format!("{file}-v{version}.state")));
    let paths = paths.chain(["crates/core/tests/golden/expired-v1.state".into()]);
    let tokens: &[&[u8]] = &[
        b"\0",
        b"\x01",
        b"\x7f",
        b"\x80",
        b"\xc0",
        b"\xff\xff\xff\xff\xff\xff\xff\xff",
        b"\xf8\x7f",
        b"\xdd\x7f\xff\xff\xff",
    ];
    fuzz("state", paths.map(|path| fs::read(path).unwrap()).collect(), tokens, |bytes| {
        let mut bytes = bytes.to_vec();
        let Some(checksum) = bytes.get(CHECKSUM.end..).map(crc32fast::hash) else { return false };
        bytes[CHECKSUM].copy_from_slice(&checksum.to_be_bytes());
        let engine =
            Engine::restore(&bytes).map(|engine| Engine::restore(&engine.snapshot()).unwrap());
        let learned =
            WarmStart::from_bytes(&bytes).map(|it| WarmStart::from_bytes(&it.to_bytes()).unwrap());
        engine.is_ok() || learned.is_ok()
    });
}
