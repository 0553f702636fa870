//! Writing the map. The chain takes a write only on top of the one before, which fences a stale machine off.

use super::Keeper;
use crate::{
    format::map::{Change, Write, CHANGES_AT_ONCE},
    local::{
        map_copy,
        notes::{Note, VaultNote},
        state,
    },
    Error, Result, Role, Settings,
};
use rcsp_agent::Error as AgentError;
use rcsp_protocol::registry::RegistryError;

/// A write of this home's own, that seemed to have failed, may land in between.
const TRIES: u32 = 3;

fn is_stale(error: &Error) -> bool {
    use rcsp_chain::Error::RegistryRefused;
    matches!(
        error,
        Error::Agent(AgentError::Chain(RegistryRefused { reason: RegistryError::StaleSequence, .. }))
    )
}

impl Keeper {
    pub(super) async fn create_map(&self, settings: &Settings) -> Result<()> {
        let (vault, contracts) = (self.vault(), &self.env.contracts);
        let found = contracts.registry()?.map(&contracts.chain().present().await?, vault.account()).await?;
        if found.items > 0 || vault.has_map()? {
            return Err(Error::AlreadyExists(vault.account()));
        }
        match self.send(found.sequence, &Write::first(&vault.identity().secret.map_key()?, settings)?).await {
            Err(error) if is_stale(&error) => Err(Error::AlreadyExists(vault.account())),
            Err(error) => Err(error),
            Ok(_) => self.reader.follow_map().await.map(drop),
        }
    }

    /// Makes up to [`CHANGES_AT_ONCE`] changes all or none, and more than that in their order.
    pub(super) async fn write_map(&self, changes: &[Change]) -> Result<()> {
        for changes in changes.chunks(CHANGES_AT_ONCE) {
            self.write(|_| self.vault().db().read(state::ensure_keeper).map(|()| changes.to_vec())).await?;
        }
        Ok(())
    }

    /// Writes the map as it is, so that any other machine's is stale.
    pub(super) async fn take_over(&self) -> Result<()> {
        self.write(|settings| Ok(vec![Change::Settings(settings.clone())])).await?;
        let until = self.now().await?.saturating_add(self.vault().settings()?.term);
        self.vault().db().write(|sql| {
            VaultNote::update(sql, "", |note| note.keeps_orphans_until = Some(until))?;
            state::set_role(sql, Role::Keeper)
        })
    }

    async fn write(&self, changes: impl Fn(&Settings) -> Result<Vec<Change>>) -> Result<()> {
        let _writing = self.writing.lock().await;
        let key = self.vault().identity().secret.map_key()?;
        let mut tries = 1;
        loop {
            let map = self.reader.follow_map().await?;
            match self.send(map.sequence, &map.write(&key, &changes(&map.settings)?)?).await {
                Ok(items) => {
                    return self.vault().db().write(|sql| map_copy::adopt(sql, map.sequence + 1, &items))
                }
                Err(error) if is_stale(&error) && tries < TRIES => tries += 1,
                Err(error) => return Err(error),
            }
        }
    }

    /// Returns the items that the map then holds.
    async fn send(&self, sequence: u64, write: &Write) -> Result<Vec<Vec<u8>>> {
        let items = self.vault().db().write(|sql| {
            let mut items = map_copy::items(sql)?;
            write.apply_to(&mut items);
            map_copy::intend(sql, &items).map(|()| items)
        })?;
        let call = self.env.contracts.registry()?.write_map(sequence, write.length, &write.items);
        self.env.contracts.send(&self.env.signer, &[call], None).await?;
        Ok(items)
    }
}
