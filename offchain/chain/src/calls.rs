//! Every message of the SAP contract and the escrow, as a [`Call`]. The contracts' own documentation gives the rules.

use crate::{Call, Contracts};
use rcsp_protocol::{
    piece::PieceProof, AccountId, AgreementId, Balance, Cycle, DealId, Digest, Faults, GoAhead, Memo,
    Opening, Party, Provisions, Terms,
};

macro_rules! messages {
    ($contract:ident: $($(#[doc = $doc:literal])* $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        $(#[doc = $doc])*
        pub fn $name(&self, $($argument: $type),*) -> Call {
            Call::new(self.$contract(), stringify!($name), ($($argument,)*))
        }
    )*};
}

impl Contracts {
    messages! { sap_address:
        /// Commits to a statement.
        propose(counterparty: AccountId, commitment: Digest);
        /// Posts the counterparty's commitment.
        agree(id: AgreementId, commitment: Digest);
    }

    messages! { address:
        /// Opens a deal. It must pay the client's deposit.
        open(id: DealId, price_agreement: AgreementId, terms: &Terms, go_ahead_hash: Digest, memo: &Memo);
        /// Accepts a deal. It must pay the server's deposit.
        accept(id: DealId, go_ahead: &GoAhead);
        /// Declines a deal.
        decline(id: DealId);
        /// Refunds a deal that was not accepted in time.
        refund(id: DealId);
        /// Posts a sealed query.
        query(id: DealId, cycle: Cycle, query: &[u8]);
        /// Posts a response root.
        respond(id: DealId, cycle: Cycle, root: Digest);
        /// Publishes sealed pieces as an event.
        publish(id: DealId, cycle: Cycle, first: u32, pieces: &[u8]);
        /// Complains to the contract.
        complain(id: DealId, cycle: Cycle, audit: &Opening, proof: Option<&PieceProof>);
        /// Demands a cycle's pieces. It must pay the demand fee.
        demand(id: DealId, cycle: Cycle, audit: &Opening);
        /// Sends the next pieces of a demanded cycle.
        answer(id: DealId, cycle: Cycle, pieces: &[PieceProof]);
        /// Posts the arbiter's report.
        report(id: DealId, faults: Faults);
        /// Registers a promise.
        promise(id: DealId, agreement: AgreementId);
        /// Opens a promise.
        open_promise(id: DealId, party: Party, agreement: AgreementId, opening: &Opening);
        /// Approves a close by consent.
        approve_close(id: DealId, cycle: Cycle, to_client: Balance);
        /// Withdraws that approval.
        withdraw_approval(id: DealId);
        /// Pays the deal out.
        settle(id: DealId, price: &Opening);
        /// Pays an account its credits.
        withdraw(id: DealId, account: AccountId);
        /// Clears the caller's storage.
        clear(id: DealId);
    }

    messages! { address:
        /// Opens a deal with an annex. It must pay the client's deposit. Version 2 has it, like those that follow.
        open_annexed(
            id: DealId,
            price_agreement: AgreementId,
            terms: &Terms,
            go_ahead_hash: Digest,
            memo: &Memo,
            provisions: Provisions
        );
        /// Accepts a deal with an annex. It must pay the server's deposit.
        accept_annexed(id: DealId, go_ahead: &GoAhead, provisions: Provisions);
        /// Gives up a demanded cycle.
        concede(id: DealId, cycle: Cycle);
        /// Ends a deal after its notice period, or calls off a renewal that has not begun.
        give_notice(id: DealId);
        /// Returns the deposits for the cycles that notice took away, ahead of the settlement.
        return_unused(id: DealId);
        /// Appoints a watcher. It must pay the appointment's deposit.
        appoint(id: DealId, watcher: AccountId, first_cycle: Cycle, fee: Balance, allowance: Balance);
        /// Dismisses the watcher.
        dismiss(id: DealId);
        /// Pays the watchers ahead of the settlement.
        pay_watchers(id: DealId);
        /// Clears the caller's pages as a watcher.
        clear_watcher_pages(id: DealId, numbers: &[u32]);
    }
}
