//! One account that sends any call at any time. It knows both statements; if it is a party, its agent runs too.

use crate::{
    script::{Role, DEMAND_FEE, WINDOW},
    stage::{sleep, Stage},
};
use rand::{seq::SliceRandom, Rng};
use rcsp_chain::Call;
use rcsp_demo::world::World;
use rcsp_protocol::{
    piece::{response_tree, PieceProof, PIECE_LEN, QUERY_LEN},
    AgreementId, Cycle, DealId, Faults, GoAhead, Memo, Opening, Party, PieceIndex, Sha2,
};
use std::time::Duration;

const MESSAGES: u32 = 20;

/// The pieces of a sealed response, each with its path.
pub fn pieces(response: &[u8]) -> Vec<PieceProof> {
    let tree = response_tree::<Sha2>(response, PIECE_LEN);
    let proof = |(piece, index): (&[u8], u32)| PieceProof {
        index: PieceIndex(index),
        piece: piece.to_vec(),
        path: tree.path(index.into()),
    };
    response.chunks(PIECE_LEN as usize).zip(0..).map(proof).collect()
}

struct Move<'a> {
    stage: &'a Stage,
    world: &'a World,
    role: Role,
    id: DealId,
    openings: (Opening, Opening),
    cycle: Cycle,
}

impl Move<'_> {
    fn calls(&self, message: u32, rng: &mut impl Rng) -> Vec<Call> {
        let Move { stage, id, cycle, openings: (audit, price), .. } = self;
        let id = *id;
        let cycle = *cycle;
        let contracts = &stage.theatre.contracts;
        let account = |role| stage.signer(role).account();
        let deal = stage.state().deal.clone();
        let commitment = rng.gen();
        let response = self.world.response(id, cycle).unwrap();
        let pieces = pieces(&response.unwrap_or_else(|| vec![0; PIECE_LEN as usize]));
        let promised = AgreementId::of::<Sha2>(account(self.role), account(Role::Stranger), &commitment);
        let deposit = |party| deal.as_ref().map_or(0, |deal| deal.terms.deposit(party).unwrap());
        vec![match message {
            0 => contracts.query(id, cycle, &[rng.gen(); QUERY_LEN as usize]),
            1 => contracts.respond(id, cycle, rng.gen()),
            2 => contracts.complain(id, cycle, audit, None),
            3 => contracts.complain(id, cycle, audit, pieces.choose(rng)),
            4 => contracts.demand(id, cycle, audit).paying(DEMAND_FEE),
            5 => contracts.answer(id, cycle, &pieces[..1]),
            6 => contracts.publish(id, cycle, 0, &[7; PIECE_LEN as usize]),
            7 => contracts.decline(id),
            8 => contracts.refund(id),
            9 => contracts.accept(id, &GoAhead(rng.gen())).paying(deposit(Party::Server)),
            10 => contracts.agree(id.into(), audit.commitment::<Sha2>()),
            11 => contracts.report(id, Faults { client: rng.gen_range(0..2), server: 1, ..Faults::NONE }),
            12 => contracts.approve_close(id, cycle, rng.gen_range(0..=deposit(Party::Client))),
            13 => contracts.withdraw_approval(id),
            14 => contracts.settle(id, if rng.gen() { price } else { audit }),
            15 => contracts.withdraw(id, account(self.role)),
            16 => contracts.clear(id),
            17 => contracts.open_promise(id, *Party::BOTH.choose(rng).unwrap(), id.into(), audit),
            18 => {
                return vec![
                    contracts.propose(account(Role::Stranger), commitment),
                    contracts.promise(id, promised),
                ]
            }
            _ => match &deal {
                Some(deal) if !deal.status.has_ended() => contracts
                    .open(id, deal.price_agreement, &deal.terms, commitment, &Memo([0; 80]))
                    .paying(deposit(Party::Client)),
                _ => return Vec::new(),
            },
        }]
    }

    async fn send(&self, message: u32, rng: &mut impl Rng) {
        for call in self.calls(message, rng) {
            self.stage.make_way(self.role).await;
            let landed = self.stage.land(self.role, &[call]).await.is_ok();
            self.stage.count(if landed { "opponent's call landed" } else { "opponent's call refused" });
        }
    }

    /// Complains or demands before the arbiter, whatever the merits.
    async fn plead(&self, demands: bool) {
        let running = self.stage.state().running.clone();
        let Some((view, _)) = running else { return };
        let plea = async {
            match self.role {
                Role::Client if demands => self.world.demand(&view, self.cycle).await,
                Role::Client => self.world.complain(&view, Party::Client, self.cycle).await,
                _ => self.world.complain(&view, Party::Server, self.cycle).await,
            }
        };
        let heard = tokio::time::timeout(Duration::from_secs(5), plea).await.is_ok_and(|plea| plea.is_ok());
        self.stage.note(self.role, if heard { "opponent's plea heard" } else { "opponent's plea not heard" });
    }
}

pub async fn play(stage: &Stage, world: &World) {
    let script = &stage.script;
    let rng = &mut stage.script.rng(20);
    let Some(role) = script.opponent else { return };
    let complaints = script.complaint_window();
    let mut rots_in = script.rots_in;
    sleep(rng.gen_range(1..4000)).await;
    loop {
        let window = stage.window();
        if let Some((id, Ok(openings))) = stage.id.get().map(|&id| (id, world.openings(id))) {
            if rots_in
                .take_if(|first| window.is_some_and(|now| (*first..complaints).contains(&now)))
                .is_some()
            {
                world.rot(id, 60, script.seed).unwrap();
                stage.note(role, "data rotted");
            }
            // Most calls are refused, so half of them are chosen to fit the phase.
            let fits = rng.gen_bool(0.5);
            let any_cycle = rng.gen_range(1..=script.cycles);
            let (message, cycle) = match window {
                None if fits => (*[7, 9, 10, 19].choose(rng).unwrap(), 1),
                Some(now) if fits && now < complaints => {
                    (u32::from(role == Role::Server), now as u32 / 2 + 1)
                }
                Some(now) if fits && now <= complaints + 1 => (*[2, 3, 4, 4].choose(rng).unwrap(), any_cycle),
                _ => (rng.gen_range(0..MESSAGES), rng.gen_range(0..=script.cycles + 1)),
            };
            let next = Move { stage, world, role, id, openings, cycle: Cycle(cycle) };
            match message {
                2..=4 if script.arbiter && fits && role != Role::Stranger => next.plead(message == 4).await,
                _ => next.send(message, rng).await,
            }
        }
        // As a window opens it gets in ahead of its own agent.
        let until_next_window = WINDOW - stage.time_in_window();
        let longest = if window == Some(complaints) { WINDOW / 2 } else { WINDOW * 3 / 2 };
        sleep(rng.gen_range(1..longest).min(until_next_window)).await;
    }
}
