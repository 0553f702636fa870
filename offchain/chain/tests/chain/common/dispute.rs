//! A deal of one cycle over a real file, which ends with a demand that is answered in full.

use super::{submit, suite::Ground, UNIT};
use rcsp_chain::{Call, Contracts, Outcome, Signer};
use rcsp_protocol::{
    merkle::{leaf, Tree},
    piece::{challenge, response_tree, PieceProof, Seed, BLOCK_LEN, CHALLENGES, PIECE_LEN, QUERY_LEN},
    AuditStatement, Cycle, DealId, Delivery, FileStatement, GoAhead, Judge, Memo, Millis, PieceIndex,
    Purpose, Rates, SealingKey, Sha2, Shape, Statement, Terms, Windows,
};

/// Those of a file of 1 MiB.
const BLOCKS: u64 = 1152;
const CYCLE: Cycle = Cycle(1);
const KEY: SealingKey = SealingKey([3; 32]);
const SEED: Seed = [4; 32];
const GO_AHEAD: GoAhead = GoAhead([5; 32]);
const HOUR: Millis = 3_600_000;

pub struct Dispute {
    pub shape: Shape,
    pub open: Outcome,
    pub query: Outcome,
    pub publish: Outcome,
    pub answers: Vec<Outcome>,
}

fn block(index: u64) -> Vec<u8> {
    index.to_le_bytes().repeat(BLOCK_LEN / 8)
}

fn sealed_piece(file: &Tree, index: PieceIndex) -> Vec<u8> {
    let challenged = challenge::<Sha2>(&SEED, index, BLOCKS).0;
    let plain = [block(challenged), file.path(challenged).concat()].concat();
    KEY.seal(Purpose::Piece(CYCLE, index), &plain, PIECE_LEN as usize).unwrap()
}

pub async fn play(ground: &impl Ground, contracts: &Contracts, client: &Signer, server: &Signer) -> Dispute {
    let file = Tree::new::<Sha2>((0..BLOCKS).map(|index| leaf::<Sha2>(&block(index), index)).collect());
    let pieces: Vec<_> = (0..CHALLENGES).map(|index| sealed_piece(&file, PieceIndex(index))).collect();
    let response = response_tree::<Sha2>(&pieces.concat(), PIECE_LEN);
    let metadata = FileStatement::metadata(&file.root(), BLOCKS);
    let audit = AuditStatement { key: KEY, service: "storage".into(), metadata }.to_opening([1; 32]);
    let price = Rates::default().to_opening([2; 32]);
    let shape = Shape::for_file(CHALLENGES);
    let terms = Terms {
        client: client.account(),
        server: server.account(),
        judge: Judge::Contract,
        delivery: Delivery::Chain,
        cycles: 1,
        windows: Windows {
            accept: HOUR,
            query: 15_000,
            proof: 30_000,
            quiet: 0,
            complaint: HOUR,
            answer: HOUR,
            report: 0,
        },
        maxima: Rates::default(),
        demand_fee: UNIT,
        shape,
    };
    let agreement =
        |opening: &rcsp_protocol::Opening| opening.agreement_id::<Sha2>(terms.client, terms.server);
    let id = DealId::from(agreement(&audit));
    let chain = contracts.chain();

    let proposals = [&audit, &price].map(|it| contracts.propose(terms.server, it.commitment::<Sha2>()));
    contracts.send(client, &proposals, None).await.unwrap();
    let open = contracts.open(id, agreement(&price), &terms, GO_AHEAD.hash::<Sha2>(), &Memo([0; 80]));
    let open = submit(contracts, client, open).await;
    let agreements = [&audit, &price].map(|it| contracts.agree(agreement(it), it.commitment::<Sha2>()));
    contracts.send(server, &agreements, None).await.unwrap();
    let start = submit(contracts, server, contracts.accept(id, &GO_AHEAD)).await.time;

    let query = KEY.seal(Purpose::Query(CYCLE), &SEED, QUERY_LEN as usize).unwrap();
    let query = submit(contracts, client, contracts.query(id, CYCLE, &query)).await;
    ground.pass_to(&**chain, start + terms.windows.query).await;
    submit(contracts, server, contracts.respond(id, CYCLE, response.root())).await;
    let publish = contracts.publish(id, CYCLE, 0, &pieces[..Call::pieces_per_publish(&shape)].concat());
    let publish = submit(contracts, server, publish).await;

    ground.pass_to(&**chain, start + terms.windows.query + terms.windows.proof).await;
    submit(contracts, client, contracts.demand(id, CYCLE, &audit).paying(UNIT)).await;
    let proof =
        |(index, piece)| PieceProof { index: PieceIndex(index), piece, path: response.path(index.into()) };
    let proofs: Vec<_> = (0..).zip(pieces).map(proof).collect();
    let batches = proofs.chunks(Call::pieces_per_answer(&shape));
    let answers: Vec<_> = batches.map(|batch| contracts.answer(id, CYCLE, batch)).collect();
    let answers = chain.submit(server, &answers, None).await.unwrap();
    Dispute { shape, open, query, publish, answers }
}
