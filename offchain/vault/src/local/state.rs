//! Whose vault a home holds, what the home may do with it, and its idea of the time.

use super::db::{Int, Sql};
use crate::{format::secret::Secret, Error, Result};
use rcsp_agent::Environment;
use rcsp_chain::{Contracts, Deployment};
use rcsp_protocol::{AccountId, Digest, Timestamp};
use serde::Serialize;
use std::time::SystemTime;

/// What a home may do with its vault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// It reads, and another machine may keep the vault.
    Reader = 0,
    /// It writes, and does the upkeep.
    Keeper = 1,
    /// It kept the vault until its map went stale, and now only reads.
    Superseded = 2,
}

/// What never changes about a home's vault.
pub struct Identity {
    pub account: AccountId,
    pub genesis: Digest,
    pub deployment: Deployment,
    pub development: bool,
    pub secret: Secret,
}

impl Identity {
    pub fn of(env: &Environment) -> Identity {
        let chain = env.contracts.chain().properties();
        Identity {
            account: env.signer.account(),
            genesis: chain.genesis,
            deployment: env.contracts.deployment().clone(),
            development: chain.development,
            secret: Secret::of(&env.signer),
        }
    }

    /// The vault's own contracts, on the chain of `any`.
    pub fn contracts(&self, any: &Contracts) -> Result<Contracts> {
        if any.chain().properties().genesis != self.genesis {
            let genesis = hex::encode(self.genesis);
            return Err(Error::OtherVault(format!(
                "on another chain than the node's, with the genesis 0x{genesis}"
            )));
        }
        Ok(if *any.deployment() == self.deployment { any.clone() } else { any.beside(&self.deployment) })
    }
}

pub fn identity(sql: Sql) -> Result<Option<Identity>> {
    let row: Option<(_, _, String, _, [u8; 32])> =
        sql.row("SELECT account, genesis, deployment, development, secret FROM vault", [])?;
    let Some((account, genesis, deployment, development, secret)) = row else { return Ok(None) };
    let deployment = deployment.parse().map_err(|_| Error::Damaged("the vault's database"))?;
    Ok(Some(Identity {
        account: AccountId(account),
        genesis,
        deployment,
        development,
        secret: Secret(secret.into()),
    }))
}

/// Makes the home that of this vault, unless it has seen the map of one already.
pub fn claim(sql: Sql, new: &Identity) -> Result<()> {
    let is_other = |old: Identity| {
        (old.account, old.genesis, &old.deployment) != (new.account, new.genesis, &new.deployment)
    };
    if identity(sql)?.is_some_and(is_other) {
        sql.run("DELETE FROM vault WHERE sequence = 0", [])?;
    }
    sql.run(
        "INSERT INTO vault (account, genesis, deployment, development, secret, role)
         SELECT ?, ?, ?, ?, ?, ? WHERE NOT EXISTS (SELECT 1 FROM vault)",
        (
            new.account.0,
            new.genesis,
            new.deployment.to_string(),
            new.development,
            *new.secret.0,
            Role::Reader as u8,
        ),
    )?;
    Ok(())
}

pub fn role(sql: Sql) -> Result<Role> {
    let number: u8 = sql.value("SELECT role FROM vault", [])?;
    let role = [Role::Reader, Role::Keeper, Role::Superseded].into_iter().find(|&role| role as u8 == number);
    role.ok_or(Error::Damaged("the vault's database"))
}

pub fn set_role(sql: Sql, role: Role) -> Result<()> {
    sql.run("UPDATE vault SET role = ?", [role as u8]).map(drop)
}

pub fn ensure_keeper(sql: Sql) -> Result<()> {
    match role(sql)? {
        Role::Keeper => Ok(()),
        Role::Reader => Err(Error::ReadOnly),
        Role::Superseded => Err(Error::Superseded),
    }
}

/// This machine's clock, in microseconds.
pub fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u64)
}

fn clock_offset(sql: Sql) -> Result<i64> {
    sql.value("SELECT clock_offset FROM vault", [])
}

/// The chain's time, as well as it can be told with no node.
pub fn time(sql: Sql) -> Result<Timestamp> {
    Ok((wall_clock() / 1000).saturating_add_signed(clock_offset(sql)?))
}

/// Whether [`time`] is off by enough to be worth a write.
pub fn is_clock_off(sql: Sql, now: Timestamp) -> Result<bool> {
    const TOLERANCE: u64 = 60_000;
    Ok(time(sql)?.abs_diff(now) > TOLERANCE)
}

/// Sets the clock by the chain's. Nothing can have been written later than `now`.
pub fn set_clock(sql: Sql, now: Timestamp) -> Result<()> {
    let offset = now.wrapping_sub(wall_clock() / 1000);
    sql.run(
        "UPDATE vault SET clock_offset = ?1, last_write_at = min(last_write_at, ?2)",
        [Int(offset), Int(now)],
    )?;
    sql.run("UPDATE entries SET waits_since = ?1 WHERE volume = 0 AND waits_since > ?1", [Int(now)]).map(drop)
}
