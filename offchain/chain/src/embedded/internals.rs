//! Powers over an embedded chain that only tests need.

use super::{clock::Clock, runtime::Balances, Embedded};
use crate::Result;
use frame_support::traits::{LockableCurrency, WithdrawReasons};
use rcsp_protocol::{AccountId, Balance, Digest};

#[doc(hidden)]
impl Embedded {
    /// Like [`new`](Self::new), with this genesis hash instead of a random one.
    pub fn with_genesis(genesis: Digest) -> Embedded {
        Embedded::start(genesis, Clock::Standing)
    }

    /// Mints or burns until `account` holds `amount`. Zero reaps it, and fails if it has uploaded code.
    pub fn set_free_balance(&self, account: AccountId, amount: Balance) -> Result<()> {
        self.extend(|ledger, now| ledger.set_free_balance(now, account, amount))
    }

    /// Freezes `amount` of the account's balance, as vesting or voting would. Zero thaws it.
    pub fn freeze(&self, account: AccountId, amount: Balance) -> Result<()> {
        let lock = || {
            Balances::set_lock(*b"freezing", &account.0.into(), amount, WithdrawReasons::all());
            Ok(())
        };
        self.extend(|ledger, now| ledger.transact(now, lock))
    }

    /// All the money that there is.
    pub fn total_issuance(&self) -> Balance {
        self.ledger().read(Balances::total_issuance)
    }

    /// Forgets the events of every block so far, as a node that is no archive does.
    pub fn prune_events(&self) {
        let mut ledger = self.ledger();
        let newest = ledger.head().number;
        ledger.events.prune_through(newest);
    }
}
