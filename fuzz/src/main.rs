//! Fuzzes the decoder that `DECODER` names. `docs/architecture.md` has the command.
#![no_main]

use rcsp_agent::demo::decoders;
use std::sync::LazyLock;

static DECODE: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let (wanted, names) = (std::env::var("DECODER").unwrap_or_default(), decoders::ALL.map(|(name, _)| name));
    let found = decoders::ALL.into_iter().find(|(name, _)| *name == wanted);
    found.unwrap_or_else(|| panic!("set DECODER to one of {names:?}")).1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| DECODE(bytes));
