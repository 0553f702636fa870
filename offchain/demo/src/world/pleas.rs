//! Complaints and demands behind an agent's back.

use super::World;
use rcsp_agent::{
    internals::{self, ClientSecrets, Plea, SignedPlea, Venue},
    Result,
};
use rcsp_chain::{Contracts, DealView, Signer};
use rcsp_protocol::{Cycle, DealId, Judge, Party, PieceIndex};

impl World {
    /// Complains about `cycle` in the name of one party, behind its agent's back and whatever the merits.
    pub async fn complain(&self, view: &DealView, by: Party, cycle: Cycle) -> Result<()> {
        let id = view.id;
        let env = self.environment(by);
        let ClientSecrets { audit, verification_key, .. } = internals::client_secrets(&self.client, id)?;
        let is_client = by == Party::Client;
        let response = self.response(id, cycle)?.filter(|_| is_client);
        if view.deal.terms.judge == Judge::Contract {
            let proof = response.map(|bytes| internals::piece_proof(&view.deal.terms, bytes, PieceIndex(0)));
            return Ok(env
                .contracts
                .send(&env.signer, &[env.contracts.complain(id, cycle, &audit, proof.as_ref())], None)
                .await?);
        }
        let verification_key = if is_client { verification_key } else { Vec::new() };
        self.plead(
            id,
            by,
            Plea::Complaint { cycle, audit, verification_key, response: response.unwrap_or_default() },
        )
        .await
    }

    /// Demands the pieces of `cycle` in the client's name, behind its agent's back.
    pub async fn demand(&self, view: &DealView, cycle: Cycle) -> Result<()> {
        let env = self.environment(Party::Client);
        let ClientSecrets { audit, verification_key, .. } = internals::client_secrets(&self.client, view.id)?;
        if view.deal.terms.judge == Judge::Contract {
            let demand = env.contracts.demand(view.id, cycle, &audit).paying(view.deal.terms.demand_fee);
            return Ok(env.contracts.send(&env.signer, &[demand], None).await?);
        }
        self.plead(view.id, Party::Client, Plea::Demand { cycle, audit, verification_key }).await
    }

    /// Demands the pieces of `cycle` before the arbiter, claiming `verification_key` as the client's.
    pub async fn demand_with_key(&self, id: DealId, cycle: Cycle, verification_key: Vec<u8>) -> Result<()> {
        let audit = self.openings(id)?.0;
        self.plead(id, Party::Client, Plea::Demand { cycle, audit, verification_key }).await
    }

    /// Sends the arbiter a complaint in the client's name, as `signer` would have signed it for deal `signed_for`
    /// on the deployment of `contracts`. With no signer, its signature is zeros.
    pub async fn complain_as(
        &self,
        id: DealId,
        cycle: Cycle,
        signer: Option<&Signer>,
        (contracts, signed_for): (&Contracts, DealId),
    ) -> Result<()> {
        let (env, audit) = (self.environment(Party::Client), self.openings(id)?.0);
        let plea = Plea::Complaint { cycle, audit, verification_key: Vec::new(), response: Vec::new() };
        let mut signed = SignedPlea::new(
            Venue::of(contracts),
            signed_for,
            Party::Client,
            plea,
            signer.unwrap_or(&env.signer),
        );
        if signer.is_none() {
            signed.signature = [0; 64];
        }
        internals::plead(env, &self.arbiter_address, id, &signed).await
    }

    async fn plead(&self, id: DealId, by: Party, plea: Plea) -> Result<()> {
        let env = self.environment(by);
        let signed = SignedPlea::new(Venue::of(&env.contracts), id, by, plea, &env.signer);
        internals::plead(env, &self.arbiter_address, id, &signed).await
    }
}
