//! A whole deal's figures, each beside its baseline, one JSON line each.
//!
//! `cargo bench -p rcsp --bench deal -- SCRATCH_DIR SIZE_MIB...`
//!
//! Client, server and the embedded chain share one child process and talk over loopback TLS, so the memory figure
//! is of all three together, through upload, audit and download.

#[path = "../src/allocator.rs"]
mod allocator;

use anyhow::{ensure, Context, Result};
use rcsp_agent::{
    client::{self, Order},
    internals::take_turns,
    net::{Https, Listener},
    reconcile::Agent,
    server::Business,
    service::no_progress,
    Client, Environment, Server,
};
use rcsp_chain::{Contracts, Embedded, Version};
use rcsp_demo::{world, Plan};
use serde_json::json;
use std::{
    fs,
    io::Write,
    path::Path,
    process::{Command, Stdio},
    sync::Arc,
    time::Instant,
};

const DEMO_MIB: u64 = 64;
const RUNS: usize = 2;

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    match &args[..] {
        [word, folder] if word == "child" => {
            tokio::runtime::Runtime::new()?.block_on(deal(Path::new(folder)))
        }
        [scratch, sizes @ ..] => {
            sizes.iter().try_for_each(|size| measure(tempfile::tempdir_in(scratch)?.path(), size.parse()?))
        }
        [] => Ok(()),
    }
}

fn figure(what: &str, size_mib: u64, value: f64, unit: &str, baseline_name: &str, baseline: f64) {
    println!(
        "{}",
        json!({ "what": what, "size_mib": size_mib, "value": value, "unit": unit, "baseline_name": baseline_name, "baseline": baseline })
    );
}

fn millis_of_rcsp(folder: &Path, arguments: &str) -> Result<f64> {
    let (mut rcsp, start) = (Command::new(env!("CARGO_BIN_EXE_rcsp")), Instant::now());
    rcsp.env_clear()
        .env("TMPDIR", folder)
        .current_dir(folder)
        .args(arguments.split(' '))
        .stdout(Stdio::null());
    ensure!(rcsp.status()?.success(), "rcsp {arguments} failed");
    Ok(start.elapsed().as_secs_f64() * 1e3)
}

fn measure(folder: &Path, size_mib: u64) -> Result<()> {
    let (mut file, mebibyte) =
        (fs::File::create(folder.join("file"))?, Vec::from_iter((0..1 << 20).map(|i| (i % 251) as u8)));
    (0..size_mib).try_for_each(|_| file.write_all(&mebibyte))?;
    let (mut encode, mut store, mut memory) = (f64::MAX, f64::MAX, 0f64);
    for _ in 0..RUNS {
        encode = encode.min(millis_of_rcsp(folder, "por encode file --out store --receipt receipt")?);
        fs::remove_dir_all(folder.join("store")).and(fs::remove_file(folder.join("receipt")))?;
        let child = Command::new(std::env::current_exe()?)
            .arg("child")
            .arg(folder)
            .stderr(Stdio::inherit())
            .output()?;
        let (millis, peak): (f64, f64) = serde_json::from_slice(&child.stdout).context("the deal failed")?;
        (store, memory) = (store.min(millis), memory.max(peak));
    }
    figure("store", size_mib, store, "ms", "rcsp por encode", encode);
    figure("client_and_server_memory", size_mib, memory, "MiB", "the limit", 256.0);
    if size_mib == DEMO_MIB {
        figure("demo", size_mib, millis_of_rcsp(folder, "demo file")?, "ms", "rcsp por encode", encode);
    }
    Ok(())
}

/// Prints the milliseconds from the first read of the file to the go-ahead, and the process's peak memory in MiB.
async fn deal(folder: &Path) -> Result<()> {
    let signers = world::accounts()?;
    let contracts =
        Contracts::deploy_version(Arc::new(Embedded::new()), &signers[0], Vec::new(), Version::NEWEST)
            .await?;
    let list = world::price_list(&Plan::default(), contracts.chain().properties().token.unit());
    let world =
        world::World::new(tempfile::tempdir_in(folder)?, [(); 3].map(|()| contracts.clone()), signers, list)
            .await?;
    let [client, server, _] =
        world.environments.clone().map(|env| Environment::new(env.home, env.contracts, env.signer, Https));
    let listener = Listener::bind("127.0.0.1:0").await?;
    let mut business =
        Business::new(&listener.local_address()?.to_string(), world.business.price_list.clone());
    business.capacity = world.business.capacity;
    let (client, server) =
        (Client::open(client, world.policy.clone())?, Server::open(server, business, world.store.clone())?);
    let serving = server.clone();
    tokio::spawn(async move { listener.serve(&serving).await });

    let start = Instant::now();
    let draft =
        client.prepare(&Order::new(server.address().clone(), 1), &folder.join("file"), no_progress()).await?;
    let receipt = draft.receipt().clone();
    client.start(draft, no_progress()).await?;
    let millis = start.elapsed().as_secs_f64() * 1e3;

    client
        .chain()
        .wait_until(take_turns(&[&server, &client]).await?.context("the deal did not start")?)
        .await;
    take_turns(&[&server, &client]).await?;
    client::get(&Https.into(), &receipt, &world.folder().join("copy"), no_progress()).await?;
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"))
        .context("no peak")?;
    println!("{}", json!([millis, peak.parse::<f64>()? / 1024.0]));
    Ok(())
}
