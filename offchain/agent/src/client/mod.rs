//! The client: it pays, audits, complains and gets its data back.

mod audit;
mod dealings;
mod decide;
mod dispute;
pub mod folder;
mod get;
mod handover;
mod objection;
mod offer;
mod policy;
mod quote;
mod record;
mod renew;
mod status;
mod store;

pub use get::{get, get_to};
pub use objection::Objection;
pub use offer::{price_list, Order};
pub use policy::Policy;
pub use quote::{Quote, WorstCase};
pub use record::Audit;
pub use status::{receipt, status, DealStatus};
pub use store::Draft;

use crate::{
    deal::side::{Side, Sight},
    local::Blob,
    reconcile::{Agent, Next},
    Environment, Result,
};
use async_trait::async_trait;
use decide::Step;
use rcsp_chain::{Chain, DealView};
use rcsp_protocol::{Balance, Cycle, DealId};
pub(crate) use record::Record;

/// A client, with all the deals of its home.
pub struct Client {
    pub(crate) side: Side<Record>,
    policy: Policy,
    renewal_limit: Option<Balance>,
    /// Two deals must not both take what is left under that limit.
    renewing: tokio::sync::Mutex<()>,
}

debug_without_fields!(Client);

impl Client {
    /// Opens the client of a home.
    pub fn open(env: Environment, policy: Policy) -> Result<Client> {
        Ok(Client { side: Side::open(env)?, policy, renewal_limit: None, renewing: Default::default() })
    }

    /// Has it renew each deal whose last audit passes, until the prices of all such renewals in this home would
    /// exceed `limit`.
    pub fn renewing_up_to(self, limit: Balance) -> Client {
        Client { renewal_limit: Some(limit), ..self }
    }

    /// What the service made of the verified response of `cycle`, if anything.
    pub fn output(&self, id: DealId, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        self.side.db.blob(id, Blob::Output, cycle)
    }

    async fn perform(&self, step: Step, view: &DealView, record: &Record) -> Result<Next> {
        let (id, contracts) = (view.id, &self.side.env.contracts);
        match step {
            Step::Wait(_) if self.side.open_promises(view, &record.track).await? => {}
            Step::Wait(next) => return Ok(next),
            Step::End(step) => return self.side.end(view, step, &record.price_opening()).await,
            Step::HandOver => self.hand_over(id, None, &crate::service::no_progress()).await?,
            Step::Refund => self.side.send(id, &[contracts.refund(id)], None).await?,
            Step::Query(cycle) => self.post_query(view, record, cycle).await?,
            Step::Audit(cycles) => self.audit(view, record, cycles).await?,
            Step::Complain(cycles) => self.complain(view, record, &cycles).await?,
            Step::Demand(cycles) => self.demand(view, record, &cycles).await?,
            Step::CollectRelayed(cycles) => self.collect_relayed(view, record, &cycles).await?,
            Step::Renew => self.renew_by_itself(view).await?,
        }
        Ok(Next::Again)
    }
}

#[async_trait]
impl Agent for Client {
    fn chain(&self) -> &dyn Chain {
        &**self.side.env.contracts.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.side.db.live_ids()
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let (record, sight) = self.side.observe(id).await?;
        self.note_failed_renewal(id, &record, &sight)?;
        let mut view = match sight {
            Sight::Deal(view) => view,
            Sight::Unopened(head) if record.opens_by_itself(head.time) => {
                return self.open_on_chain(id).await.map(|()| Next::Again);
            }
            Sight::Unopened(head) if head.time < record.forgotten_at() => {
                return Ok(Next::watch(head.number, record.track.terms.windows.query, None));
            }
            Sight::Unopened(_) | Sight::Gone => {
                self.side.db.drop_blobs(id, Blob::Response)?;
                return self.side.finish(id).map(|()| Next::Done);
            }
        };
        let cycles = decide::cycles_of_interest(&view, &record);
        self.side.env.contracts.load_cycles(&mut view, cycles).await?;
        self.perform(decide::next_step(&view, &record, self.renewal_limit.is_some()), &view, &record).await
    }

    async fn survey(&self) -> Result<()> {
        self.side.ensure_solvent().await
    }
}
