//! How long a page takes to open with 10,000 deals, beside the status that its figures come from.
//!
//! One real deal runs for 30 of its 60 cycles, and its records are then copied under other ids.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/monitor/rig.rs"]
mod rig;

use rcsp_agent::{alert::Daemon, client, local::Home, server, watcher};
use rig::{Rig, DAY};
use std::time::{Duration, Instant};

const DEALS: u32 = 10_000;
const READINGS: usize = 21;

fn copy_the_deal(home: &Home, file: &str) {
    let copy = "WITH RECURSIVE copies(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM copies WHERE n < ?)
                INSERT INTO deals SELECT randomblob(32), live, record FROM copies, (SELECT * FROM deals LIMIT 1)";
    rusqlite::Connection::open(home.path().join(file)).unwrap().execute(copy, [DEALS]).unwrap();
}

fn time_of_status(home: &Home, daemon: Daemon) -> Duration {
    let start = Instant::now();
    let deals = match daemon {
        Daemon::Client => client::status(home, 0).unwrap().len(),
        Daemon::Server => server::status(home, 0).unwrap().deals.len(),
        _ => watcher::status(home, 0).unwrap().deals.len(),
    };
    assert_eq!(deals, DEALS as usize);
    start.elapsed()
}

#[tokio::main]
async fn main() {
    let rig = Rig::new().await;
    rig.store("file", 60).await;
    rig.run_all(30 * DAY).await;
    let [clients, servers, _] = &rig.world.environments;
    println!("| Page | Median | Slowest | Status | Median over status |\n|---|---|---|---|---|");
    for (daemon, home, file) in [
        (Daemon::Client, &clients.home, "client.db"),
        (Daemon::Server, &servers.home, "server.db"),
        (Daemon::Watcher, &rig.watchers_env.home, "watcher.db"),
    ] {
        copy_the_deal(home, file);
        let status = time_of_status(home, daemon);
        let site = rig.site(daemon).await;
        site.once_it_says("/", &format!("1–50 of {DEALS}")).await;
        let mut times = Vec::new();
        for _ in 0..READINGS {
            // So some readings meet a look that is under way, as a browser's do.
            tokio::time::sleep(Duration::from_millis(300)).await;
            let start = Instant::now();
            assert_eq!(site.get("/").await.status, 200);
            times.push(start.elapsed());
        }
        times.sort();
        let (median, slowest) = (times[READINGS / 2], times[READINGS - 1]);
        let ratio = median.div_duration_f64(status);
        println!("| {daemon:?} | {median:.0?} | {slowest:.0?} | {status:.0?} | {ratio:.2} |");
    }
}
