//! Deals that the home has a receipt of and its database lacks, as when an older copy of that is put back.

use super::{import::recover_record, receipts, Client, Record};
use crate::{
    human,
    local::{files, Home, Receipt},
    Result,
};
use rcsp_chain::{Chain, Contracts};
use rcsp_protocol::DealId;
use std::{path::Path, sync::Arc};

/// Far more attempts to renew than one receipt sees in a lifetime.
const GENERATIONS_SEARCHED: u32 = 1 << 16;

/// Those of them that are on `chain`, as it shows them.
pub(super) async fn strays(
    home: &Home,
    chain: &Arc<dyn Chain>,
    is_known: impl Fn(DealId) -> bool,
) -> Result<Vec<(DealId, Record)>> {
    let mut found = Vec::new();
    for (id, path) in files::named_after_deals(&home.path().join(receipts::FOLDER))? {
        if !is_known(id) {
            found.extend(look_up(id, &path, chain).await?.map(|record| (id, record)));
        }
    }
    Ok(found)
}

async fn look_up(id: DealId, path: &Path, chain: &Arc<dyn Chain>) -> Result<Option<Record>> {
    let Ok(receipt) = Receipt::load(path).inspect_err(|error| tracing::warn!("{error}")) else {
        return Ok(None);
    };
    let Ok(placement) = receipt.placement() else { return Ok(None) };
    let contracts = Contracts::at(chain.clone(), placement.deployment.clone());
    if placement.ensure_on(chain.properties().genesis).is_err() {
        return Ok(None);
    }
    let view = match contracts.view(&chain.head().await?, id).await {
        Ok(Some(view)) => view,
        // A development chain that was reset has the same genesis, and no contracts.
        Ok(None) | Err(rcsp_chain::Error::NoContract(_)) => return Ok(None),
        Err(error) => return Err(error.into()),
    };
    let is_its_generation = |&generation: &u32| receipt.deal_id(generation).is_ok_and(|own| own == id);
    let generation = (0..GENERATIONS_SEARCHED).find(is_its_generation);
    generation.map(|generation| recover_record(&receipt, generation, &view)).transpose()
}

impl Client {
    /// Imports the strays of this account.
    pub(super) async fn take_up_strays(&self) -> Result<()> {
        let env = &self.side.env;
        let known = self.side.db.ids()?;
        for (id, record) in strays(&env.home, env.contracts.chain(), |id| known.contains(&id)).await? {
            let is_ours = record.receipt.client() == Some(env.signer.account());
            // Another process, or the import of another stray, may have added it meanwhile.
            if is_ours && self.side.db.find(id)?.is_none() {
                self.import(&record.receipt).await?;
                tracing::warn!(
                    "the database was behind, like an older copy; deal {} is taken up again from its receipt",
                    human::short(id)
                );
            }
        }
        Ok(())
    }
}
