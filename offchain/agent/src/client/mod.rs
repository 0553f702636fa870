//! The client: it pays, audits, complains and gets its data back.

mod alerts;
mod audit;
mod auto_renew;
mod cancel;
mod dealings;
mod decide;
mod dispute;
pub mod folder;
mod get;
mod handover;
mod import;
mod locks;
mod objection;
mod offer;
mod one_run;
mod part;
mod policy;
mod prepare;
mod quote;
mod ranges;
mod receipts;
mod record;
mod renew;
mod renewal;
mod resume;
mod risk;
mod source;
mod start;
mod start_failure;
mod status;
mod step;
mod strays;
mod watch_quote;
mod watching;
mod worse;

pub use cancel::Notice;
pub use get::{get, get_to};
pub use objection::Objection;
pub use offer::{price_list, Order};
pub use part::Part;
pub use policy::Policy;
pub use prepare::Draft;
pub use quote::{Quote, WorstCase};
pub use ranges::Ranges;
pub use receipts::{deployment, receipt};
pub use record::Audit;
pub use renewal::{Obstacle, Setback};
pub use risk::{Risk, Warning};
pub use start_failure::StartFailure;
pub use status::{checked_status, status, DealStatus};
pub use watch_quote::WatchQuote;
pub use watching::WatcherStatus;

use crate::{
    deal::{side::Side, Funds},
    local::Blob,
    net::{peer::Peer, Network},
    troubles::Troubles,
    Address, Environment, Result,
};
#[cfg(feature = "server")]
pub(crate) use policy::DEPOSIT_PER_PRICE;
use rcsp_chain::Head;
use rcsp_protocol::{Balance, Cycle, DealId, Millis};
pub(crate) use record::Record;
use tokio::sync::{broadcast, Mutex};

/// A daemon that misses more news than this looks at all its deals.
const NEWS_KEPT: usize = 64;

/// A client, with all the deals of its home.
pub struct Client {
    pub(crate) side: Side<Record>,
    policy: Policy,
    renewal_limit: Option<Balance>,
    /// How long before a deal's last cycle ends it is renewed. With none, it is renewed after that.
    renews_ahead: Option<Millis>,
    /// Two deals must not both take what is left under that limit, or in the account.
    renewing: Mutex<()>,
    /// The deals that a step in another deal has added or changed.
    news: broadcast::Sender<DealId>,
    troubles: Troubles,
}

debug_without_fields!(Client);

impl Client {
    /// Opens the client of a home.
    pub fn open(env: Environment, policy: Policy) -> Result<Client> {
        Ok(Client {
            side: Side::open(env)?,
            policy,
            renewal_limit: None,
            renews_ahead: None,
            renewing: Mutex::default(),
            news: broadcast::Sender::new(NEWS_KEPT),
            troubles: Troubles::default(),
        })
    }

    /// Has it renew each stored file as its deal's bubble ends, on terms that are no worse, until the prices of all
    /// such renewals in this home would exceed `limit`.
    pub fn renewing_up_to(self, limit: Balance) -> Client {
        Client { renewal_limit: Some(limit), ..self }
    }

    /// Has it make those renewals this long before a deal's last cycle ends, or as early as the server allows. Each
    /// starts as that cycle ends, so nothing is paid twice. It tells the public that the client is content.
    ///
    /// A deal in version 1 of the contracts is still renewed as its bubble ends.
    pub fn renewing_ahead(self, time: Millis) -> Client {
        Client { renews_ahead: Some(time), ..self }
    }

    /// What the service made of the verified response of `cycle`, if anything.
    pub fn output(&self, id: DealId, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        self.side.db.blob(id, Blob::Output, cycle)
    }

    async fn chain_now(&self) -> Result<Head> {
        Ok(self.side.env.contracts.chain().present().await?)
    }

    /// Greets a peer about the deal `id`.
    async fn greet(&self, id: DealId, address: &Address) -> Result<Peer> {
        let network = self.network_for(&self.side.db.get(id)?);
        Peer::reach_or_find(
            &self.side.contracts(id).await?,
            &self.side.env.all_contracts(),
            &network,
            address,
        )
        .await
    }

    /// A part's server came from the registry, and so its address is a stranger's word.
    fn network_for(&self, record: &Record) -> Network {
        let env = &self.side.env;
        match record.receipt.is_of_a_part() {
            true => env.network.for_strangers(env.contracts.chain().properties().development),
            false => env.network.clone(),
        }
    }

    /// What the account has, and what its running deals still need.
    pub async fn funds(&self) -> Result<Funds> {
        self.side.funds().await
    }

    fn announce(&self, id: DealId) {
        // With no daemon listening, the next step finds the change anyway.
        let _ = self.news.send(id);
    }
}
