//! Large working memory.

use crate::{Error, Result};
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;

/// At least `len` zeroed bytes, in huge pages where the system has them. Faulting in small pages, and
/// striding across them, would take a tenth of the time of encoding.
pub(crate) fn zeroed(len: usize) -> Result<MmapMut> {
    exactly(len.next_multiple_of(HUGE_PAGE))
}

/// The same, but no longer than `len`, so that its ends may lie in small pages.
pub fn exactly(len: usize) -> Result<MmapMut> {
    let map = MmapMut::map_anon(len).map_err(|_| Error::OutOfMemory { len })?;
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}
