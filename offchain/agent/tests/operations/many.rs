//! One server with many live deals. `RCSP_DEALS` says how many.

use crate::rig::{names_in, scratch, Rig};
use async_trait::async_trait;
use rcsp_agent::{
    client::{self, Audit},
    reconcile::{forever, Agent},
    Client,
};
use rcsp_chain::{Call, Chain, Contracts, Embedded, Head, Outcome, Properties, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Faults, Timestamp, Windows};
use std::{
    ops::RangeInclusive,
    sync::{
        atomic::{AtomicU64, Ordering::SeqCst},
        Arc,
    },
    time::{Duration, Instant},
};
use tokio::time::sleep;

const MINUTE: u64 = 60_000;

/// Counts the reads of the contracts' storage.
struct Counting(Arc<dyn Chain>, AtomicU64);

#[async_trait]
impl Chain for Counting {
    fn properties(&self) -> &Properties {
        self.0.properties()
    }

    async fn head(&self) -> Result<Head> {
        self.0.head().await
    }

    async fn present(&self) -> Result<Head> {
        self.0.present().await
    }

    async fn wait_until(&self, time: Timestamp) {
        self.0.wait_until(time).await
    }

    async fn wait_for_block_after(&self, number: u32) {
        self.0.wait_for_block_after(number).await
    }

    async fn storage(&self, at: &Head, contract: AccountId, key: &[u8]) -> Result<Option<Vec<u8>>> {
        // A record and its annex are one look.
        let is_annex = key.starts_with(&rcsp_protocol::board::ANNEXES_KEY.to_le_bytes());
        self.1.fetch_add((!is_annex).into(), SeqCst);
        self.0.storage(at, contract, key).await
    }

    async fn events(&self, contract: AccountId, blocks: RangeInclusive<u32>) -> Result<Vec<Vec<u8>>> {
        self.0.events(contract, blocks).await
    }

    async fn balance(&self, account: AccountId) -> Result<Balance> {
        self.0.balance(account).await
    }

    async fn submit(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Outcome>> {
        self.0.submit(signer, calls, deadline).await
    }

    async fn instantiate(&self, signer: &Signer, code: &[u8], input: &[u8], salt: &[u8]) -> Result<()> {
        self.0.instantiate(signer, code, input, salt).await
    }
}

/// The clock stands still while anybody works, so the machine's speed decides nothing. The real times are printed.
#[tokio::test(start_paused = true)]
async fn a_server_with_many_deals_misses_no_window_and_reads_no_deal_while_idle() {
    let deals: usize = std::env::var("RCSP_DEALS").map_or(30, |number| number.parse().unwrap());
    let mut rig = Rig::on(Arc::new(Embedded::running()), scratch()).await;
    let counting = Arc::new(Counting(rig.chain.clone(), AtomicU64::new(0)));
    rig.world.environments[1].contracts =
        Contracts::at(counting.clone(), rig.contracts().deployment().clone());
    rig.restart_server(|business| {
        let windows = &mut business.price_list.windows;
        *windows =
            Windows { accept: 10 * MINUTE, query: 2 * MINUTE, proof: MINUTE, complaint: MINUTE, ..*windows };
        (business.capacity, business.ending_together) = (deals as u64 * 1_300_000, deals);
    });
    let began = Instant::now();
    let client = Arc::new(Client::open(rig.world.environments[0].clone(), rig.world.policy.clone()).unwrap());
    tokio::spawn(forever(Arc::new(rig.world.server.clone())));
    let mut ids = Vec::new();
    for number in 1..=deals {
        ids.push(rig.offer(9, 2).await.unwrap());
        if number % 100 == 0 {
            eprintln!("{number} deals offered after {:?}", began.elapsed());
        }
    }
    tokio::spawn(forever(client.clone()));
    sleep(Duration::from_secs(20)).await;
    eprintln!("all accepted and queried after {:?}", began.elapsed());

    let reads = counting.1.load(SeqCst);
    for _block in 0..10 {
        sleep(Duration::from_secs(6)).await;
        rig.chain.present().await.unwrap();
    }
    assert_eq!((rig.world.server.live_deals().unwrap().len(), counting.1.load(SeqCst)), (deals, reads));

    rig.chain.wait_until(rig.proof_window(ids[deals - 1], 1).await.end - 1).await;
    eprintln!("one cycle proved and audited after {:?}", began.elapsed());
    assert!(counting.1.load(SeqCst) - reads <= 10 * deals as u64);
    sleep(Duration::from_millis(5 * MINUTE)).await;
    eprintln!("all settled after {:?}", began.elapsed());
    assert_eq!((rig.world.server.live_deals().unwrap(), client.live_deals().unwrap()), (vec![], vec![]));
    let ended = client::status(&rig.world.environments[0].home, 0).unwrap();
    assert_eq!(ended.len(), deals);
    for deal in ended {
        assert_eq!(deal.summary.ending.unwrap().faults, Faults::NONE);
        assert_eq!(deal.audits.into_values().collect::<Vec<_>>(), [Audit::Passed; 2]);
    }
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}
