//! The server: it accepts, proves, complains, answers, settles and frees its disk.
//!
//! To run one, both [serve](crate::net::Listener::serve) it and [reconcile](crate::reconcile::forever) it.

mod accept;
mod admit;
mod config;
mod dealings;
mod decide;
mod dispute;
mod monitor;
mod prove;
mod record;
mod reserve;
mod routes;
mod scrub;
mod space;
mod status;
mod template;
mod unready;

pub use crate::store::Store;
#[doc(hidden)]
pub use config::ServerConfig;
pub use scrub::{scrub, Damage};
pub use status::{status, DealStatus, ServerStatus};
#[doc(hidden)]
pub use template::Template;
#[doc(hidden)]
pub use unready::report_unready;

use crate::{
    blocking::offload,
    deal::{
        side::{Side, Sight},
        Prices,
    },
    human,
    net::{budget::Budget, limits, reply::ChainLookups},
    reconcile::{Agent, Next},
    service::sealed::Sealed,
    Address, Environment, Error, PriceList, Result,
};
use async_trait::async_trait;
use decide::Step;
use rcsp_chain::{Chain, DealView};
use rcsp_protocol::{Balance, DealId, FileStatement};
pub(crate) use record::Record;
use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};
use tokio::sync::{broadcast, Semaphore};

/// The responses that are being made at once, and again those being sent to a judge or published. Each is a few
/// megabytes of memory.
const RESPONSES_AT_ONCE: usize = 16;

/// What a server offers, and how much it takes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Business {
    /// `HOST:PORT`, as clients reach it.
    pub public: String,
    /// Its offer.
    pub price_list: PriceList,
    /// The most bytes of data and responses that it holds.
    pub capacity: u64,
    /// The most deals before the contract whose times for answering demands may overlap.
    pub ending_together: usize,
    /// The bytes that it holds back in its home, for the day that another program fills the disk. 0 holds none.
    pub reserve: u64,
}

impl Business {
    /// Room for a gibibyte, and for 16 deals that end together.
    pub fn new(public: &str, price_list: PriceList) -> Business {
        Business {
            public: public.into(),
            price_list,
            capacity: 1 << 30,
            ending_together: 16,
            reserve: reserve::DEFAULT_BYTES,
        }
    }
}

/// A server, with all the deals of its home. Clones are the same server.
#[derive(Clone)]
pub struct Server(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    pub side: Side<Record>,
    address: Address,
    business: Business,
    store: Store,
    news: broadcast::Sender<DealId>,
    /// Held while a deal takes or lets go of space and data.
    admission: Mutex<()>,
    /// The deposits of acceptances that are not final yet.
    staking: Mutex<Balance>,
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
}

debug_without_fields!(Server);

impl Server {
    /// Opens the server of a home. It starts even if `store` cannot be reached for now.
    pub fn open(env: Environment, business: Business, store: Store) -> Result<Server> {
        business
            .price_list
            .validate()
            .map_err(|why| Error::Invalid(format!("the price list is unusable: {why}")))?;
        env.services.get(business.price_list.service.as_bytes())?;
        let address = Address::new(env.signer.account(), &business.public)?;
        let side = match Side::open(env.clone()) {
            Err(Error::Database { disk_full: true, .. }) => {
                reserve::spend(&env.home);
                Side::open(env)
            }
            opened => opened,
        }?;
        Ok(Server(Arc::new(Inner {
            address,
            side,
            business,
            store,
            news: broadcast::channel(1024).0,
            admission: Mutex::default(),
            staking: Mutex::default(),
            writing: Mutex::default(),
            proofs: Semaphore::new(RESPONSES_AT_ONCE),
            responses: Semaphore::new(RESPONSES_AT_ONCE),
            database_lookups: Semaphore::new(limits::LOOKUPS),
            chain_lookups: ChainLookups::default(),
            segment_memory: Budget::new(limits::SEGMENT_MEMORY),
            message_memory: Budget::new(limits::MESSAGE_MEMORY),
            counters: monitor::Counters::default(),
        })))
    }

    /// Its address.
    pub fn address(&self) -> &Address {
        &self.0.address
    }

    /// Warns about each tier in which answering a demand costs more than the fault that it clears.
    #[doc(hidden)]
    pub async fn review_price_list(&self) -> Result<()> {
        let (list, token) = (&self.0.business.price_list, &self.chain().properties().token);
        let answer = Prices::of(&self.0.side.env.contracts).await?.answering(&list.shape);
        let is_cheap = |tier: &&crate::Tier| tier.rates.price.saturating_add(tier.rates.penalty) < answer;
        for tier in list.tiers.iter().filter(is_cheap).filter(|_| list.service == FileStatement::SERVICE) {
            let (size, answer) = (human::size(tier.up_to), token.format(answer));
            tracing::warn!("in the tier up to {size}, price and penalty together are less than the {answer} that answering a demand costs");
        }
        Ok(())
    }
}

impl Inner {
    fn sealed(&self, record: &Record) -> Result<Sealed> {
        Sealed::new(&self.side.env.services, &record.track.terms, &record.audit)
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let (record, sight) = self.side.observe(id).await?;
        let Sight::Deal(mut view) = sight else {
            self.release(id, &record).await?;
            return self.side.finish(id).map(|()| Next::Done);
        };
        let (sealed, cycles) = (self.sealed(&record)?, decide::cycles_of_interest(&view));
        self.side.env.contracts.load_cycles(&mut view, cycles).await?;
        self.perform(decide::next_step(&view, &record, &sealed), &view, &record, &sealed).await
    }

    async fn perform(&self, step: Step, view: &DealView, record: &Record, sealed: &Sealed) -> Result<Next> {
        let id = view.id;
        match step {
            Step::Wait(_) if self.side.open_promises(view, &record.track).await? => {}
            Step::Wait(next) => return Ok(next),
            Step::End(step) => return self.side.end(view, step, &record.price).await,
            Step::Respond(cycle) => return self.respond(view, record, sealed, cycle).await,
            Step::Forget => return self.side.finish(id).map(|()| Next::Done),
            Step::CheckSetup => self.check_setup(id, record, sealed).await?,
            Step::Accept => self.accept(view, record).await?,
            Step::Decline => self.side.send(id, &[self.side.env.contracts.decline(id)], None).await?,
            Step::Publish(cycle, first) => self.publish(view, cycle, first).await?,
            Step::Complain(cycles) => self.complain(view, record, &cycles).await?,
            Step::Answer(cycle) => self.answer(view, sealed, cycle).await?,
            Step::Relay => self.relay(view, record).await?,
            Step::Release => self.release(id, record).await?,
        }
        Ok(Next::Again)
    }
}

#[async_trait]
impl Agent for Server {
    fn chain(&self) -> &dyn Chain {
        &**self.0.side.env.contracts.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.0.side.db.live_ids()
    }

    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.0.side.db.find(id)?.is_some_and(|record| !record.track.finished))
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        self.0.step(id).await.inspect_err(|error| {
            self.0.counters.failed_steps.inc();
            if matches!(error, Error::Database { disk_full: true, .. }) {
                reserve::spend(&self.0.side.env.home);
            }
        })
    }

    async fn survey(&self) -> Result<()> {
        let (server, storage) = (self.0.clone(), self.0.store.ensure_present().await.err());
        // Asking a volume that does not answer for its free space could hang.
        let answers = storage.is_none();
        let space = offload(move || match answers {
            true => server.ensure_space(&server.usage(None)?),
            false => server.ensure_room_in_home(&server.usage(None)?, 0),
        });
        let problems = [storage, space.await.err(), self.0.side.ensure_solvent().await.err()];
        problems.into_iter().flatten().for_each(|problem| tracing::warn!("{problem}"));
        Ok(())
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.0.news.subscribe())
    }
}
