//! The tiers that follow from a price for a TiB-month.

use crate::{lab::signer, other_chain::OtherChain};
use rcsp_agent::{
    client::{Order, Policy},
    deal::Prices,
    local::Home,
    server::{ServerConfig, Template},
    service::Storage,
    Address, PriceList, Result,
};
use rcsp_chain::{runtime::UNIT, Contracts, Deployment, Embedded, Token};
use rcsp_protocol::{Balance, Millis};
use std::sync::Arc;

const DAY: Millis = 86_400_000;
const GIB: u64 = 1 << 30;

fn written(template: &Template) -> Result<PriceList> {
    let folder = tempfile::tempdir().unwrap();
    let token = Token::default();
    Ok(template.write(&Home::new(folder.path()), &token)?.business(&token)?.price_list)
}

fn template(tib_month_price: Balance) -> Template {
    let mut template = Template::default();
    template.tib_month_price = Some(tib_month_price);
    template
}

/// A live chain whose fees are this many hundredths of those of substrate-contracts-node.
fn chain_with_fees(real: &Arc<Embedded>, hundredths: Balance) -> Contracts {
    let mut chain = OtherChain::new(real.clone());
    let step = UNIT / 1_000_000 * hundredths;
    chain.fees.cycle_call = 20 * step;
    chain.fees.deal_call = 40 * step;
    chain.fees.publish = 32 * step;
    chain.fees.answer = 64 * step;
    Contracts::at(Arc::new(chain), Deployment::new(signer("Eve").account(), Vec::new()))
}

#[test]
fn tiers_double_and_cost_their_share_or_the_floor() {
    // 4 UNIT a day for a tebibyte.
    let tiers = written(&template(120 * UNIT)).unwrap().tiers;
    let sizes: Vec<u64> = tiers.iter().map(|tier| tier.up_to / GIB).collect();
    assert_eq!(sizes, [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048]);
    let cents = |amount: Balance| amount * 100 / UNIT;
    let prices: Vec<Balance> = tiers.iter().map(|tier| cents(tier.rates.price)).collect();
    assert_eq!(prices, [25, 25, 25, 25, 25, 25, 25, 50, 100, 200, 400, 800]);
    let penalties: Vec<Balance> = tiers.iter().map(|tier| cents(tier.rates.penalty)).collect();
    assert_eq!(penalties, [75, 75, 75, 75, 75, 75, 75, 100, 200, 400, 800, 1600]);
}

#[test]
fn tiers_end_before_a_small_file_would_lock_too_much() {
    // 1 UNIT a day for a gibibyte: the next tier would lock 1,536 times the lowest price.
    let top = *written(&template(30 * 1024 * UNIT)).unwrap().tiers.last().unwrap();
    assert_eq!((top.up_to, top.rates.price), (256 * GIB, 256 * UNIT));
}

#[test]
fn a_price_of_nothing_or_of_more_than_there_is_gets_a_reason() {
    for (price, reason) in [(0, "must be more than 0"), (Balance::MAX, "too high")] {
        let error = written(&template(price)).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[tokio::test]
async fn at_any_price_cycle_and_fees_the_server_loses_nothing_and_clients_take_every_tier() {
    let real = Arc::new(Embedded::new());
    let order = Order::new(Address::new(signer("Bob").account(), "server.invalid:1").unwrap(), 30);
    for fees in [0, 1, 100, 10_000] {
        let contracts = chain_with_fees(&real, fees);
        let prices = Prices::of(&contracts).await.unwrap();
        let policy = Policy::for_chain(contracts.chain().properties());
        for cycle in [DAY / 24, DAY, 7 * DAY] {
            for price in [1, UNIT / 7, 100 * UNIT, 1_000_000 * UNIT] {
                let mut template = template(price);
                template.cycle = cycle;
                template.fit_to(&prices, &Token::default()).unwrap();
                let list = written(&template).unwrap();
                let case = format!("fees {fees}, cycle {cycle}, price {price}");
                assert_eq!(prices.worst_loss(&list), 0, "{case}");
                assert!(list.tiers.len() >= 9, "{case}");
                for tier in &list.tiers {
                    assert!(tier.rates.price + tier.rates.penalty >= prices.answering(&list.shape), "{case}");
                    let size = Storage::size_of(tier.up_to).unwrap();
                    assert_eq!(order.objections(&list, &prices, &policy, size), [], "{case}");
                }
            }
        }
    }
}

#[test]
fn notice_and_ahead_can_be_set_or_left_out() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::new(folder.path());
    Template::default().write(&home, &Token::default()).unwrap();
    let text = std::fs::read_to_string(ServerConfig::path(&home)).unwrap();
    let read = |notice: &str, ahead: &str| {
        let edited = text.replace("notice = 2", notice).replace("ahead = 45", ahead);
        std::fs::write(ServerConfig::path(&home), edited).unwrap();
        let list = ServerConfig::load(&home)?.business(&Token::default())?.price_list;
        Result::<_>::Ok((list.notice, list.ahead))
    };
    assert_eq!(read("", "").unwrap(), (2, 45));
    assert_eq!(read("notice = 7", "ahead = 0").unwrap(), (7, 0));
    assert!(read("notice = 0", "").unwrap_err().to_string().contains("notice must be 1 to"));
}
