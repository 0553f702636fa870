//! The server: it accepts, proves, complains, answers, settles and frees its disk.
//!
//! [`Template`] writes a server's settings, and [`ServerConfig`] reads them. [`Server::open`] opens the server, and
//! [`Server::run`] runs it. [`status`], [`scrub`] and [`backup`] work beside a server that is running.

mod accept;
mod admit;
mod alerts;
mod backup;
mod bucket;
mod business;
mod config;
mod deal_file;
mod dealings;
mod decide;
mod dispute;
mod foresight;
mod health;
mod monitor;
mod pricing;
mod prove;
mod record;
mod release;
mod reserve;
mod review;
mod room;
mod routes;
mod scrub;
mod segments;
mod space;
mod status;
mod stock;
mod template;
mod turns;

pub use crate::store::Store;
pub use backup::{backup, restore, Restored};
pub use business::Business;
pub use config::ServerConfig;
pub use health::Checkup;
pub use monitor::report_unready;
pub use pricing::PriceWarning;
pub use scrub::{scrub, Damage};
pub use status::{status, DealStatus, ServerStatus};
pub use template::Template;

use crate::{
    deal::{
        side::{Side, Sight},
        EndStep,
    },
    error::ServerError,
    net::{budget::Budget, limits, reply::ChainLookups, Listener},
    reconcile::{self, Agent, Next},
    served::Served,
    service::sealed::Sealed,
    sync::PerDeal,
    Address, Environment, Error, Result,
};
use async_trait::async_trait;
use decide::{Scene, Step};
use rcsp_chain::{Chain, DealView};
use rcsp_protocol::{DealId, Party};
pub(crate) use record::Record;
use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};
use tokio::sync::{broadcast, Semaphore};

/// The responses that are being made at once, and again those being sent to a judge or published. Each is a few
/// megabytes of memory.
const RESPONSES_AT_ONCE: usize = 16;

/// A server, with all the deals of its home. Clones are the same server.
#[derive(Clone)]
pub struct Server {
    pub(crate) inner: Arc<Inner>,
}

pub(crate) struct Inner {
    pub side: Side<Record>,
    served: Arc<Served>,
    address: Address,
    business: Business,
    store: Store,
    news: broadcast::Sender<DealId>,
    /// Held while a deal takes or lets go of space and data.
    admission: Mutex<()>,
    /// Held while a deal is weighed against the account, so that no two count on the same money.
    staking: tokio::sync::Mutex<()>,
    /// For each upload's folder, the one turn to delete it or to change the deals' files in it.
    folders: PerDeal,
    /// The segments being written, so that one is never written twice at once.
    writing: Mutex<HashSet<(DealId, u32)>>,
    /// Apart from `responses`, whose holders wait for a chain or an arbiter.
    proofs: Semaphore,
    responses: Semaphore,
    database_lookups: Semaphore,
    chain_lookups: ChainLookups,
    segment_memory: Budget,
    message_memory: Budget,
    counters: monitor::Counters,
    troubles: health::Troubles,
    stock: stock::Stock,
}

debug_without_fields!(Server);

fn may_be_a_full_disk<T>(result: &Result<T>) -> bool {
    matches!(result, Err(Error::Database { disk_full: true, .. }))
}

impl Server {
    /// Opens the server of a home. It starts even if `store` cannot be reached for now.
    pub fn open(env: Environment, business: Business, store: Store) -> Result<Server> {
        let list = &business.price_list;
        list.validate().map_err(ServerError::UnusablePriceList)?;
        env.services.get(list.service.as_bytes())?;
        let address = Address::new(env.signer.account(), &business.public)?;
        let served = Served::new(&env);
        let mut side = Side::open(env.clone());
        if may_be_a_full_disk(&side) && reserve::make_room(&env.home, list.shape.response_len()) {
            side = Side::open(env);
        }
        let inner = Inner {
            side: side?,
            served,
            address,
            business,
            store,
            news: broadcast::Sender::new(limits::NEWS),
            admission: Mutex::default(),
            staking: tokio::sync::Mutex::default(),
            folders: PerDeal::default(),
            writing: Mutex::default(),
            proofs: Semaphore::new(RESPONSES_AT_ONCE),
            responses: Semaphore::new(RESPONSES_AT_ONCE),
            database_lookups: Semaphore::new(limits::LOOKUPS),
            chain_lookups: ChainLookups::default(),
            segment_memory: Budget::new(limits::SEGMENT_MEMORY),
            message_memory: Budget::new(limits::MESSAGE_MEMORY),
            counters: monitor::Counters::default(),
            troubles: health::Troubles::default(),
            stock: stock::Stock::default(),
        };
        // A damaged record is reported by its own steps.
        let _ =
            inner.side.db.scan_live(|live| live.for_each(|(_, record)| inner.serve_deployments_of(record)));
        Ok(Server { inner: Arc::new(inner) })
    }

    /// Its address.
    pub fn address(&self) -> &Address {
        &self.inner.address
    }

    /// Serves clients on `listener`, and sees all deals through, until the future is dropped. With a `monitor`, it
    /// also does what [`monitor`](Self::monitor) does there. It returns only if it cannot start.
    pub async fn run(&self, listener: Listener, monitor: Option<Listener>) -> Result<()> {
        let monitoring = async {
            match monitor {
                Some(monitor) => self.monitor(monitor).await,
                None => std::future::pending().await,
            }
        };
        let working = async {
            tokio::join!(reconcile::forever(Arc::new(self.clone())), self.warn_about_prices());
            Ok(())
        };
        tokio::select! {
            ended = listener.serve(self) => ended,
            ended = monitoring => ended,
            ended = working => ended,
        }
    }
}

impl Inner {
    fn chain(&self) -> &dyn Chain {
        &**self.side.env.contracts.chain()
    }

    fn sealed(&self, record: &Record) -> Result<Sealed> {
        Sealed::new(&self.side.env.services, &record.track.terms, &record.audit)
    }

    fn serve_deployments_of(&self, record: &Record) {
        record.deployments().for_each(|deployment| self.served.add(deployment));
    }

    fn announce(&self, id: DealId) {
        // With no daemon listening, the next step finds the change anyway.
        let _ = self.news.send(id);
    }

    fn finish(&self, id: DealId) -> Result<Next> {
        self.side.finish(id).map(|()| Next::Done)
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let (record, sight) = self.side.observe(id).await?;
        self.serve_deployments_of(&record);
        let Sight::Deal(mut view) = sight else {
            self.release(id, &record, None).await?;
            return self.finish(id);
        };
        let sealed = self.sealed(&record)?;
        let cycles = decide::cycles_of_interest(view.course(), view.head.time, &record);
        self.side.env.contracts.load_cycles(&mut view, cycles.clone()).await?;
        let step = decide::next_step(&Scene::new(&view, &sealed, &cycles), &record);
        self.perform(step, &view, &record, &sealed).await
    }

    async fn perform(&self, step: Step, view: &DealView, record: &Record, sealed: &Sealed) -> Result<Next> {
        let id = view.id;
        match step {
            Step::Wait(_) | Step::Review(_) if self.side.open_promises(view, &record.track).await? => {}
            Step::Wait(next) => return Ok(next),
            Step::End => return self.side.end(view, EndStep::of(view, Party::Server), &record.price).await,
            Step::Respond(cycle) => return self.respond(view, record, sealed, cycle).await,
            Step::Forget => return self.finish(id),
            Step::CheckSetup => self.check_setup(view, record, sealed).await?,
            Step::Accept => self.accept(view, record).await?,
            Step::Decline => self.side.send(id, &[view.contracts().decline(id)], None).await?,
            Step::NoteAcceptance => self.note_acceptance(id)?,
            Step::Review(cycles) => self.review(view, record, sealed, &cycles).await?,
            Step::Publish(cycle, first) => self.publish(view, record, sealed, cycle, first).await?,
            Step::Complain(cycles) => self.complain(view, record, &cycles).await?,
            Step::Answer(cycle) => self.answer(view, record, sealed, cycle).await?,
            Step::Concede(cycle) => self.concede(view, cycle).await?,
            Step::TakeBackUnused => self.side.take_back_unused(view).await?,
            Step::Relay => self.relay(view, record, sealed).await?,
            Step::Release => self.release(id, record, Some(&view.deal)).await?,
        }
        Ok(Next::Again)
    }
}

#[async_trait]
impl Agent for Server {
    fn chain(&self) -> &dyn Chain {
        self.inner.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.inner.side.db.live_ids()
    }

    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.inner.side.db.find(id)?.is_some_and(|record| !record.track.finished))
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let server = &self.inner;
        let mut outcome = server.step(id).await;
        // Whatever has filled the disk may go on, so the freed space is used at once.
        if may_be_a_full_disk(&outcome) && server.draw_on_reserve(id) {
            outcome = server.step(id).await;
        }
        if outcome.is_err() {
            server.counters.failed_steps.inc();
        }
        server.troubles.note_step(id, &outcome);
        outcome
    }

    async fn survey(&self) -> Result<()> {
        let server = &self.inner;
        server.take_stock().await;
        for problem in server.check_up().await.problems {
            tracing::warn!("{problem}");
        }
        Ok(())
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.inner.news.subscribe())
    }
}
