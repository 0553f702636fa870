//! Runs the benchmarks, and writes the table and the plots of `docs/performance.md`.

mod plot;
mod table;

use crate::{
    e2e, node,
    shell::{self, Run},
};
use anyhow::{Context, Result};
use std::path::PathBuf;

/// The table stands between two of these.
const MARK: &str = "<!-- cargo xtask bench -->\n";

#[derive(clap::Args)]
pub struct Args {
    /// A folder on a RAM disk, with room for 3.5 times the largest size
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// A folder on a disk, with 50 GiB free
    #[arg(long, default_value = "/var/tmp")]
    disk: PathBuf,
    /// The files' sizes
    #[arg(long, value_name = "MIB", value_delimiter = ',', default_value = "64,400,1024,4096")]
    sizes: Vec<u64>,
    /// Put the results into docs/performance.md
    #[arg(long)]
    write: bool,
}

/// One line of a benchmark's output.
pub struct Figure {
    what: String,
    size_mib: Option<u64>,
    value: f64,
    unit: String,
    baseline_name: String,
    baseline: f64,
}

impl Figure {
    fn parse(line: &str) -> Option<Figure> {
        let json: serde_json::Value = serde_json::from_str(line).ok()?;
        let text = |name: &str| Some(json[name].as_str()?.to_owned());
        Some(Figure {
            what: text("what")?,
            size_mib: json["size_mib"].as_u64(),
            value: json["value"].as_f64()?,
            unit: text("unit")?,
            baseline_name: text("baseline_name")?,
            baseline: json["baseline"].as_f64()?,
        })
    }

    fn ratio(&self) -> f64 {
        self.value / self.baseline
    }
}

pub fn run(args: Args) -> Result<()> {
    let bench = || {
        let mut cargo = shell::cargo();
        cargo.args(["bench", "--locked", "--workspace", "--bench"]);
        cargo
    };
    let mut lines = String::new();
    for (name, takes_files) in
        [("engine", true), ("deal", true), ("matvec", false), ("server", false), ("page", false)]
    {
        let mut cargo = bench();
        cargo.arg(name);
        if takes_files {
            cargo.arg("--").arg(&args.scratch).args(args.sizes.iter().map(u64::to_string));
        }
        lines += &cargo.read()?;
    }
    // The last needs more room than a RAM disk has.
    for (name, folder) in [
        ("a_large_file_beside_tahoe", args.scratch.clone()),
        ("many_small_files", args.scratch.clone()),
        ("the_memory_of_each_command", args.disk.clone()),
    ] {
        let mut cargo = shell::cargo();
        cargo.args([
            "test",
            "--release",
            "--locked",
            "--workspace",
            "--test",
            "devnet",
            "--",
            "--ignored",
            name,
        ]);
        lines += &cargo.env("TMPDIR", folder).read()?;
    }
    lines += &bench().args(["s3", "--"]).arg(&args.disk).read()?;
    match node::find() {
        Some(node) => lines += &e2e::runner(&node)?.args(["--ignored", "weigh_the_calls"]).read()?,
        None => {
            eprintln!("SKIPPED: the weights on the node, because there is none; `cargo xtask node` builds it")
        }
    }
    let mut figures: Vec<Figure> = lines.lines().filter_map(Figure::parse).collect();
    figures.extend(growth(&figures));
    let table = format!("Measured on {}.\n\n{}", hardware(), table::markdown(&figures));
    println!("{table}");
    if args.write {
        let docs = shell::workspace().join("docs");
        let page = String::from_utf8(shell::read(&docs.join("performance.md"))?)?;
        let (before, after) = page
            .split_once(MARK)
            .zip(page.rsplit_once(MARK))
            .context("docs/performance.md has lost its marks")?;
        shell::write(&docs.join("performance.md"), format!("{}{MARK}{table}{MARK}{}", before.0, after.1))?;
        shell::write(&docs.join("plots/speed.svg"), plot::speed(&figures)?)?;
        shell::write(&docs.join("plots/audit.svg"), plot::audit(&figures)?)?;
    }
    Ok(())
}

/// What must not grow with the file: the figure at the largest size, beside that at a smaller one.
fn growth(figures: &[Figure]) -> Vec<Figure> {
    let memory =
        figures.iter().filter(|figure| figure.what.ends_with("_memory") && figure.size_mib == Some(400));
    let prove = figures.iter().filter(|figure| figure.what == "prove" && figure.size_mib == Some(64));
    let beside = |small: &Figure| {
        let large =
            figures.iter().filter(|other| other.what == small.what).max_by_key(|other| other.size_mib)?;
        (large.size_mib > small.size_mib).then_some(Figure {
            what: format!("{}_growth", small.what),
            size_mib: large.size_mib,
            value: large.value,
            unit: large.unit.clone(),
            baseline_name: format!("at {} MiB", small.size_mib?),
            baseline: small.value,
        })
    };
    prove.chain(memory).filter_map(beside).collect()
}

fn hardware() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(": "))
        .map_or("an unknown CPU", |(_, name)| name);
    let has: Vec<_> = [("sha_ni", "SHA-NI"), ("avx512f", "AVX-512"), ("gfni", "GFNI")]
        .into_iter()
        .filter_map(|(flag, name)| info.contains(flag).then_some(name))
        .collect();
    let with = if has.is_empty() { String::new() } else { format!(" ({})", has.join(", ")) };
    format!("{} cores of an {model}{with}", std::thread::available_parallelism().map_or(1, usize::from))
}
