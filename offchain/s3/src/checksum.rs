//! S3's checksums: what a client claims, how one is computed, and how those of parts are joined.

use crate::refusal::{refusal, Answer};
use base64_simd::STANDARD as BASE64;
use crc_fast::CrcAlgorithm;
use http::{HeaderMap, HeaderValue};
use rcsp_vault::Attributes;
use s3s::crypto::{self, Checksum as _};

pub const TYPE_HEADER: &str = "x-amz-checksum-type";
pub const ALGORITHM_HEADER: &str = "x-amz-checksum-algorithm";
pub const COMPOSITE: &str = "COMPOSITE";
pub const FULL_OBJECT: &str = "FULL_OBJECT";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Crc32,
    Crc32c,
    Crc64Nvme,
    Sha1,
    Sha256,
}

impl Algorithm {
    pub const ALL: [Algorithm; 5] =
        [Algorithm::Crc32, Algorithm::Crc32c, Algorithm::Crc64Nvme, Algorithm::Sha1, Algorithm::Sha256];

    pub fn name(self) -> &'static str {
        match self {
            Algorithm::Crc32 => "CRC32",
            Algorithm::Crc32c => "CRC32C",
            Algorithm::Crc64Nvme => "CRC64NVME",
            Algorithm::Sha1 => "SHA1",
            Algorithm::Sha256 => "SHA256",
        }
    }

    pub fn header(self) -> &'static str {
        match self {
            Algorithm::Crc32 => "x-amz-checksum-crc32",
            Algorithm::Crc32c => "x-amz-checksum-crc32c",
            Algorithm::Crc64Nvme => "x-amz-checksum-crc64nvme",
            Algorithm::Sha1 => "x-amz-checksum-sha1",
            Algorithm::Sha256 => "x-amz-checksum-sha256",
        }
    }

    /// By its name, or by that of its header.
    pub fn parse(text: &str) -> Answer<Algorithm> {
        let is_meant =
            |it: &Algorithm| [it.name(), it.header()].iter().any(|name| name.eq_ignore_ascii_case(text));
        let found = Algorithm::ALL.into_iter().find(is_meant);
        found.ok_or_else(|| refusal!(NotImplemented, "the checksum {text} is not implemented"))
    }

    fn digest_len(self) -> usize {
        match self {
            Algorithm::Crc32 | Algorithm::Crc32c => 4,
            Algorithm::Crc64Nvme => 8,
            Algorithm::Sha1 => 20,
            Algorithm::Sha256 => 32,
        }
    }

    /// Only a CRC of the whole follows from those of its parts.
    pub fn as_crc(self) -> Option<CrcAlgorithm> {
        match self {
            Algorithm::Crc32 => Some(CrcAlgorithm::Crc32IsoHdlc),
            Algorithm::Crc32c => Some(CrcAlgorithm::Crc32Iscsi),
            Algorithm::Crc64Nvme => Some(CrcAlgorithm::Crc64Nvme),
            Algorithm::Sha1 | Algorithm::Sha256 => None,
        }
    }
}

pub struct Hasher {
    algorithm: Algorithm,
    state: Box<dyn State>,
}

trait State: Send {
    fn add(&mut self, bytes: &[u8]);
    fn digest(self: Box<Self>) -> Vec<u8>;
}

impl<T: crypto::Checksum + Send> State for T {
    fn add(&mut self, bytes: &[u8]) {
        self.update(bytes);
    }

    fn digest(self: Box<Self>) -> Vec<u8> {
        self.finalize().as_ref().to_vec()
    }
}

impl Hasher {
    pub fn new(algorithm: Algorithm) -> Hasher {
        let state: Box<dyn State> = match algorithm {
            Algorithm::Crc32 => Box::new(crypto::Crc32::new()),
            Algorithm::Crc32c => Box::new(crypto::Crc32c::new()),
            Algorithm::Crc64Nvme => Box::new(crypto::Crc64Nvme::new()),
            Algorithm::Sha1 => Box::new(crypto::Sha1::new()),
            Algorithm::Sha256 => Box::new(crypto::Sha256::new()),
        };
        Hasher { algorithm, state }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.state.add(bytes);
    }

    pub fn finish(self) -> Checksum {
        Checksum { algorithm: self.algorithm, digest: self.state.digest(), parts: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checksum {
    pub algorithm: Algorithm,
    digest: Vec<u8>,
    /// If the digest is of the checksums of parts, their number.
    parts: Option<usize>,
}

impl Checksum {
    pub fn parse(algorithm: Algorithm, text: &str) -> Answer<Checksum> {
        let invalid =
            || refusal!(InvalidRequest, "the value of {} is not such a checksum", algorithm.header());
        let (digest, parts) = match text.split_once('-') {
            Some((digest, parts)) => (digest, Some(parts.parse().map_err(|_| invalid())?)),
            None => (text, None),
        };
        let digest =
            BASE64.decode_to_vec(digest).ok().filter(|digest| digest.len() == algorithm.digest_len());
        Ok(Checksum { algorithm, digest: digest.ok_or_else(invalid)?, parts })
    }

    /// The one that these headers, or trailers, claim.
    pub fn claimed_in(headers: &HeaderMap) -> Answer<Option<Checksum>> {
        let values = |algorithm: Algorithm| {
            headers.get_all(algorithm.header()).into_iter().map(move |value| (algorithm, value))
        };
        match Algorithm::ALL.into_iter().flat_map(values).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [(algorithm, value)] => Checksum::parse(algorithm, value.to_str().unwrap_or_default()).map(Some),
            _ => Err(refusal!(InvalidRequest, "a request may have only one x-amz-checksum- header")),
        }
    }

    /// The one that is kept with an object or a part.
    pub fn kept_in(attributes: &Attributes) -> Option<Checksum> {
        let kept = |algorithm: Algorithm| {
            Checksum::parse(algorithm, attributes.headers.get(algorithm.header())?).ok()
        };
        Algorithm::ALL.into_iter().find_map(kept)
    }

    /// The checksum of the parts' checksums.
    pub fn composite(algorithm: Algorithm, parts: &[Checksum]) -> Checksum {
        let mut hasher = Hasher::new(algorithm);
        parts.iter().for_each(|part| hasher.update(&part.digest));
        Checksum { parts: Some(parts.len()), ..hasher.finish() }
    }

    /// The checksum of parts with these lengths, end to end. `None` unless it is a CRC.
    pub fn joined(
        algorithm: Algorithm,
        parts: &[Checksum],
        lens: impl Iterator<Item = u64>,
    ) -> Option<Checksum> {
        let crc = algorithm.as_crc()?;
        let number =
            |part: &Checksum| part.digest.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let join = |whole, (part, len)| crc_fast::checksum_combine(crc, whole, number(part), len);
        let whole = parts.iter().zip(lens).filter(|&(_, len)| len > 0).fold(0, join).to_be_bytes();
        Some(Checksum {
            algorithm,
            digest: whole[whole.len() - algorithm.digest_len()..].into(),
            parts: None,
        })
    }

    /// A claim may leave out the number of parts.
    pub fn ensure_is(&self, claimed: &Checksum) -> Answer<()> {
        let counts_agree = claimed.parts.is_none() || claimed.parts == self.parts;
        if self.algorithm == claimed.algorithm && self.digest == claimed.digest && counts_agree {
            return Ok(());
        }
        Err(refusal!(BadDigest, "what arrived does not have the {} that was given", claimed.algorithm.name()))
    }

    pub fn text(&self) -> String {
        let digest = BASE64.encode_to_string(&self.digest);
        match self.parts {
            Some(parts) => format!("{digest}-{parts}"),
            None => digest,
        }
    }

    pub fn kind(&self) -> &'static str {
        if self.parts.is_some() {
            COMPOSITE
        } else {
            FULL_OBJECT
        }
    }

    pub fn headers(&self) -> HeaderMap {
        let mut headers = HeaderMap::new();
        if let Ok(value) = self.text().try_into() {
            headers.insert(self.algorithm.header(), value);
            headers.insert(TYPE_HEADER, HeaderValue::from_static(self.kind()));
        }
        headers
    }
}

/// The attributes, with this checksum in the place of any other.
pub fn keeping(mut attributes: Attributes, checksum: Option<&Checksum>) -> Attributes {
    attributes.headers.retain(|name, _| !name.starts_with("x-amz-checksum-"));
    attributes.headers.extend(checksum.map(|checksum| (checksum.algorithm.header().into(), checksum.text())));
    attributes
}

/// The field for an algorithm, in any of the library's types that have one for each.
macro_rules! checksum_field {
    ($holder:expr, $algorithm:expr) => {
        *match $algorithm {
            $crate::checksum::Algorithm::Crc32 => &mut $holder.checksum_crc32,
            $crate::checksum::Algorithm::Crc32c => &mut $holder.checksum_crc32c,
            $crate::checksum::Algorithm::Crc64Nvme => &mut $holder.checksum_crc64nvme,
            $crate::checksum::Algorithm::Sha1 => &mut $holder.checksum_sha1,
            $crate::checksum::Algorithm::Sha256 => &mut $holder.checksum_sha256,
        }
    };
}
pub(crate) use checksum_field;

/// The digest in a `Content-MD5` header.
pub struct ContentMd5(Option<[u8; 16]>);

impl ContentMd5 {
    pub fn claimed_in(headers: &HeaderMap) -> Answer<ContentMd5> {
        let parse = |value: &HeaderValue| {
            let digest =
                BASE64.decode_to_vec(value.as_bytes()).ok().and_then(|digest| digest.try_into().ok());
            digest.ok_or_else(|| refusal!(InvalidDigest, "Content-MD5 is not 16 bytes in Base64"))
        };
        headers.get("content-md5").map(parse).transpose().map(ContentMd5)
    }

    pub fn ensure_is(&self, found: [u8; 16]) -> Answer<()> {
        match self.0 {
            Some(claimed) if claimed != found => {
                Err(refusal!(BadDigest, "what arrived does not have the Content-MD5 that was given"))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(algorithm: Algorithm, bytes: &[u8]) -> Checksum {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(bytes);
        hasher.finish()
    }

    #[test]
    fn the_crcs_of_parts_join_into_the_standard_check_values() {
        let checks = [
            (Algorithm::Crc32, "cbf43926"),
            (Algorithm::Crc32c, "e3069283"),
            (Algorithm::Crc64Nvme, "ae8b14860a799888"),
        ];
        for (algorithm, check) in checks {
            let parts = ["1234", "56789", ""].map(|part| of(algorithm, part.as_bytes()));
            let joined = Checksum::joined(algorithm, &parts, [4, 5, 0].into_iter()).unwrap();
            assert_eq!(hex::encode(&joined.digest), check);
            assert_eq!(joined, of(algorithm, b"123456789"));
        }
    }
}
