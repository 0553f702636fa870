//! The checksum that a multipart upload is to end with.

use crate::{
    checksum::{Algorithm, Checksum, ALGORITHM_HEADER, COMPOSITE, FULL_OBJECT, TYPE_HEADER},
    refusal::{refusal, Answer},
};
use rcsp_vault::{Attributes, Upload, UploadPart};
use s3s::dto::{ChecksumAlgorithm, ChecksumType};

#[derive(Clone, Copy, PartialEq)]
pub struct UploadChecksum {
    pub algorithm: Algorithm,
    /// Of the parts' checksums, as opposed to one of all the bytes.
    is_composite: bool,
}

impl UploadChecksum {
    /// With no type given, it is composite if Amazon allows that for the algorithm.
    pub fn new(algorithm: Algorithm, kind: Option<&str>) -> Answer<UploadChecksum> {
        let is_composite = match kind {
            None => algorithm != Algorithm::Crc64Nvme,
            Some(COMPOSITE) if algorithm != Algorithm::Crc64Nvme => true,
            Some(FULL_OBJECT) if algorithm.as_crc().is_some() => false,
            Some(kind) => {
                return Err(refusal!(InvalidRequest, "a {} cannot be of the type {kind}", algorithm.name()));
            }
        };
        Ok(UploadChecksum { algorithm, is_composite })
    }

    pub fn of(upload: &Upload) -> Option<UploadChecksum> {
        let kept = |name| upload.attributes.headers.get(name).map(String::as_str);
        UploadChecksum::new(Algorithm::parse(kept(ALGORITHM_HEADER)?).ok()?, kept(TYPE_HEADER)).ok()
    }

    pub fn keep_in(self, attributes: &mut Attributes) {
        attributes.headers.insert(ALGORITHM_HEADER.into(), self.algorithm.name().into());
        attributes.headers.insert(TYPE_HEADER.into(), self.type_name().as_str().into());
    }

    pub fn algorithm_name(self) -> ChecksumAlgorithm {
        ChecksumAlgorithm::from_static(self.algorithm.name())
    }

    pub fn type_name(self) -> ChecksumType {
        ChecksumType::from_static(if self.is_composite { COMPOSITE } else { FULL_OBJECT })
    }

    pub fn of_parts(self, parts: &[&UploadPart]) -> Answer<Checksum> {
        let of_part = |part: &&UploadPart| {
            let kept = Checksum::kept_in(&part.attributes).filter(|kept| kept.algorithm == self.algorithm);
            kept.ok_or_else(|| {
                refusal!(InvalidRequest, "part {} has no {}", part.number, self.algorithm.name())
            })
        };
        let checksums = parts.iter().map(of_part).collect::<Answer<Vec<_>>>()?;
        if self.is_composite {
            return Ok(Checksum::composite(self.algorithm, &checksums));
        }
        Checksum::joined(self.algorithm, &checksums, parts.iter().map(|part| part.bytes))
            .ok_or_else(|| refusal!(InvalidRequest, "only a CRC can be of the type {FULL_OBJECT}"))
    }
}
