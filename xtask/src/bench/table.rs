//! Each figure beside its baseline and its target.

use super::Figure;

/// A bound on a figure's ratio to its baseline, or on its value.
enum Target {
    RatioAtMost(f64),
    RatioAtLeast(f64),
    AtMost(f64),
    None,
}

fn target(figure: &Figure) -> Target {
    match figure.what.as_str() {
        "merkle_root" => Target::RatioAtLeast(1.8),
        "encode" if figure.size_mib == Some(1024) => Target::RatioAtMost(1.15),
        "encode" => Target::RatioAtMost(1.5),
        "restore_intact" => Target::RatioAtMost(1.0),
        "restore_damaged" => Target::RatioAtMost(3.0),
        "store" if figure.size_mib == Some(1024) => Target::RatioAtMost(3.0),
        "prove" => Target::RatioAtMost(20.0),
        "verify" => Target::RatioAtMost(5.0),
        "judge" => Target::RatioAtMost(6.0),
        "demo" => Target::AtMost(10_000.0),
        "weight_query" | "weight_respond" => Target::AtMost(1.5),
        "weight_query_watched" | "weight_watcher_query_watched" | "weight_respond_watched" => {
            Target::AtMost(1.5)
        }
        "weight_complain" => Target::AtMost(4.0),
        "deposit_a_cycle" => Target::AtMost(0.01),
        "vault_put_and_flush" => Target::RatioAtMost(0.333),
        "vault_get" => Target::RatioAtMost(0.1),
        "vault_get_with_three_data_shares_gone" => Target::RatioAtMost(0.166),
        "vault_get_with_one_server_at_1_MB/s" => Target::RatioAtMost(1.5),
        "vault_get_with_50_ms_a_round_trip" => Target::RatioAtMost(2.0),
        "vault_repair_of_one_share" | "vault_disk_beside_the_spool" => Target::RatioAtMost(1.0),
        "vault_peak_of_any_command" => Target::AtMost(512.0),
        files if files.ends_with("_of_100,000_files") => Target::RatioAtMost(12.0),
        "prove_growth" => Target::RatioAtMost(1.5),
        "restic_backup" => Target::RatioAtMost(1.25),
        "restic_restore" => Target::RatioAtMost(1.5),
        crowd if crowd.starts_with("S3 endpoint") => Target::AtMost(512.0),
        s3 if s3.contains("on S3") => Target::AtMost(2.0),
        idle if idle.starts_with("idle server") => Target::AtMost(1.0),
        page if page.starts_with("page of") => Target::AtMost(300.0),
        growth if growth.ends_with("_memory_growth") => Target::RatioAtMost(1.2),
        memory if memory.ends_with("_memory") => Target::AtMost(256.0),
        _ => Target::None,
    }
}

/// Three significant digits.
fn rounded(number: f64) -> String {
    let decimals = if number > 0.0 { (2 - number.log10().floor() as i32).max(0) } else { 0 };
    format!("{number:.*}", decimals as usize)
}

pub fn markdown(figures: &[Figure]) -> String {
    // Of memory, the largest size tells all, with its growth.
    let largest = figures
        .iter()
        .filter(|figure| figure.what.ends_with("_memory"))
        .map(|figure| figure.size_mib)
        .max()
        .flatten();
    let mut figures: Vec<(usize, &Figure)> = figures
        .iter()
        .filter(|figure| !figure.what.ends_with("_memory") || figure.size_mib == largest)
        .map(|figure| (figures.iter().position(|first| first.what == figure.what).unwrap_or(0), figure))
        .collect();
    figures.sort_by_key(|(first, _)| *first);
    let rows = figures.into_iter().map(|(_, figure)| {
        let Figure { what, size_mib, value, unit, baseline_name, baseline } = figure;
        let (target, met) = match target(figure) {
            Target::RatioAtMost(bound) => (format!("≤ {bound}×"), figure.ratio() <= bound),
            Target::RatioAtLeast(bound) => (format!("≥ {bound}×"), figure.ratio() >= bound),
            Target::AtMost(bound) => (format!("≤ {bound} {unit}"), *value <= bound),
            Target::None => (String::new(), true),
        };
        let (size, missed) = (
            size_mib.map(|size| size.to_string()).unwrap_or_default(),
            if met { "" } else { ", **missed**" },
        );
        let [value, baseline, ratio] = [*value, *baseline, figure.ratio()].map(rounded);
        format!(
            "| {} | {size} | {value} {unit} | {baseline_name}: {baseline} | {ratio}× | {target}{missed} |\n",
            what.replace('_', " ")
        )
    });
    format!(
        "| What | MiB | Measured | Beside | Ratio | Target |\n|---|--:|--:|---|--:|---|\n{}",
        rows.collect::<String>()
    )
}
