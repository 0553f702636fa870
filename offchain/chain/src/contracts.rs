//! One deployment on one chain.

use crate::{brake::Brake, Call, Chain, Deployment, Error, Fees, Outcome, Result, Signer, Version};
use rcsp_protocol::AccountId;
use std::sync::Arc;

type Observer = Arc<dyn Fn(AccountId, &Call, &Outcome) + Send + Sync>;

/// The released contracts of one deployment, on one chain.
#[derive(Clone)]
pub struct Contracts {
    chain: Arc<dyn Chain>,
    deployment: Deployment,
    sap: AccountId,
    rcporp: AccountId,
    pub(crate) observer: Option<Observer>,
    pub(crate) brake: Arc<Brake>,
}

impl std::fmt::Debug for Contracts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Contracts({})", self.deployment)
    }
}

impl Contracts {
    /// The contracts of `deployment`, without looking whether they are there. Every read of them does.
    pub fn at(chain: Arc<dyn Chain>, deployment: Deployment) -> Contracts {
        Contracts {
            chain,
            sap: deployment.sap(),
            rcporp: deployment.rcporp(),
            deployment,
            observer: None,
            brake: Arc::default(),
        }
    }

    /// The contracts of another deployment on the same chain.
    pub fn beside(&self, deployment: &Deployment) -> Contracts {
        if *deployment == self.deployment {
            return self.clone();
        }
        let other = Contracts::at(self.chain.clone(), deployment.clone());
        Contracts { observer: self.observer.clone(), brake: self.brake.clone(), ..other }
    }

    /// The contracts of `deployment`, which must be there.
    pub async fn connect(chain: Arc<dyn Chain>, deployment: Deployment) -> Result<Contracts> {
        let contracts = Contracts::at(chain, deployment);
        for blueprint in contracts.deployment.blueprints() {
            contracts.ensure_deployed(blueprint.address).await?;
        }
        Ok(contracts)
    }

    /// Like [`deploy_version`](Self::deploy_version), for version 1: the one that [`Deployment::new`] names.
    pub async fn deploy(chain: Arc<dyn Chain>, signer: &Signer, salt: Vec<u8>) -> Result<Contracts> {
        Contracts::deploy_version(chain, signer, salt, Version::V1).await
    }

    /// Deploys whichever of the contracts of `version` are not yet there under this salt.
    pub async fn deploy_version(
        chain: Arc<dyn Chain>,
        signer: &Signer,
        salt: Vec<u8>,
        version: Version,
    ) -> Result<Contracts> {
        let contracts = Contracts::at(chain, Deployment::new(signer.account(), salt).of_version(version));
        let salt = contracts.deployment.salt();
        for blueprint in contracts.deployment.blueprints() {
            if let Err(Error::NoContract(_)) = contracts.ensure_deployed(blueprint.address).await {
                contracts.chain.instantiate(signer, blueprint.code, &blueprint.constructor, salt).await?;
            }
            contracts.ensure_deployed(blueprint.address).await?;
        }
        Ok(contracts)
    }

    async fn ensure_deployed(&self, address: AccountId) -> Result<()> {
        const ROOT_KEY: [u8; 4] = [0; 4];
        self.chain.storage(&self.chain.head().await?, address, &ROOT_KEY).await.map(drop)
    }

    /// Has `observer` told of every transaction that this handle, or a clone of it, gets into a block.
    #[cfg(feature = "internals")]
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

    /// Fails unless the deployment is of version 2 or later. `what` names the thing that needs that.
    pub fn ensure_version_2(&self, what: &'static str) -> Result<()> {
        match self.deployment.version() {
            Version::V1 => Err(Error::NeedsVersion2(what)),
            _ => Ok(()),
        }
    }

    /// The address of the escrow contract.
    pub fn address(&self) -> AccountId {
        self.rcporp
    }

    /// The address of the SAP contract.
    pub fn sap_address(&self) -> AccountId {
        self.sap
    }

    /// What calls to these contracts cost now, by the chain's own dry run, schedule and prices.
    pub async fn fees(&self) -> Result<Fees> {
        self.chain.fees(self.rcporp).await
    }
}
