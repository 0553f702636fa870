//! One deal's data, as a service reads them.

use crate::{error::unavailable, sync::lock, Result};
use rcsp_por::{Object, Read};
use std::{collections::BTreeSet, io, sync::Mutex};

/// What the server holds for one deal. Its reads block, so use it only on the thread that it was given to.
pub struct Data {
    objects: Box<dyn rcsp_por::Store + Send>,
    segments: u32,
    inherited: bool,
    damaged: Mutex<BTreeSet<u32>>,
}

debug_without_fields!(Data);

impl Data {
    pub(crate) fn new(
        objects: impl rcsp_por::Store + Send + 'static,
        segments: u32,
        inherited: bool,
    ) -> Data {
        Data { objects: Box::new(objects), segments, inherited, damaged: Mutex::default() }
    }

    /// The number of segments.
    pub fn segments(&self) -> u32 {
        self.segments
    }

    /// One segment, as it is on the disk now.
    pub fn segment(&self, number: u32) -> Result<Vec<u8>> {
        self.objects.read(Object::Segment(number)).map_err(unavailable)
    }

    /// What [`Service::index`](crate::Service::index) made of one segment.
    pub fn index(&self, number: u32) -> Result<Vec<u8>> {
        self.objects.read(Object::Tree(number)).map_err(unavailable)
    }

    /// All the segments, joined.
    pub fn read_all(&self) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        for number in 0..self.segments {
            all.extend(self.segment(number)?);
        }
        Ok(all)
    }

    /// Whether an earlier deal uploaded them, so that they may have rotted since their indexes were made.
    pub fn is_inherited(&self) -> bool {
        self.inherited
    }

    /// Tells the operator that these segments are damaged.
    pub fn report_damage(&self, segments: &[u32]) {
        lock(&self.damaged).extend(segments);
    }

    pub(crate) fn damage(&self) -> BTreeSet<u32> {
        lock(&self.damaged).clone()
    }
}

#[doc(hidden)]
impl rcsp_por::Store for Data {
    fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
        self.objects.read_ranges(reads)
    }

    fn read(&self, object: Object) -> io::Result<Vec<u8>> {
        self.objects.read(object)
    }

    fn write(&self, object: Object, bytes: Vec<u8>) -> io::Result<()> {
        self.objects.write(object, bytes)
    }
}
