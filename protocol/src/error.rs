//! Why the escrow contract refuses a call.

reasons! {
    /// Why the escrow contract refused a call. A refused call changes nothing.
    Refusal {
        UnknownDeal: "no deal has this id",
        DealExists: "a deal with this id exists",
        WrongCaller: "this account may not make this call",
        WrongStatus: "the deal is not at the stage for this call",
        WrongAmount: "the call carries another amount than it must",
        TooEarly: "the window for this call has not opened",
        TooLate: "the window for this call has closed",
        UnknownCycle: "the deal has no such cycle",
        SameParty: "client, server and arbiter must be different accounts",
        BadCycleCount: "a deal has 1 to 4,096 cycles",
        BadWindow: "a window is empty or longer than ten years",
        BadShape: "the sizes of queries or responses are out of range",
        NeedsArbiter: "refunds, and services other than storage, need an arbiter",
        Overflow: "the amounts are too large to add up",
        BadAgreement: "an agreement is missing, between other accounts, or at the wrong stage",
        WrongGoAhead: "the go-ahead is not the client's",
        WrongOpening: "the opening is not of the statement that both agreed on",
        BadStatement: "the agreed audit statement is not about a file",
        WrongLength: "the query or the pieces have another length than the terms say",
        AlreadyPosted: "this slot is written",
        WrongJudge: "the deal has another judge",
        WrongDelivery: "the deal's responses are not delivered on chain",
        OutOfOrder: "the batch does not start at the next piece",
        NoQuery: "the cycle has no query",
        NoRoot: "the cycle has no response root",
        QueryIsValid: "the cycle's query is valid",
        QueryIsInvalid: "the cycle's query is invalid",
        NoEvidence: "a complaint about a posted root needs a piece",
        PieceIsValid: "the piece is valid",
        PieceIsInvalid: "the piece is invalid",
        NotUnderRoot: "the piece is not under the posted root",
        AlreadyJudged: "the cycle has its verdict",
        AlreadyDemanded: "the cycle's pieces are demanded",
        NotDemanded: "the cycle has no open demand",
        AlreadyReported: "the arbiter has reported",
        ImpossibleFaults: "the counters add up to more than the cycles allow",
        TooManyPromises: "a party may register 8 promises",
        AlreadyPromised: "the promise is registered",
        UnknownPromise: "the deal has no such promise",
        AlreadyOpened: "the promise is opened",
        HasPromises: "a deal with a promise cannot be closed by consent",
        SplitTooLarge: "the split exceeds the two deposits",
        NoApproval: "this party has no standing approval",
        NoCredit: "nothing is owed to this account",
        TransferFailed: "the account cannot take the transfer; give it the existential deposit first",
        NothingToClear: "this party has nothing that it can clear yet",
        NoAnnex: "the deal was opened without an annex, so it has no notice, watcher or later start",
        OtherProvisions: "the deal's annex is not the one that the call names",
        BadNotice: "a notice period has 1 to 4,096 cycles",
        BadPredecessor: "a later start must follow a deal of the same parties that has begun and not ended",
        LeavesAGap: "a renewal may start no later than its predecessor's last cycle ends",
        AlreadyRenewed: "another renewal of that deal is waiting to begin",
        AlreadyGivenNotice: "notice is given",
        ClientHasPromised: "a client with a promise cannot give notice",
        AlreadyAppointed: "this very appointment stands",
        TooManyWatchers: "a client may appoint 8 watchers in a deal",
        NoWatcher: "the deal has no watcher",
        AllowanceSpent: "the watcher's allowance does not cover the demand fee",
        NothingToReturn: "no deposit for cycles that notice took away is due",
    }
}

impl Refusal {
    /// Refuses for this reason unless `condition` holds.
    #[doc(hidden)]
    pub fn unless(self, condition: bool) -> Result<(), Refusal> {
        if condition {
            Ok(())
        } else {
            Err(self)
        }
    }
}
