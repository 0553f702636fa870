//! How a deal ends, and its money leaves the contract.

use crate::{
    events::{Ended, NoticeGiven, Returned, WatcherPaid},
    host::{emit, now, pay},
    ledger::{Author, Entry, Ledger},
};
use rcsp_protocol::{
    board::count_queries, pay_promises, Appointment, Balance, Judge, Party, Payouts, Refusal, Status,
};

impl Ledger {
    /// Ends a deal in which no cycle has begun, and gives each party back what it has deposited.
    pub fn return_deposits(&mut self, mut entry: Entry, status: Status) -> Result<(), Refusal> {
        let deal = &mut entry.deal;
        let server = if deal.status == Status::Active { deal.terms.deposit(Party::Server)? } else { 0 };
        deal.payouts = Payouts { client: deal.terms.deposit(Party::Client)?, server, arbiter: 0 };
        self.pay_out(entry, status)
    }

    /// Ends the deal after this many `cycles`. With none, it is called off at once.
    pub fn give_notice(&mut self, mut entry: Entry, cycles: u32) -> Result<(), Refusal> {
        let annex = entry.annex_mut()?;
        (annex.has_notice, annex.cycles) = (true, cycles);
        emit(NoticeGiven { id: entry.id, cycles });
        if cycles > 0 {
            self.save(entry);
            return Ok(());
        }
        let status = if entry.deal.status == Status::Active { Status::Closed } else { Status::Lapsed };
        self.return_deposits(entry, status)
    }

    /// For a deal that ends early. Its renewal would otherwise keep the data stored, unpaid, until its own start.
    pub fn call_off_renewal(&mut self, of: &Entry) -> Result<(), Refusal> {
        self.waiting_renewal(of).map_or(Ok(()), |renewal| self.give_notice(renewal, 0))
    }

    pub fn return_unused(&mut self, mut entry: Entry) -> Result<(), Refusal> {
        let id = entry.id;
        let mut has_returned = false;
        for party in Party::BOTH {
            let amount = entry.course().unused_deposit(party, now());
            if amount > 0 {
                entry.annex_mut()?.returned[party] = amount;
                let account = entry.deal.terms.account(party);
                pay(id, &mut entry.deal, account, amount);
                emit(Returned { id, party, amount });
                has_returned = true;
            }
        }
        Refusal::NothingToReturn.unless(has_returned)?;
        self.save(entry);
        Ok(())
    }

    /// Transfers what is left of the deal's `payouts`, each party's promises first, the demand fees, and the money for watchers.
    pub fn pay_out(&mut self, mut entry: Entry, status: Status) -> Result<(), Refusal> {
        self.pay_watchers(&mut entry)?;
        let returned = entry.annex.as_ref().map(|annex| annex.returned).unwrap_or_default();
        let (id, deal) = (entry.id, &mut *entry.deal);
        for party in Party::BOTH {
            let mut promises = self.promises(id, party);
            let amounts = promises.iter_mut().map(|promise| &mut promise.amount);
            let share = deal.payouts.of(party).checked_sub(returned[party]).ok_or(Refusal::Overflow)?;
            let rest = pay_promises(share, amounts);
            promises.iter().for_each(|promise| pay(id, deal, promise.receiver, promise.amount));
            if !promises.is_empty() {
                self.save_promises(id, party, promises);
            }
            let amount = rest.checked_add(deal.demand_fees(party)?).ok_or(Refusal::Overflow)?;
            pay(id, deal, deal.terms.account(party), amount);
        }
        if let Judge::Arbiter(arbiter) = deal.terms.judge {
            pay(id, deal, arbiter, deal.payouts.arbiter);
        }
        deal.status = status;
        emit(Ended { id, status, faults: deal.faults, payouts: deal.payouts });
        self.save(entry);
        Ok(())
    }

    /// Pays each watcher its fees, and the client the rest of what it deposited for them. False if none is owed.
    pub fn pay_watchers(&self, entry: &mut Entry) -> Result<bool, Refusal> {
        let Some(mut watch) = entry.annex.as_ref().map(|annex| annex.watch.clone()) else { return Ok(false) };
        if watch.is_paid_out || watch.appointments.is_empty() {
            return Ok(false);
        }
        let (id, client) = (entry.id, entry.deal.terms.client);
        let mut rest = watch.held;
        for appointment in &watch.appointments {
            let amount = self.earnings(entry, appointment)?;
            rest = rest.checked_sub(amount).ok_or(Refusal::Overflow)?;
            pay(id, &mut entry.deal, appointment.watcher, amount);
            emit(WatcherPaid { id, watcher: appointment.watcher, amount });
        }
        pay(id, &mut entry.deal, client, rest);
        (watch.paid, watch.held, watch.is_paid_out) = (watch.held.saturating_sub(rest), 0, true);
        entry.annex_mut()?.watch = watch;
        Ok(true)
    }

    /// The queries are counted here, from the pages, so that a query need not write the annex as well.
    fn earnings(&self, entry: &Entry, appointment: &Appointment) -> Result<Balance, Refusal> {
        let written_by =
            |author, number| self.page(entry.id, author, number).map_or(0, |page| page.written());
        let written = |number| {
            written_by(Author::Party(Party::Client), number)
                | written_by(Author::Watcher(appointment.watcher), number)
        };
        let queried = |first, last| count_queries(&entry.deal.terms.shape, first, last, written);
        let cycles = entry.course().cycles_earned(appointment, now(), queried);
        appointment.fee.checked_mul(cycles.into()).ok_or(Refusal::Overflow)
    }
}
