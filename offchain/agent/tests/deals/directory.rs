//! Announcing, listing the servers, and following one that has moved.

use crate::{
    lab::{price_list, signer, CENT, CONTENTS},
    other_chain::OtherChain,
};
use rcsp_agent::{
    client::{self, Objection},
    deal::Prices,
    directory::{self, Appraisal, Listing, Role},
    internals::take_turns,
    net::Network,
    service::{no_progress, Storage},
    Address, Environment, Error, Mismatch,
};
use rcsp_chain::{runtime::UNIT, Chain, Contracts, Embedded, Version};
use rcsp_demo::world::{accounts, Mishap, World};
use rcsp_protocol::{DealId, Delivery, Party};
use std::{
    sync::{Arc, Mutex},
    time::Duration,
};
use tokio::time::Instant;

/// A world on a live chain. Its network has no sockets, so no host in these tests is really dialled.
struct Town {
    chain: Arc<Embedded>,
    contracts: Contracts,
    world: World,
}

impl Town {
    async fn new() -> Town {
        Town::of_version(Version::V2).await
    }

    async fn of_version(version: Version) -> Town {
        let chain = Arc::new(Embedded::running());
        let live = Arc::new(OtherChain::new(chain.clone()));
        let contracts = Contracts::deploy_version(live, &signer("Eve"), Vec::new(), version).await.unwrap();
        let handles = std::array::from_fn(|_| contracts.clone());
        let world = World::in_memory(handles, accounts().unwrap(), price_list()).await.unwrap();
        Town { chain, contracts, world }
    }

    fn network(&self) -> Network {
        self.world.network.clone().into()
    }

    fn seller(&self) -> &Environment {
        self.world.environment(Party::Server)
    }

    fn server_at(&self, host: &str) -> Address {
        Address::new(self.seller().signer.account(), host).unwrap()
    }

    async fn announce_server(&self) {
        directory::announce(self.seller(), Role::Server, self.world.server.address()).await.unwrap();
    }

    /// Has a new account announce anything that the contract takes.
    async fn announce_stranger(&self, name: &str, host: &str) {
        let stranger = signer(name);
        self.chain.fund(stranger.account(), 100 * UNIT).unwrap();
        let call = self.contracts.registry().unwrap().announce(Role::Server, host);
        self.contracts.send(&stranger, &[call], None).await.unwrap();
    }

    /// Takes the server from its first address to `host`, and has it say so in `contracts`.
    async fn move_server(&self, contracts: &Contracts, host: &str) {
        self.world.network.detach(self.world.server.address());
        self.world.plug(&self.server_at(host), &self.world.server);
        let call = contracts.registry().unwrap().announce(Role::Server, host);
        contracts.send(&self.seller().signer, &[call], None).await.unwrap();
    }

    async fn list(&self) -> Listing {
        directory::servers(&self.contracts, &self.network()).await.unwrap()
    }

    /// From now on, keeps the host of every request.
    fn dialled(&self) -> Arc<Mutex<Vec<String>>> {
        let hosts = Arc::<Mutex<Vec<String>>>::default();
        let seen = hosts.clone();
        self.world.network.observe(move |host, _| seen.lock().unwrap().push(host.into()));
        hosts
    }

    async fn draft(&self) -> client::Draft {
        let source = self.world.folder().join("file");
        std::fs::write(&source, CONTENTS).unwrap();
        let order = self.world.order(1, false, Delivery::Direct);
        self.world.client.prepare(&order, &source, no_progress()).await.unwrap()
    }

    async fn start(&self, draft: client::Draft) -> DealId {
        let id = self.world.client.start(draft, no_progress()).await.unwrap();
        take_turns(&[&self.world.server]).await.unwrap();
        id
    }

    /// What the client makes of sending the server's address a plea, which greets it first.
    async fn greeting_error(&self, env: &Environment) -> Error {
        use rcsp_agent::internals::{plead, Plea, SignedPlea, Venue};
        let id = DealId([0; 32]);
        let plea =
            SignedPlea::new(Venue::of(&self.contracts), id, Party::Client, Plea::ListDemands, &env.signer);
        plead(env, self.world.server.address(), id, &plea).await.unwrap_err()
    }
}

fn hosts_with_offers(listing: &Listing) -> Vec<&str> {
    listing.offers().map(|(address, _)| address.host()).collect()
}

#[tokio::test(start_paused = true)]
async fn announcing_twice_pays_once_and_retiring_returns_the_deposit() {
    let town = Town::new().await;
    let env = town.seller();
    let account = env.signer.account();
    let address = town.world.server.address();
    let before = town.chain.balance(account).await.unwrap();

    let costs = directory::announce(env, Role::Server, address).await.unwrap().unwrap();
    assert!(costs.storage_deposit > 0);
    assert_eq!(town.chain.balance(account).await.unwrap(), before - costs.storage_deposit as u128);
    assert_eq!(directory::announce(env, Role::Server, address).await.unwrap(), None);
    assert_eq!(
        directory::find(&town.contracts, Role::Server, account).await.unwrap().as_ref(),
        Some(address)
    );
    assert_eq!(directory::find(&town.contracts, Role::Arbiter, account).await.unwrap(), None);

    let refund = directory::retire(env, Role::Server).await.unwrap().unwrap();
    // The pallet refunds in proportion, and rounds down.
    let kept = costs.storage_deposit + refund.storage_deposit;
    assert!((0..10).contains(&kept), "{kept}");
    assert_eq!(directory::retire(env, Role::Server).await.unwrap(), None);
    assert_eq!(town.chain.balance(account).await.unwrap(), before - kept as u128);
    assert_eq!(town.list().await.servers.len(), 0);
}

#[tokio::test(start_paused = true)]
async fn an_address_that_is_of_no_use_to_others_is_not_announced() {
    let town = Town::new().await;
    let refusals = [
        (town.server_at("0.0.0.0:7420"), "names no machine"),
        (town.server_at("127.0.0.1:7420"), "not a public address"),
        (town.world.arbiter_address.clone(), "is not an address of account"),
    ];
    for (address, reason) in refusals {
        let error = directory::announce(town.seller(), Role::Server, &address).await.unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    assert_eq!(town.list().await.servers.len(), 0);
}

#[tokio::test(start_paused = true)]
async fn version_1_has_no_directory() {
    let town = Town::of_version(Version::V1).await;
    let error = directory::servers(&town.contracts, &town.network()).await.unwrap_err();
    assert!(matches!(error, Error::Chain(rcsp_chain::Error::NeedsVersion2(_))), "{error}");
}

#[tokio::test(start_paused = true)]
async fn the_list_says_what_is_wrong_with_each_server_that_gives_no_prices() {
    let town = Town::new().await;
    town.world.plug(&town.server_at("garbled.invalid:1"), &town.world.server);
    town.world.meddle(|host, _| if host.starts_with("garbled") { Mishap::Garble } else { Mishap::None });
    for host in ["a@b/c?d", "gone.invalid:1", "garbled.invalid:1", "server.invalid:1"] {
        town.announce_stranger(&format!("stranger{}", host.len()), host).await;
    }
    directory::announce(&town.world.environments[2], Role::Server, &town.world.arbiter_address)
        .await
        .unwrap();
    town.announce_server().await;

    let listing = town.list().await;
    assert_eq!(hosts_with_offers(&listing), ["server.invalid:1"]);
    let reachable: Vec<bool> = listing.servers.iter().map(|listed| listed.is_reachable()).collect();
    assert_eq!(reachable, [false, false, false, false, true, true]);
    let reasons =
        ["is not HOST:PORT", "nothing listens", "does not speak", "not signed by account", "price list"];
    for (listed, reason) in listing.servers.iter().zip(reasons) {
        let error = listed.price_list.as_ref().unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_servers_that_stall_costs_one_time_limit_and_hides_nobody() {
    let town = Town::new().await;
    town.world.plug(&town.server_at("stalls.invalid:1"), &town.world.server);
    town.world.meddle(|host, _| match host {
        "stalls.invalid:1" => Mishap::Stall,
        _ => Mishap::Delay(Duration::from_millis(900)),
    });
    for number in 0..1502 {
        if number == 1400 {
            town.announce_server().await;
        }
        town.announce_stranger(&format!("stranger{number}"), "stalls.invalid:1").await;
    }
    let start = Instant::now();
    let listing = town.list().await;
    assert_eq!(start.elapsed().as_secs(), 6);
    assert_eq!(hosts_with_offers(&listing), ["server.invalid:1"]);
    assert_eq!((listing.servers.len(), listing.left_out), (1500, 3));
}

#[tokio::test(start_paused = true)]
async fn a_private_address_in_the_registry_is_dialled_only_if_that_is_allowed() {
    let town = Town::new().await;
    town.move_server(&town.contracts, "0x7f.1:7420").await;
    let dialled = town.dialled();
    let listing = town.list().await;
    assert!(listing.servers[0].price_list.as_ref().unwrap_err().to_string().contains("not a public address"));
    let error = town.greeting_error(town.world.environment(Party::Client)).await.to_string();
    assert!(error.starts_with("cannot reach server.invalid:1") && error.contains("not a public"), "{error}");
    assert_eq!(*dialled.lock().unwrap(), ["server.invalid:1"]);

    let lenient = town.network().allowing_private_addresses();
    let listing = directory::servers(&town.contracts, &lenient).await.unwrap();
    assert_eq!(hosts_with_offers(&listing), ["0x7f.1:7420"]);
}

#[tokio::test(start_paused = true)]
async fn a_list_is_priced_by_the_month_and_weighed_by_the_policy() {
    let town = Town::new().await;
    let list = price_list();
    let prices = Prices::of(&town.contracts).await.unwrap();
    let order = town.world.order(30, false, Delivery::Direct);
    let appraise =
        |policy, bytes| Appraisal::new(&order, &list, &prices, policy, Storage::size_of(bytes).unwrap());
    // A month has 10,800 cycles of four minutes.
    let small = appraise(&town.world.policy, 1000);
    assert_eq!((small.cycle_price, small.month_price), (Some(50 * CENT), Some(5400 * UNIT)));
    assert_eq!(small.objections, []);
    assert_eq!(directory::tib_month_price(&list), Some(1024 * 21_600 * UNIT));

    let default_policy = client::Policy::for_chain(town.chain.properties());
    let large = appraise(&default_policy, 2 << 30);
    assert_eq!(large.cycle_price, None);
    assert!(matches!(
        large.objections[..],
        [Objection::FewChallenges(3), Objection::Mismatch(Mismatch::Size { .. })]
    ));
}

#[tokio::test(start_paused = true)]
async fn a_client_follows_a_server_that_has_moved() {
    let town = Town::new().await;
    let draft = town.draft().await;
    town.move_server(&town.contracts, "new.invalid:1").await;
    let id = town.start(draft).await;
    assert_eq!(town.world.view(id).await.unwrap().unwrap().deal.status, rcsp_protocol::Status::Active);

    let network = town.network();
    let mut receipt = client::receipt(&town.world.environments[0].home, id).unwrap();
    assert!(directory::server_may_have_moved(&network, &receipt).await.unwrap());
    let moved = directory::follow_server(&town.contracts, &network, &mut receipt).await.unwrap();
    assert_eq!(moved, Some(town.server_at("new.invalid:1")));
    let out = town.world.folder().join("back");
    client::get(&network.for_strangers(false), &receipt, &out, no_progress()).await.unwrap();
    assert_eq!(std::fs::read(out).unwrap(), CONTENTS);
}

#[tokio::test(start_paused = true)]
async fn a_server_of_version_1_is_found_in_the_registry_of_another_trusted_deployment() {
    let town = Town::of_version(Version::V1).await;
    let chain = town.contracts.chain().clone();
    let newer = Contracts::deploy_version(chain, &signer("Eve"), Vec::new(), Version::V2).await.unwrap();
    town.move_server(&newer, "new.invalid:1").await;
    let env = town.world.environment(Party::Client).clone();
    assert!(matches!(town.greeting_error(&env).await, Error::Unreachable { .. }));
    // A server takes no pleas, so its refusal shows that it was greeted.
    let error = town.greeting_error(&env.also_serving([newer.deployment().clone()])).await;
    assert!(error.to_string().starts_with("new.invalid:1 refused"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_only_down_is_not_mistaken_for_its_accounts_arbiter() {
    let town = Town::new().await;
    town.announce_server().await;
    directory::announce(town.seller(), Role::Arbiter, &town.server_at("judge.invalid:1")).await.unwrap();
    town.world.network.detach(town.world.server.address());
    let dialled = town.dialled();
    assert!(matches!(
        town.greeting_error(town.world.environment(Party::Client)).await,
        Error::Unreachable { .. }
    ));
    assert_eq!(*dialled.lock().unwrap(), ["server.invalid:1"]);
}
