//! The Statement Agreement Protocol: two accounts agree on a statement that stays secret until one shows it.
#![cfg_attr(not(feature = "std"), no_std, no_main)]
#![warn(clippy::arithmetic_side_effects, clippy::cast_possible_truncation)]
#![warn(clippy::cast_possible_wrap, clippy::cast_sign_loss)]

#[ink::contract]
mod sap {
    use contract_support::{account, Host, Stored};
    use ink::storage::{traits::ManualKey, Mapping};
    use rcsp_protocol::{board::AGREEMENTS_KEY, Agreement, AgreementId, Digest, Opening, SapError};

    /// Every agreement ever proposed. There is no owner, and nothing is changed or removed.
    #[ink(storage)]
    #[derive(Default)]
    pub struct Sap {
        agreements: Mapping<AgreementId, Stored<Agreement>, ManualKey<AGREEMENTS_KEY>>,
    }

    /// An account committed to a statement.
    #[ink(event)]
    pub struct Proposed {
        #[ink(topic)]
        id: AgreementId,
        proposer: AccountId,
        #[ink(topic)]
        counterparty: AccountId,
    }

    /// The counterparty committed to the same statement.
    #[ink(event)]
    pub struct Agreed {
        #[ink(topic)]
        id: AgreementId,
    }

    impl Sap {
        /// Deploys the contract.
        #[ink(constructor)]
        pub fn new() -> Self {
            Self::default()
        }

        /// Commits the caller to a statement that only `counterparty` can agree to, and returns the agreement's id.
        #[ink(message)]
        pub fn propose(
            &mut self,
            counterparty: AccountId,
            commitment: Digest,
        ) -> Result<AgreementId, SapError> {
            let proposer = self.env().caller();
            if proposer == counterparty {
                return Err(SapError::SameParty);
            }
            let agreement = Agreement {
                proposer: account(proposer),
                counterparty: account(counterparty),
                commitment,
                agreed: false,
            };
            let id = AgreementId::of::<Host>(agreement.proposer, agreement.counterparty, &commitment);
            if self.agreements.contains(id) {
                return Err(SapError::AlreadyProposed);
            }
            self.agreements.insert(id, &Stored(agreement));
            self.env().emit_event(Proposed { id, proposer, counterparty });
            Ok(id)
        }

        /// Posts the counterparty's commitment, which it has computed from the opening. This cannot be undone.
        #[ink(message)]
        pub fn agree(&mut self, id: AgreementId, commitment: Digest) -> Result<(), SapError> {
            let agreement = self.agreement(id).ok_or(SapError::UnknownAgreement)?;
            if account(self.env().caller()) != agreement.counterparty {
                return Err(SapError::NotCounterparty);
            }
            if commitment != agreement.commitment {
                return Err(SapError::WrongCommitment);
            }
            if agreement.agreed {
                return Err(SapError::AlreadyAgreed);
            }
            self.agreements.insert(id, &Stored(Agreement { agreed: true, ..agreement }));
            self.env().emit_event(Agreed { id });
            Ok(())
        }

        /// Whether both accounts committed to the statement in `opening`.
        ///
        /// Even a dry run shows the statement to the node. While it is secret, read `agreement` and check locally.
        #[ink(message)]
        pub fn verify(&self, id: AgreementId, opening: Opening) -> bool {
            self.agreement(id).is_some_and(|agreement| agreement.is_opened_by::<Host>(&opening))
        }

        /// The agreement with this id, complete or not.
        #[ink(message)]
        pub fn agreement(&self, id: AgreementId) -> Option<Agreement> {
            self.agreements.get(id).map(|stored| stored.0)
        }
    }
}
