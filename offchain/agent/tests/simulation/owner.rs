//! What the client's user does by hand, beside the daemon.

use crate::{
    process::{survive, watchers_address, Process, RETRY},
    script::Role,
    stage::{sleep, Stage},
};
use rand::Rng;
use rcsp_agent::{service::no_progress, Result};
use rcsp_demo::world::World;
use rcsp_protocol::Party;
use std::{cell::RefCell, future::Future};

/// Enough to outlast a storm.
const TRIES: u32 = 12;

/// Runs `store`, and runs it again if it fails while the deal can still start.
pub async fn store(process: &Process<'_>) {
    let Process { stage, world, rng, .. } = process;
    let script = &stage.script;
    let mut order = world.order(script.cycles, script.arbiter, script.delivery);
    order.watcher = script.watcher.map(|role| watchers_address(stage, role));
    let source = world.folder().join("file");
    std::fs::write(&source, script.seed.to_string()).unwrap();
    let secret = rng.borrow_mut().gen();
    loop {
        let client = process.open_client();
        let store = async {
            let draft = world.prepare_seeded(&order, &source, secret).await?;
            assert_eq!(*stage.id.get_or_init(|| draft.id()), draft.id());
            client.start(draft, no_progress()).await
        };
        match survive(stage, Role::Client, rng, Box::pin(store)).await {
            Some(Ok(_)) => return,
            Some(Err(error)) => stage.tell("store", error),
            None => process.recover().await,
        }
        let can_start = stage.first().is_none_or(|deal| {
            let is_open = deal.accepted_at.is_none() && deal.ended_at.is_none();
            !script.gives_up && is_open && stage.now() < deal.end_of_acceptance()
        });
        let deals = rcsp_agent::client::status(&world.environments[0].home, 0).unwrap();
        if !can_start || deals.iter().any(|deal| deal.summary.finished) {
            return;
        }
        sleep(RETRY).await;
    }
}

/// Runs a command until it works, or the user tires of it. `stream` is that of its crashes.
pub async fn insist<T, F: Future<Output = Result<T>>>(
    stage: &Stage,
    name: &str,
    stream: u64,
    command: impl Fn() -> F,
) -> Option<T> {
    let rng = RefCell::new(stage.script.rng(stream));
    for _ in 0..TRIES {
        match survive(stage, Role::Client, &rng, Box::pin(command())).await {
            Some(Ok(done)) => {
                stage.tell(name, "done");
                return Some(done);
            }
            Some(Err(error)) => stage.tell(name, error),
            None => {}
        }
        sleep(RETRY).await;
    }
    None
}

pub async fn change_watcher(stage: &Stage, world: &World) {
    let Some(change) = stage.script.change_of_watcher else { return };
    let id = stage.after_acceptance(change.after).await;
    let command = || async {
        let Some(role) = change.to else { return world.client.dismiss_watcher(id).await };
        let quote = world.client.prepare_watch(id, &watchers_address(stage, role)).await?;
        world.client.watch(id, quote).await
    };
    insist(stage, "watch", 30, command).await;
}

pub async fn cancel(stage: &Stage, world: &World) {
    let Some(after) = stage.script.cancels_after else { return };
    let id = stage.after_acceptance(after).await;
    let notices = insist(stage, "cancel", 31, || world.client.cancel(id)).await;
    if notices.is_some() && stage.script.is_honest(Party::Client) {
        stage.count("honest client cancelled");
    }
}
