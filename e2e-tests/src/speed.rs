//! The vault's benchmark, with servers as processes on loopback. `TMPDIR` says where all files are.

use crate::rig::*;
use rcsp_chain::runtime::UNIT;
use serde_json::json;
use std::{
    fs,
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

fn measure(user: &User, arguments: &str) -> Took {
    let (began, mut peak) = (Instant::now(), 0.0);
    let mut child = user.command(arguments).stdout(Stdio::null()).spawn().unwrap();
    loop {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
        peak = kibibytes.unwrap_or(peak);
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

pub fn a_large_file_beside_tahoe(net: &Testnet) {
    const MEBIBYTES: u64 = 1024;
    let mut servers: Vec<Server> = (0..7).map(|_| Server::start(net)).collect();
    let user = owner(net);
    random_file(&user, "file", MEBIBYTES);
    let row = |what, seconds, baseline| figure(what, Some(MEBIBYTES), (seconds, "s"), baseline);
    let tahoe = Tahoe::start().map(|tahoe| {
        let (put, capability) = seconds(|| tahoe.put(&user.path("file")));
        let (get, ()) = seconds(|| tahoe.get(&capability, &user.path("copy")));
        fs::remove_file(user.path("copy")).unwrap();
        (put, get)
    });
    let stored = measure(&user, "vault put file").seconds + measure(&user, "vault flush").seconds;
    let whole = get(&user).seconds;

    let holders = || {
        let shares = user.json("vault status")["volumes"][0]["shares"].as_array().unwrap().clone();
        shares.iter().map(|share| share["server"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    random_file(&user, "share", MEBIBYTES / 3);
    let old = holders();
    let share = measure(&user, &format!("client store share --server {} --for 60d --yes", old[1])).seconds;
    user.json(&format!(
        "vault set --deny {}",
        old[0].trim_start_matches("rcsp://").split('@').next().unwrap()
    ));
    row(
        "vault_repair_of_one_share",
        measure(&user, "vault run --once").seconds,
        ("get, and store of the share", whole + share),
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
