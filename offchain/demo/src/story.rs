//! Takes one deal through its phases, and tells what happens.

use super::{
    cheat::FalseMetadata,
    log::Log,
    world::{accounts, price_list, World},
    Cheat, Kind, Plan, Report, Transaction,
};
use rand::RngCore;
use rcsp_agent::{
    client::{self, Audit, Quote},
    deal::Amount,
    internals::{self, take_turns},
    reconcile::{together, Agent, Next},
    service::no_progress,
    Client, Error, Result,
};
use rcsp_chain::{Chain, Contracts, DealView, Version};
use rcsp_protocol::{
    board::Dispute, Cycle, DealId, Delivery, Digest, PerParty, Phase, Rates, Status, Timestamp,
};
use std::{
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
};

/// The size of the file that is made when none is given.
const MADE_FILE_BYTES: usize = 3 << 20;
const MADE_MATRIX_SIDE: usize = 64;

/// Something to tell.
#[derive(Debug)]
#[allow(missing_docs)]
pub enum Event<'a> {
    Quoted {
        name: String,
        bytes: u64,
        stored_bytes: u64,
        quote: &'a Quote,
    },
    /// The server has accepted, or declined for this reason.
    Decided {
        declined: Option<String>,
    },
    Cheated(String),
    /// A cycle is over. With no audit, its pieces were never delivered.
    Cycle {
        cycle: Cycle,
        audit: Option<Audit>,
        root: Option<Digest>,
        public: &'a [Transaction],
    },
    Restored {
        repaired_blocks: u64,
        matches: bool,
    },
    /// The disputes are over. A cycle that is still `Demanded` was not answered in time.
    Judged {
        verdicts: Vec<(Cycle, Dispute)>,
        public: &'a [Transaction],
    },
}

struct Story<'a> {
    plan: &'a Plan,
    world: World,
    log: Log,
    input: PathBuf,
    tell: &'a (dyn Fn(Event<'_>) + Sync),
}

/// Deploys the contracts on `chain` under a fresh salt, and runs one deal to its end.
pub async fn run(chain: Arc<dyn Chain>, plan: &Plan, tell: &(dyn Fn(Event<'_>) + Sync)) -> Result<Report> {
    plan.check().map_err(Error::Invalid)?;
    if !chain.properties().development {
        return Err(Error::invalid(
            "the demonstration spends from development accounts, so it needs a development chain",
        ));
    }
    let folder =
        tempfile::Builder::new().prefix("rcsp-demo-").tempdir().map_err(Error::io(&std::env::temp_dir()))?;
    let input = plan.input.clone().map_or_else(|| make_input(plan.kind, folder.path()), Ok)?;
    let (signers, log, list) =
        (accounts()?, Log::default(), price_list(plan, chain.properties().token.unit()));
    let contracts =
        Contracts::deploy_version(chain, &signers[0], rand::random::<[u8; 16]>().to_vec(), Version::NEWEST)
            .await?;
    let handles = ["client", "server", "arbiter"].map(|from| log.watching(&contracts, from));
    let mut world = World::new(folder, handles, signers, list).await?;
    if plan.cheat == Cheat::BadRoot {
        let env = world.environments[0].clone();
        let honest = internals::service(&env, plan.kind.name())?;
        world.client = Client::open(env.with_service(FalseMetadata(honest)), world.policy.clone())?;
    }
    Story { plan, world, log, input, tell }.tell().await
}

fn make_input(kind: Kind, folder: &Path) -> Result<PathBuf> {
    let (path, bytes) = match kind {
        Kind::Storage => {
            let mut bytes = vec![0; MADE_FILE_BYTES];
            rand::thread_rng().fill_bytes(&mut bytes);
            (folder.join("random.bin"), bytes)
        }
        Kind::MatVec => {
            let row = |_| {
                (0..MADE_MATRIX_SIDE).map(|_| rand::random::<i64>().to_string()).collect::<Vec<_>>().join(",")
                    + "\n"
            };
            (folder.join("random.csv"), (0..MADE_MATRIX_SIDE).map(row).collect::<String>().into_bytes())
        }
    };
    std::fs::write(&path, bytes).map_err(Error::io(&path))?;
    Ok(path)
}

fn sha256(path: &Path) -> Result<String> {
    let mut file = std::fs::File::open(path).map_err(Error::io(path))?;
    let (mut hash, mut buffer) = (ring::digest::Context::new(&ring::digest::SHA256), vec![0; 1 << 20]);
    loop {
        match file.read(&mut buffer).map_err(Error::io(path))? {
            0 => return Ok(hex::encode(hash.finish())),
            len => hash.update(&buffer[..len]),
        }
    }
}

impl Story<'_> {
    async fn view(&self, id: DealId) -> Result<DealView> {
        self.world
            .view(id)
            .await?
            .ok_or_else(|| Error::Internal("the deal has vanished from the chain".into()))
    }

    async fn tell(self) -> Result<Report> {
        let (world, plan) = (&self.world, self.plan);
        let order = world.order(plan.cycles, plan.arbiter, plan.delivery);
        let draft = match plan.secret {
            Some(secret) => world.prepare_seeded(&order, &self.input, secret).await?,
            None => world.client.prepare(&order, &self.input, no_progress()).await?,
        };
        let quote =
            draft.quote().cloned().ok_or_else(|| Error::Internal("a new home has a deal already".into()))?;
        let (name, bytes, stored_bytes) =
            (draft.receipt().name(), draft.receipt().bytes(), draft.size().stored);
        (self.tell)(Event::Quoted { name, bytes, stored_bytes, quote: &quote });
        let id = world.client.start(draft, no_progress()).await?;
        while self.view(id).await?.deal.status == Status::Open {
            world.server.step(id).await?;
        }
        (self.tell)(Event::Decided { declined: internals::reason_for_declining(&world.server, id)? });

        let accepted = self.view(id).await?.deal.status == Status::Active;
        let restored_sha256 = if accepted { self.run_cycles(id).await? } else { None };
        let ended = self.view(id).await?;
        together(&world.agents()).await?;
        self.report(&ended, accepted, quote.rates, restored_sha256)
    }

    /// Runs the deal until it is settled, and returns the hash of the restored file.
    async fn run_cycles(&self, id: DealId) -> Result<Option<String>> {
        let (world, cheat, chain) = (&self.world, self.plan.cheat, self.world.client.chain());
        let (mut begun, mut told) = (None, 0);
        let settleable = loop {
            let view = self.view(id).await?;
            let phase = view.phase();
            let cycles_over = view.schedule().cycle_at(view.head.time).0 - 1;
            (told + 1..=cycles_over).try_for_each(|cycle| self.tell_cycle(&view, Cycle(cycle)))?;
            told = cycles_over;
            let Some(end) = view.phase_end() else { break view };
            if begun.replace(phase) != Some(phase) {
                cheat
                    .act(world, &view, phase)
                    .await?
                    .into_iter()
                    .for_each(|act| (self.tell)(Event::Cheated(act)));
            }
            let withholds = cheat.withheld(self.plan.cycles).map(Phase::Proof) == Some(phase)
                && self.plan.delivery == Delivery::Chain;
            if let (Phase::Proof(cycle), true) = (phase, withholds) {
                // One step posts the root. The next would publish.
                if view.response(cycle).is_none() {
                    world.server.step(id).await?;
                }
            }
            let server = (!withholds && !cheat.stops_server(phase)).then_some(&world.server as &dyn Agent);
            let agents: Vec<Held> = [Some(&world.client as &dyn Agent), server, Some(&world.arbiter)]
                .into_iter()
                .flatten()
                .map(|agent| Held { agent, story: self, id, phase })
                .collect();
            let next = take_turns(&agents.iter().map(|held| held as &dyn Agent).collect::<Vec<_>>()).await?;
            if self.phase(id).await? == phase {
                chain.wait_until(next.map_or(end, |next| next.min(end))).await;
            }
        };
        let verdict = |cycle| {
            Some((cycle, settleable.query(cycle)?.dispute)).filter(|(_, dispute)| *dispute != Dispute::None)
        };
        let public = self.log.between(settleable.schedule().bubble().end, Timestamp::MAX);
        (self.tell)(Event::Judged {
            verdicts: settleable.course().all_cycles().filter_map(verdict).collect(),
            public: &public,
        });
        let restored = if self.plan.kind == Kind::Storage { Some(self.restore(id).await?) } else { None };
        while self.view(id).await?.deal.status == Status::Active {
            world.client.step(id).await?;
        }
        Ok(restored)
    }

    async fn phase(&self, id: DealId) -> Result<Phase> {
        let contracts = &self.world.environments[0].contracts;
        let view = contracts.view(&contracts.chain().head().await?, id).await?;
        Ok(view.map_or(Phase::Ended, |view| view.phase()))
    }

    fn tell_cycle(&self, view: &DealView, cycle: Cycle) -> Result<()> {
        let schedule = view.schedule();
        let deals = client::status(&self.world.environments[0].home, view.head.time)?;
        let audits = deals
            .into_iter()
            .find(|deal| deal.summary.id == view.id)
            .map(|deal| deal.audits)
            .unwrap_or_default();
        let mut public = self.log.between(schedule.query(cycle).start, schedule.proof(cycle).end);
        public.retain(|sent| matches!(sent.call, "query" | "respond" | "publish"));
        let root = view.response(cycle).map(|slot| slot.root);
        // The client learns that no root will come only now, as the window ends.
        let audit = audits.get(&cycle).copied().or((root.is_none()).then_some(Audit::NoRoot));
        (self.tell)(Event::Cycle { cycle, audit, root, public: &public });
        Ok(())
    }

    async fn restore(&self, id: DealId) -> Result<String> {
        let (env, out) = (&self.world.environments[0], self.world.folder().join("restored"));
        let restored =
            client::get(&env.network, &client::receipt(&env.home, id)?, &out, no_progress()).await?;
        let hash = sha256(&out)?;
        (self.tell)(Event::Restored {
            repaired_blocks: restored.repaired_blocks,
            matches: hash == sha256(&self.input)?,
        });
        Ok(hash)
    }

    fn report(
        &self,
        ended: &DealView,
        accepted: bool,
        quoted: Rates,
        restored_sha256: Option<String>,
    ) -> Result<Report> {
        let (deal, terms) = (&ended.deal, &ended.deal.terms);
        let bubble_end = if accepted { ended.schedule().bubble().end } else { Timestamp::MAX };
        let mut transactions = self.log.between(0, Timestamp::MAX);
        transactions.iter_mut().for_each(|sent| sent.in_bubble = sent.time < bubble_end);
        let paid_in = |call: &str| {
            Amount(transactions.iter().filter(|sent| sent.call == call).map(|sent| sent.value).sum())
        };
        let rates = if accepted { deal.rates } else { quoted };
        Ok(Report {
            accepted,
            cycles: terms.cycles,
            price: rates.price,
            penalty: rates.penalty,
            max_price: terms.maxima.price,
            max_penalty: terms.maxima.penalty,
            deposits: PerParty { client: paid_in("open"), server: paid_in("accept") },
            faults: deal.faults,
            payouts: deal.payouts,
            restored_sha256,
            transactions,
        })
    }
}

/// An agent that rests once the deal has left one phase, so that the story sees every phase begin.
struct Held<'a> {
    agent: &'a dyn Agent,
    story: &'a Story<'a>,
    id: DealId,
    phase: Phase,
}

#[async_trait::async_trait]
impl Agent for Held<'_> {
    fn chain(&self) -> &dyn Chain {
        self.agent.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.agent.live_deals()
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        match self.story.phase(self.id).await? == self.phase {
            true => self.agent.step(id).await,
            false => Ok(Next::Done),
        }
    }
}
