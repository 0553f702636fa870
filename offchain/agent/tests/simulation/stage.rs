//! The true chain of one run, its clock, and the record of what really happened on it.

use crate::{
    history::{arguments, History},
    script::{Role, Script, ROLES, STORM, WATCHERS_STORM, WINDOW},
};
use rcsp_agent::{deal::Books, watcher, WatchOffer};
use rcsp_chain::{
    runtime::{ENDOWMENT, START_TIME},
    Call, Chain, Contracts, Embedded, Fees, Head, Outcome, Signer, Version,
};
use rcsp_protocol::{Balance, Cycle, DealId, Millis, Party, PerParty, Status, Timestamp};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};
use tokio::{sync::OnceCell, time::Instant};

/// Far more windows than the longest deal and its renewal have.
pub const LONGEST_RUN: Millis = 50 * WINDOW;

pub async fn sleep(time: Millis) {
    tokio::time::sleep(Duration::from_millis(time)).await;
}

/// What several runs share.
#[derive(Clone)]
pub struct Theatre {
    pub chain: Arc<Embedded>,
    pub contracts: Contracts,
    /// By [`Role`].
    pub signers: [Signer; ROLES],
    pub watch_offer: WatchOffer,
    version_1: Contracts,
    epoch: Instant,
}

impl Theatre {
    /// Its `contracts` are of version 2.
    pub async fn new() -> Theatre {
        let chain = Arc::new(Embedded::running().with_fees());
        let epoch = Instant::now();
        let uris = ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve", "//Ferdie", "//Rogue"];
        let signers = uris.map(|uri| Signer::from_uri(uri).unwrap());
        chain.fund(signers[Role::Rogue as usize].account(), ENDOWMENT).unwrap();
        let deployer = &signers[Role::Stranger as usize];
        let deploy =
            |version| Contracts::deploy_version(chain.clone(), deployer, vec![version as u8], version);
        let version_1 = deploy(Version::V1).await.unwrap();
        let contracts = deploy(Version::V2).await.unwrap();
        let watch_offer = watcher::default_offer(&contracts).await.unwrap();
        Theatre { chain, contracts, signers, watch_offer, version_1, epoch }
    }

    /// The same chain, with the contracts of `version`.
    pub fn on(&self, version: Version) -> Theatre {
        let contracts = if version == Version::V1 { &self.version_1 } else { &self.contracts };
        Theatre { contracts: contracts.clone(), ..self.clone() }
    }

    fn now(&self) -> Timestamp {
        START_TIME + self.epoch.elapsed().as_millis() as Millis
    }
}

/// Is told of a transaction that lands after its sender has given it up.
pub type Bookkeeper = Arc<dyn Fn(&Outcome) + Send + Sync>;

/// Calls that wait in the pool.
pub struct Pooled {
    pub by: Role,
    pub calls: Vec<Call>,
    pub lands_at: Timestamp,
    /// Whether its sender's next transaction takes its nonce, or queues behind it.
    pub replaceable: bool,
    pub bookkeeper: Option<Bookkeeper>,
}

#[derive(Default)]
pub struct State {
    pub log: Vec<String>,
    pub counts: BTreeMap<&'static str, u64>,
    pub pool: Vec<Pooled>,
    /// The blocks that a node which lags could show.
    pub heads: Vec<Head>,
    /// Charged, less refunded, by [`Role`].
    pub storage_deposits: [i128; ROLES],
    /// By [`Role`].
    pub fees: [Balance; ROLES],
    /// The part of both that doubled transactions caused, by [`Role`].
    pub costs_of_doubles: [i128; ROLES],
    /// What the homes say in the end.
    pub books: PerParty<Books>,
    pub watchers_books: watcher::Books,
    /// In the order in which they were opened.
    deals: Vec<History>,
    pub rotten_blocks: BTreeSet<u64>,
    /// When requests to the arbiter began that never got a reply.
    pub stalls_at_the_arbiter: Vec<Timestamp>,
    pub receiver_agreed_in_the_bubble: bool,
}

impl State {
    fn deal_mut(&mut self, id: DealId) -> Option<&mut History> {
        self.deals.iter_mut().find(|deal| deal.id == id)
    }
}

pub struct Stage {
    pub theatre: Theatre,
    pub script: Script,
    /// The first deal. The script counts its windows.
    pub id: OnceLock<DealId>,
    /// A hostile client's deal about another file.
    pub decoy: OnceLock<DealId>,
    pub fees: OnceCell<Fees>,
    began_at: Timestamp,
    state: Mutex<State>,
}

impl Stage {
    pub async fn new(theatre: &Theatre, script: Script) -> Arc<Stage> {
        let head = theatre.chain.present().await.unwrap();
        let state = Mutex::new(State { heads: vec![head], ..State::default() });
        let theatre = theatre.on(script.version);
        Arc::new(Stage {
            theatre,
            script,
            id: OnceLock::new(),
            decoy: OnceLock::new(),
            fees: OnceCell::new(),
            began_at: head.time,
            state,
        })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn signer(&self, role: Role) -> &Signer {
        &self.theatre.signers[role as usize]
    }

    pub fn now(&self) -> Timestamp {
        self.theatre.now()
    }

    pub fn elapsed(&self) -> Millis {
        self.now() - self.began_at
    }

    pub fn deals(&self) -> Vec<History> {
        self.state().deals.clone()
    }

    pub fn deal(&self, id: DealId) -> Option<History> {
        self.state().deal_mut(id).cloned()
    }

    pub fn first(&self) -> Option<History> {
        self.state().deals.first().cloned()
    }

    fn accepted_at(&self) -> Option<Timestamp> {
        self.state().deals.first()?.accepted_at
    }

    /// Returns the first deal, this long after its acceptance.
    pub async fn after_acceptance(&self, time: Millis) -> DealId {
        loop {
            if let Some(accepted_at) = self.accepted_at() {
                sleep((accepted_at + time).saturating_sub(self.now())).await;
                return *self.id.get().unwrap();
            }
            sleep(WINDOW / 8).await;
        }
    }

    /// The number of the first deal's complaint window, as things stand.
    pub fn complaint_window(&self) -> u64 {
        self.state().deals.first().map_or(u64::MAX, History::complaint_window)
    }

    /// The present window's number, counted from acceptance.
    pub fn window(&self) -> Option<u64> {
        self.accepted_at().map(|start| (self.now() - start) / WINDOW)
    }

    pub fn time_in_window(&self) -> Millis {
        (self.now() - self.accepted_at().unwrap_or(self.began_at)) % WINDOW
    }

    /// How much longer things can go wrong for `role`. Each running deal has its calm, wherever its windows lie.
    pub fn storm_left(&self, role: Role) -> Millis {
        let storm = if role == Role::Watcher { WATCHERS_STORM } else { STORM };
        let first = self.time_in_window();
        let state = self.state();
        let starts = state.deals.iter().filter(|deal| deal.ended_at.is_none()).filter_map(History::start);
        let times = starts.map(|start| (self.now() + WINDOW - start % WINDOW) % WINDOW);
        storm.saturating_sub(times.max().unwrap_or(first))
    }

    /// Whether a fault strikes `role` now, if its usual chance is multiplied by `factor`.
    pub fn strikes(&self, role: Role, rng: &mut impl rand::Rng, factor: f64) -> bool {
        rng.gen_bool(self.script.weather * factor) && self.storm_left(role) > 0
    }

    pub fn note_brief(&self, id: DealId) {
        self.state().deal_mut(id).unwrap().briefed_at.get_or_insert(self.now());
    }

    pub fn note_examination(&self, id: DealId, proved: BTreeMap<Cycle, bool>) {
        let mut state = self.state();
        let deal = state.deal_mut(id).unwrap();
        deal.proved = proved;
        deal.is_examined = true;
    }

    pub fn tell(&self, who: impl std::fmt::Debug, what: impl Display) {
        let line = format!(
            "{:>8} (window {:?} + {}) {who:?}: {what}",
            self.elapsed(),
            self.window(),
            self.time_in_window()
        );
        self.state().log.push(line);
    }

    pub fn count(&self, what: &'static str) {
        *self.state().counts.entry(what).or_default() += 1;
    }

    pub fn note(&self, who: impl std::fmt::Debug, what: &'static str) {
        self.count(what);
        self.tell(who, what);
    }

    /// Makes way for a new transaction of `by`: one account's land in the order of their nonces, or never.
    pub async fn make_way(&self, by: Role) {
        for pooled in
            self.take_pooled(|pooled| pooled.by == by).into_iter().filter(|pooled| !pooled.replaceable)
        {
            self.land_late(pooled).await;
        }
    }

    pub async fn land_what_is_due(&self) {
        let now = self.now();
        for pooled in self.take_pooled(|pooled| pooled.lands_at <= now) {
            self.land_late(pooled).await;
        }
    }

    async fn land_late(&self, pooled: Pooled) {
        let outcomes = self.land(pooled.by, &pooled.calls).await.unwrap_or_default();
        self.book_late(&outcomes, pooled.bookkeeper);
    }

    pub fn book_late(&self, outcomes: &[Outcome], bookkeeper: Option<Bookkeeper>) {
        let Some(book) = bookkeeper else { return };
        for outcome in outcomes {
            self.count("cost booked late");
            book(outcome);
        }
    }

    fn take_pooled(&self, wanted: impl Fn(&Pooled) -> bool) -> Vec<Pooled> {
        self.state().pool.extract_if(.., |pooled| wanted(pooled)).collect()
    }

    /// Sends a call past the faulty node, and says whether it landed.
    pub async fn send_as_opponent(&self, by: Role, call: Call) -> bool {
        self.make_way(by).await;
        let has_landed = self.land(by, &[call]).await.is_ok();
        self.count(if has_landed { "opponent's call landed" } else { "opponent's call refused" });
        has_landed
    }

    pub async fn land(&self, by: Role, calls: &[Call]) -> rcsp_chain::Result<Vec<Outcome>> {
        let Theatre { chain, contracts, .. } = &self.theatre;
        let landed = chain.submit(self.signer(by), calls, None).await;
        match &landed {
            Ok(_) => self.tell(by, format_args!("{calls:?} lands")),
            Err(error) => self.tell(by, format_args!("{calls:?} fails: {error}")),
        }
        for complaint in calls.iter().filter(|call| by == Role::Server && call.name == "complain") {
            let (id, cycle) = arguments(complaint);
            self.state().deal_mut(id).map(|deal| deal.servers_complaints.insert(cycle));
        }
        let outcomes = landed?;
        let head = chain.head().await?;
        self.state().storage_deposits[by as usize] +=
            outcomes.iter().map(|outcome| outcome.storage_deposit).sum::<i128>();
        self.state().fees[by as usize] += outcomes.iter().map(|outcome| outcome.fee).sum::<Balance>();
        self.state().heads.push(head);
        for (call, outcome) in calls.iter().zip(&outcomes) {
            if outcome.succeeded && call.contract == contracts.address() {
                self.enter(by, call, outcome.time);
            }
        }
        let running: Vec<DealId> =
            self.state().deals.iter().filter(|deal| deal.ended_at.is_none()).map(|deal| deal.id).collect();
        for id in running {
            self.look_at(id, &head).await?;
        }
        Ok(outcomes)
    }

    fn enter(&self, by: Role, call: &Call, now: Timestamp) {
        let id: DealId = arguments(call);
        if matches!(call.name, "open" | "open_annexed") {
            assert!(self.deal(id).is_none(), "a deal is opened once");
            let data = if self.decoy.get() == Some(&id) { id } else { *self.id.get().unwrap() };
            return self.state().deals.push(History::open(call, data, now));
        }
        let situation = self.state().deal_mut(id).unwrap().enter(by, self.signer(by).account(), call, now);
        situation.into_iter().for_each(|what| self.note(by, what));
        if call.name == "give_notice" && self.call_off_renewal_of(id, now) {
            self.note(by, "notice reached a waiting renewal");
        }
    }

    fn call_off_renewal_of(&self, id: DealId, now: Timestamp) -> bool {
        let is_behind = |deal: &History| deal.follows().is_some_and(|follows| follows.deal == id);
        let mut state = self.state();
        let renewal = state.deals.iter_mut().find(|deal| is_behind(deal) && deal.is_waiting(now));
        renewal.map(|renewal| renewal.cycles = 0).is_some()
    }

    async fn look_at(&self, id: DealId, head: &Head) -> rcsp_chain::Result<()> {
        let contracts = &self.theatre.contracts;
        let mut view = contracts.view(head, id).await?.expect("a deal is cleared only after its end");
        let record = view.deal.clone();
        if record.status == Status::Active {
            contracts.load_all_cycles(&mut view).await?;
            let client = contracts.promises(&view, Party::Client).await?;
            let server = contracts.promises(&view, Party::Server).await?;
            let mut state = self.state();
            let deal = state.deal_mut(id).unwrap();
            deal.note_disputes(&view);
            deal.running = Some((view, PerParty { client, server }));
        }
        let mut state = self.state();
        let deal = state.deal_mut(id).unwrap();
        deal.ended_at = record.status.has_ended().then_some(head.time);
        deal.record = Some(record);
        Ok(())
    }
}
