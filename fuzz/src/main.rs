//! Fuzzes the decoder that `DECODER` names. `docs/architecture.md` has the command.
#![no_main]

use rcsp_fuzz::{Decoder, ALL};
use std::sync::LazyLock;

static DECODER: LazyLock<Decoder> = LazyLock::new(|| {
    let wanted = std::env::var("DECODER").unwrap_or_default();
    let found = ALL.into_iter().find(|decoder| decoder.name == wanted);
    found.unwrap_or_else(|| panic!("set DECODER to one of {:?}", ALL.map(|decoder| decoder.name)))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (DECODER.decode)(bytes);
});
