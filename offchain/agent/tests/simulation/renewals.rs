//! A hostile client's renewal. Its agent makes and hands over a true one, and the call that opens that is forged.

use crate::{
    history::{arguments, Offer},
    owner::insist,
    script::{Forgery, NoticeOn, Role, WINDOW},
    stage::{sleep, Stage},
};
use rand::Rng;
use rcsp_agent::service::no_progress;
use rcsp_chain::Call;
use rcsp_demo::world::World;
use rcsp_protocol::{DealId, Delivery, Provisions, Succession};

/// The call that the client sends in place of its agent's.
pub fn forge(stage: &Stage, call: &Call) -> Call {
    forged_opening(stage, call).unwrap_or_else(|| call.clone())
}

fn forged_opening(stage: &Stage, call: &Call) -> Option<Call> {
    let forgery = stage.script.hostile_renewal.filter(|_| call.name == "open_annexed")?.forgery?;
    let (offer, mut provisions): (Offer, Provisions) = arguments(call);
    let renewed = provisions.follows?.deal;
    let behind = |deal, gap| {
        let predecessor = stage.deal(deal).filter(|it| it.accepted_at.is_some())?;
        Some(Succession { deal, starts_at: predecessor.complaint_time().start + gap })
    };
    match forgery {
        Forgery::TooFarAhead => provisions.follows = Some(behind(renewed, 0)?),
        Forgery::AfterAGap => provisions.follows = Some(behind(renewed, 3 * WINDOW)?),
        Forgery::BehindAnotherDeal => provisions.follows = Some(behind(*stage.decoy.get()?, 0)?),
        Forgery::ShortNotice => provisions.notice -= 1,
    }
    stage.note(Role::Client, forgery.name());
    Some(Call::new(call.contract, call.name, (offer, provisions)).paying(call.value))
}

/// A longer deal about another file, for the renewal to wait behind.
async fn store_decoy(stage: &Stage, world: &World, secret: [u8; 32]) {
    let order = world.order(stage.script.cycles + 2, false, Delivery::Direct);
    let source = world.folder().join("decoy");
    std::fs::write(&source, "a decoy").unwrap();
    let store = || async {
        let draft = world.prepare_seeded(&order, &source, secret).await?;
        stage.decoy.get_or_init(|| draft.id());
        world.client.start(draft, no_progress()).await
    };
    insist(stage, "store a decoy", 33, store).await;
    sleep(WINDOW / 8).await;
}

async fn renew(stage: &Stage, world: &World, first: DealId) -> Option<DealId> {
    let renew = || async {
        let draft = world.client.prepare_renewal(first, Some(1)).await?;
        let id = draft.id();
        match world.client.start(draft, no_progress()).await {
            // A forgery is tried once.
            Err(rcsp_agent::Error::NotStarted(why)) => stage.tell("renew", why),
            started => drop(started?),
        }
        Ok(id)
    };
    insist(stage, "renew", 34, renew).await
}

pub async fn play(stage: &Stage, world: &World) {
    let Some(plan) = stage.script.hostile_renewal else { return };
    let rng = &mut stage.script.rng(32);
    let first = stage.after_acceptance(rng.gen_range(0..WINDOW / 2)).await;
    if plan.forgery == Some(Forgery::BehindAnotherDeal) {
        store_decoy(stage, world, rng.gen()).await;
    }
    let Some(renewal) = renew(stage, world, first).await else { return };
    let Some(notice_on) = plan.then_notice_on else { return };
    // Before the server has accepted, while the renewal waits, or once it has begun.
    let longest = [2000, WINDOW, WINDOW, 4 * WINDOW][rng.gen_range(0..4)];
    sleep(rng.gen_range(0..longest)).await;
    let id = if notice_on == NoticeOn::Predecessor { first } else { renewal };
    stage.send_as_opponent(Role::Client, stage.theatre.contracts.give_notice(id)).await;
}
