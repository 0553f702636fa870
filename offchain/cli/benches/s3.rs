//! restic on the S3 endpoint, beside `rclone serve s3` on the same disk; and the daemon's memory. One JSON line each.
//!
//! `cargo bench -p rcsp --bench s3 -- FOLDER`, with 25 GiB free there, and restic and rclone 1.65 or later on `PATH`.

use anyhow::{ensure, Context, Result};
use rand::{rngs::StdRng, RngCore, SeedableRng};
use serde_json::{json, Value};
use std::{
    env, fs,
    net::{TcpListener, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

const BACKUP_MIB: u64 = 1024;
const FILE_MIB: u64 = 16;
const OBJECT_MIB: u64 = 5120;
const CLIENTS: u64 = 32;
const RUNS: usize = 3;
const BASELINE: &str = "rclone serve s3";

fn main() -> Result<()> {
    let Some(folder) = env::args().skip(1).find(|arg| !arg.starts_with('-')) else { return Ok(()) };
    let has = |program: &str, arguments: &[&str]| {
        Command::new(program).args(arguments).output().is_ok_and(|output| output.status.success())
    };
    if !has("restic", &["version"]) || !has("rclone", &["help", "serve", "s3"]) {
        eprintln!("SKIPPED: the S3 endpoint, because restic or rclone is not installed");
        return Ok(());
    }
    measure(&tempfile::tempdir_in(folder)?.path().canonicalize()?)
}

fn figure(what: &str, size_mib: u64, value: f64, unit: &str, baseline_name: &str, baseline: f64) {
    println!(
        "{}",
        json!({ "what": what, "size_mib": size_mib, "value": value, "unit": unit, "baseline_name": baseline_name, "baseline": baseline })
    );
}

struct Daemon(Child);

impl Daemon {
    /// Starts `rcsp`, and returns what it prints once it is up.
    fn start(mut rcsp: Command) -> Result<(Daemon, Value)> {
        let mut daemon = Daemon(rcsp.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
        let output = daemon.0.stdout.take().context("no output")?;
        let up: Value =
            serde_json::Deserializer::from_reader(output).into_iter().next().context("it has ended")??;
        ensure!(up["error"].is_null(), "{up}");
        Ok((daemon, up))
    }

    fn peak_mib(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
        Ok(peak.context("no peak")?.parse::<f64>()? / 1024.0)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A program that sees none of this user's settings. The arguments are split at spaces.
fn command(folder: &Path, program: &str, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default())
        .env("AWS_EC2_METADATA_DISABLED", "true");
    command.env("HOME", folder).env("TMPDIR", folder).current_dir(folder).args(arguments.split(' '));
    command
}

fn output_of(mut command: Command) -> Result<Vec<u8>> {
    let output = command.output()?;
    ensure!(output.status.success(), "{:?}: {}", command.get_args(), String::from_utf8_lossy(&output.stderr));
    Ok(output.stdout)
}

fn text(json: &Value, field: &str) -> Result<String> {
    Ok(json[field].as_str().with_context(|| format!("no {field}"))?.into())
}

/// An S3 endpoint, as its clients see it.
struct Store<'a> {
    folder: &'a Path,
    url: String,
    id: String,
    secret: String,
}

impl Store<'_> {
    fn client(&self, program: &str, arguments: &str) -> Command {
        let mut client = command(self.folder, program, arguments);
        client.env("AWS_ACCESS_KEY_ID", &self.id).env("AWS_SECRET_ACCESS_KEY", &self.secret);
        client
    }

    /// The milliseconds that it takes.
    fn restic(&self, arguments: &str) -> Result<f64> {
        let mut restic = self.client("restic", &format!("--no-cache -r s3:{}/backups {arguments}", self.url));
        restic.env("RESTIC_PASSWORD", "benchmark");
        // So that no run pays for what the one before has left unwritten.
        output_of(command(self.folder, "sync", "--file-system ."))?;
        let start = Instant::now();
        output_of(restic)?;
        Ok(start.elapsed().as_secs_f64() * 1e3)
    }

    fn rclone(&self, arguments: &str) -> Result<()> {
        let settings = format!("--s3-provider Other --s3-env-auth --s3-endpoint {}", self.url);
        output_of(self.client("rclone", &format!("{settings} {arguments}"))).map(drop)
    }

    fn back_up(&self, is_first: bool) -> Result<f64> {
        if !is_first {
            self.rclone("delete :s3:backups")?;
        }
        self.restic("init")?;
        self.restic("backup data")
    }

    fn restore(&self) -> Result<f64> {
        let millis = self.restic("restore latest --target restored")?;
        output_of(command(self.folder, "diff", "--recursive data restored/data"))?;
        fs::remove_dir_all(self.folder.join("restored"))?;
        Ok(millis)
    }
}

fn serve_with_rclone(folder: &Path) -> Result<(Daemon, Store<'_>)> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    fs::create_dir(folder.join("plain"))?;
    let mut rclone =
        command(folder, "rclone", &format!("serve s3 plain --addr {address} --auth-key bench,mark"));
    let mut daemon = Daemon(rclone.stderr(Stdio::null()).spawn()?);
    while TcpStream::connect(address).is_err() {
        ensure!(daemon.0.try_wait()?.is_none(), "{BASELINE} has ended; it needs rclone 1.65");
        sleep(Duration::from_millis(100));
    }
    Ok((
        daemon,
        Store { folder, url: format!("http://{address}"), id: "bench".into(), secret: "mark".into() },
    ))
}

/// Prints the best of some runs on the vault, beside the best of as many on the baseline. The two take turns.
fn compare(what: &str, stores: [&Store; 2], run: impl Fn(&Store, usize) -> Result<f64>) -> Result<()> {
    let mut best = [f64::MAX; 2];
    for number in 0..RUNS {
        for (best, store) in best.iter_mut().zip(stores) {
            *best = best.min(run(store, number)?);
        }
    }
    figure(what, BACKUP_MIB, best[0], "ms", BASELINE, best[1]);
    Ok(())
}

fn make_data(folder: &Path) -> Result<()> {
    fs::create_dir(folder.join("data"))?;
    let mut random = StdRng::seed_from_u64(0);
    let mut bytes = vec![0; (FILE_MIB << 20) as usize];
    for number in 0..BACKUP_MIB / FILE_MIB {
        random.fill_bytes(&mut bytes);
        fs::write(folder.join(format!("data/{number}")), &bytes)?;
    }
    Ok(fs::File::create(folder.join("large"))?.set_len(OBJECT_MIB << 20)?)
}

/// Half of the clients write an object of several volumes, which are placed meanwhile, and half read the backup from
/// the servers. Then all read that object.
fn crowd(vault: &Store) -> Result<()> {
    let half = CLIENTS / 2;
    let streams = format!("--s3-upload-concurrency {half} --multi-thread-streams {half} --s3-chunk-size 16M");
    let write = format!("copyto large :s3:objects/large {streams}");
    let read = format!("md5sum :s3:backups --download --checkers {half} --transfers {half}");
    std::thread::scope(|scope| {
        let writing = scope.spawn(|| vault.rclone(&write));
        while !writing.is_finished() {
            vault.rclone(&read)?;
        }
        writing.join().ok().context("the writer has panicked")?
    })?;
    let each = (OBJECT_MIB << 20) / CLIENTS;
    let read = |client| format!("cat :s3:objects/large --discard --offset {} --count {each}", client * each);
    std::thread::scope(|scope| {
        let readers: Vec<_> =
            (0..CLIENTS).map(|client| scope.spawn(move || vault.rclone(&read(client)))).collect();
        readers.into_iter().try_for_each(|reader| reader.join().ok().context("a reader has panicked")?)
    })
}

fn measure(folder: &Path) -> Result<()> {
    make_data(folder)?;
    let rcsp = |arguments: &str| command(folder, env!("CARGO_BIN_EXE_rcsp"), &format!("{arguments} --json"));
    let (_devnet, net) = Daemon::start(rcsp("devnet --listen 127.0.0.1:0 --servers 6"))?;
    let settings =
        format!("--node {} --deployment {} --key //Alice", text(&net, "node")?, text(&net, "deployment")?);
    let vault_command = |arguments: &str| rcsp(&format!("vault {arguments} {settings}"));
    // A volume holds the whole backup, so none is placed while the clock runs.
    output_of(vault_command("init --budget 100000UNIT --share-size 512MiB --yes"))?;
    let keys: Value = serde_json::from_slice(&output_of(vault_command("s3-keys"))?)?;
    let (daemon, up) = Daemon::start(vault_command("run --s3 127.0.0.1:0"))?;
    let vault = Store {
        folder,
        url: text(&up, "s3")?,
        id: text(&keys, "access_key_id")?,
        secret: text(&keys, "secret_access_key")?,
    };
    let (_rclone, plain) = serve_with_rclone(folder)?;

    compare("restic_backup", [&vault, &plain], |store, run| store.back_up(run == 0))?;
    output_of(vault_command("flush"))?;
    compare("restic_restore", [&vault, &plain], |store, _| store.restore())?;
    crowd(&vault)?;
    figure("S3 endpoint, 32 clients", OBJECT_MIB, daemon.peak_mib()?, "MiB", "the limit", 512.0);
    Ok(())
}
