//! The head of a volume: a header and the index. The extents follow it, end to end.

use super::entry::{Entry, Extent};
use crate::{Error, Name, Result};
use scale::{Decode, DecodeAll, Encode};

const MAGIC: [u8; 8] = *b"rcspvol\0";
const VERSION: u32 = 1;
const HEADER_LEN: u64 = 38;
/// A head is read in one piece, so this bounds memory.
pub const LONGEST_HEAD: u64 = 64 << 20;

#[derive(Encode, Decode)]
struct Header {
    magic: [u8; 8],
    version: u32,
    need: u8,
    shares: u8,
    volume_bytes: u64,
    head_bytes: u64,
    extents: u32,
    entries: u32,
}

/// A head in the making, for a volume that must not outgrow its capacity.
pub struct HeadBuilder {
    capacity: u64,
    extents: Vec<u8>,
    entries: Vec<u8>,
    entry_count: u32,
    data_bytes: u64,
}

impl HeadBuilder {
    pub fn new(capacity: u64) -> HeadBuilder {
        HeadBuilder { capacity, extents: Vec::new(), entries: Vec::new(), entry_count: 0, data_bytes: 0 }
    }

    fn head_bytes(&self) -> u64 {
        HEADER_LEN + self.extents.len() as u64 + self.entries.len() as u64
    }

    fn has_room(&self, index: u64, data: u64) -> bool {
        let head = self.head_bytes() + index;
        head <= LONGEST_HEAD && head + self.data_bytes + data <= self.capacity
    }

    /// Says where among the data the extent is to lie, if it fits.
    pub fn add_extent(&mut self, extent: &Extent) -> Option<u64> {
        self.has_room(Extent::ENCODED_LEN, extent.len.into()).then(|| {
            extent.encode_to(&mut self.extents);
            self.data_bytes += u64::from(extent.len);
            self.data_bytes - u64::from(extent.len)
        })
    }

    /// Says whether the entry fits.
    pub fn add_entry(&mut self, entry: &Entry) -> bool {
        let fits = self.has_room(entry.encoded_size() as u64, 0);
        if fits {
            entry.encode_to(&mut self.entries);
            self.entry_count += 1;
        }
        fits
    }

    /// `None` if the volume would hold nothing.
    pub fn finish(self, need: u8, shares: u8) -> Option<Head> {
        let header = Header {
            magic: MAGIC,
            version: VERSION,
            need,
            shares,
            volume_bytes: self.head_bytes() + self.data_bytes,
            head_bytes: self.head_bytes(),
            extents: (self.extents.len() as u64 / Extent::ENCODED_LEN) as u32,
            entries: self.entry_count,
        };
        (header.head_bytes > HEADER_LEN)
            .then(|| Head { bytes: [header.encode(), self.extents, self.entries].concat(), header })
    }
}

/// A head that is well formed. Its entries are decoded one at a time, as there may be a million.
pub struct Head {
    header: Header,
    bytes: Vec<u8>,
}

fn damaged() -> Error {
    Error::Damaged("a volume's index")
}

impl Head {
    pub fn parse(bytes: Vec<u8>) -> Result<Head> {
        match <([u8; 8], u32)>::decode(&mut &bytes[..]) {
            Ok((MAGIC, VERSION)) => {}
            Ok((MAGIC, found)) if found > VERSION => {
                return Err(Error::NewerFormat { what: "a volume", found, known: VERSION })
            }
            _ => return Err(damaged()),
        }
        let header = Header::decode(&mut &bytes[..]).map_err(|_| damaged())?;
        let head = Head { header, bytes };
        head.is_sound().then_some(head).ok_or_else(damaged)
    }

    fn is_sound(&self) -> bool {
        let len = self.bytes.len() as u64;
        if self.header.head_bytes != len || self.entries_start() > len {
            return false;
        }
        let mut rest = &self.bytes[self.entries_start() as usize..];
        let is_valid = |entry: Entry| {
            (1..=Name::LONGEST).contains(&entry.name.as_bytes().len()) && i64::try_from(entry.version).is_ok()
        };
        let has_its_entries = (0..self.header.entries).all(|_| Entry::decode(&mut rest).is_ok_and(is_valid));
        let data_bytes: u64 = self.extents().map(|(_, extent)| u64::from(extent.len)).sum();
        has_its_entries && rest.is_empty() && self.header.volume_bytes == len + data_bytes
    }

    fn entries_start(&self) -> u64 {
        HEADER_LEN + u64::from(self.header.extents) * Extent::ENCODED_LEN
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn volume_bytes(&self) -> u64 {
        self.header.volume_bytes
    }

    /// Each with its offset in the volume.
    pub fn extents(&self) -> impl Iterator<Item = (u64, Extent)> + '_ {
        let encoded = self.bytes[HEADER_LEN as usize..self.entries_start() as usize]
            .chunks(Extent::ENCODED_LEN as usize);
        let extents = encoded.filter_map(|mut bytes| Extent::decode_all(&mut bytes).ok());
        extents.scan(self.header.head_bytes, |end, extent| {
            Some((std::mem::replace(end, *end + u64::from(extent.len)), extent))
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> + '_ {
        let mut rest = &self.bytes[self.entries_start() as usize..];
        std::iter::from_fn(move || Entry::decode(&mut rest).ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Vec<u8> {
        let mut builder = HeadBuilder::new(1000);
        assert_eq!(builder.add_extent(&Extent { id: [1; 16], len: 500, sha256: [2; 32] }), Some(0));
        assert_eq!(builder.add_extent(&Extent { id: [3; 16], len: 400, sha256: [4; 32] }), None);
        assert!(builder.add_entry(&Entry { name: Name::new("gone").unwrap(), version: 7, body: None }));
        builder.finish(3, 6).unwrap().bytes
    }

    #[test]
    fn a_head_reads_back_and_no_part_of_one_does() {
        let bytes = sample();
        let head = Head::parse(bytes.clone()).unwrap();
        assert_eq!(head.extents().map(|(offset, _)| offset).collect::<Vec<_>>(), [bytes.len() as u64]);
        assert_eq!(head.entries().map(|entry| entry.version).collect::<Vec<_>>(), [7]);
        assert_eq!(head.volume_bytes(), bytes.len() as u64 + 500);
        assert!((0..bytes.len()).all(|len| Head::parse(bytes[..len].to_vec()).is_err()));
    }

    #[test]
    fn a_newer_volume_is_refused_by_name() {
        let mut bytes = sample();
        bytes[8] = 2;
        let error = Head::parse(bytes).err().unwrap().to_string();
        assert!(error.starts_with("a volume has format version 2"), "{error}");
    }

    /// A recovery fetches the heads and nothing else.
    #[test]
    fn the_heads_of_a_tebibyte_in_objects_of_64_mebibytes_are_under_a_ten_thousandth_of_it() {
        use crate::{
            format::entry::{Body, Run},
            Attributes, Kind, Settings,
        };
        let settings = Settings::new(1);
        let extent = Extent { id: [1; 16], len: settings.longest_extent() as u32, sha256: [2; 32] };
        let runs =
            vec![Run { extent: extent.id, offset: 0, len: extent.len }; (64 << 20) / extent.len as usize];
        let attributes = Attributes { modified: Some((0, 0)), mode: Some(0), ..Attributes::default() };
        let body = Body { runs, ..Body::without_bytes(Kind::File, attributes) };
        let entry = Entry { name: Name::new("n".repeat(100)).unwrap(), version: 1, body: Some(body) };
        let (mut builder, mut fetched) = (HeadBuilder::new(settings.volume_size()), 0);
        // At worst every share is asked for each stored block.
        let mut seal = |builder: HeadBuilder| {
            fetched += 6 * 1040 * builder.finish(3, 6).unwrap().bytes.len().div_ceil(1024)
        };
        for _object in 0..(1 << 20) / 64 {
            for _ in entry.runs() {
                while builder.add_extent(&extent).is_none() {
                    seal(std::mem::replace(&mut builder, HeadBuilder::new(settings.volume_size())));
                }
            }
            assert!(builder.add_entry(&entry));
        }
        seal(builder);
        println!("{fetched} bytes");
        assert!(fetched < (1 << 40) / 10_000, "{fetched}");
    }
}
