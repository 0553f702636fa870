//! The processes of one run, side by side on the paused clock.

use crate::{
    faulty::{spoil_links, Faulty},
    invariants, opponent, owner,
    process::{Process, WATCH},
    renewals, rogue,
    script::{Receiver, Role, WINDOW},
    stage::{sleep, Stage, LONGEST_RUN},
    tenure, verdicts,
};
use futures::{future::join_all, FutureExt};
use rcsp_agent::{
    client::StartFailure,
    deal::promise::{Collection, Note},
    reconcile::Agent,
};
use rcsp_demo::world::World;
use rcsp_protocol::{DealId, Millis, Party};
use std::{cell::Cell, sync::Arc};

pub const GIVEN_UP_UNOPENED: &str = "deal given up before its opening";
const WEEK: Millis = 7 * 86_400_000;

/// A party makes its promise with a second process, and the receiver then does as much as the script says.
async fn promise(stage: &Arc<Stage>, world: &World) {
    let Some(promise) = stage.script.promise else { return };
    let signer = stage.signer(Role::Receiver);
    let path = world.folder().join("note");
    loop {
        sleep(WATCH).await;
        let (Some(&id), Some(window)) = (stage.id.get(), stage.window()) else { continue };
        let made = match promise.by {
            _ if window >= stage.complaint_window() => return,
            Party::Client => world.client.promise(id, signer.account(), promise.amount, &path).await,
            Party::Server => world.server.promise(id, signer.account(), promise.amount, &path).await,
        };
        if made.inspect_err(|error| stage.tell("promise", error)).is_ok() {
            break;
        }
    }
    if promise.receiver == Receiver::Absent {
        return;
    }
    let note = Note::load(&path).unwrap();
    let contracts = Faulty::new(stage, Role::Receiver).contracts();
    loop {
        match note.collect(&contracts, signer).await {
            Ok(Collection::Advanced) => continue,
            Ok(Collection::Ended(_)) => return,
            Ok(Collection::Agreed(..)) => {
                let in_the_bubble = stage.window() < Some(stage.complaint_window());
                stage.state().receiver_agreed_in_the_bubble |= in_the_bubble;
                if promise.receiver == Receiver::OnlyAgrees {
                    return;
                }
            }
            _ => {}
        }
        sleep(2 * WATCH).await;
    }
}

/// The client keeps an eye on such a deal for a week, as its `open` might yet land.
fn is_given_up_unopened(stage: &Stage, world: &World, id: DealId) -> bool {
    let is_for_good = |failure| failure != StartFailure::Interrupted;
    stage.deal(id).is_none() && world.client.why_not_started(id).unwrap().is_some_and(is_for_good)
}

/// Lets that week pass with no other actor, which would take long.
async fn forget_the_unopened(stage: &Stage, world: &World) {
    for id in world.client.live_deals().unwrap() {
        stage.note(Role::Client, GIVEN_UP_UNOPENED);
        sleep(WEEK + LONGEST_RUN).await;
        sleep(stage.storm_left(Role::Client)).await;
        world.client.chain().wait_until(stage.now()).await;
        world.client.step(id).await.unwrap();
    }
    assert_eq!(world.client.live_deals().unwrap(), [], "a deal that never opened is never forgotten");
}

/// Lands late transactions, finds out what is under the roots, and returns once the client and the `others` have
/// nothing left to do.
async fn referee(stage: &Stage, world: &World, others: &[&dyn Agent], has_stored: &Cell<bool>) {
    loop {
        sleep(WINDOW / 8 + 1).await;
        stage.land_what_is_due().await;
        tenure::check_now(stage, world);
        let deals = stage.deals();
        for deal in deals.iter().filter(|deal| !deal.is_examined) {
            if deal.window_at(stage.now()) >= Some(deal.complaint_window()) {
                stage.note_examination(deal.id, verdicts::examine_responses(stage, world, deal));
            }
        }
        let is_idle = || {
            let clients_deals = world.client.live_deals().unwrap();
            clients_deals.into_iter().all(|id| is_given_up_unopened(stage, world, id))
                && others.iter().all(|agent| agent.live_deals().unwrap().is_empty())
        };
        let have_ended = deals.iter().all(|deal| deal.ended_at.is_some());
        if has_stored.get() && have_ended && is_idle() && stage.state().pool.is_empty() {
            return;
        }
        assert!(stage.elapsed() < LONGEST_RUN, "the deal never ends");
    }
}

pub async fn play(stage: &Arc<Stage>) {
    let script = &stage.script;
    let roles = [Role::Client, Role::Server, Role::Arbiter];
    let nodes = roles.map(|role| Faulty::new(stage, role));
    let contracts = nodes.each_ref().map(Faulty::contracts);
    let signers = roles.map(|role| stage.signer(role).clone());
    let world = &World::in_memory(contracts, signers, script.price_list()).await.unwrap();
    spoil_links(stage, world);
    let [client, server, arbiter] =
        roles.map(|role| Process::new(stage, world, role, nodes[role as usize].clone()));
    let [watcher, rogue] = [Role::Watcher, Role::Rogue].map(|role| {
        script.may_appoint(role).then(|| Process::new(stage, world, role, Faulty::new(stage, role)))
    });
    // The rogue greets and takes briefs like any watcher, and its agent never takes a step.
    rogue.as_ref().map(Process::open_watcher);
    let watchers_deals = watcher.as_ref().map(Process::open_watcher);
    let has_arbiter = script.arbiter && !script.arbiter_is_silent;
    let mut others = world.agents()[1..2 + usize::from(has_arbiter)].to_vec();
    others.extend(watchers_deals.as_ref().map(|watcher| watcher as &dyn Agent));

    let has_stored = &Cell::new(false);
    let client = async {
        owner::store(&client).await;
        has_stored.set(true);
        client.run().await;
    };
    let mut actors = vec![
        client.boxed_local(),
        server.run().boxed_local(),
        promise(stage, world).boxed_local(),
        owner::change_watcher(stage, world).boxed_local(),
        owner::cancel(stage, world).boxed_local(),
        renewals::play(stage, world).boxed_local(),
    ];
    actors.extend(has_arbiter.then(|| arbiter.run().boxed_local()));
    actors.extend(watcher.as_ref().map(|watcher| watcher.run().boxed_local()));
    actors.extend(script.opponent.map(|role| opponent::play(stage, world, role).boxed_local()));
    if rogue.is_some() {
        actors.push(rogue::play(stage, world).boxed_local());
        actors.push(opponent::play(stage, world, Role::Rogue).boxed_local());
    }
    tokio::select! { biased; _ = join_all(actors) => {}, () = referee(stage, world, &others, has_stored) => {} }
    forget_the_unopened(stage, world).await;
    invariants::check_homes(stage, world);
}
