//! The server at scale: `cargo bench -p rcsp-agent --bench server`. It prints one line of JSON for each figure.

#[allow(dead_code)]
#[path = "../tests/operations/bucket.rs"]
mod bucket;
#[allow(dead_code)]
#[path = "../tests/operations/rig.rs"]
mod rig;

use bucket::Bucket;
use cpu_time::ProcessTime;
use rcsp_agent::{
    client::Audit,
    reconcile::{catch_up, forever, Agent},
};
use rcsp_chain::Embedded;
use rig::{scratch, Rig, MIB};
use std::{
    sync::{atomic::Ordering::SeqCst, Arc},
    time::{Duration, Instant},
};
use tokio::time::sleep;

const IDLE_TIME: Duration = Duration::from_secs(30);

#[tokio::main]
async fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if std::env::args().any(|argument| argument == "--bench") {
        proof_on_s3().await;
        idle_daemon(std::env::var("RCSP_DEALS").map_or(1000, |number| number.parse().unwrap())).await;
    }
}

fn report(what: &str, value: f64, unit: &str, baseline_name: &str, baseline: f64) {
    let figure = serde_json::json!({
        "what": what, "value": value, "unit": unit,
        "baseline_name": baseline_name, "baseline": baseline, "ratio": value / baseline,
    });
    println!("{figure}");
}

/// From the opening of the proof window to the posted root. The S3 server shares the process and its cores.
async fn proof_on_s3() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.price_list.shape.pieces = 460);
    let (bucket, id) = (Bucket::behind(&mut rig).await, rig.deal(64 * MIB, 6).await);
    let mut seconds = [Vec::new(), Vec::new()];
    for cycle in 1..=6 {
        bucket.delay.store(u64::from(cycle % 2) * 20, SeqCst);
        rig.chain.wait_until(rig.proof_window(id, cycle).await.start).await;
        let began = Instant::now();
        catch_up(&rig.world.server, id).await.unwrap();
        seconds[cycle as usize % 2].push(began.elapsed().as_secs_f64());
        rig.run_through(id, cycle).await;
    }
    assert_eq!(rig.audits(id), [Audit::Passed; 6]);
    let [prompt, delayed] = seconds.map(|mut runs| {
        runs.sort_by(f64::total_cmp);
        runs[1]
    });
    report(
        "prove 460 challenges on S3, 20 ms added to each read",
        delayed,
        "s",
        "the same with nothing added",
        prompt,
    );
}

async fn idle_daemon(deals: usize) {
    let mut rig = Rig::on(Arc::new(Embedded::running()), scratch()).await;
    rig.restart_server(|business| {
        (business.capacity, business.ending_together) = (deals as u64 * 1_300_000, deals)
    });
    for _ in 0..deals {
        catch_up(&rig.world.server, rig.offer(9, 2).await.unwrap()).await.unwrap();
    }
    tokio::spawn(forever(Arc::new(rig.world.server.clone())));
    // At its start the daemon looks at every deal once.
    sleep(IDLE_TIME / 3).await;
    let (began, used) = (Instant::now(), ProcessTime::now());
    while began.elapsed() < IDLE_TIME {
        sleep(Duration::from_secs(6)).await;
        rig.chain.present().await.unwrap();
    }
    let share = 100.0 * used.elapsed().as_secs_f64() / began.elapsed().as_secs_f64();
    assert_eq!(rig.world.server.live_deals().unwrap().len(), deals);
    report(&format!("idle server with {deals} live deals"), share, "% of a core", "the target", 1.0);
}
