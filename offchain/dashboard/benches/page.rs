//! How long a page takes to open with 10,000 deals, beside the status that its figures come from.
//!
//! One real deal runs for 30 of its 60 cycles, and its records are then copied under other ids. The vault's home has
//! those deals beside as many objects, and no volumes.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/monitor/rig.rs"]
mod rig;

use rcsp_agent::{alert::Daemon, client, local::Home, server, watcher};
use rig::{put, Rig, DAY};
use serde_json::json;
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
        Daemon::Client | Daemon::Vault => client::status(home, 0).unwrap().len(),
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
    let vault = rig.make_vault().await;
    (0..DEALS).for_each(|number| put(&vault, format!("folder-{}/{number}", number % 100)));
    let watchers = &rig.watchers_env;
    copy_the_deal(&clients.home, "client.db");
    copy_the_deal(&servers.home, "server.db");
    copy_the_deal(&watchers.home, "watcher.db");
    for (daemon, env) in [
        (Daemon::Vault, clients),
        (Daemon::Client, clients),
        (Daemon::Server, servers),
        (Daemon::Watcher, watchers),
    ] {
        let status = time_of_status(&env.home, daemon);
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
        for (which, time) in [("median", times[READINGS / 2]), ("slowest", times[READINGS - 1])] {
            let figure = json!({
                "what": format!("page of a {daemon:?} with {DEALS} deals, {which}").to_lowercase(),
                "value": time.as_secs_f64() * 1000.0,
                "unit": "ms",
                "baseline_name": "reading the deals' status",
                "baseline": status.as_secs_f64() * 1000.0,
            });
            println!("{figure}");
        }
    }
}
