//! One deal as its parties know it, and the steps that tests take with it.
//!
//! | When | What |
//! |---|---|
//! | 900 | opened; the server may accept until 1,900 |
//! | 1,000 | accepted; each of four cycles has 100 ms for its query and 200 for its root |
//! | 2,200 | the quiet period |
//! | 2,250 | complaints |
//! | 2,650 | 70 ms for each demand; with an arbiter, 4 × 70 and then 90 for its report |
//!
//! In UNIT: the price is 7 of at most 10, the penalty 3 of at most 5, and a demand costs 2. So the client deposits
//! 60 and the server 20.

use super::world::{escrow, sap, Receipt, World, ARBITER, CLIENT, SERVER, STRANGER};
use rcsp_chain::{
    runtime::{START_TIME, UNIT},
    Call,
};
use rcsp_protocol::{
    merkle::{leaf, Tree},
    piece::{challenge, response_tree, PieceProof, Seed, BLOCK_LEN},
    AccountId, AgreementId, AuditStatement, Balance, Cycle, Deal, DealId, Delivery, FileStatement, GoAhead,
    Judge, Memo, Opening, Party, PieceIndex, PromiseStatement, Provisions, Purpose, Rates, SealingKey, Sha2,
    Shape, Statement, Terms, Windows,
};
use scale::Encode;
use std::{ops::Range, sync::LazyLock};

pub const OPENED: u64 = 900;
pub const STARTED: u64 = 1000;
pub const COMPLAINTS: u64 = 2250;
pub const COMPLAINTS_END: u64 = 2650;
pub const REPORT_END: u64 = 3020;
/// After every deadline of every deal here.
pub const MUCH_LATER: u64 = 1 << 40;

pub const RATES: Rates = Rates { price: 7 * UNIT, penalty: 3 * UNIT, client_refund: 0, server_refund: 0 };
pub const GO_AHEAD: GoAhead = GoAhead([9; 32]);
/// The piece that [`Turn::Damaged`] gets wrong.
pub const BAD_PIECE: u32 = 7;
/// The blocks of a file of 1 MiB.
const BLOCKS: u64 = 1152;

static FILE: LazyLock<Tree> = LazyLock::new(|| {
    Tree::new::<Sha2>((0..BLOCKS).map(|index| leaf::<Sha2>(&block(index), index)).collect())
});

fn block(index: u64) -> Vec<u8> {
    index.to_le_bytes().repeat(BLOCK_LEN / 8)
}

pub fn query_time(cycle: u32) -> u64 {
    STARTED + 300 * u64::from(cycle - 1)
}

pub fn proof_time(cycle: u32) -> u64 {
    query_time(cycle) + 100
}

/// What the parties post in one cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Turn {
    Honest,
    /// A root, though no query came.
    Waived,
    BadQuery,
    /// A query, and no root.
    Silent,
    Damaged,
}

/// A server's sealed pieces, and the tree over them.
pub struct Response {
    pub pieces: Vec<Vec<u8>>,
    pub tree: Tree,
}

impl Response {
    pub fn of(pieces: Vec<Vec<u8>>) -> Response {
        Response { tree: response_tree::<Sha2>(&pieces.concat(), pieces[0].len() as u32), pieces }
    }

    pub fn proof(&self, index: u32) -> PieceProof {
        let (piece, path) = (self.pieces[index as usize].clone(), self.tree.path(index.into()));
        PieceProof { index: PieceIndex(index), piece, path }
    }

    pub fn proofs(&self, indices: Range<u32>) -> Vec<PieceProof> {
        indices.map(|index| self.proof(index)).collect()
    }
}

#[derive(Clone)]
pub struct Offer {
    pub terms: Terms,
    pub key: SealingKey,
    pub audit: Opening,
    pub price: Opening,
    /// Set if the deal has an annex.
    pub provisions: Option<Provisions>,
}

impl Offer {
    pub fn new() -> Offer {
        Offer::numbered(0)
    }

    /// The same terms and file under other secrets, so another deal.
    pub fn numbered(number: u8) -> Offer {
        let terms = Terms {
            client: CLIENT,
            server: SERVER,
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: 4,
            windows: Windows {
                accept: 1000,
                query: 100,
                proof: 200,
                quiet: 50,
                complaint: 400,
                answer: 70,
                report: 90,
            },
            maxima: Rates { price: 10 * UNIT, penalty: 5 * UNIT, ..Rates::default() },
            demand_fee: 2 * UNIT,
            shape: Shape::for_file(10),
        };
        let (key, metadata) = (SealingKey([number; 32]), FileStatement::metadata(&FILE.root(), BLOCKS));
        let audit =
            AuditStatement { key: key.clone(), service: "storage".into(), metadata }.to_opening([number; 32]);
        Offer { terms, key, audit, price: RATES.to_opening([number; 32]), provisions: None }
    }

    pub fn arbitrated() -> Offer {
        Offer::new().with(|terms| terms.judge = Judge::Arbiter(ARBITER))
    }

    pub fn with(mut self, change: impl FnOnce(&mut Terms)) -> Offer {
        change(&mut self.terms);
        self
    }

    pub fn agreement(&self, opening: &Opening) -> AgreementId {
        opening.agreement_id::<Sha2>(self.terms.client, self.terms.server)
    }

    pub fn id(&self) -> DealId {
        self.agreement(&self.audit).into()
    }

    /// A message about this deal.
    pub fn call(&self, name: &'static str, arguments: impl Encode) -> Call {
        escrow(name, (self.id(), arguments))
    }

    pub fn open(&self) -> Call {
        let (Terms { cycles, maxima: max, .. }, price) = (self.terms.clone(), self.agreement(&self.price));
        let arguments = (price, &self.terms, GO_AHEAD.hash::<Sha2>(), Memo([8; 80]));
        let open = match self.provisions {
            None => self.call("open", arguments),
            Some(provisions) => self.call("open_annexed", (arguments, provisions)),
        };
        open.paying(Balance::from(cycles) * (max.price + max.penalty + max.server_refund))
    }

    pub fn accept(&self) -> Call {
        let Terms { cycles, maxima: max, .. } = self.terms;
        let accept = match self.provisions {
            None => self.call("accept", GO_AHEAD),
            Some(provisions) => self.call("accept_annexed", (GO_AHEAD, provisions)),
        };
        accept.paying(Balance::from(cycles) * (max.penalty + max.client_refund))
    }

    /// How much later than in the table its cycles run, as a renewal.
    pub fn delay(&self) -> u64 {
        let follows = self.provisions.and_then(|provisions| provisions.follows);
        follows.map_or(0, |follows| follows.starts_at - START_TIME - STARTED)
    }

    pub fn seed(cycle: u32) -> Seed {
        [cycle as u8; 32]
    }

    pub fn sealed_query(&self, cycle: u32) -> Vec<u8> {
        self.key
            .seal(Purpose::Query(Cycle(cycle)), &Self::seed(cycle), self.terms.shape.query_len as usize)
            .unwrap()
    }

    pub fn query(&self, cycle: u32) -> Call {
        self.call("query", (cycle, self.sealed_query(cycle)))
    }

    /// The block that a challenge asks for, and its path.
    pub fn plain_piece(cycle: u32, index: u32) -> Vec<u8> {
        let challenged = challenge::<Sha2>(&Self::seed(cycle), PieceIndex(index), BLOCKS).0;
        [block(challenged), FILE.path(challenged).concat()].concat()
    }

    pub fn seal_piece(&self, cycle: u32, index: u32, plain: &[u8]) -> Vec<u8> {
        self.key.seal(Purpose::Piece(Cycle(cycle), PieceIndex(index)), plain, 2080).unwrap()
    }

    pub fn response(&self, cycle: u32, turn: Turn) -> Response {
        let piece = |index| {
            let mut plain = Self::plain_piece(cycle, index);
            plain[0] ^= u8::from(turn == Turn::Damaged && index == BAD_PIECE);
            self.seal_piece(cycle, index, &plain)
        };
        Response::of((0..self.terms.shape.pieces).map(piece).collect())
    }

    pub fn complain(&self, cycle: u32, proof: Option<PieceProof>) -> Call {
        self.call("complain", (cycle, &self.audit, proof))
    }

    /// The true complaint about a [`Turn::Damaged`].
    pub fn convict(&self, cycle: u32) -> Call {
        self.complain(cycle, Some(self.response(cycle, Turn::Damaged).proof(BAD_PIECE)))
    }

    pub fn demand(&self, cycle: u32) -> Call {
        self.call("demand", (cycle, &self.audit)).paying(self.terms.demand_fee)
    }

    /// Some pieces of a [`Turn::Honest`].
    pub fn answer(&self, cycle: u32, pieces: Range<u32>) -> Call {
        self.call("answer", (cycle, self.response(cycle, Turn::Honest).proofs(pieces)))
    }

    pub fn approve(&self, cycle: u32, to_client: Balance) -> Call {
        self.call("approve_close", (cycle, to_client))
    }

    pub fn settle(&self) -> Call {
        self.call("settle", &self.price)
    }

    pub fn promise_of(&self, amount: Balance) -> Opening {
        PromiseStatement { deal: self.id(), amount }.to_opening([6; 32])
    }
}

impl World {
    /// A world whose one deal has been through these turns, as its complaint window opens.
    pub fn after(deal: &Offer, turns: &[Turn]) -> World {
        let mut world = World::new();
        world.start(deal).play(deal, turns).at(COMPLAINTS);
        world
    }

    pub fn propose(
        &mut self,
        proposer: AccountId,
        counterparty: AccountId,
        opening: &Opening,
    ) -> AgreementId {
        let receipt = self.send(proposer, &sap("propose", (counterparty, opening.commitment::<Sha2>())));
        receipt.returned::<Result<_, ()>>().unwrap()
    }

    pub fn agree(&mut self, counterparty: AccountId, id: AgreementId, opening: &Opening) -> Receipt {
        self.send(counterparty, &sap("agree", (id, opening.commitment::<Sha2>())))
    }

    pub fn propose_both(&mut self, deal: &Offer) -> &mut World {
        self.propose(deal.terms.client, deal.terms.server, &deal.audit);
        self.propose(deal.terms.client, deal.terms.server, &deal.price);
        self.at(OPENED)
    }

    pub fn agree_both(&mut self, deal: &Offer) -> &mut World {
        self.agree(deal.terms.server, deal.agreement(&deal.audit), &deal.audit);
        self.agree(deal.terms.server, deal.agreement(&deal.price), &deal.price);
        self
    }

    pub fn open(&mut self, deal: &Offer) -> &mut World {
        self.propose_both(deal).send(deal.terms.client, &deal.open());
        self
    }

    pub fn start(&mut self, deal: &Offer) -> &mut World {
        self.open(deal).agree_both(deal).at(STARTED).send(deal.terms.server, &deal.accept());
        self
    }

    /// Plays one cycle, and returns the receipts of its query and its root.
    pub fn turn(&mut self, deal: &Offer, cycle: u32, turn: Turn) -> [Option<Receipt>; 2] {
        let query = if turn == Turn::BadQuery {
            deal.call("query", (cycle, vec![0xa5u8; 48]))
        } else {
            deal.query(cycle)
        };
        let respond = deal.call("respond", (cycle, deal.response(cycle, turn).tree.root()));
        [
            (turn != Turn::Waived)
                .then(|| self.at(query_time(cycle) + deal.delay()).send(deal.terms.client, &query)),
            (turn != Turn::Silent)
                .then(|| self.at(proof_time(cycle) + deal.delay()).send(deal.terms.server, &respond)),
        ]
    }

    /// Plays the cycles from the first on.
    pub fn play(&mut self, deal: &Offer, turns: &[Turn]) -> &mut World {
        for (cycle, &turn) in (1..).zip(turns) {
            self.turn(deal, cycle, turn);
        }
        self
    }

    /// Agrees on a promise with `receiver` and registers it. Returns the call that opens it.
    pub fn promise(&mut self, deal: &Offer, party: Party, receiver: AccountId, opening: &Opening) -> Call {
        let id = self.propose(deal.terms.account(party), receiver, opening);
        self.agree(receiver, id, opening);
        self.send(deal.terms.account(party), &deal.call("promise", id));
        deal.call("open_promise", (party, id, opening))
    }

    /// Has a stranger settle the deal once every deadline has passed.
    pub fn settle(&mut self, deal: &Offer) -> &mut World {
        self.at(MUCH_LATER).send(STRANGER, &deal.settle());
        self
    }

    pub fn record(&mut self, deal: &Offer) -> Option<Deal> {
        self.read(&deal.call("deal", ()))
    }
}
