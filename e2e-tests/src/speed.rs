//! The vault's benchmark, with servers as processes on loopback. `TMPDIR` says where all files are.

use crate::rig::*;
use rcsp_chain::runtime::UNIT;
use serde_json::json;
use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

/// What one command took.
#[derive(Clone, Copy, Default)]
struct Took {
    seconds: f64,
    mebibytes: f64,
}

struct Server {
    user: User,
    public: String,
    daemon: Process,
}

fn figure(
    what: &str,
    size_mib: Option<u64>,
    (value, unit): (f64, &str),
    (baseline_name, baseline): (&str, f64),
) {
    let figure = json!({ "what": what, "size_mib": size_mib, "value": value, "unit": unit, "baseline_name": baseline_name, "baseline": baseline });
    println!("\n{figure}");
}

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let began = Instant::now();
    let outcome = work();
    (began.elapsed().as_secs_f64(), outcome)
}

/// The volumes that are being placed, and the process's files that have no name.
fn scratch_bytes(user: &User, process: u32) -> u64 {
    let files = |folder| {
        fs::read_dir(folder).into_iter().flatten().filter_map(|it| fs::metadata(it.ok()?.path()).ok())
    };
    let nameless = files(format!("/proc/{process}/fd").into()).filter(|file| file.nlink() == 0);
    nameless.chain(files(user.path("home/vault/pending"))).map(|file| file.blocks() * 512).sum()
}

fn measure(user: &User, arguments: &str) -> Took {
    measure_watching(user, arguments, |_| ())
}

/// Also gives the most MiB of disk beside the spool and the databases.
fn measure_with_scratch(user: &User, arguments: &str) -> (Took, f64) {
    let mut most = 0;
    let took = measure_watching(user, arguments, |process| most = scratch_bytes(user, process).max(most));
    (took, most as f64 / f64::from(1 << 20))
}

/// `watch` is given the process's id now and then.
fn measure_watching(user: &User, arguments: &str, mut watch: impl FnMut(u32)) -> Took {
    let (began, mut peak) = (Instant::now(), 0.0);
    let mut child = user.command(arguments).stdout(Stdio::null()).spawn().unwrap();
    loop {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
        peak = kibibytes.unwrap_or(peak);
        watch(child.id());
        if let Some(ending) = child.try_wait().unwrap() {
            assert!(ending.success(), "rcsp {arguments}");
            return Took { seconds: began.elapsed().as_secs_f64(), mebibytes: peak / 1024.0 };
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

impl Server {
    fn start(net: &Testnet) -> Server {
        let (user, public) = (User::new(net), free_address());
        net.fund(user.account, 100_000 * UNIT);
        user.json(&format!("server init --listen {public} --monitor {} --capacity 16GiB", free_address()));
        let config = String::from_utf8(user.read("home/server.toml")).unwrap();
        let change = |line: &str| {
            if line.starts_with("accept_delay =") {
                "accept_delay = \"0s\"".into()
            } else {
                line.to_owned()
            }
        };
        user.write("home/server.toml", config.lines().map(change).collect::<Vec<_>>().join("\n"));
        user.json("server announce");
        let mut daemon = user.start("server run");
        daemon.wait_for("Serving at", 1);
        Server { user, public, daemon }
    }

    /// Frees its public address for a shaper, and returns where it listens now.
    fn move_aside(&mut self) -> String {
        let (listen, config) =
            (free_address(), String::from_utf8(self.user.read("home/server.toml")).unwrap());
        self.user.write(
            "home/server.toml",
            config.replace(&format!("listen = \"{}\"", self.public), &format!("listen = \"{listen}\"")),
        );
        self.daemon.terminate();
        self.daemon = self.user.start("server run");
        self.daemon.wait_for("Serving at", 1);
        listen
    }
}

fn owner(net: &Testnet) -> User {
    let user = User::new(net);
    net.fund(user.account, 100_000 * UNIT);
    user.json("vault init --yes --budget 100000UNIT --share-size 1GiB");
    user
}

/// The best of three, each compared with the original.
fn get(user: &User) -> Took {
    let once = |_| {
        let took = measure(user, "vault get file --out copy");
        assert!(Command::new("cmp").args([user.path("file"), user.path("copy")]).status().unwrap().success());
        fs::remove_file(user.path("copy")).unwrap();
        took
    };
    (0..3).map(once).min_by(|one, other| one.seconds.total_cmp(&other.seconds)).unwrap()
}

fn random_file(user: &User, name: &str, mebibytes: u64) {
    let made = Command::new("head")
        .args(["-c", &format!("{mebibytes}M"), "/dev/urandom"])
        .stdout(fs::File::create(user.path(name)).unwrap())
        .status();
    assert!(made.unwrap().success());
}

/// The seconds of Tahoe's put and of its get, on a grid of their own.
fn with_tahoe(file: &Path) -> Option<(f64, f64)> {
    let (tahoe, copy) = (Tahoe::start()?, file.with_extension("copy"));
    let (put, capability) = seconds(|| tahoe.put(file));
    let (get, ()) = seconds(|| tahoe.get(&capability, &copy));
    fs::remove_file(copy).unwrap();
    Some((put, get))
}

/// Starts servers, and makes a vault on them whose owner has `file`.
fn new_grid(net: &Testnet, file: &Path) -> (User, Vec<Server>) {
    let servers = (0..8).map(|_| Server::start(net)).collect();
    let user = owner(net);
    fs::hard_link(file, user.path("file")).unwrap();
    (user, servers)
}

/// The seconds of both, and the MiB of scratch.
fn put_and_flush(user: &User) -> (f64, f64) {
    let put = measure(user, "vault put file");
    let (flush, scratch) = measure_with_scratch(user, "vault flush");
    (put.seconds + flush.seconds, scratch)
}

/// Each time is the best of two or more, as a virtual machine is slow to hand out memory for the first time.
pub fn a_large_file_beside_tahoe(net: &Testnet) {
    const MEBIBYTES: u64 = 1024;
    let maker = User::stranger();
    random_file(&maker, "file", MEBIBYTES);
    let file = maker.path("file");
    let row = |what, seconds, baseline| figure(what, Some(MEBIBYTES), (seconds, "s"), baseline);
    let tahoe =
        with_tahoe(&file).zip(with_tahoe(&file)).map(|(one, other)| (one.0.min(other.0), one.1.min(other.1)));
    let first_grid = new_grid(net, &file);
    let (first, _) = put_and_flush(&first_grid.0);
    let (user, mut servers) = new_grid(net, &file);
    drop(first_grid);
    let (second, mut scratch) = put_and_flush(&user);
    let (stored, whole) = (first.min(second), get(&user).seconds);

    let holders = || {
        let shares = user.json("vault status")["volumes"][0]["shares"].as_array().unwrap().clone();
        shares.iter().map(|share| share["server"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let old = holders();
    let (mut share, mut repair) = (f64::MAX, f64::MAX);
    for server in &old[..2] {
        random_file(&user, "share", MEBIBYTES / 3);
        share = share
            .min(measure(&user, &format!("client store share --server {server} --for 60d --yes")).seconds);
        fs::remove_file(user.path("share")).unwrap();
        user.json(&format!(
            "vault set --deny {}",
            server.trim_start_matches("rcsp://").split('@').next().unwrap()
        ));
        let (took, its_scratch) = measure_with_scratch(&user, "vault run --once");
        assert!(!holders().contains(server));
        (repair, scratch) = (repair.min(took.seconds), scratch.max(its_scratch));
    }
    row("vault_repair_of_one_share", repair, ("get, and store of the share", whole + share));
    figure(
        "vault_disk_beside_the_spool",
        Some(MEBIBYTES),
        (scratch, "MiB"),
        ("the volume", MEBIBYTES as f64),
    );

    let holders = holders();
    servers.retain(|server| holders.iter().any(|holder| holder.ends_with(&server.public)));
    servers.sort_by_key(|server| holders.iter().position(|holder| holder.ends_with(&server.public)));
    servers[..3].iter_mut().for_each(|server| server.daemon.kill());
    let degraded = get(&user).seconds;
    servers[..3].iter_mut().for_each(|server| server.daemon.revive());
    servers[..3].iter_mut().for_each(|server| server.daemon.wait_for("Serving at", 2));
    match tahoe {
        Some((put, get)) => {
            row("vault_put_and_flush", stored, ("Tahoe-LAFS", put));
            row("vault_get", whole, ("Tahoe-LAFS", get));
            row("vault_get_with_three_data_shares_gone", degraded, ("Tahoe-LAFS, with none gone", get));
        }
        None => println!("\nSKIPPED: the rows beside Tahoe-LAFS, as there is no `tahoe`. Ours: {stored:.2} s, {whole:.2} s, {degraded:.2} s"),
    }

    let targets: Vec<String> = servers.iter_mut().map(Server::move_aside).collect();
    let shaped = |shape: &dyn Fn(usize) -> Shape| {
        let shapers: Vec<_> = (0..6)
            .map(|place| Shaper::start(net, &servers[place].public, &targets[place], shape(place)))
            .collect();
        let took = get(&user).seconds;
        shapers.into_iter().for_each(|shaper| shaper.stop(net));
        took
    };
    let plain = ("through the same proxies", shaped(&|_| Shape::default()));
    let throttled = shaped(&|place| Shape { pace: (place == 0).then_some(1_000_000), ..Shape::default() });
    row("vault_get_with_one_server_at_1_MB/s", throttled, plain);
    row(
        "vault_get_with_50_ms_a_round_trip",
        shaped(&|_| Shape { delay: Duration::from_millis(50), ..Shape::default() }),
        plain,
    );
}

/// It takes 50 GiB of disk.
pub fn the_memory_of_each_command(net: &Testnet) {
    let _servers: Vec<Server> = (0..6).map(|_| Server::start(net)).collect();
    let peaks = |mebibytes: u64| {
        let user = owner(net);
        let put = format!("vault put file --command /usr/bin/head -c {mebibytes}M /dev/zero");
        let commands = [
            &put,
            "vault flush",
            "vault get file --out -",
            "vault check",
            "vault run --once",
            "vault recover",
        ];
        commands.map(|arguments| measure(&user, arguments).mebibytes).into_iter().fold(0.0, f64::max)
    };
    let (small, large) = (peaks(1024), peaks(10 * 1024));
    figure("vault_peak_of_any_command", Some(10 * 1024), (large, "MiB"), ("at 1024 MiB", small));
}

pub fn many_small_files(net: &Testnet) {
    let _servers: Vec<Server> = (0..6).map(|_| Server::start(net)).collect();
    let times = |count: u32| {
        let user = owner(net);
        for number in 0..count {
            fs::create_dir_all(user.path(&format!("files/{}", number / 1000))).unwrap();
            user.write(&format!("files/{}/{number}.txt", number / 1000), number.to_string().repeat(100));
        }
        let put = measure(&user, "vault put files").seconds + measure(&user, "vault flush").seconds;
        let status = user.json("vault status");
        assert_eq!((status["volumes"].as_array().unwrap().len(), &status["objects"]), (1, &json!(count)));
        let list = measure(&user, "vault ls --json").seconds;
        fs::remove_dir_all(user.path("home/vault")).unwrap();
        [
            put,
            list,
            measure(&user, "vault recover").seconds,
            measure(&user, "vault get files --out copy").seconds,
        ]
    };
    let (few, many) = (times(10_000), times(100_000));
    for (place, what) in ["put_and_flush", "ls", "recover", "get"].into_iter().enumerate() {
        figure(
            &format!("vault_{what}_of_100,000_files"),
            None,
            (many[place], "s"),
            ("of 10,000", few[place]),
        );
    }
}
