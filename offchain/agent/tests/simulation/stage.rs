//! The true chain of one run, its clock, and the record of what really happened on it.

use crate::script::{Role, Script, STORM, WINDOW};
use rcsp_agent::deal::Books;
use rcsp_chain::{runtime::START_TIME, Call, Chain, Contracts, DealView, Embedded, Head, Outcome, Signer};
use rcsp_protocol::{Balance, Cycle, Deal, DealId, Millis, Party, PerParty, Promise, Status, Timestamp};
use std::{
    collections::BTreeMap,
    fmt::Display,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};
use tokio::time::Instant;

pub async fn sleep(time: Millis) {
    tokio::time::sleep(Duration::from_millis(time)).await;
}

/// What several runs share.
#[derive(Clone)]
pub struct Theatre {
    pub chain: Arc<Embedded>,
    pub contracts: Contracts,
    /// By [`Role`].
    pub signers: [Signer; 5],
    epoch: Instant,
}

impl Theatre {
    pub async fn new() -> Theatre {
        let chain = Arc::new(Embedded::running().with_fees());
        let epoch = Instant::now();
        let signers =
            ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve"].map(|uri| Signer::from_uri(uri).unwrap());
        let contracts = Contracts::deploy(chain.clone(), &signers[4], Vec::new()).await.unwrap();
        Theatre { chain, contracts, signers, epoch }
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
    pub storage_deposits: [i128; 5],
    /// By [`Role`].
    pub fees: [Balance; 5],
    /// The part of both that doubled transactions caused, by [`Role`].
    pub costs_of_doubles: [i128; 5],
    /// What each party's home says in the end, if it has the deal.
    pub books: PerParty<Option<Books>>,
    /// The deal's record, as it last was on chain.
    pub deal: Option<Deal>,
    /// The deal, with its cycles and promises, just before it was settled.
    pub running: Option<(DealView, PerParty<Vec<Promise>>)>,
    /// The cycles whose queries are valid, and whether a valid response is under their roots.
    pub proved: BTreeMap<Cycle, bool>,
    pub receiver_agreed_in_the_bubble: bool,
}

pub struct Stage {
    pub theatre: Theatre,
    pub script: Script,
    pub id: OnceLock<DealId>,
    began_at: Timestamp,
    state: Mutex<State>,
}

impl Stage {
    pub async fn new(theatre: &Theatre, script: Script) -> Arc<Stage> {
        let head = theatre.chain.present().await.unwrap();
        let state = Mutex::new(State { heads: vec![head], ..State::default() });
        Arc::new(Stage { theatre: theatre.clone(), script, id: OnceLock::new(), began_at: head.time, state })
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

    fn accepted_at(&self) -> Option<Timestamp> {
        self.state().deal.as_ref().map(|deal| deal.started_at).filter(|&time| time > 0)
    }

    /// The present window's number, counted from acceptance.
    pub fn window(&self) -> Option<u64> {
        self.accepted_at().map(|start| (self.now() - start) / WINDOW)
    }

    pub fn time_in_window(&self) -> Millis {
        (self.now() - self.accepted_at().unwrap_or(self.began_at)) % WINDOW
    }

    /// Whether a fault strikes now, if its usual chance is multiplied by `factor`.
    pub fn strikes(&self, rng: &mut impl rand::Rng, factor: f64) -> bool {
        rng.gen_bool(self.script.weather * factor) && self.time_in_window() < STORM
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

    pub async fn land(&self, by: Role, calls: &[Call]) -> rcsp_chain::Result<Vec<Outcome>> {
        let Theatre { chain, contracts, .. } = &self.theatre;
        let landed = chain.submit(self.signer(by), calls, None).await;
        match &landed {
            Ok(_) => self.tell(by, format_args!("{calls:?} lands")),
            Err(error) => self.tell(by, format_args!("{calls:?} fails: {error}")),
        }
        let outcomes = landed?;
        let head = chain.head().await?;
        self.state().storage_deposits[by as usize] +=
            outcomes.iter().map(|outcome| outcome.storage_deposit).sum::<i128>();
        self.state().fees[by as usize] += outcomes.iter().map(|outcome| outcome.fee).sum::<Balance>();
        self.state().heads.push(head);
        let Some(&id) = self.id.get() else { return Ok(outcomes) };
        let Some(mut view) = contracts.view(&head, id).await? else { return Ok(outcomes) };
        self.state().deal = Some(view.deal.clone());
        if view.deal.status == Status::Active {
            contracts.load_all_cycles(&mut view).await?;
            let client = contracts.promises(&view, Party::Client).await?;
            let server = contracts.promises(&view, Party::Server).await?;
            self.state().running = Some((view, PerParty { client, server }));
        }
        Ok(outcomes)
    }
}
