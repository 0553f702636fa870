//! Steps that every back end is put through.

mod dispute;
#[macro_use]
pub mod suite;

use rcsp_chain::{Call, Chain, Contracts, Outcome, Signer, Version};
use rcsp_protocol::{
    AgreementId, Balance, Cycle, DealId, Delivery, Digest, GoAhead, Judge, Memo, Rates, Sha2, Shape, Terms,
    Windows,
};
use std::sync::Arc;

pub const UNIT: Balance = 1_000_000_000_000;
/// An item, and its bytes: two accounts, a commitment and a flag.
pub const AGREEMENT_DEPOSIT: i128 = 100_000_000_000 + 97 * 5_000_000;
pub const PIECE_LEN: usize = 2080;

pub fn signer(name: &str) -> Signer {
    Signer::from_uri(&format!("//{name}")).unwrap()
}

pub async fn deploy(chain: Arc<dyn Chain>) -> Contracts {
    deploy_version(chain, Version::NEWEST).await
}

pub async fn deploy_version(chain: Arc<dyn Chain>, version: Version) -> Contracts {
    Contracts::deploy_version(chain, &signer("Alice"), b"tests".to_vec(), version).await.unwrap()
}

/// A proposal to `//Bob`, different for each `n`.
pub fn proposal(contracts: &Contracts, n: u8) -> Call {
    contracts.propose(bob(), [n; 32])
}

pub fn proposal_id(proposer: &Signer, n: u8) -> AgreementId {
    AgreementId::of::<Sha2>(proposer.account(), bob(), &[n; 32])
}

pub fn bob() -> rcsp_protocol::AccountId {
    "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty".parse().unwrap()
}

pub async fn submit(contracts: &Contracts, signer: &Signer, call: Call) -> Outcome {
    contracts.chain().submit(signer, &[call], None).await.unwrap()[0]
}

/// What an outcome took from the account's free balance.
pub fn cost(outcome: &Outcome) -> i128 {
    outcome.fee as i128 + outcome.storage_deposit
}

pub async fn balance(contracts: &Contracts, signer: &Signer) -> i128 {
    contracts.chain().balance(signer.account()).await.unwrap() as i128
}

/// Each outcome succeeded, and together they are all that an account which began with 100 UNIT has paid.
pub async fn assert_explained(contracts: &Contracts, account: &Signer, outcomes: &[Outcome]) {
    assert!(outcomes.iter().all(|outcome| outcome.succeeded), "{outcomes:?}");
    assert_eq!(
        balance(contracts, account).await,
        100 * UNIT as i128 - outcomes.iter().map(cost).sum::<i128>()
    );
}

/// A deal of one cycle with delivery on chain. The client deposits 3 UNIT and the server 1.
pub struct Deal<'a> {
    contracts: &'a Contracts,
    server: &'a Signer,
    pub id: DealId,
    price: AgreementId,
    pieces: u32,
}

const COMMITMENTS: [Digest; 2] = [[201; 32], [202; 32]];
const GO_AHEAD: GoAhead = GoAhead([9; 32]);

impl<'a> Deal<'a> {
    pub async fn open(
        contracts: &'a Contracts,
        client: &Signer,
        server: &'a Signer,
        pieces: u32,
    ) -> Deal<'a> {
        let proposals = COMMITMENTS.map(|commitment| contracts.propose(server.account(), commitment));
        contracts.send(client, &proposals, None).await.unwrap();
        let [audit, price] =
            COMMITMENTS.map(|it| AgreementId::of::<Sha2>(client.account(), server.account(), &it));
        let hour = 3_600_000;
        let terms = Terms {
            client: client.account(),
            server: server.account(),
            judge: Judge::Contract,
            delivery: Delivery::Chain,
            cycles: 1,
            windows: Windows {
                accept: hour,
                query: 3000,
                proof: hour,
                quiet: 0,
                complaint: hour,
                answer: hour,
                report: 0,
            },
            maxima: Rates { price: 2 * UNIT, penalty: UNIT, ..Rates::default() },
            demand_fee: 0,
            shape: Shape::for_file(pieces),
        };
        let id = DealId(audit.0);
        let open = contracts.open(id, price, &terms, GO_AHEAD.hash::<Sha2>(), &Memo([0; 80]));
        contracts.send(client, &[open.paying(3 * UNIT)], None).await.unwrap();
        Deal { contracts, server, id, price, pieces }
    }

    /// Accepts, waits for the proof window, and posts a root.
    pub async fn respond(&self) {
        let Deal { contracts, server, id, .. } = *self;
        let agreements =
            [contracts.agree(AgreementId(id.0), COMMITMENTS[0]), contracts.agree(self.price, COMMITMENTS[1])];
        contracts.send(server, &agreements, None).await.unwrap();
        let accepted = submit(contracts, server, contracts.accept(id, &GO_AHEAD).paying(UNIT)).await;
        contracts.chain().wait_until(accepted.time + 3000).await;
        contracts.send(server, &[contracts.respond(id, Cycle(1), [1; 32])], None).await.unwrap();
    }

    /// A response, and the calls that publish it seven pieces at a time.
    pub fn publication(&self) -> (Vec<u8>, Vec<Call>) {
        let response: Vec<u8> = (0..self.pieces as usize * PIECE_LEN).map(|i| (i % 251) as u8).collect();
        let batches = response.chunks(7 * PIECE_LEN).zip((0..).step_by(7));
        let calls =
            batches.map(|(pieces, first)| self.contracts.publish(self.id, Cycle(1), first, pieces)).collect();
        (response, calls)
    }

    pub async fn published(&self) -> rcsp_chain::Result<Option<Vec<u8>>> {
        let head = self.contracts.chain().head().await?;
        let mut view = self.contracts.view(&head, self.id).await?.unwrap();
        self.contracts.load_all_cycles(&mut view).await?;
        self.contracts.published_response(&view, Cycle(1)).await
    }
}

/// Declines a deal and clears it: the refund of a storage deposit explains the client's balance.
pub async fn assert_clearing_refunds_exactly(contracts: &Contracts, client: &Signer, server: &Signer) {
    let deal = Deal::open(contracts, client, server, 1).await;
    contracts.send(server, &[contracts.decline(deal.id)], None).await.unwrap();
    let before = balance(contracts, client).await;
    let cleared = submit(contracts, client, contracts.clear(deal.id)).await;
    assert!(cleared.storage_deposit < -99_000_000_000, "{cleared:?}");
    assert_eq!(balance(contracts, client).await, before - cost(&cleared));
}
