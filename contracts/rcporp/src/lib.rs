//! Recurring contingent payment: escrow, bulletin board, disputes and settlement for any number of deals.
//!
//! The rules are in `rcsp_protocol`; this is storage, access control and transfers around them.
#![cfg_attr(not(feature = "std"), no_std, no_main)]
#![warn(clippy::arithmetic_side_effects, clippy::cast_possible_truncation)]
#![warn(clippy::cast_possible_wrap, clippy::cast_sign_loss)]
#![allow(clippy::large_enum_variant, reason = "ink! decodes every message's arguments into one enum")]

mod dispute;
mod events;
mod host;
mod ledger;
mod opening;
mod payment;

#[ink::contract]
mod rcporp {
    use crate::{
        dispute::{Case, Plaintiff},
        events::*,
        host::{caller, calling_party, emit, ensure_caller, ensure_paid, now, succeed, transfer, Sap},
        ledger::{Author, Ledger, PAGES_CLEARED_AT_ONCE, SERVER},
    };
    use contract_support::{account, Host};
    use ink::prelude::vec::Vec;
    use rcsp_protocol::{
        board::{Asker, Dispute, QuerySlot, RootSlot},
        piece::{Finding, PieceProof},
        AgreementId, Annex, Appointment, Approval, Cycle, Deal, DealId, Delivery, Digest, Faults, GoAhead,
        Judge, Memo, Opening, Party, Payouts, Promise, PromiseStatement, Provisions, Rates, Refusal,
        Statement, Status, Terms, MAX_PAYLOAD, MAX_PROMISES,
    };

    type Result<T> = core::result::Result<T, Refusal>;

    /// There is no owner, upgrade or pause.
    #[ink(storage)]
    pub struct Rcporp {
        sap: AccountId,
        ledger: Ledger,
    }

    impl Rcporp {
        /// Deploys the contract over the SAP contract at `sap`, for good.
        #[ink(constructor)]
        pub fn new(sap: AccountId) -> Self {
            Self { sap, ledger: Ledger::default() }
        }

        /// Opens the deal whose audit agreement is `id`, with the client's deposit. It has no annex.
        ///
        /// The caller must have proposed both agreements to the server, which must not have agreed yet: so a deal
        /// that has run and been cleared can never be opened again. An offer that the server never agreed to can,
        /// on other terms, so a server checks the terms after it has agreed.
        #[ink(message, payable)]
        pub fn open(
            &mut self,
            id: DealId,
            price_agreement: AgreementId,
            terms: Terms,
            go_ahead_hash: Digest,
            memo: Memo,
        ) -> Result<()> {
            let deal = Deal::new(terms, price_agreement, go_ahead_hash, memo, now());
            self.ledger.open(&Sap(self.sap), id, deal, None)
        }

        /// Like `open`, for a deal with an annex. Only such a deal can have notice, a watcher or a later start.
        #[ink(message, payable)]
        pub fn open_annexed(
            &mut self,
            id: DealId,
            price_agreement: AgreementId,
            terms: Terms,
            go_ahead_hash: Digest,
            memo: Memo,
            provisions: Provisions,
        ) -> Result<()> {
            let deal = Deal::new(terms, price_agreement, go_ahead_hash, memo, now());
            self.ledger.open(&Sap(self.sap), id, deal, Some(provisions))
        }

        /// Accepts a deal that has no annex, with the server's deposit, once it has agreed to both statements.
        /// Cycle 1 starts now.
        #[ink(message, payable)]
        pub fn accept(&mut self, id: DealId, go_ahead: GoAhead) -> Result<()> {
            self.ledger.accept(&Sap(self.sap), id, &go_ahead, None)
        }

        /// Like `accept`, for a deal whose annex has these provisions. Cycle 1 starts now, or at their later start.
        #[ink(message, payable)]
        pub fn accept_annexed(
            &mut self,
            id: DealId,
            go_ahead: GoAhead,
            provisions: Provisions,
        ) -> Result<()> {
            self.ledger.accept(&Sap(self.sap), id, &go_ahead, Some(provisions))
        }

        /// Declines a deal, as its server. The client gets its deposit back.
        #[ink(message)]
        pub fn decline(&mut self, id: DealId) -> Result<()> {
            let entry = self.ledger.entry_in(id, Status::Open)?;
            ensure_caller(entry.deal.terms.server)?;
            self.ledger.return_deposits(entry, Status::Declined)
        }

        /// Returns the client's deposit once the accept window has passed. Anyone may call it.
        #[ink(message)]
        pub fn refund(&mut self, id: DealId) -> Result<()> {
            let entry = self.ledger.entry_in(id, Status::Open)?;
            Refusal::TooEarly.unless(now() >= entry.deal.accept_window().end)?;
            self.ledger.return_deposits(entry, Status::Lapsed)
        }

        /// Posts the client's sealed query for `cycle`, in its query window.
        ///
        /// The cycle's watcher may post one in the window's second half, if there is none. The client's replaces it.
        #[ink(message)]
        pub fn query(&mut self, id: DealId, cycle: Cycle, query: Vec<u8>) -> Result<()> {
            let (entry, account) = (self.ledger.entry_with(id, cycle)?, caller());
            let (asker, window) = if account == entry.deal.terms.client {
                (Asker::Client, entry.schedule().query(cycle))
            } else {
                Refusal::WrongCaller.unless(entry.course().watcher_of(cycle) == Some(account))?;
                let clients: Option<QuerySlot> = self.ledger.slot(&entry, Asker::Client.into(), cycle);
                Refusal::AlreadyPosted.unless(clients.is_none())?;
                (Asker::Watcher(account), entry.schedule().watcher_query(cycle))
            };
            window.ensure_contains(now())?;
            Refusal::WrongLength.unless(query.len() == entry.deal.terms.shape.query_len as usize)?;
            self.ledger.post(entry, asker.into(), cycle, &QuerySlot { dispute: Dispute::None, query })?;
            emit(Queried { id, cycle });
            succeed()
        }

        /// Posts the root of the server's response for `cycle`, in its proof window.
        #[ink(message)]
        pub fn respond(&mut self, id: DealId, cycle: Cycle, root: Digest) -> Result<()> {
            let entry = self.ledger.entry_with(id, cycle)?;
            ensure_caller(entry.deal.terms.server)?;
            entry.schedule().proof(cycle).ensure_contains(now())?;
            self.ledger.post(entry, SERVER, cycle, &RootSlot { root, ..RootSlot::default() })?;
            emit(Responded { id, cycle });
            succeed()
        }

        /// Publishes the next sealed pieces of `cycle` as an event, after its root and in its proof window.
        ///
        /// This is only a transport, for deals with delivery on chain: the contract does not look at the pieces.
        #[ink(message)]
        pub fn publish(&mut self, id: DealId, cycle: Cycle, first: u32, pieces: Vec<u8>) -> Result<()> {
            let entry = self.ledger.entry_with(id, cycle)?;
            let terms = &entry.deal.terms;
            ensure_caller(terms.server)?;
            Refusal::WrongDelivery.unless(terms.delivery == Delivery::Chain)?;
            entry.schedule().proof(cycle).ensure_contains(now())?;
            let mut slot: RootSlot = self.ledger.slot(&entry, SERVER, cycle).ok_or(Refusal::NoRoot)?;
            Refusal::OutOfOrder.unless(first == slot.published)?;
            let (shape, len) = (terms.shape, u32::try_from(pieces.len()).unwrap_or(u32::MAX));
            slot.published = first.saturating_add(len.checked_div(shape.piece_len).unwrap_or(0));
            let whole_pieces =
                (1..=MAX_PAYLOAD).contains(&len) && len.checked_rem(shape.piece_len) == Some(0);
            Refusal::WrongLength.unless(whole_pieces && slot.published <= shape.pieces)?;
            slot.last_block = self.env().block_number();
            if first == 0 {
                slot.first_block = slot.last_block;
            }
            self.ledger.update(&entry, SERVER, cycle, &slot);
            emit(Published { id, cycle, first, pieces });
            Ok(())
        }

        /// Complains about `cycle` in the complaint window, opening the audit statement, and returns who is at fault.
        ///
        /// Either party may complain about the client's invalid query. The client or its watcher may complain about a
        /// missing root, or send a proof of misbehaviour: one invalid piece with its path to the root. A former
        /// watcher may do so for its own cycles.
        #[ink(message)]
        pub fn complain(
            &mut self,
            id: DealId,
            cycle: Cycle,
            audit: Opening,
            proof: Option<PieceProof>,
        ) -> Result<Party> {
            let mut case = Case::load(&self.ledger, id, cycle, |entry, cycle| {
                Plaintiff::calling(entry, cycle)?;
                entry.schedule().complaint().ensure_contains(now())
            })?;
            case.open_statement(&Sap(self.sap), &audit)?;
            let plaintiff = Plaintiff::calling(&case.entry, cycle)?;
            let party = case.standing().verdict(plaintiff.side(), |seed, root| {
                match case.audit(seed, root).judge::<Host>(&proof.ok_or(Refusal::NoEvidence)?) {
                    Finding::Invalid => Ok(Party::Server),
                    Finding::Valid => Err(Refusal::PieceIsValid),
                    Finding::NotUnderRoot => Err(Refusal::NotUnderRoot),
                }
            })?;
            Refusal::QueryIsInvalid
                .unless(matches!(plaintiff, Plaintiff::Party(_)) || party == Party::Server)?;
            let verdict = if party == Party::Client { Dispute::ClientFault } else { Dispute::ServerFault };
            case.conclude(&mut self.ledger, verdict);
            emit(Convicted { id, cycle, party });
            Ok(party)
        }

        /// Demands every piece of `cycle` in the complaint window: as the client with the demand fee, or as its
        /// watcher, for one of its own cycles, with no money, out of the allowance.
        ///
        /// At settlement the fee goes to the server if it has answered in full, and otherwise back to the client.
        #[ink(message, payable)]
        pub fn demand(&mut self, id: DealId, cycle: Cycle, audit: Opening) -> Result<()> {
            let mut case = Case::load(&self.ledger, id, cycle, |entry, cycle| {
                let fee = match Plaintiff::calling(entry, cycle)? {
                    Plaintiff::Party(Party::Client) => entry.deal.terms.demand_fee,
                    // So its cycles never cost the client more in demands than an allowance for each of them.
                    Plaintiff::Watcher if entry.course().watcher_of(cycle) == Some(caller()) => 0,
                    _ => return Err(Refusal::WrongCaller),
                };
                entry.schedule().complaint().ensure_contains(now())?;
                ensure_paid(fee)
            })?;
            Refusal::AlreadyDemanded.unless(case.query.dispute == Dispute::None)?;
            case.open_statement(&Sap(self.sap), &audit)?;
            case.standing().responded()?;
            if Plaintiff::calling(&case.entry, cycle)? == Plaintiff::Watcher {
                let fee = case.entry.deal.terms.demand_fee;
                case.entry.annex_mut()?.watch.spend(fee)?;
            }
            case.conclude(&mut self.ledger, Dispute::Demanded);
            emit(Demanded { id, cycle });
            Ok(())
        }

        /// Sends the next pieces of a demanded cycle, as the server. The last valid piece clears it.
        #[ink(message)]
        pub fn answer(&mut self, id: DealId, cycle: Cycle, pieces: Vec<PieceProof>) -> Result<()> {
            let case = self.open_demand(id, cycle)?;
            Refusal::WrongLength.unless(!pieces.is_empty())?;
            let (seed, root) = case.standing().responded()?;
            let (audit, mut slot) = (case.audit(seed, root), case.response.ok_or(Refusal::NoRoot)?);
            for proof in &pieces {
                Refusal::OutOfOrder.unless(proof.index.0 == slot.answered)?;
                match audit.judge::<Host>(proof) {
                    Finding::Valid => slot.answered = slot.answered.saturating_add(1),
                    Finding::Invalid => return Err(Refusal::PieceIsInvalid),
                    Finding::NotUnderRoot => return Err(Refusal::NotUnderRoot),
                }
            }
            self.ledger.update(&case.entry, SERVER, cycle, &slot);
            if slot.answered == case.entry.deal.terms.shape.pieces {
                case.conclude(&mut self.ledger, Dispute::Cleared);
            }
            emit(Answered { id, cycle, pieces: slot.answered });
            Ok(())
        }

        /// Gives up a demanded cycle, as the server. It is at fault, and the deal need not wait for the deadline,
        /// which after notice can be far off.
        #[ink(message)]
        pub fn concede(&mut self, id: DealId, cycle: Cycle) -> Result<()> {
            self.open_demand(id, cycle)?.conclude(&mut self.ledger, Dispute::ServerFault);
            emit(Convicted { id, cycle, party: Party::Server });
            Ok(())
        }

        /// Posts the arbiter's one report, after the complaint window and before the report deadline.
        #[ink(message)]
        pub fn report(&mut self, id: DealId, faults: Faults) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            let Judge::Arbiter(arbiter) = entry.deal.terms.judge else { return Err(Refusal::WrongJudge) };
            ensure_caller(arbiter)?;
            entry.schedule().report().ensure_contains(now())?;
            Refusal::AlreadyReported.unless(!entry.deal.reported)?;
            faults.ensure_possible(entry.course().cycles())?;
            (entry.deal.faults, entry.deal.reported) = (faults, true);
            self.ledger.save_without_annex(entry);
            emit(Reported { id, faults });
            Ok(())
        }

        /// Registers a promise out of the caller's share, while the bubble lasts: an agreement that the caller
        /// proposed to the receiver.
        #[ink(message)]
        pub fn promise(&mut self, id: DealId, agreement: AgreementId) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            let party = calling_party(&entry.deal)?;
            entry.schedule().bubble().ensure_contains(now())?;
            let mut promises = self.ledger.promises(id, party);
            Refusal::AlreadyPromised.unless(promises.iter().all(|promise| promise.agreement != agreement))?;
            Refusal::TooManyPromises.unless(promises.len() < MAX_PROMISES)?;
            let receiver = Sap(self.sap).proposed_by(agreement, caller())?.counterparty;
            promises.push(Promise { agreement, receiver, opened: false, amount: 0 });
            self.ledger.save_promises(id, party, promises);
            entry.deal.has_promises[party] = true;
            self.ledger.save_without_annex(entry);
            emit(Promised { id, party, agreement });
            Ok(())
        }

        /// Opens a promise of `party` in the complaint window. Anyone who has the opening may call it.
        ///
        /// One that stays unopened, is ill-formed or names another deal counts as zero.
        #[ink(message)]
        pub fn open_promise(
            &mut self,
            id: DealId,
            party: Party,
            agreement: AgreementId,
            opening: Opening,
        ) -> Result<()> {
            let entry = self.ledger.entry_in(id, Status::Active)?;
            entry.schedule().complaint().ensure_contains(now())?;
            let mut promises = self.ledger.promises(id, party);
            let promise =
                promises.iter_mut().find(|p| p.agreement == agreement).ok_or(Refusal::UnknownPromise)?;
            Refusal::AlreadyOpened.unless(!promise.opened)?;
            Sap(self.sap).ensure_opens(agreement, &opening)?;
            let amount = PromiseStatement::amount_in(id, &opening);
            (promise.opened, promise.amount) = (true, amount);
            self.ledger.save_promises(id, party, promises);
            emit(PromiseOpened { id, agreement, amount });
            Ok(())
        }

        /// Approves an end that gives `to_client` of the two deposits to the client and the rest to the server.
        ///
        /// The approval lapses with `cycle`, which must be the current one; the quiet period counts as one more.
        /// If the other party's standing approval is of the same split, the deal ends at once, and a renewal that
        /// waits behind it is called off.
        #[ink(message)]
        pub fn approve_close(&mut self, id: DealId, cycle: Cycle, to_client: Balance) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            let party = calling_party(&entry.deal)?;
            entry.schedule().bubble().ensure_contains(now())?;
            let current = entry.schedule().cycle_at(now());
            Refusal::TooEarly.unless(cycle <= current)?;
            Refusal::TooLate.unless(cycle == current)?;
            let deal = &mut entry.deal;
            Refusal::HasPromises.unless(!deal.has_promises.client && !deal.has_promises.server)?;
            let payouts = Payouts::by_consent(&deal.terms, to_client)?;
            deal.approvals[party] = Approval { cycle: cycle.0, to_client };
            emit(ApprovalChanged { id, party, to_client: Some(to_client) });
            if entry.course().approved_split(party.other(), now()) == Some(to_client) {
                self.ledger.call_off_renewal(&entry)?;
                entry.deal.payouts = payouts;
                return self.ledger.pay_out(entry, Status::Closed);
            }
            self.ledger.save_without_annex(entry);
            Ok(())
        }

        /// Withdraws the caller's approval of a close by consent.
        #[ink(message)]
        pub fn withdraw_approval(&mut self, id: DealId) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            let party = calling_party(&entry.deal)?;
            entry.course().approved_split(party, now()).ok_or(Refusal::NoApproval)?;
            entry.deal.approvals[party] = Approval::default();
            self.ledger.save_without_annex(entry);
            emit(ApprovalChanged { id, party, to_client: None });
            Ok(())
        }

        /// Gives notice, as the client: the deal ends after the present cycle and its notice period.
        ///
        /// A renewal that has not begun is called off, with nothing paid, whether it is this deal or waits behind it.
        #[ink(message)]
        pub fn give_notice(&mut self, id: DealId) -> Result<()> {
            let entry = self.ledger.entry(id)?;
            ensure_caller(entry.deal.terms.client)?;
            let cycles =
                entry.annex.as_ref().ok_or(Refusal::NoAnnex)?.cycles_after_notice(&entry.deal, now())?;
            self.ledger.call_off_renewal(&entry)?;
            self.ledger.give_notice(entry, cycles)
        }

        /// Appoints a watcher from `first_cycle` on, as the client, in place of any other. The call carries `fee` for
        /// each of those cycles, and the `allowance` for demands.
        #[ink(message, payable)]
        pub fn appoint(
            &mut self,
            id: DealId,
            watcher: AccountId,
            first_cycle: Cycle,
            fee: Balance,
            allowance: Balance,
        ) -> Result<()> {
            let (mut entry, watcher) = (self.ledger.entry(id)?, account(watcher));
            ensure_caller(entry.deal.terms.client)?;
            let appointment = Appointment::new(watcher, fee, allowance, first_cycle, entry.course().cycles());
            entry.course().ensure_appointable(&appointment, now())?;
            ensure_paid(appointment.deposit()?)?;
            entry.annex_mut()?.watch.appoint(appointment)?;
            self.ledger.save(entry);
            emit(Appointed { id, watcher, first_cycle, fee, allowance });
            Ok(())
        }

        /// Dismisses the watcher, as the client. It keeps the present cycle, and can no longer demand.
        #[ink(message)]
        pub fn dismiss(&mut self, id: DealId) -> Result<()> {
            let mut entry = self.ledger.entry(id)?;
            ensure_caller(entry.deal.terms.client)?;
            let course = entry.course();
            course.ensure_watchable(now())?;
            let watcher = course.appointment().ok_or(Refusal::NoWatcher)?.watcher;
            let present = Cycle(course.cycles_begun(now()));
            entry.annex_mut()?.watch.dismiss_after(present);
            self.ledger.save(entry);
            emit(Dismissed { id, watcher });
            Ok(())
        }

        /// Pays the watchers, once the complaint window has ended, and returns the rest of their money to the client.
        /// Anyone may call it, so a watcher does not depend on the parties to settle. Settlement does the same.
        #[ink(message)]
        pub fn pay_watchers(&mut self, id: DealId) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            Refusal::TooEarly.unless(now() >= entry.schedule().complaint().end)?;
            Refusal::NoWatcher.unless(self.ledger.pay_watchers(&mut entry)?)?;
            self.ledger.save(entry);
            Ok(())
        }

        /// Returns the deposits for the cycles that notice took away, once the complaint window has ended, to each
        /// party that has no promise. Anyone may call it. It is of use only while the settlement has to wait.
        #[ink(message)]
        pub fn return_unused(&mut self, id: DealId) -> Result<()> {
            let entry = self.ledger.entry_in(id, Status::Active)?;
            Refusal::TooEarly.unless(now() >= entry.schedule().complaint().end)?;
            self.ledger.return_unused(entry)
        }

        /// Pays the deal out. Anyone who has the price statement may call it, once the complaint window has ended
        /// and every answer, or the arbiter's report, is in or overdue.
        #[ink(message)]
        pub fn settle(&mut self, id: DealId, price: Opening) -> Result<()> {
            let mut entry = self.ledger.entry_in(id, Status::Active)?;
            let deal = &entry.deal;
            Refusal::TooEarly.unless(now() >= entry.course().settles_at())?;
            Sap(self.sap).ensure_opens(deal.price_agreement, &price)?;
            // A statement that both agreed on and nobody can read must not lock the deposits.
            let rates = Rates::from_opening(&price).unwrap_or_default().capped_at(deal.terms.maxima);
            let faults = deal.final_faults();
            entry.deal.payouts = entry.course().payouts(rates, faults)?;
            (entry.deal.rates, entry.deal.faults) = (rates, faults);
            self.ledger.pay_out(entry, Status::Settled)
        }

        /// Pays `account` its credits in the deal. Anyone may call it.
        #[ink(message)]
        pub fn withdraw(&mut self, id: DealId, account: AccountId) -> Result<()> {
            let (mut entry, account) = (self.ledger.entry(id)?, contract_support::account(account));
            let amount = entry.deal.credit(account);
            Refusal::NoCredit.unless(amount > 0)?;
            entry.deal.credits.retain(|credit| credit.account != account);
            transfer(account, amount)?;
            self.ledger.save_without_annex(entry);
            emit(Withdrawn { id, account, amount });
            Ok(())
        }

        /// Clears the caller's own items of a deal that has ended, which refunds their storage deposits.
        ///
        /// A long deal takes several calls. The client's call removes the annex, and also the record once neither
        /// party has anything else left and nothing is owed.
        #[ink(message)]
        pub fn clear(&mut self, id: DealId) -> Result<()> {
            let mut entry = self.ledger.entry(id)?;
            let party = calling_party(&entry.deal)?;
            Refusal::WrongStatus.unless(entry.deal.status.has_ended())?;
            Refusal::NothingToClear.unless(entry.course().can_clear(party))?;
            let deal = &mut entry.deal;
            self.ledger.clear(id, deal, party);
            let removed = party == Party::Client && deal.is_removable();
            if removed {
                self.ledger.remove(id);
            } else {
                self.ledger.save_without_annex(entry);
            }
            emit(Cleared { id, party, removed });
            Ok(())
        }

        /// Clears up to 32 of the caller's pages as a watcher, by their numbers, once the deal can be settled or has
        /// ended, even if its record is gone. It pays the watchers first, if that is still to do.
        #[ink(message)]
        pub fn clear_watcher_pages(&mut self, id: DealId, numbers: Vec<u32>) -> Result<()> {
            if let Ok(mut entry) = self.ledger.entry_in(id, Status::Active) {
                Refusal::TooEarly.unless(now() >= entry.course().settles_at())?;
                if self.ledger.pay_watchers(&mut entry)? {
                    self.ledger.save(entry);
                }
            }
            let (watcher, mut pages) = (caller(), 0u32);
            for number in numbers.into_iter().take(PAGES_CLEARED_AT_ONCE) {
                pages = pages.saturating_add(self.ledger.clear_watcher_page(id, watcher, number).into());
            }
            Refusal::NothingToClear.unless(pages > 0)?;
            emit(WatcherCleared { id, watcher, pages });
            Ok(())
        }

        /// The address of the SAP contract.
        #[ink(message)]
        pub fn sap(&self) -> AccountId {
            self.sap
        }

        /// A deal's record, until it is cleared.
        #[ink(message)]
        pub fn deal(&self, id: DealId) -> Option<Deal> {
            Some(*self.ledger.entry(id).ok()?.deal)
        }

        /// A deal's annex, if it has one, until the client clears.
        #[ink(message)]
        pub fn annex(&self, id: DealId) -> Option<Annex> {
            self.ledger.entry(id).ok()?.annex
        }

        /// What the client and the server posted in `cycle`.
        #[ink(message)]
        pub fn cycle(&self, id: DealId, cycle: Cycle) -> Result<(Option<QuerySlot>, Option<RootSlot>)> {
            let entry = self.ledger.entry(id)?;
            entry.course().ensure_cycle(cycle)?;
            let query = self.ledger.slot(&entry, Author::Party(Party::Client), cycle);
            Ok((query, self.ledger.slot(&entry, SERVER, cycle)))
        }

        /// What the watcher of `cycle` posted in it. That counts only if the client posted nothing.
        #[ink(message)]
        pub fn watcher_query(&self, id: DealId, cycle: Cycle) -> Result<Option<QuerySlot>> {
            let entry = self.ledger.entry(id)?;
            entry.course().ensure_cycle(cycle)?;
            let watcher = entry.course().watcher_of(cycle);
            Ok(watcher.and_then(|watcher| self.ledger.slot(&entry, Author::Watcher(watcher), cycle)))
        }

        /// The promises of `party`, in the order in which they are paid.
        #[ink(message)]
        pub fn promises(&self, id: DealId, party: Party) -> Vec<Promise> {
            self.ledger.promises(id, party)
        }

        /// A demanded cycle that the caller, as the server, may still answer.
        fn open_demand(&self, id: DealId, cycle: Cycle) -> Result<Case> {
            let case = Case::load(&self.ledger, id, cycle, |entry, _| {
                ensure_caller(entry.deal.terms.server)?;
                entry.schedule().answer(entry.deal.demands.made).ensure_contains(now())
            })?;
            Refusal::NotDemanded.unless(case.query.dispute == Dispute::Demanded)?;
            Ok(case)
        }
    }
}
