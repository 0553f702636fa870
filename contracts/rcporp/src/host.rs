//! The contract's dealings with the chain: the caller, the clock, money, events and the SAP contract.

use crate::events::Credited;
use ink::env::{
    call::{build_call, ExecutionInput, Selector},
    DefaultEnvironment as Env,
};
use rcsp_protocol::{
    AccountId, Agreement, AgreementId, Balance, Credit, Deal, DealId, Opening, Party, Refusal, Timestamp,
};

pub fn caller() -> AccountId {
    contract_support::account(ink::env::caller::<Env>())
}

pub fn now() -> Timestamp {
    ink::env::block_timestamp::<Env>()
}

pub fn emit(event: impl ink::env::Event) {
    ink::env::emit_event::<Env, _>(event);
}

/// Ends a message with `Ok(())` before ink! writes the root of storage back. The root never changes, and that
/// write is a tenth of the weight of a cycle.
pub fn succeed() -> ! {
    let output: ink::MessageResult<Result<(), Refusal>> = Ok(Ok(()));
    ink::env::return_value(ink::env::ReturnFlags::empty(), &output)
}

/// The side that the caller is on.
pub fn calling_party(deal: &Deal) -> Result<Party, Refusal> {
    deal.terms.party(caller()).ok_or(Refusal::WrongCaller)
}

pub fn ensure_caller(account: AccountId) -> Result<(), Refusal> {
    Refusal::WrongCaller.unless(caller() == account)
}

pub fn ensure_paid(amount: Balance) -> Result<(), Refusal> {
    Refusal::WrongAmount.unless(ink::env::transferred_value::<Env>() == amount)
}

pub fn transfer(account: AccountId, amount: Balance) -> Result<(), Refusal> {
    ink::env::transfer::<Env>(account.0.into(), amount).map_err(|_| Refusal::TransferFailed)
}

/// Pays `account`, or credits it if it cannot take the transfer, so that it blocks nobody else's payout.
pub fn pay(id: DealId, deal: &mut Deal, account: AccountId, amount: Balance) {
    if amount > 0 && transfer(account, amount).is_err() {
        deal.credits.push(Credit { account, amount });
        emit(Credited { id, account, amount });
    }
}

/// The SAP contract. It is called by `call_v1`, as older pallets refuse code that imports the newer function.
pub struct Sap(pub ink::primitives::AccountId);

impl Sap {
    /// The agreement `id`, which `proposer` must have proposed.
    pub fn proposed_by(&self, id: AgreementId, proposer: AccountId) -> Result<Agreement, Refusal> {
        build_call::<Env>()
            .call_v1(self.0)
            .exec_input(ExecutionInput::new(Selector::new(ink::selector_bytes!("agreement"))).push_arg(id))
            .returns::<Option<Agreement>>()
            .invoke()
            .filter(|agreement| agreement.proposer == proposer)
            .ok_or(Refusal::BadAgreement)
    }

    /// Refuses unless the deal's two agreements are from its client to its server, and `agreed` or not yet.
    pub fn ensure_agreements(&self, id: DealId, deal: &Deal, agreed: bool) -> Result<(), Refusal> {
        Refusal::BadAgreement.unless(deal.price_agreement != id.into())?;
        for agreement in [id.into(), deal.price_agreement] {
            let agreement = self.proposed_by(agreement, deal.terms.client)?;
            Refusal::BadAgreement
                .unless(agreement.counterparty == deal.terms.server && agreement.agreed == agreed)?;
        }
        Ok(())
    }

    pub fn ensure_opens(&self, id: AgreementId, opening: &Opening) -> Result<(), Refusal> {
        let input =
            ExecutionInput::new(Selector::new(ink::selector_bytes!("verify"))).push_arg(id).push_arg(opening);
        Refusal::WrongOpening
            .unless(build_call::<Env>().call_v1(self.0).exec_input(input).returns::<bool>().invoke())
    }
}
