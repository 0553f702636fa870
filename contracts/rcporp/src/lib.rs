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

#[ink::contract]
mod rcporp {
    use crate::{
        dispute::Case,
        events::*,
        host::{
            caller, calling_party, emit, end, ensure_caller, ensure_paid, now, pay, succeed, transfer, Sap,
        },
        ledger::Ledger,
    };
    use contract_support::Host;
    use ink::prelude::vec::Vec;
    use rcsp_protocol::{
        board::{Dispute, QuerySlot, RootSlot},
        pay_promises,
        piece::{Finding, PieceProof},
        AgreementId, Approval, Cycle, Deal, DealId, Delivery, Digest, Faults, GoAhead, Judge, Memo, Opening,
        Party, Payouts, Promise, PromiseStatement, Rates, Refusal, Statement, Status, Terms, MAX_PAYLOAD,
        MAX_PROMISES,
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

        /// Opens the deal whose audit agreement is `id`, with the client's deposit.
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
            ensure_caller(terms.client)?;
            Refusal::DealExists.unless(self.ledger.deal(id).is_err())?;
            terms.validate()?;
            ensure_paid(terms.deposit(Party::Client)?)?;
            let deal = Deal::new(terms, price_agreement, go_ahead_hash, memo, now());
            Sap(self.sap).ensure_agreements(id, &deal, false)?;
            emit(Opened { id, client: deal.terms.client, server: deal.terms.server });
            self.ledger.save(id, deal);
            Ok(())
        }

        /// Accepts a deal, with the server's deposit, once it has agreed to both statements. Cycle 1 starts now.
        #[ink(message, payable)]
        pub fn accept(&mut self, id: DealId, go_ahead: GoAhead) -> Result<()> {
            let deal = self.ledger.deal_in(id, Status::Open)?;
            ensure_caller(deal.terms.server)?;
            deal.accept_window().ensure_contains(now())?;
            ensure_paid(deal.terms.deposit(Party::Server)?)?;
            Refusal::WrongGoAhead.unless(go_ahead.hash::<Host>() == deal.go_ahead_hash)?;
            Sap(self.sap).ensure_agreements(id, &deal, true)?;
            self.ledger.save(id, Deal { status: Status::Active, started_at: now(), ..deal });
            emit(Accepted { id });
            Ok(())
        }

        /// Declines a deal, as its server. The client gets its deposit back.
        #[ink(message)]
        pub fn decline(&mut self, id: DealId) -> Result<()> {
            let deal = self.ledger.deal_in(id, Status::Open)?;
            ensure_caller(deal.terms.server)?;
            self.return_deposit(id, deal, Status::Declined)
        }

        /// Returns the client's deposit once the accept window has passed. Anyone may call it.
        #[ink(message)]
        pub fn refund(&mut self, id: DealId) -> Result<()> {
            let deal = self.ledger.deal_in(id, Status::Open)?;
            Refusal::TooEarly.unless(now() >= deal.accept_window().end)?;
            self.return_deposit(id, deal, Status::Lapsed)
        }

        /// Posts the client's sealed query for `cycle`, in its query window.
        #[ink(message)]
        pub fn query(&mut self, id: DealId, cycle: Cycle, query: Vec<u8>) -> Result<()> {
            let deal = self.ledger.deal_with(id, cycle)?;
            ensure_caller(deal.terms.client)?;
            deal.schedule().query(cycle).ensure_contains(now())?;
            Refusal::WrongLength.unless(query.len() == deal.terms.shape.query_len as usize)?;
            self.ledger.post(id, deal, Party::Client, cycle, &QuerySlot { dispute: Dispute::None, query })?;
            emit(Queried { id, cycle });
            succeed()
        }

        /// Posts the root of the server's response for `cycle`, in its proof window.
        #[ink(message)]
        pub fn respond(&mut self, id: DealId, cycle: Cycle, root: Digest) -> Result<()> {
            let deal = self.ledger.deal_with(id, cycle)?;
            ensure_caller(deal.terms.server)?;
            deal.schedule().proof(cycle).ensure_contains(now())?;
            self.ledger.post(id, deal, Party::Server, cycle, &RootSlot { root, ..RootSlot::default() })?;
            emit(Responded { id, cycle });
            succeed()
        }

        /// Publishes the next sealed pieces of `cycle` as an event, after its root and in its proof window.
        ///
        /// This is only a transport, for deals with delivery on chain: the contract does not look at the pieces.
        #[ink(message)]
        pub fn publish(&mut self, id: DealId, cycle: Cycle, first: u32, pieces: Vec<u8>) -> Result<()> {
            let deal = self.ledger.deal_with(id, cycle)?;
            ensure_caller(deal.terms.server)?;
            Refusal::WrongDelivery.unless(deal.terms.delivery == Delivery::Chain)?;
            deal.schedule().proof(cycle).ensure_contains(now())?;
            let mut slot: RootSlot =
                self.ledger.slot(id, &deal, Party::Server, cycle).ok_or(Refusal::NoRoot)?;
            Refusal::OutOfOrder.unless(first == slot.published)?;
            let (shape, len) = (deal.terms.shape, u32::try_from(pieces.len()).unwrap_or(u32::MAX));
            slot.published = first.saturating_add(len.checked_div(shape.piece_len).unwrap_or(0));
            let whole_pieces =
                (1..=MAX_PAYLOAD).contains(&len) && len.checked_rem(shape.piece_len) == Some(0);
            Refusal::WrongLength.unless(whole_pieces && slot.published <= shape.pieces)?;
            slot.last_block = self.env().block_number();
            if first == 0 {
                slot.first_block = slot.last_block;
            }
            self.ledger.update(id, &deal, Party::Server, cycle, &slot);
            emit(Published { id, cycle, first, pieces });
            Ok(())
        }

        /// Complains about `cycle` in the complaint window, opening the audit statement, and returns who is at fault.
        ///
        /// Either party may complain about an invalid query. The client may complain about a missing root, or send
        /// a proof of misbehaviour: one invalid piece with its path to the root.
        #[ink(message)]
        pub fn complain(
            &mut self,
            id: DealId,
            cycle: Cycle,
            audit: Opening,
            proof: Option<PieceProof>,
        ) -> Result<Party> {
            let mut case = Case::load(&self.ledger, id, cycle, |deal| {
                calling_party(deal)?;
                deal.schedule().complaint().ensure_contains(now())
            })?;
            case.open_statement(&Sap(self.sap), &audit)?;
            let party = case.standing().verdict(calling_party(&case.deal)?, |seed, root| {
                match case.audit(seed, root).judge::<Host>(&proof.ok_or(Refusal::NoEvidence)?) {
                    Finding::Invalid => Ok(Party::Server),
                    Finding::Valid => Err(Refusal::PieceIsValid),
                    Finding::NotUnderRoot => Err(Refusal::NotUnderRoot),
                }
            })?;
            let verdict = if party == Party::Client { Dispute::ClientFault } else { Dispute::ServerFault };
            case.conclude(&mut self.ledger, verdict);
            emit(Convicted { id, cycle, party });
            Ok(party)
        }

        /// Demands every piece of `cycle`, as the client, in the complaint window and with the demand fee.
        ///
        /// At settlement the fee goes to the server if it has answered in full, and otherwise back to the client.
        #[ink(message, payable)]
        pub fn demand(&mut self, id: DealId, cycle: Cycle, audit: Opening) -> Result<()> {
            let mut case = Case::load(&self.ledger, id, cycle, |deal| {
                ensure_caller(deal.terms.client)?;
                deal.schedule().complaint().ensure_contains(now())?;
                ensure_paid(deal.terms.demand_fee)
            })?;
            Refusal::AlreadyDemanded.unless(case.query.dispute == Dispute::None)?;
            case.open_statement(&Sap(self.sap), &audit)?;
            case.standing().responded()?;
            case.conclude(&mut self.ledger, Dispute::Demanded);
            emit(Demanded { id, cycle });
            Ok(())
        }

        /// Sends the next pieces of a demanded cycle, as the server. The last valid piece clears it.
        #[ink(message)]
        pub fn answer(&mut self, id: DealId, cycle: Cycle, pieces: Vec<PieceProof>) -> Result<()> {
            let case = Case::load(&self.ledger, id, cycle, |deal| {
                ensure_caller(deal.terms.server)?;
                deal.schedule().answer(deal.demands.made).ensure_contains(now())
            })?;
            Refusal::NotDemanded.unless(case.query.dispute == Dispute::Demanded)?;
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
            self.ledger.update(id, &case.deal, Party::Server, cycle, &slot);
            if slot.answered == case.deal.terms.shape.pieces {
                case.conclude(&mut self.ledger, Dispute::Cleared);
            }
            emit(Answered { id, cycle, pieces: slot.answered });
            Ok(())
        }

        /// Posts the arbiter's one report, after the complaint window and before the report deadline.
        #[ink(message)]
        pub fn report(&mut self, id: DealId, faults: Faults) -> Result<()> {
            let deal = self.ledger.deal_in(id, Status::Active)?;
            let Judge::Arbiter(arbiter) = deal.terms.judge else { return Err(Refusal::WrongJudge) };
            ensure_caller(arbiter)?;
            deal.schedule().report().ensure_contains(now())?;
            Refusal::AlreadyReported.unless(!deal.reported)?;
            faults.ensure_possible(deal.terms.cycles)?;
            self.ledger.save(id, Deal { faults, reported: true, ..deal });
            emit(Reported { id, faults });
            Ok(())
        }

        /// Registers a promise out of the caller's share, while the bubble lasts: an agreement that the caller
        /// proposed to the receiver.
        #[ink(message)]
        pub fn promise(&mut self, id: DealId, agreement: AgreementId) -> Result<()> {
            let mut deal = self.ledger.deal_in(id, Status::Active)?;
            let party = calling_party(&deal)?;
            deal.schedule().bubble().ensure_contains(now())?;
            let mut promises = self.ledger.promises(id, party);
            Refusal::AlreadyPromised.unless(promises.iter().all(|promise| promise.agreement != agreement))?;
            Refusal::TooManyPromises.unless(promises.len() < MAX_PROMISES)?;
            let receiver = Sap(self.sap).proposed_by(agreement, caller())?.counterparty;
            promises.push(Promise { agreement, receiver, opened: false, amount: 0 });
            self.ledger.save_promises(id, party, promises);
            deal.has_promises[party] = true;
            self.ledger.save(id, deal);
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
            let deal = self.ledger.deal_in(id, Status::Active)?;
            deal.schedule().complaint().ensure_contains(now())?;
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
        /// If the other party's standing approval is of the same split, the deal ends at once.
        #[ink(message)]
        pub fn approve_close(&mut self, id: DealId, cycle: Cycle, to_client: Balance) -> Result<()> {
            let mut deal = self.ledger.deal_in(id, Status::Active)?;
            let party = calling_party(&deal)?;
            deal.schedule().bubble().ensure_contains(now())?;
            let current = deal.schedule().cycle_at(now());
            Refusal::TooEarly.unless(cycle <= current)?;
            Refusal::TooLate.unless(cycle == current)?;
            Refusal::HasPromises.unless(!deal.has_promises.client && !deal.has_promises.server)?;
            let payouts = Payouts::by_consent(&deal.terms, to_client)?;
            deal.approvals[party] = Approval { cycle: cycle.0, to_client };
            emit(ApprovalChanged { id, party, to_client: Some(to_client) });
            if deal.approved_split(party.other(), now()) == Some(to_client) {
                return self.pay_out(id, Deal { payouts, ..deal }, Status::Closed);
            }
            self.ledger.save(id, deal);
            Ok(())
        }

        /// Withdraws the caller's approval of a close by consent.
        #[ink(message)]
        pub fn withdraw_approval(&mut self, id: DealId) -> Result<()> {
            let mut deal = self.ledger.deal_in(id, Status::Active)?;
            let party = calling_party(&deal)?;
            deal.approved_split(party, now()).ok_or(Refusal::NoApproval)?;
            deal.approvals[party] = Approval::default();
            self.ledger.save(id, deal);
            emit(ApprovalChanged { id, party, to_client: None });
            Ok(())
        }

        /// Pays the deal out. Anyone who has the price statement may call it, once the complaint window has ended
        /// and every answer, or the arbiter's report, is in or overdue.
        #[ink(message)]
        pub fn settle(&mut self, id: DealId, price: Opening) -> Result<()> {
            let deal = self.ledger.deal_in(id, Status::Active)?;
            Refusal::TooEarly.unless(now() >= deal.settles_at())?;
            Sap(self.sap).ensure_opens(deal.price_agreement, &price)?;
            // A statement that both agreed on and nobody can read must not lock the deposits.
            let rates = Rates::from_opening(&price).unwrap_or_default().capped_at(deal.terms.maxima);
            let faults = deal.final_faults();
            let payouts = Payouts::at_settlement(&deal.terms, rates, faults)?;
            self.pay_out(id, Deal { rates, faults, payouts, ..deal }, Status::Settled)
        }

        /// Pays `account` its credits in the deal. Anyone may call it.
        #[ink(message)]
        pub fn withdraw(&mut self, id: DealId, account: AccountId) -> Result<()> {
            let (mut deal, account) = (self.ledger.deal(id)?, contract_support::account(account));
            let amount = deal.credit(account);
            Refusal::NoCredit.unless(amount > 0)?;
            deal.credits.retain(|credit| credit.account != account);
            transfer(account, amount)?;
            self.ledger.save(id, deal);
            emit(Withdrawn { id, account, amount });
            Ok(())
        }

        /// Clears the caller's own items of a deal that has ended, which refunds their storage deposits.
        ///
        /// A long deal takes several calls. The client's call also removes the record, once nothing else is left
        /// and nothing is owed.
        #[ink(message)]
        pub fn clear(&mut self, id: DealId) -> Result<()> {
            let mut deal = self.ledger.deal(id)?;
            let party = calling_party(&deal)?;
            Refusal::WrongStatus.unless(deal.status.has_ended())?;
            Refusal::NothingToClear.unless(deal.can_clear(party))?;
            self.ledger.clear(id, &mut deal, party);
            let removed = party == Party::Client && deal.is_removable();
            if removed {
                self.ledger.remove(id);
            } else {
                self.ledger.save(id, deal);
            }
            emit(Cleared { id, party, removed });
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
            self.ledger.deal(id).ok()
        }

        /// What the client and the server posted in `cycle`.
        #[ink(message)]
        pub fn cycle(&self, id: DealId, cycle: Cycle) -> Result<(Option<QuerySlot>, Option<RootSlot>)> {
            let deal = self.ledger.deal(id)?;
            deal.terms.ensure_cycle(cycle)?;
            Ok((
                self.ledger.slot(id, &deal, Party::Client, cycle),
                self.ledger.slot(id, &deal, Party::Server, cycle),
            ))
        }

        /// The promises of `party`, in the order in which they are paid.
        #[ink(message)]
        pub fn promises(&self, id: DealId, party: Party) -> Vec<Promise> {
            self.ledger.promises(id, party)
        }

        fn return_deposit(&mut self, id: DealId, deal: Deal, status: Status) -> Result<()> {
            let payouts = Payouts { client: deal.terms.deposit(Party::Client)?, ..Payouts::default() };
            self.pay_out(id, Deal { payouts, ..deal }, status)
        }

        /// Transfers `deal.payouts`, each party's promises first, and the demand fees.
        fn pay_out(&mut self, id: DealId, mut deal: Deal, status: Status) -> Result<()> {
            for party in Party::BOTH {
                let mut promises = self.ledger.promises(id, party);
                let rest = pay_promises(
                    deal.payouts.of(party),
                    promises.iter_mut().map(|promise| &mut promise.amount),
                );
                promises.iter().for_each(|promise| pay(id, &mut deal, promise.receiver, promise.amount));
                if !promises.is_empty() {
                    self.ledger.save_promises(id, party, promises);
                }
                let amount = rest.checked_add(deal.demand_fees(party)?).ok_or(Refusal::Overflow)?;
                let account = deal.terms.account(party);
                pay(id, &mut deal, account, amount);
            }
            if let (Judge::Arbiter(arbiter), amount) = (deal.terms.judge, deal.payouts.arbiter) {
                pay(id, &mut deal, arbiter, amount);
            }
            end(id, &mut deal, status);
            self.ledger.save(id, deal);
            Ok(())
        }
    }
}
