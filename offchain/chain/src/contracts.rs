//! One deployment on one chain: sending calls to it.

use crate::{Call, Chain, Deployment, Error, Outcome, Result, Signer, RCPORP_WASM, SAP_WASM};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use scale::DecodeAll;
use std::sync::Arc;

/// What transactions have cost an account, beside the money that they carried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Costs {
    /// The fees.
    pub fees: Balance,
    /// The storage deposits charged, less those refunded.
    pub storage_deposit: i128,
}

type Observer = Arc<dyn Fn(AccountId, &Call, &Outcome) + Send + Sync>;

/// The released contracts of one deployment, on one chain.
#[derive(Clone)]
pub struct Contracts {
    chain: Arc<dyn Chain>,
    deployment: Deployment,
    sap: AccountId,
    rcporp: AccountId,
    observer: Option<Observer>,
}

impl std::fmt::Debug for Contracts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Contracts({})", self.deployment)
    }
}

impl Contracts {
    /// The contracts of `deployment`, without looking whether they are there. Every read of them does.
    pub fn at(chain: Arc<dyn Chain>, deployment: Deployment) -> Contracts {
        Contracts { chain, sap: deployment.sap(), rcporp: deployment.rcporp(), deployment, observer: None }
    }

    /// The contracts of `deployment`, which must be there.
    pub async fn connect(chain: Arc<dyn Chain>, deployment: Deployment) -> Result<Contracts> {
        let contracts = Contracts::at(chain, deployment);
        contracts.ensure_deployed(contracts.sap).await?;
        contracts.ensure_deployed(contracts.rcporp).await?;
        Ok(contracts)
    }

    /// Deploys whichever of the two contracts is not yet there under this salt.
    pub async fn deploy(chain: Arc<dyn Chain>, signer: &Signer, salt: Vec<u8>) -> Result<Contracts> {
        let contracts = Contracts::at(chain, Deployment::new(signer.account(), salt));
        for (address, code, constructor) in [
            (contracts.sap, SAP_WASM, Deployment::sap_constructor()),
            (contracts.rcporp, RCPORP_WASM, contracts.deployment.rcporp_constructor()),
        ] {
            if let Err(Error::NoContract(_)) = contracts.ensure_deployed(address).await {
                contracts.chain.instantiate(signer, code, &constructor, contracts.deployment.salt()).await?;
            }
            contracts.ensure_deployed(address).await?;
        }
        Ok(contracts)
    }

    async fn ensure_deployed(&self, address: AccountId) -> Result<()> {
        const ROOT_KEY: [u8; 4] = [0; 4];
        self.chain.storage(&self.chain.head().await?, address, &ROOT_KEY).await.map(drop)
    }

    /// Has `observer` told of every transaction that this handle, or a clone of it, gets into a block.
    #[doc(hidden)]
    pub fn observed_by(
        self,
        observer: impl Fn(AccountId, &Call, &Outcome) + Send + Sync + 'static,
    ) -> Contracts {
        Contracts { observer: Some(Arc::new(observer)), ..self }
    }

    /// The chain.
    pub fn chain(&self) -> &Arc<dyn Chain> {
        &self.chain
    }

    /// The deployment.
    pub fn deployment(&self) -> &Deployment {
        &self.deployment
    }

    /// The address of the escrow contract.
    pub fn address(&self) -> AccountId {
        self.rcporp
    }

    /// The address of the SAP contract.
    pub fn sap_address(&self) -> AccountId {
        self.sap
    }

    /// Sends `calls` together, in order, and waits until they are final. They expire at about `deadline`.
    ///
    /// The first is dry-run: if the contract refuses it, the error names the reason and nothing is sent. The rest may
    /// depend on it, so they take its weight with a margin: they must be calls of the same message, and no larger.
    pub async fn send(&self, signer: &Signer, calls: &[Call], deadline: Option<Timestamp>) -> Result<()> {
        self.send_counting(signer, calls, deadline, &mut Costs::default()).await
    }

    /// Like [`send`](Self::send), adding to `costs` what was paid, for calls that failed too.
    pub async fn send_counting(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
        costs: &mut Costs,
    ) -> Result<()> {
        let Some(first) = calls.first() else { return Ok(()) };
        let outcomes = self
            .chain
            .submit(signer, calls, deadline)
            .await
            .map_err(|error| self.name_refusal(first, error))?;
        for (call, outcome) in calls.iter().zip(&outcomes) {
            tracing::debug!(call = call.name, ?outcome, "finalized");
            costs.fees = costs.fees.saturating_add(outcome.fee);
            costs.storage_deposit = costs.storage_deposit.saturating_add(outcome.storage_deposit);
            self.observer.iter().for_each(|observer| observer(signer.account(), call, outcome));
        }
        match outcomes.iter().all(|outcome| outcome.succeeded) {
            true => Ok(()),
            false => Err(Error::Failed(format!(
                "`{}` passed its dry run, but was refused in its block",
                first.name
            ))),
        }
    }

    fn name_refusal(&self, call: &Call, error: Error) -> Error {
        // ink! wraps a message's `Err(reason)` in its own `Ok`.
        let Error::Reverted(output) = &error else { return error };
        let Some(mut reason) = output.strip_prefix(&[0, 1]) else { return error };
        let named =
            match call.contract == self.sap {
                true => DecodeAll::decode_all(&mut reason)
                    .map(|reason| Error::SapRefused { call: call.name, reason }),
                false => DecodeAll::decode_all(&mut reason)
                    .map(|reason| Error::Refused { call: call.name, reason }),
            };
        named.unwrap_or(error)
    }
}
