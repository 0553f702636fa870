//! The keeper: it places what the spool holds, and does the upkeep. `plan` decides, and this carries it out.

mod ending;
mod map;
mod market;
mod merge;
mod outlook;
mod place;
mod probe;
mod rebuild;
mod renew;
mod seal;
mod survey;
mod work;

pub use outlook::Outlook;

use crate::{
    format::map::Change,
    local::{notes::Note, spool, state},
    Error, Meter, Reader, Result, Role, Settings, Trouble, Vault,
};
use rcsp_agent::{client::Policy, Client, Environment};
use rcsp_chain::Token;
use rcsp_protocol::{DealId, Timestamp};
use serde::Serialize;
use std::{collections::BTreeMap, sync::Mutex};
use work::{Goal, Pass};

/// Keeps a vault. Several may be at work in one home, and take turns.
pub struct Keeper {
    env: Environment,
    policy: Policy,
    client: Client,
    reader: Reader,
    /// One write of the map follows another.
    writing: tokio::sync::Mutex<()>,
    /// When each deal next needs its client.
    due_at: Mutex<BTreeMap<DealId, Timestamp>>,
}

debug_without_fields!(Keeper);

/// What a recovery has found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Recovered {
    /// The pending volumes that had enough shares, and count now.
    pub completed: Vec<String>,
    /// The pending volumes that had too few, and are given up. No flush had vouched for them.
    pub dropped: Vec<String>,
}

/// A vault's servers come from the registry, and so their addresses are a stranger's word.
fn among_strangers(mut env: Environment) -> Environment {
    env.network = env.network.for_strangers(env.contracts.chain().properties().development);
    env
}

impl Keeper {
    /// Makes the vault of the environment's account. It is refused if its [`Outlook`] is.
    pub async fn init(env: Environment, policy: Policy, settings: Settings) -> Result<Keeper> {
        Outlook::of(&env, &policy, &settings).await?;
        let keeper = Keeper::new(Vault::claim(&env)?, env, policy)?;
        keeper.create_map(&settings).await?;
        Ok(keeper)
    }

    /// Opens the vault of the environment's home, in whichever deployment of the environment's chain it is.
    pub fn open(env: Environment, policy: Policy) -> Result<Keeper> {
        Keeper::new(Vault::open(&env.home)?, env, policy)
    }

    /// Makes this home the keeper of the account's vault, in place of any other. It reads the map and the indexes, takes
    /// over every deal, and keeps what its own spool holds. It may be called again at any time.
    ///
    /// An index that cannot be read does not fail it: the [status](Vault::status) tells of that, and the upkeep tries on.
    pub async fn recover(env: Environment, policy: Policy, meter: Meter) -> Result<(Keeper, Recovered)> {
        let keeper = Keeper::new(Vault::claim(&env)?, env, policy)?.metered(meter);
        let vault = keeper.vault();
        keeper.reader.follow_map().await?;
        // First, so that no write of this home gets a lower version than the vault has seen.
        keeper.load_readable_indexes().await?;
        keeper.take_over().await?;
        let sealed = vault.sealed_volumes()?;
        let before = vault.map()?;
        keeper.work(&mut Pass::new(Goal::Recovery)).await?;
        let (after, mut recovered) = (vault.map()?, Recovered::default());
        for volume in before.volumes().filter(|volume| volume.is_pending() && !sealed.contains(&volume.id)) {
            if after.is_complete(volume.id) {
                recovered.completed.push(volume.id.to_string());
            } else if volume.replaces().is_empty()
                && after.volume(volume.id).is_none_or(|it| !it.is_pending())
            {
                recovered.dropped.push(volume.id.to_string());
            }
        }
        Ok((keeper, recovered))
    }

    fn new(vault: Vault, env: Environment, policy: Policy) -> Result<Keeper> {
        vault.ensure_of(env.signer.account())?;
        let mut env = among_strangers(env);
        env.contracts = vault.identity().contracts(&env.contracts)?;
        let reader = Reader::new(vault, &env.network, Some(&env.contracts))?;
        let client = Client::open(env.clone(), policy.clone())?;
        Ok(Keeper { env, policy, client, reader, writing: Default::default(), due_at: Mutex::default() })
    }

    /// The same keeper, which shows its long work to `meter`.
    pub fn metered(self, meter: Meter) -> Keeper {
        Keeper { reader: self.reader.metered(meter), ..self }
    }

    /// Its vault.
    pub fn vault(&self) -> &Vault {
        self.reader.vault()
    }

    /// A reader that shares its connections.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// Returns once all that has been written is under accepted deals. Repairs and renewals that are due come before new data.
    pub async fn flush(&self) -> Result<()> {
        let version = self.vault().db().write(spool::request_flush)?;
        self.reach(Goal::Flush(version)).await?;
        match self.vault().db().read(spool::damaged)? {
            Some((count, example)) => Err(Error::SpoolDamaged { count, example }),
            None => Ok(()),
        }
    }

    /// Places volumes until the spool takes writes again. It is for [`Vault::when_full`].
    pub async fn make_room(&self) -> Result<()> {
        self.reach(Goal::Room).await
    }

    /// Does all that is due, audits too, and waits for the deals that it has begun. It returns the steps that fail.
    pub async fn upkeep(&self) -> Result<Vec<Trouble>> {
        self.work(&mut Pass::new(Goal::Upkeep)).await?;
        Ok(self.vault().db().read(Trouble::all)?.into_values().collect())
    }

    /// Does the upkeep as it falls due, until it is dropped. In a home that is not the keeper it only follows the vault.
    pub async fn run(&self) {
        self.work_forever().await;
    }

    /// Changes the settings. The upkeep then moves shares and appoints the watcher as they say, and new terms apply from
    /// the next renewal. The numbers and the size of shares cannot be changed.
    pub async fn set(&self, change: impl FnOnce(&mut Settings)) -> Result<Settings> {
        let _turn = self.await_turn(|| Ok(false)).await?;
        let view = self.look().await?;
        let (old, mut new) = (view.settings(), view.settings().clone());
        change(&mut new);
        new.validate()?;
        if (new.need, new.shares, new.share_size) != (old.need, old.shares, old.share_size) {
            return Err(Error::Invalid(
                "the numbers and the size of a vault's shares cannot be changed".into(),
            ));
        }
        if new.budget < old.budget {
            self.ensure_within(new.budget, view.spending())?;
        }
        self.write_map(&[Change::Settings(new.clone())]).await?;
        Ok(new)
    }

    /// Gives up, for good, every volume whose index cannot be read now, and returns their names. What they hold is lost, and
    /// a name that they wrote or deleted falls back to what it was before. The upkeep then ends their deals.
    pub async fn give_up_unreadable(&self) -> Result<Vec<String>> {
        let _turn = self.await_turn(|| Ok(false)).await?;
        let view = self.look().await?;
        self.load_readable_indexes().await?;
        let (unloaded, sealed) = (self.vault().unloaded_volumes()?, self.vault().sealed_volumes()?);
        let mut ids: Vec<_> = unloaded.iter().map(|volume| volume.id).collect();
        for volume in view.map.volumes().filter(|volume| volume.is_pending() && !sealed.contains(&volume.id))
        {
            if matches!(
                self.reader.fetch_head(volume).await,
                Err(Error::Unreadable { .. } | Error::Damaged(_))
            ) {
                ids.push(volume.id);
            }
        }
        self.write_map(&seal::retirements(&view, &ids)).await?;
        Ok(ids.iter().map(ToString::to_string).collect())
    }

    /// The currency of its budget.
    pub fn token(&self) -> &Token {
        &self.env.contracts.chain().properties().token
    }

    fn ensure_within(&self, budget: u128, needed: u128) -> Result<()> {
        match needed <= budget {
            true => Ok(()),
            false => Err(Error::OverBudget { needed, budget, token: self.token().clone() }),
        }
    }

    fn is_keeper(&self) -> Result<bool> {
        Ok(self.vault().db().read(state::role)? == Role::Keeper)
    }

    async fn load_readable_indexes(&self) -> Result<()> {
        match self.reader.load_indexes().await {
            Err(Error::MissingIndexes { .. }) => Ok(()),
            loaded => loaded,
        }
    }
}
