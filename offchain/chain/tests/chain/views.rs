//! Reading a deal that has an annex.

use crate::common::*;
use rcsp_chain::{Call, Contracts, DealView, Embedded};
use rcsp_protocol::{
    board::Asker, AgreementId, Cycle, DealId, Delivery, GoAhead, Judge, Memo, Phase, Provisions, Rates, Sha2,
    Shape, Terms, Timestamp, Windows,
};
use std::sync::Arc;

const PROVISIONS: Provisions = Provisions { notice: 1, follows: None };

/// A running deal of nine cycles of 300 ms, between Dave and Bob, which Eve watches.
struct Watched {
    contracts: Contracts,
    id: DealId,
    start: Timestamp,
}

impl Watched {
    async fn start() -> Watched {
        let (contracts, client) = (deploy(Arc::new(Embedded::new())).await, signer("Dave"));
        let [audit, price]: [AgreementId; 2] = [1, 2].map(|n| proposal_id(&client, n));
        let terms = Terms {
            client: client.account(),
            server: bob(),
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: 9,
            windows: Windows {
                accept: 9,
                query: 100,
                proof: 200,
                quiet: 0,
                complaint: 400,
                answer: 9,
                report: 0,
            },
            maxima: Rates::default(),
            demand_fee: 0,
            shape: Shape::for_file(1),
        };
        let (id, go_ahead) = (audit.into(), GoAhead([9; 32]));
        let start = contracts.chain().head().await.unwrap().time;
        let deal = Watched { contracts: contracts.clone(), id, start };
        for (name, call) in [
            ("Dave", proposal(&contracts, 1)),
            ("Dave", proposal(&contracts, 2)),
            (
                "Dave",
                contracts.open_annexed(
                    id,
                    price,
                    &terms,
                    go_ahead.hash::<Sha2>(),
                    &Memo([0; 80]),
                    PROVISIONS,
                ),
            ),
            ("Dave", contracts.appoint(id, signer("Eve").account(), Cycle(1), UNIT, 0).paying(9 * UNIT)),
            ("Bob", contracts.agree(audit, [1; 32])),
            ("Bob", contracts.agree(price, [2; 32])),
            ("Bob", contracts.accept_annexed(id, &go_ahead, PROVISIONS)),
        ] {
            deal.send(0, name, call).await;
        }
        deal
    }

    async fn send(&self, time: u64, name: &str, call: Call) {
        self.contracts.chain().wait_until(self.start + time).await;
        self.contracts.send(&signer(name), &[call], None).await.unwrap();
    }

    async fn query(&self, time: u64, name: &str, cycle: u32, byte: u8) {
        self.send(time, name, self.contracts.query(self.id, Cycle(cycle), &[byte; 48])).await;
    }

    async fn view(&self) -> DealView {
        let head = self.contracts.chain().head().await.unwrap();
        let mut view = self.contracts.view(&head, self.id).await.unwrap().unwrap();
        self.contracts.load_all_cycles(&mut view).await.unwrap();
        view
    }
}

#[tokio::test]
async fn a_view_shows_the_query_that_counts_and_who_posted_it() {
    let (deal, watcher) = (Watched::start().await, Asker::Watcher(signer("Eve").account()));
    deal.query(50, "Eve", 1, 11).await;
    deal.query(350, "Eve", 2, 12).await;
    deal.query(399, "Dave", 2, 22).await;
    deal.query(600, "Dave", 3, 23).await;
    let view = deal.view().await;
    let asked =
        [1, 2, 3, 4].map(|cycle| view.asked(Cycle(cycle)).map(|(asker, slot)| (asker, slot.query[0])));
    assert_eq!(asked, [Some((watcher, 11)), Some((Asker::Client, 22)), Some((Asker::Client, 23)), None]);
    assert_eq!(view.query(Cycle(1)).unwrap().query, [11; 48]);
    assert_eq!(view.query_of(watcher, Cycle(2)).unwrap().query, [12; 48]);
}

#[tokio::test]
async fn a_views_windows_follow_the_notice_in_its_annex() {
    let deal = Watched::start().await;
    deal.send(0, "Dave", deal.contracts.give_notice(deal.id)).await;
    deal.contracts.chain().wait_until(deal.start + 600).await;
    let view = deal.view().await;
    let annex = view.annex.as_ref().unwrap();
    assert_eq!((annex.provisions, annex.cycles, annex.watch.held), (PROVISIONS, 2, 9 * UNIT));
    assert_eq!((view.phase(), view.phase_end()), (Phase::Complaint, Some(deal.start + 1000)));
}

#[tokio::test]
async fn a_watchers_pages_are_found_after_the_record_is_gone_and_until_it_clears_them() {
    let deal = Watched::start().await;
    let Watched { contracts, id, .. } = &deal;
    deal.query(50, "Eve", 1, 11).await;
    for name in ["Dave", "Bob"] {
        deal.send(50, name, contracts.approve_close(*id, Cycle(1), 0)).await;
    }
    deal.send(50, "Dave", contracts.clear(*id)).await;
    let cleared = contracts.chain().head().await.unwrap();
    assert!(contracts.view(&cleared, *id).await.unwrap().is_none());

    deal.send(50, "Eve", contracts.clear_watcher_pages(*id, &[1])).await;
    let pages = async |at| contracts.watcher_pages(&at, *id, signer("Eve").account(), 1..=3).await.unwrap();
    assert_eq!(
        [pages(cleared).await, pages(contracts.chain().head().await.unwrap()).await],
        [vec![1], vec![]]
    );
}
