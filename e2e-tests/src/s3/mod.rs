//! Real S3 clients against `rcsp vault run --s3`. A test whose client is not installed is skipped.

mod site;
mod tool;

pub use tool::Tool;

use crate::rig::*;
use site::Site;
use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

const MIB: usize = 1 << 20;
const ODD_NAMES: [&str; 10] = [
    "with space",
    " leading and trailing ",
    "plus+percent%20hash#",
    "query?a=b&c",
    "<xml attribute='\"'>",
    "back\\slash;semi:colon,*",
    "caf\u{e9} \u{65e5}\u{672c}\u{8a9e} \u{1f600}",
    "tab\tand\nnewline",
    "Icon\r",
    "deep/er/.hidden",
];

/// The files under a folder, with their contents.
fn tree(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut folders = vec![folder.to_owned()];
    while let Some(next) = folders.pop() {
        for path in next.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else {
                files.insert(path.strip_prefix(folder).unwrap().into(), fs::read(&path).unwrap());
            }
        }
    }
    assert!(!files.is_empty(), "{} is empty", folder.display());
    files
}

/// The manual's first block in this language, for the site's address.
fn from_the_manual(site: &Site, language: &str) -> String {
    let page = fs::read_to_string(checkout().join("docs/s3.md")).unwrap();
    let (_, rest) = page.split_once(&format!("```{language}\n")).unwrap();
    rest.split("```").next().unwrap().replace("http://127.0.0.1:7430", &site.url)
}

pub fn restic_backs_up_prunes_and_restores_after_the_loss_of_the_home(_shared: &Testnet) {
    let mut site = Site::open(3, 6);
    let documents = site.desk.path("Documents");
    fs::create_dir(&documents).unwrap();
    site.desk.write(".restic-password", "password");
    site.desk.write("backup.sh", from_the_manual(&site, "bash"));
    let restic = |site: &Site, arguments: &str| {
        let repository = format!("s3:{}/backups", site.url);
        site.run(
            Tool::Restic,
            &format!("-r {repository} --password-file .restic-password --no-cache {arguments}"),
        )
    };
    restic(&site, "init");
    site.desk.make_file("Documents/kept", 20 * MIB);
    site.desk.make_file("Documents/dropped", 10 * MIB);
    site.run_script("backup.sh");
    assert_eq!(site.owner.json("vault status")["unplaced_bytes"], 0);

    fs::remove_file(documents.join("dropped")).unwrap();
    site.desk.make_file("Documents/added", MIB);
    site.run_script("backup.sh");
    let stored = |site: &Site| site.owner.json("vault status")["bytes"].as_u64().unwrap();
    let before = stored(&site);
    restic(&site, "forget --keep-last 1 --prune --max-unused 0");
    assert!(stored(&site) < before - 9 * MIB as u64);
    assert!(restic(&site, "check --read-data").contains("no errors were found"));
    let restores = |site: &Site, target: &str| {
        restic(site, &format!("restore latest --target {target}"));
        tree(&site.desk.path(target).join(documents.strip_prefix("/").unwrap())) == tree(&documents)
    };
    assert!(restores(&site, "first"));

    site.owner.json("vault flush");
    site.kill_servers(3);
    site.lose_the_home_and_recover();
    assert!(restores(&site, "second"));
}

pub fn rclone_syncs_odd_names_and_parts_and_then_sends_nothing(_shared: &Testnet) {
    let mut site = Site::open(1, 2);
    let source = site.desk.path("source");
    fs::create_dir_all(source.join("deep/er")).unwrap();
    for (number, name) in ODD_NAMES.iter().enumerate() {
        site.desk.make_file(&format!("source/{name}"), 100 * number);
    }
    site.desk.make_file("source/large", 12 * MIB);
    let rclone = |site: &Site, arguments: &str| {
        site.desk.write("rclone.conf", from_the_manual(site, "ini"));
        let in_parts = "--s3-upload-cutoff 5M --s3-chunk-size 5M --s3-copy-cutoff 5M";
        site.run(
            Tool::Rclone,
            &format!("--config rclone.conf --retries 1 --s3-list-chunk 3 {in_parts} {arguments}"),
        )
    };
    rclone(&site, "sync source vault:files");
    // What was acknowledged is on the disk.
    site.crash();
    let all_match = format!("{} matching files", ODD_NAMES.len() + 1);
    assert!(rclone(&site, "check source vault:files").contains(&all_match));

    site.owner.json("vault flush");
    let again = rclone(&site, "sync source vault:files --dump headers");
    assert!(again.contains("GET /files") && !again.contains("PUT /") && !again.contains("POST /"), "{again}");

    // A new time is a copy onto itself, and a rename is a copy and a deletion.
    let touched = fs::File::options().write(true).open(source.join(ODD_NAMES[2])).unwrap();
    touched.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000)).unwrap();
    fs::rename(source.join("large"), source.join("renamed")).unwrap();
    fs::remove_file(source.join(ODD_NAMES[1])).unwrap();
    let changes = rclone(&site, "sync source vault:files --track-renames --verbose");
    assert!(changes.contains("Updated modification time") && changes.contains("Renamed from"), "{changes}");
    assert!(site.owner.json("vault status")["unplaced_bytes"].as_u64().unwrap() < MIB as u64);
    rclone(&site, "copy vault:files copy");
    assert!(tree(&site.desk.path("copy")) == tree(&source));
}

pub fn boto3_works_with_its_defaults_and_all_survives_a_recovery(_shared: &Testnet) {
    let mut site = Site::open(1, 2);
    fs::copy(checkout().join("e2e-tests/python/with_boto3.py"), site.desk.path("with_boto3.py")).unwrap();
    site.owner.write("note", "from the command line");
    site.owner.json("vault put note things/note");
    site.run(Tool::Boto3, "with_boto3.py create");
    site.run(Tool::Boto3, "with_boto3.py write");
    assert_eq!(site.owner.json("vault ls things/small")["objects"][0]["bytes"], 5);
    site.owner.json("vault get things/small --out small");
    assert_eq!(site.owner.read("small"), b"hello");

    site.owner.json("vault flush");
    site.lose_the_home_and_recover();
    site.run(Tool::Boto3, "with_boto3.py read");

    // Only over TLS does it send chunks with trailing checksums.
    site.switch_to_tls();
    site.run(Tool::Boto3, "with_boto3.py write");
    site.owner.json("vault s3-keys --rotate");
    site.run(Tool::Boto3, "with_boto3.py refused");
}

pub fn a_wrong_address_or_exposed_keys_keep_the_endpoint_from_starting(_shared: &Testnet) {
    User::stranger().is_refused("vault s3-keys", "there is no vault");
    let mut site = Site::open(1, 1);
    site.owner.is_refused(
        &format!("vault run --s3 {}", site.url.trim_start_matches("http://")),
        "a free HOST:PORT",
    );
    // No machine has this address.
    site.owner.is_refused("vault run --s3 192.0.2.1:7430", "give --s3-cert");
    assert_eq!(site.owner.run("vault run --s3 127.0.0.1:0 --once").status, 2);

    let file = site.owner.path("home/vault-s3-keys.json");
    fs::set_permissions(file, fs::Permissions::from_mode(0o644)).unwrap();
    site.owner.is_refused("vault run --s3 127.0.0.1:0", "vault s3-keys --rotate");
    site.owner.json("vault s3-keys --rotate");
    site.crash();
    assert_eq!(http(&site.url, &[]).0, 403);
}
