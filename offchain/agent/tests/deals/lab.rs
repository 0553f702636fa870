//! A world with small audits and short windows, on a chain whose clock is tokio's.

use crate::lossy::Lossy;
use rcsp_agent::{
    client::{self, Audit, DealStatus, Draft, Risk},
    deal::Ending,
    internals::take_turns,
    local::Home,
    reconcile::{forever, Agent},
    server::Business,
    service::no_progress,
    Client, PriceList, Server, Tier,
};
use rcsp_chain::{runtime::UNIT, Call, Chain, Contracts, DealView, Embedded, Signer, Version};
use rcsp_demo::world::{accounts, Mishap, World};
use rcsp_protocol::{AccountId, Balance, DealId, Delivery, Millis, Party, Rates, Shape, Timestamp, Windows};
use std::{
    ops::Deref,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

/// The length of every window.
pub const WINDOW: Millis = 120_000;
pub const CENT: Balance = UNIT / 100;
pub const CONTENTS: &[u8] = b"A small file, which is stored as 1,152 blocks all the same.";
/// A file this long has data in two segments.
pub const TWO_SEGMENTS: usize = 17 << 20;

/// A deal in the lower tier costs 50 cents a cycle, and a fault 100. Each cycle locks 600 of the client's and 400 of
/// the server's. A demand carries 25.
pub fn price_list() -> PriceList {
    let tier = |up_to, price, penalty| {
        Tier::new(up_to, Rates { price: price * CENT, penalty: penalty * CENT, ..Rates::default() })
    };
    let windows = Windows {
        accept: WINDOW,
        query: WINDOW,
        proof: WINDOW,
        quiet: 0,
        complaint: WINDOW,
        answer: WINDOW,
        report: WINDOW,
    };
    let tiers = vec![tier(64 << 20, 50, 100), tier(1 << 30, 200, 400)];
    let mut list = PriceList::new("storage", Shape::for_file(3), windows, tiers);
    list.demand_fee = 25 * CENT;
    list
}

pub fn signer(name: &str) -> Signer {
    Signer::from_uri(&format!("//{name}")).unwrap()
}

pub async fn deploy(chain: Arc<dyn Chain>) -> Contracts {
    deploy_version(chain, Version::NEWEST).await
}

pub async fn deploy_version(chain: Arc<dyn Chain>, version: Version) -> Contracts {
    Contracts::deploy_version(chain, &signer("Eve"), Vec::new(), version).await.unwrap()
}

pub struct Lab {
    pub chain: Arc<Embedded>,
    pub lossy: Arc<Lossy>,
    pub contracts: Contracts,
    pub world: World,
    pub source: PathBuf,
    sent: Arc<Mutex<Vec<&'static str>>>,
}

impl Deref for Lab {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

impl Lab {
    pub async fn new() -> Lab {
        Lab::selling(price_list()).await
    }

    pub async fn selling(list: PriceList) -> Lab {
        Lab::on(Version::NEWEST, list).await
    }

    pub async fn on(version: Version, list: PriceList) -> Lab {
        crate::log::listen();
        let chain = Arc::new(Embedded::running());
        let sent = Arc::<Mutex<Vec<_>>>::default();
        let lossy = Arc::new(Lossy::new(chain.clone()));
        let contracts = deploy_version(lossy.clone(), version).await.observed_by({
            let sent = sent.clone();
            move |_, call, outcome| sent.lock().unwrap().extend(outcome.succeeded.then_some(call.name))
        });
        let handles = std::array::from_fn(|_| contracts.clone());
        let world = World::in_memory(handles, accounts().unwrap(), list).await.unwrap();
        let source = world.folder().join("file");
        std::fs::write(&source, CONTENTS).unwrap();
        Lab { chain, lossy, contracts, world, source, sent }
    }

    /// How many calls of this message have landed, with an annex or without.
    pub fn sent(&self, name: &str) -> usize {
        self.sent
            .lock()
            .unwrap()
            .iter()
            .filter(|sent| **sent == name || sent.strip_suffix("_annexed") == Some(name))
            .count()
    }

    pub async fn send(&self, by: Party, call: Call) {
        self.contracts.send(&self.environment(by).signer, &[call], None).await.unwrap();
    }

    pub fn account(&self, party: Party) -> AccountId {
        self.environment(party).signer.account()
    }

    pub async fn balance(&self, account: AccountId) -> Balance {
        self.chain.balance(account).await.unwrap()
    }

    pub async fn now(&self) -> Timestamp {
        self.chain.present().await.unwrap().time
    }

    pub async fn deal(&self, id: DealId) -> DealView {
        self.view(id).await.unwrap().unwrap()
    }

    /// A draft before the contract, with direct delivery.
    pub async fn draft(&self, cycles: u32) -> rcsp_agent::Result<Draft> {
        self.client.prepare(&self.order(cycles, false, Delivery::Direct), &self.source, no_progress()).await
    }

    /// A deal that the server has just accepted.
    pub async fn accepted(&self, cycles: u32, arbiter: bool, delivery: Delivery) -> DealId {
        let draft =
            self.client.prepare(&self.order(cycles, arbiter, delivery), &self.source, no_progress()).await;
        let id = self.client.start(draft.unwrap(), no_progress()).await.unwrap();
        take_turns(&[&self.server]).await.unwrap();
        assert_eq!(self.deal(id).await.deal.status, rcsp_protocol::Status::Active);
        id
    }

    pub async fn plain(&self, cycles: u32) -> DealId {
        self.accepted(cycles, false, Delivery::Direct).await
    }

    /// Runs these agents until `windows` more have passed. They do not get to act at the very end.
    pub async fn run(&self, agents: &[&dyn Agent], windows: u64) {
        let mut now = self.now().await;
        let end = now + windows * WINDOW;
        while now < end {
            let next = take_turns(agents).await.unwrap_or(Some(now + WINDOW / 16));
            self.chain.wait_until(next.unwrap_or(end).min(end)).await;
            now = self.now().await;
        }
    }

    pub async fn run_all(&self, windows: u64) {
        self.run(&self.agents(), windows).await;
    }

    /// Runs the three as daemons, so that one that waits holds up no other.
    pub async fn run_daemons(&self, windows: u64) {
        let agents: [Arc<dyn Agent>; 3] =
            [Arc::new(self.open_client()), Arc::new(self.server.clone()), Arc::new(self.arbiter.clone())];
        let daemons = futures::future::join_all(agents.map(forever));
        tokio::time::timeout(Duration::from_millis(windows * WINDOW), daemons).await.unwrap_err();
    }

    /// Runs all three until neither party has anything left to do.
    pub async fn finish(&self) {
        self.run_all(30).await;
        assert_eq!([self.client.live_deals().unwrap(), self.server.live_deals().unwrap()], [[], []]);
    }

    pub fn open_client(&self) -> Client {
        Client::open(self.environments[0].clone(), self.policy.clone()).unwrap()
    }

    /// From now on the client renews, up to this many cents.
    pub fn renew_up_to(&mut self, cents: Balance) {
        self.world.client = self.open_client().renewing_up_to(cents * CENT);
    }

    /// Gives the client an empty home, and has it import the receipt of `id` there.
    pub async fn move_home(&mut self, id: DealId) {
        let receipt = client::receipt(&self.environments[0].home, id).unwrap();
        self.world.environments[0].home = Home::new(self.folder().join("new home"));
        self.world.client = self.open_client();
        self.client.import(&receipt).await.unwrap();
    }

    /// Restarts the server with a new price in the lower tier.
    pub fn reprice(&mut self, cents: Balance) {
        self.restart_server(|business| business.price_list.tiers[0].rates.price = cents * CENT);
    }

    pub fn restart_server(&mut self, change: impl FnOnce(&mut Business)) {
        change(&mut self.world.business);
        self.world.server =
            Server::open(self.environments[1].clone(), self.business.clone(), self.store.clone()).unwrap();
        self.attach();
    }

    pub fn statuses(&self) -> Vec<DealStatus> {
        client::status(&self.environments[0].home, 0).unwrap()
    }

    pub fn status(&self, id: DealId) -> DealStatus {
        self.statuses().into_iter().find(|deal| deal.summary.id == id).unwrap()
    }

    /// The deal's status, with a look at the chain.
    pub async fn checked(&self, id: DealId) -> DealStatus {
        let deals = client::checked_status(&self.environments[0].home, self.chain.clone()).await.unwrap();
        deals.into_iter().find(|deal| deal.summary.id == id).unwrap()
    }

    pub async fn risks(&self, id: DealId) -> Vec<Risk> {
        self.checked(id).await.risks
    }

    pub fn audits(&self, id: DealId) -> Vec<Audit> {
        self.status(id).audits.into_values().collect()
    }

    pub fn ending(&self, id: DealId) -> Ending {
        self.status(id).summary.ending.unwrap()
    }

    /// The client's, the server's and the arbiter's shares, in cents.
    pub fn payouts(&self, id: DealId) -> [Balance; 3] {
        let payouts = self.ending(id).payouts;
        [payouts.client, payouts.server, payouts.arbiter].map(|amount| {
            assert_eq!(amount % CENT, 0);
            amount / CENT
        })
    }

    pub async fn fetch(&self, id: DealId, name: &str) -> rcsp_agent::Result<Vec<u8>> {
        let env = &self.environments[0];
        let out = self.folder().join(name);
        client::get(&env.network, &client::receipt(&env.home, id)?, &out, no_progress()).await?;
        Ok(std::fs::read(out).unwrap())
    }

    /// From now on, keeps the path of every request, and has `mishap` befall it.
    pub fn tap(&self, mishap: impl Fn(&str) -> Mishap + Send + Sync + 'static) -> Requests {
        let requests = Requests::default();
        let seen = requests.0.clone();
        self.meddle(move |_, path| {
            seen.lock().unwrap().push(path.into());
            mishap(path)
        });
        requests
    }
}

#[derive(Default)]
pub struct Requests(Arc<Mutex<Vec<String>>>);

impl Requests {
    pub fn to(&self, part: &str) -> usize {
        self.0.lock().unwrap().iter().filter(|path| path.contains(part)).count()
    }
}

/// Has `mishap` befall the requests with `part` in their path.
pub fn on(part: &'static str, mishap: Mishap) -> impl Fn(&str) -> Mishap {
    move |path| if path.contains(part) { mishap } else { Mishap::None }
}
