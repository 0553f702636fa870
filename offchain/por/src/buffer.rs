//! Large working memory.

use crate::{workers::lock, Error, Result, SEGMENT_BYTES};
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, Weak};

const HUGE_PAGE: usize = 2 << 20;
const MOST_SPARE_SEGMENTS: usize = 2;

/// At least `len` zeroed bytes, in huge pages where the system has them. Faulting in small pages, and
/// striding across them, would take a tenth of the time of encoding.
pub(crate) fn zeroed(len: usize) -> Result<MmapMut> {
    map(len.next_multiple_of(HUGE_PAGE))
}

fn map(len: usize) -> Result<MmapMut> {
    let map = MmapMut::map_anon(len).map_err(|_| Error::OutOfMemory { len })?;
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// Only whole segments come one after another.
fn is_used_again(len: usize) -> bool {
    len as u64 == SEGMENT_BYTES
}

/// Memory for segments on their way, which is used again: fresh memory for each would take a tenth of an upload.
#[derive(Clone, Debug, Default)]
pub struct Buffers {
    spare: Arc<Mutex<Vec<MmapMut>>>,
}

impl Buffers {
    /// Those of this process. The spare ones are freed once nobody holds this, or one of its buffers.
    pub fn shared() -> Buffers {
        static SHARED: Mutex<Weak<Mutex<Vec<MmapMut>>>> = Mutex::new(Weak::new());
        let mut shared = lock(&SHARED);
        let spare = shared.upgrade().unwrap_or_default();
        *shared = Arc::downgrade(&spare);
        Buffers { spare }
    }

    /// `len` bytes, which may still hold another segment's.
    pub fn get(&self, len: usize) -> Result<Buffer> {
        let spare = if is_used_again(len) { lock(&self.spare).pop() } else { None };
        Ok(Buffer { map: Some(spare.map_or_else(|| map(len), Ok)?), home: self.clone() })
    }
}

/// One of the [`Buffers`].
#[derive(Debug)]
pub struct Buffer {
    /// `None` only while it is dropped.
    map: Option<MmapMut>,
    home: Buffers,
}

impl Buffer {
    /// What to hold so that this memory is there for the next segment, if it is of any use to one.
    pub fn keeper(&self) -> Option<Buffers> {
        is_used_again(self.len()).then(|| self.home.clone())
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.map.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.map.as_deref_mut().unwrap_or_default()
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut spare = lock(&self.home.spare);
        if spare.len() < MOST_SPARE_SEGMENTS {
            spare.extend(self.map.take_if(|map| is_used_again(map.len())));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_whole_segments_are_used_again_and_no_other_length() {
        let (buffers, whole) = (Buffers::default(), SEGMENT_BYTES as usize);
        let lens = [5, whole, 0, whole, whole];
        let get_all = || lens.map(|len| buffers.get(len).unwrap());
        for mut buffer in get_all() {
            buffer.iter_mut().take(1).for_each(|byte| *byte = 1);
        }
        let again = get_all();
        assert_eq!(again.each_ref().map(|buffer| buffer.len()), lens);
        assert_eq!(again.each_ref().map(|buffer| buffer.keeper().is_some()), lens.map(|len| len == whole));
        assert_eq!(again.map(|buffer| buffer.first() == Some(&1)), [false, true, false, true, false]);
    }
}
