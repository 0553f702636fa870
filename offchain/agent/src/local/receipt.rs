//! The receipt: all that a client needs, beside its account key, to carry on from another machine.

use super::{document::Document, files, secret::Secret};
use crate::{error::LocalError, Address, Error, Result};
use rcsp_chain::{Deployment, Version};
use rcsp_por::{FileInfo, FileKey};
use rcsp_protocol::{
    text, AccountId, AuditStatement, DealId, Digest, FileStatement, Opening, Sha2, Statement,
};
use serde::{Deserialize, Serialize};
use std::{
    io::{Read, Write},
    path::Path,
};

/// What errors call a receipt that has no path.
const STREAM: &str = "(stream)";

/// A stored file's secret and description. Whoever has it can read the file.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Receipt {
    pub(crate) name: String,
    pub(crate) bytes: u64,
    pub(crate) service: String,
    #[serde(with = "text::bytes")]
    pub(crate) metadata: Vec<u8>,
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "text::bytes")]
    pub(crate) verification_key: Vec<u8>,
    pub(crate) secret: Secret,
    /// Shows damage to the fields above, but for the name, before it could yield a wrong file.
    #[serde(with = "text::bytes")]
    check: [u8; 8],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) deal: Option<Placement>,
}

/// Where the file is stored, and where its deals are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Placement {
    #[serde(with = "text::bytes")]
    pub genesis: Digest,
    pub deployment: Deployment,
    pub contract: AccountId,
    pub client: AccountId,
    pub server: Address,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arbiter: Option<Address>,
    /// The deployments of earlier deals, out of which the file was renewed. Oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier: Vec<Deployment>,
    /// Whether the file is a [`Part`](crate::client::Part).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_part: bool,
}

impl Placement {
    /// That of a whole file's first deal, with the contract as judge.
    pub fn new(genesis: Digest, deployment: &Deployment, client: AccountId, server: &Address) -> Placement {
        Placement {
            genesis,
            deployment: deployment.clone(),
            contract: deployment.rcporp(),
            client,
            server: server.clone(),
            arbiter: None,
            earlier: Vec::new(),
            is_part: false,
        }
    }
}

/// What a service made of the input.
pub(crate) struct Contents<'a> {
    pub service: &'a str,
    pub bytes: u64,
    pub metadata: &'a [u8],
    pub verification_key: &'a [u8],
}

impl Document for Receipt {
    const FORMAT: &'static str = "rcsp-receipt";
    const VERSION: u64 = 2;

    fn version(&self) -> u64 {
        match self.deployment().map(Deployment::version) {
            None | Some(Version::V1) => 1,
            Some(_) => Self::VERSION,
        }
    }
}

impl Receipt {
    pub(crate) fn new(
        secret: Secret,
        source: &Path,
        Contents { service, bytes, metadata, verification_key }: Contents<'_>,
        deal: Option<Placement>,
    ) -> Receipt {
        let mut receipt = Receipt {
            name: source.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            bytes,
            service: service.into(),
            metadata: metadata.into(),
            verification_key: verification_key.into(),
            secret,
            check: [0; 8],
            deal,
        };
        receipt.check = receipt.checksum();
        receipt
    }

    fn checksum(&self) -> [u8; 8] {
        let mac =
            self.secret.derive("check", (self.bytes, &self.service, &self.metadata, &self.verification_key));
        std::array::from_fn(|i| mac[i])
    }

    pub(crate) fn checked(mut self, name: &str) -> Result<Receipt> {
        // Letter case is forgiven, but a service may have capitals in its true name.
        if self.check != self.checksum() {
            self.service.make_ascii_lowercase();
        }
        if self.check != self.checksum() {
            return Err(LocalError::DamagedReceipt { name: name.into() }.into());
        }
        Ok(self)
    }

    /// Reads a receipt.
    pub fn load(path: &Path) -> Result<Receipt> {
        Receipt::read(path)?.checked(&path.display().to_string())
    }

    /// Writes it to a new file that only its owner reads.
    pub fn save(&self, path: &Path) -> Result<()> {
        self.create(path)
    }

    /// Reads a receipt from all that `reader` yields.
    pub fn from_reader(reader: impl Read) -> Result<Receipt> {
        Receipt::parse(&files::read_text_from(reader, STREAM)?, STREAM)?.checked(STREAM)
    }

    /// Writes it, secret and all, as [`save`](Self::save) would.
    pub fn to_writer(&self, mut writer: impl Write) -> Result<()> {
        let written = writer.write_all(self.to_json()?.as_bytes()).and_then(|()| writer.flush());
        written.map_err(Error::io(Path::new(STREAM)))
    }

    /// Whether both open the same stored file, whatever they say of its name and its server's address.
    pub fn is_of_same_file(&self, other: &Receipt) -> bool {
        self.secret == other.secret && self.check == other.check
    }

    /// The account that pays for its deals, if it has any.
    pub fn client(&self) -> Option<AccountId> {
        self.deal.as_ref().map(|deal| deal.client)
    }

    /// The file's name when it was stored, made safe to print.
    pub fn name(&self) -> String {
        crate::human::printable(&self.name)
    }

    /// The file's length.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The deployment that its deals are in, if it has any. A renewal may have moved on to a newer one.
    pub fn deployment(&self) -> Option<&Deployment> {
        self.deal.as_ref().map(|deal| &deal.deployment)
    }

    /// Points it to the new address of a server or arbiter that has moved. The account must be the same.
    pub fn relocate(&mut self, moved: &Address) -> Result<()> {
        let peers =
            self.deal.iter_mut().flat_map(|deal| std::iter::once(&mut deal.server).chain(&mut deal.arbiter));
        let mut same_account = peers.filter(|peer| peer.account() == moved.account());
        let peer = same_account.next().ok_or(LocalError::NotInReceipt { account: moved.account() })?;
        *peer = moved.clone();
        Ok(())
    }

    /// The same receipt, for a deal in `deployment`.
    pub(crate) fn placed_in(mut self, deployment: &Deployment) -> Receipt {
        if let Some(deal) = self.deal.as_mut().filter(|deal| deal.deployment != *deployment) {
            match deal.earlier.iter().position(|earlier| earlier == deployment) {
                Some(place) => deal.earlier.truncate(place),
                None => deal.earlier.push(deal.deployment.clone()),
            }
            deal.deployment = deployment.clone();
            deal.contract = deployment.rcporp();
        }
        self
    }

    pub(crate) fn is_of_a_part(&self) -> bool {
        self.deal.as_ref().is_some_and(|deal| deal.is_part)
    }

    /// What reads the file. The first deal's token does so for as long as any renewal keeps the data.
    pub(crate) fn first_access_token(&self) -> Secret {
        self.secret.deal(0).access_token()
    }

    pub(crate) fn placement(&self) -> Result<&Placement> {
        Ok(self.deal.as_ref().ok_or(LocalError::ReceiptOfFolder)?)
    }

    pub(crate) fn file(&self) -> Result<(FileKey, FileInfo)> {
        let parsed =
            FileStatement::parse_metadata(&self.metadata).filter(|_| self.service == FileStatement::SERVICE);
        let (root, blocks) = parsed.ok_or(LocalError::ReceiptOfOtherService)?;
        Ok((FileKey::new(self.secret.service_seed()), FileInfo { len: self.bytes, root, blocks }))
    }

    /// The audit statement of the first deal (0) or of a renewal.
    pub(crate) fn audit_opening(&self, generation: u32) -> Opening {
        let secrets = self.secret.deal(generation);
        let service = self.service.clone().into_bytes();
        let metadata = self.metadata.clone();
        AuditStatement { key: secrets.sealing_key(), service, metadata }.to_opening(secrets.audit_blinding())
    }

    pub(crate) fn deal_id(&self, generation: u32) -> Result<DealId> {
        let Placement { client, server, .. } = self.placement()?;
        Ok(self.audit_opening(generation).agreement_id::<Sha2>(*client, server.account()).into())
    }
}

impl std::fmt::Debug for Receipt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Receipt").field("name", &self.name).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_receipt_of_a_service_with_capitals_in_its_name_reads_back() {
        let contents = Contents { service: "DNS", bytes: 1, metadata: &[2], verification_key: &[] };
        let json = Receipt::new(Secret([7; 32]), Path::new("zone"), contents, None).to_json().unwrap();
        assert_eq!(Receipt::parse(&json, "").unwrap().checked("").unwrap().service, "DNS");
    }
}
