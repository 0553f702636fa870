//! The engine's figures, each beside its baseline, one JSON line each.
//!
//! `cargo bench -p rcsp-por --bench engine -- SCRATCH_DIR SIZE_MIB...`
//!
//! Every time is the best of several runs, and `ratio` is always `value / baseline`. Encoding and restoring
//! run in child processes, as `openssl` does. The scratch directory needs 3.4 times the largest size.

use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rcsp_por::{encode, prove, restore, root_of_blocks, verify};
use rcsp_por::{FileInfo, FileKey, Folder, Layout, Object, SEGMENT_BYTES};
use rcsp_protocol::piece::{self, Audit, Finding, PieceProof, BLOCK_LEN, CHALLENGES, PIECE_LEN, PROOF_LEN};
use rcsp_protocol::{merkle, Cycle, Digest, FileStatement, PieceIndex, Purpose, SealingKey, Sha2, Sha256};
use std::fs::{self, File};
use std::hint::black_box;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const MIB: u64 = 1 << 20;
const OPENSSL: &str = "openssl dgst -sha256";

fn main() -> Result {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    match &args[..] {
        [word, task, dir] if word == "child" => child(task, Path::new(dir)),
        [scratch, sizes @ ..] if !sizes.is_empty() => {
            let sizes =
                sizes.iter().map(|size| size.parse()).collect::<std::result::Result<Vec<u64>, _>>()?;
            merkle_root();
            sizes.into_iter().try_for_each(|size| one_size(tempfile::tempdir_in(scratch)?.path(), size))
        }
        _ => {
            eprintln!("usage: cargo bench -p rcsp-por --bench engine -- SCRATCH_DIR SIZE_MIB...");
            Ok(())
        }
    }
}

fn report(what: &str, size_mib: u64, value: f64, unit: &str, baseline_name: &str, baseline: f64) {
    println!(
        r#"{{"what": "{what}", "size_mib": {size_mib}, "value": {value:.3}, "unit": "{unit}", "baseline_name": "{baseline_name}", "baseline": {baseline:.3}, "ratio": {:.3}}}"#,
        value / baseline
    );
}

/// The seconds of the quickest run.
fn best<T>(runs: u32, mut work: impl FnMut(u32) -> T) -> f64 {
    let time = |run| {
        let start = Instant::now();
        black_box(work(run));
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(time).fold(f64::INFINITY, f64::min)
}

/// One segment's worth of blocks, the unit in which a server hashes.
fn merkle_root() {
    let mut blocks = vec![0; SEGMENT_BYTES as usize];
    ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut blocks);
    let plain = || {
        let leaves = blocks.chunks(BLOCK_LEN).zip(0..).map(|(block, at)| merkle::leaf::<Sha2>(block, at));
        merkle::Tree::new::<Sha2>(leaves.collect()).root()
    };
    assert_eq!(root_of_blocks(&blocks), plain());
    let speed = |seconds| blocks.len() as f64 / 1e6 / seconds;
    let (fast, slow) = (best(50, |_| root_of_blocks(&blocks)), best(50, |_| plain()));
    report("merkle_root", 16, speed(fast), "MB/s", "the same tree with sha2", speed(slow));
}

fn one_size(dir: &Path, size: u64) -> Result {
    let mut rng = ChaCha8Rng::seed_from_u64(size);
    let (mut file, mut chunk) = (File::create(dir.join("file"))?, vec![0; MIB as usize]);
    for _ in 0..size {
        rng.fill_bytes(&mut chunk);
        file.write_all(&chunk)?;
    }
    let runs = (4096 / size.max(1)).clamp(3, 15);
    let digest = openssl(&dir.join("file"))?;

    let measure = |what: &str, task: &str, output: &str| -> Result {
        let (mut seconds, mut hashing, mut memory) = (f64::INFINITY, f64::INFINITY, 0.0_f64);
        for _ in 0..runs {
            // By turns, so that both meet the same moods of the machine.
            hashing = hashing.min(best(1, |_| openssl(&dir.join("file"))));
            let _ = fs::remove_dir_all(dir.join(output)).or_else(|_| fs::remove_file(dir.join(output)));
            let start = Instant::now();
            memory = memory.max(spawn(task, dir)?);
            seconds = seconds.min(start.elapsed().as_secs_f64());
        }
        if task == "restore" && openssl(&dir.join(output))? != digest {
            return Err("the restored file differs from the original".into());
        }
        report(what, size, seconds * 1e3, "ms", OPENSSL, hashing * 1e3);
        if task != "copy" {
            report(&format!("{what}_memory"), size, memory, "MiB", "the limit", 256.0);
        }
        Ok(())
    };
    measure("copy", "copy", "stored")?;
    measure("encode", "encode", "stored")?;
    audit(dir, size)?;
    report("prove_memory", size, spawn("prove", dir)?, "MiB", "the limit", 256.0);
    measure("restore_intact", "restore", "restored")?;
    for segment in 0..Layout::for_file(size * MIB)?.segments() {
        let path = dir.join("stored").join(Object::Segment(segment).name());
        let mut bytes = fs::read(&path)?;
        bytes.chunks_mut(BLOCK_LEN).filter(|_| rng.gen_bool(0.05)).for_each(|block| block[0] ^= 1);
        fs::write(path, bytes)?;
    }
    measure("restore_damaged", "restore", "restored")
}

fn audit(dir: &Path, size: u64) -> Result {
    let FileInfo { len, root, blocks } = info(dir)?;
    let (folder, layout) = (Folder::open(&dir.join("stored"))?, Layout::for_file(len)?);
    let (file, cycle, seed) = (FileStatement { key: SealingKey([2; 32]), root, blocks }, Cycle(1), [3; 32]);
    let purposes = || (0..).map(|index| Purpose::Piece(cycle, PieceIndex(index)));
    let mut response = Vec::new();
    for (piece, purpose) in
        prove(&folder, layout, &root, &seed, CHALLENGES)?.pieces.chunks(PROOF_LEN).zip(purposes())
    {
        response.extend(file.key.seal(purpose, piece, PIECE_LEN as usize).ok_or("a piece does not fit")?);
    }
    let tree = piece::response_tree::<Sha2>(&response, PIECE_LEN);
    let hashing = best(100, |_| Sha2::hash(&[black_box(&response)]));

    // A new seed for each run, so that the CPU's cache does not hold the blocks.
    let proving = best(100, |run| {
        let proof = prove(&folder, layout, &root, &Sha2::hash(&[&run.to_le_bytes()]), CHALLENGES);
        assert!(proof.is_ok_and(|proof| proof.damaged.is_empty()));
    });
    report("prove", size, proving * 1e3, "ms", "sha2 over the response", hashing * 1e3);

    let verifying = best(100, |_| {
        assert_eq!(piece::response_tree::<Sha2>(&response, PIECE_LEN).root(), tree.root());
        let mut pieces = Vec::with_capacity(response.len());
        for (sealed, purpose) in response.chunks(PIECE_LEN as usize).zip(purposes()) {
            pieces.extend(file.key.unseal(purpose, sealed).expect("it was sealed above"));
        }
        assert!(verify(&root, blocks, &seed, &pieces).is_empty());
    });
    report("verify", size, verifying * 1e3, "ms", "sha2 over the response", hashing * 1e3);

    let audit = Audit { file: &file, cycle, seed, response_root: tree.root(), pieces: CHALLENGES };
    let proof = PieceProof {
        index: PieceIndex(0),
        piece: response[..PIECE_LEN as usize].to_vec(),
        path: tree.path(0),
    };
    let each = |work: &dyn Fn()| best(200, |_| (0..50).for_each(|_| work())) / 50.0 * 1e6;
    let judging = each(&|| assert_eq!(audit.judge::<Sha2>(black_box(&proof)), Finding::Valid));
    let hashing = each(&|| _ = black_box(Sha2::hash(&[black_box(&proof.piece)])));
    report("judge", size, judging, "us", "sha2 over the piece", hashing);
    Ok(())
}

fn openssl(file: &Path) -> Result<Vec<u8>> {
    stdout_of(Command::new("openssl").args(["dgst", "-sha256", "-binary"]).arg(file))
}

/// Runs a task in a child process, and gives its peak memory in MiB.
fn spawn(task: &str, dir: &Path) -> Result<f64> {
    let kib = stdout_of(Command::new(std::env::current_exe()?).args(["child", task]).arg(dir))?;
    Ok(String::from_utf8(kib)?.trim().parse::<f64>()? / 1024.0)
}

fn stdout_of(command: &mut Command) -> Result<Vec<u8>> {
    let output =
        command.stderr(Stdio::inherit()).output().map_err(|error| format!("{command:?}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command:?}: {}", output.status).into());
    }
    Ok(output.stdout)
}

fn info(dir: &Path) -> Result<FileInfo> {
    let len = dir.join("file").metadata()?.len();
    let root = Digest::try_from(&fs::read(dir.join("root"))?[..])?;
    Ok(FileInfo { len, root, blocks: Layout::for_file(len)?.blocks() })
}

/// The floor under encoding: its reading and its writing of segments, on every core, with nothing computed.
fn copy(file: &File, out: &Path) -> Result {
    let (len, layout) = (file.metadata()?.len(), Layout::for_file(file.metadata()?.len())?);
    fs::create_dir(out)?;
    let copied = (0..layout.segments()).into_par_iter().try_for_each(|segment| {
        let (mut copy, mut tile) =
            (File::create(out.join(Object::Segment(segment).name()))?, vec![0; 1 << 17]);
        let (start, stored) = (u64::from(segment) * SEGMENT_BYTES, layout.segment_len(segment).unwrap_or(0));
        for at in (start..start + stored).step_by(tile.len()) {
            if at < len {
                file.read_exact_at(&mut tile, at)?;
            }
            copy.write_all(&tile)?;
        }
        copy.sync_all()
    });
    Ok(copied?)
}

fn child(task: &str, dir: &Path) -> Result {
    let (key, stored) = (FileKey::new([1; 32]), dir.join("stored"));
    if task == "encode" {
        fs::write(dir.join("root"), encode(&dir.join("file"), &key, &stored, &|_| ())?.root)?;
    } else if task == "copy" {
        copy(&File::open(dir.join("file"))?, &stored)?;
    } else {
        let (folder, info) = (Folder::open(&stored)?, info(dir)?);
        match task {
            "prove" => _ = prove(&folder, Layout::for_file(info.len)?, &info.root, &[3; 32], CHALLENGES)?,
            _ => _ = restore(&folder, &key, &info, &dir.join("restored"), &|_| ())?,
        }
    }
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    println!("{}", peak.ok_or("the system does not report peak memory")?);
    Ok(())
}
