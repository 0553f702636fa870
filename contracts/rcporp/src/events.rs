//! What the contract announces. While the bubble lasts, no event's size depends on a secret.

use ink::prelude::vec::Vec;
use rcsp_protocol::{AccountId, AgreementId, Balance, Cycle, DealId, Faults, Party, Payouts, Status};

/// Declares events that each have their deal's id as a topic.
macro_rules! deal_events {
    ($($(#[doc = $doc:literal])* $name:ident { $($field:tt)* })*) => {$(
        $(#[doc = $doc])*
        #[ink::event]
        pub struct $name {
            #[ink(topic)]
            pub id: DealId,
            $($field)*
        }
    )*};
}

deal_events! {
    /// The client opened a deal and deposited.
    Opened { pub client: AccountId, pub server: AccountId }
    /// The server accepted and deposited. Cycle 1 has begun, unless the deal has a later start.
    Accepted {}
    /// The client or its watcher posted a cycle's sealed query.
    Queried { pub cycle: Cycle }
    /// The server posted a cycle's response root.
    Responded { pub cycle: Cycle }
    /// The server published sealed pieces, from piece `first` on.
    Published { pub cycle: Cycle, pub first: u32, pub pieces: Vec<u8> }
    /// The contract found a party at fault.
    Convicted { pub cycle: Cycle, pub party: Party }
    /// The client or its watcher demanded a cycle's pieces.
    Demanded { pub cycle: Cycle }
    /// The server has now sent this many valid pieces in answer to a demand.
    Answered { pub cycle: Cycle, pub pieces: u32 }
    /// The arbiter reported.
    Reported { pub faults: Faults }
    /// A party registered a promise.
    Promised { pub party: Party, pub agreement: AgreementId }
    /// A promise was opened.
    PromiseOpened { pub agreement: AgreementId, pub amount: Balance }
    /// A party approved a close by consent with this share for the client, or withdrew its approval.
    ApprovalChanged { pub party: Party, pub to_client: Option<Balance> }
    /// The deal was declined, lapsed, settled or closed.
    Ended { pub status: Status, pub faults: Faults, pub payouts: Payouts }
    /// A payout could not be transferred, and became a credit.
    Credited { pub account: AccountId, pub amount: Balance }
    /// A credit was paid.
    Withdrawn { pub account: AccountId, pub amount: Balance }
    /// A party cleared storage; `removed` if the deal's record went too.
    Cleared { pub party: Party, pub removed: bool }
    /// The deal now ends after this many cycles. With none, it is called off.
    NoticeGiven { pub cycles: u32 }
    /// A party had its deposit back for the cycles that notice took away. It counts as part of its share.
    Returned { pub party: Party, pub amount: Balance }
    /// The client appointed a watcher, in place of any other.
    Appointed { pub watcher: AccountId, pub first_cycle: Cycle, pub fee: Balance, pub allowance: Balance }
    /// The client dismissed its watcher.
    Dismissed { pub watcher: AccountId }
    /// A watcher got its fees, or was credited with them.
    WatcherPaid { pub watcher: AccountId, pub amount: Balance }
    /// A watcher cleared this many of its pages.
    WatcherCleared { pub watcher: AccountId, pub pages: u32 }
}
