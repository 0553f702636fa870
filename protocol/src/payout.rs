//! Who gets what at the end.

use crate::{Balance, Judge, Party, Rates, Refusal, Terms};

wire! {
    /// The paper's four counters.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Faults {
        /// Cycles in which the client was at fault.
        pub client: u32,
        /// Cycles in which the server was at fault.
        pub server: u32,
        /// The client's complaints that an arbiter refused on their merits.
        pub client_frivolous: u32,
        /// The server's complaints that an arbiter refused on their merits.
        pub server_frivolous: u32,
    }

    /// How the two deposits are shared out. Demand fees are apart, and promises come out of these shares.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Payouts {
        /// The client's share.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub client: Balance,
        /// The server's share.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub server: Balance,
        /// The arbiter's pay.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub arbiter: Balance,
    }
}

impl Faults {
    /// A faultless deal.
    pub const NONE: Faults = Faults { client: 0, server: 0, client_frivolous: 0, server_frivolous: 0 };

    /// Counts one more fault of `party`.
    #[doc(hidden)]
    pub fn add(&mut self, party: Party) {
        let count = if party == Party::Client { &mut self.client } else { &mut self.server };
        *count = count.saturating_add(1);
    }

    /// Refuses counters that this many cycles cannot produce.
    pub fn ensure_possible(&self, cycles: u32) -> Result<(), Refusal> {
        let frivolous = self.client_frivolous.max(self.server_frivolous);
        Refusal::ImpossibleFaults
            .unless(self.client.saturating_add(self.server).saturating_add(frivolous) <= cycles)
    }
}

impl Payouts {
    /// The shares at settlement. They add up to the deposits, whatever `rates` the two parties agreed on.
    pub fn at_settlement(terms: &Terms, rates: Rates, faults: Faults) -> Result<Payouts, Refusal> {
        Payouts::after_cycles(terms, terms.cycles, rates, faults)
    }

    /// The same for a deal of which only this many `cycles` ran. The others are neither paid nor fined.
    pub fn after_cycles(
        terms: &Terms,
        cycles: u32,
        rates: Rates,
        faults: Faults,
    ) -> Result<Payouts, Refusal> {
        Refusal::BadCycleCount.unless(cycles <= terms.cycles)?;
        faults.ensure_possible(cycles)?;
        let rates = rates.capped_at(terms.maxima);
        let (client, server) = (terms.deposit(Party::Client)?, terms.deposit(Party::Server)?);
        let times = |amount: Balance, count: u32| amount.checked_mul(count.into());
        let shares = || {
            let earned = times(rates.price, cycles.checked_sub(faults.server)?)?;
            let client_fine = times(rates.penalty, faults.client.checked_add(faults.client_frivolous)?)?;
            let server_fine = times(rates.penalty, faults.server.checked_add(faults.server_frivolous)?)?;
            // With no arbiter to pay, a fine goes to the side that was wronged.
            let (to_client, to_server, arbiter) = match terms.judge {
                Judge::Contract => (server_fine, client_fine, 0),
                Judge::Arbiter(_) => (0, 0, client_fine.checked_add(server_fine)?),
            };
            let client_pays = earned.checked_add(times(rates.server_refund, faults.client)?)?;
            let server_pays = times(rates.client_refund, faults.server)?;
            let share = |deposit: Balance, pays: Balance, fine: Balance, paid: Balance, damages: Balance| {
                deposit.checked_sub(pays)?.checked_sub(fine)?.checked_add(paid)?.checked_add(damages)
            };
            Some(Payouts {
                client: share(client, client_pays, client_fine, server_pays, to_client)?,
                server: share(server, server_pays, server_fine, client_pays, to_server)?,
                arbiter,
            })
        };
        shares().ok_or(Refusal::Overflow)
    }

    /// The shares of a close by consent that gives `to_client` to the client and the rest to the server.
    pub fn by_consent(terms: &Terms, to_client: Balance) -> Result<Payouts, Refusal> {
        let server = terms.pot()?.checked_sub(to_client).ok_or(Refusal::SplitTooLarge)?;
        Ok(Payouts { client: to_client, server, arbiter: 0 })
    }

    /// The share of `party`.
    pub fn of(&self, party: Party) -> Balance {
        if party == Party::Client {
            self.client
        } else {
            self.server
        }
    }
}

/// Pays promises in order while `share` lasts: lowers each amount to what it gets, and returns the rest.
pub fn pay_promises<'a>(mut share: Balance, amounts: impl IntoIterator<Item = &'a mut Balance>) -> Balance {
    for amount in amounts {
        *amount = share.min(*amount);
        share = share.saturating_sub(*amount);
    }
    share
}
