//! The deployment of a deal whose record was written when there was only version 1, and so names none.

use crate::{error::DealError, Environment, Result};
use rcsp_chain::{Contracts, Error::NoContract, Version};
use rcsp_protocol::DealId;

impl Environment {
    /// The deployment of version 1 that has the deal: one that is trusted, or one with the deployer and salt of such a
    /// one. `None` if none has it while the main one is of version 1, in which a look at the deal says what is wrong.
    pub(crate) async fn find_in_version_1(&self, id: DealId) -> Result<Option<Contracts>> {
        let head = self.contracts.chain().head().await?;
        for trusted in self.all_contracts() {
            let contracts = trusted.beside(&trusted.deployment().clone().of_version(Version::V1));
            match contracts.agreement(&head, id.into()).await {
                Ok(Some(_)) => return Ok(Some(contracts)),
                Ok(None) | Err(NoContract(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        match self.contracts.deployment().version() {
            Version::V1 => Ok(None),
            _ => Err(DealError::OfUnlistedDeployment(id).into()),
        }
    }
}
