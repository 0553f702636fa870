use super::*;
use std::os::unix::ffi::OsStrExt;

const MIB: usize = 1 << 20;
const ENCODE: &str = "por encode file --out store --receipt receipt";
const AUDIT: &str = "por audit store --receipt receipt";
const RESTORE: &str = "por restore store --receipt receipt --out copy";

fn encoded(len: usize) -> Desk {
    let desk = Desk::new();
    desk.write("file", patterned(len));
    desk.json(ENCODE);
    desk
}

fn damage_every(desk: &Desk, blocks: usize) {
    let mut segment = desk.read("store/00000000.seg");
    segment.iter_mut().step_by(blocks * 1040).for_each(|byte| *byte ^= 1);
    desk.write("store/00000000.seg", segment);
}

#[test]
fn files_at_the_edges_come_back_whole() {
    for (len, blocks) in [(0, 1152), (1, 1152), (MIB - 1, 1152), (MIB, 1152), (MIB + 1, 2304)] {
        let desk = Desk::new();
        desk.write("file", patterned(len));
        let stored = desk.json(ENCODE);
        assert_eq!((&stored["blocks"], &stored["stored_bytes"]), (&blocks.into(), &(blocks * 1040).into()));
        assert_eq!(desk.json(AUDIT)["passed"], true);
        desk.json(RESTORE);
        assert!(desk.read("copy") == patterned(len), "{len}");
        assert_eq!(mode(desk.path("receipt")), 0o600);
    }
}

#[test]
fn five_percent_of_damage_fails_the_audit_and_is_repaired() {
    let desk = encoded(3 * MIB);
    damage_every(&desk, 20);
    assert_eq!(desk.run(AUDIT).status, 3);
    assert_eq!(desk.json(RESTORE)["repaired_blocks"], 154);
    assert!(desk.read("copy") == patterned(3 * MIB));
}

#[test]
fn a_store_beyond_repair_exits_3_and_leaves_no_file() {
    let desk = encoded(3 * MIB);
    damage_every(&desk, 4);
    desk.fails(RESTORE, 3, "beyond repair");
    assert_eq!(desk.0.path().read_dir().unwrap().count(), ["file", "store", "receipt"].len());
}

#[test]
fn bad_input_is_named_and_nothing_is_overwritten() {
    let desk = encoded(MIB);
    let receipt = desk.read("receipt");
    desk.fails("por encode absent --out other --receipt other.json", 1, "absent does not exist");
    desk.fails("por encode store --out other --receipt other.json", 1, "not a regular file");
    desk.fails("por encode file --out store --receipt other.json", 1, "store already exists");
    desk.fails("por encode file --out other --receipt receipt", 1, "receipt exists");
    desk.fails("por encode file --out other --receipt absent/other.json", 1, "absent");
    desk.fails("por restore store --receipt receipt --out file", 1, "file already exists");
    desk.fails("por restore store --receipt store/roots.tree --out copy", 1, "roots.tree is not");
    desk.fails("por audit absent --receipt receipt", 1, "absent does not exist");
    assert!(
        !desk.path("other").exists()
            && desk.read("receipt") == receipt
            && desk.read("file") == patterned(MIB)
    );

    desk.json("por encode file --out other --receipt other.json");
    desk.fails("por restore store --receipt other.json --out copy", 1, "the receipt belongs to this file");
    desk.write("edited", String::from_utf8(receipt).unwrap().replace("1048576", "1048575"));
    desk.fails("por restore store --receipt edited --out copy", 1, "damaged or was edited");
    assert!(!desk.path("copy").exists());
}

#[test]
fn any_file_name_works() {
    for name in [
        &b"two words"[..],
        "d\u{e9}j\u{e0} vu".as_bytes(),
        b"-dash",
        b"\xff\xfe not UTF-8",
        b"\x1b[2Jescape",
        b"new\nline",
        b"~tilde",
    ] {
        let desk = Desk::new();
        let [file, store, receipt, copy] =
            ["", ".store", ".json", ".copy"].map(|end| [name, end.as_bytes()].concat());
        let flag = |flag: &str, value: &[u8]| [flag.as_bytes(), value].concat();
        desk.write(OsStr::from_bytes(&file), "content");
        for (command, out, input) in [("encode", &store, &file), ("restore", &copy, &store)] {
            let arguments = [
                b"por".into(),
                command.into(),
                flag("--out=", out),
                flag("--receipt=", &receipt),
                b"--".into(),
                input.clone(),
            ];
            let ran = desk.run_with(arguments.iter().map(|bytes: &Vec<u8>| OsStr::from_bytes(bytes)), &[]);
            assert_eq!(ran.status, 0, "{ran:?}");
        }
        assert_eq!(desk.read(OsStr::from_bytes(&copy)), b"content");
    }
}

#[test]
fn the_longest_names_work() {
    let desk = Desk::new();
    let [file, store, receipt, copy] = ["f", "s", "r", "c"].map(|letter| letter.repeat(255));
    desk.write(&file, "content");
    desk.fails(&format!("por encode {file} --out {store} --receipt {receipt}r"), 1, "too long");
    desk.json(&format!("por encode {file} --out {store} --receipt {receipt}"));
    desk.json(&format!("por restore {store} --receipt {receipt} --out {copy}"));
    assert_eq!(desk.read(&copy), b"content");
    assert_eq!(desk.0.path().read_dir().unwrap().count(), 4);
}

#[test]
fn standard_output_gets_the_file_and_nothing_else() {
    const TO_OUTPUT: &str = "por restore store --receipt receipt --out -";
    let desk = encoded(3 * MIB);
    damage_every(&desk, 20);
    let ran = desk.shell_succeeds(&format!("rcsp {TO_OUTPUT} | cmp - file"));
    assert_eq!(ran.stderr, "Restored 3.0 MiB, repairing 154 damaged blocks.\n");
    desk.fails(&format!("{TO_OUTPUT} --json"), 2, "--json needs for itself");

    let cut_short = desk.shell(&format!("rcsp {TO_OUTPUT} | head -c 1 > /dev/null"));
    assert!(cut_short.status == 1 && cut_short.stderr.contains("cannot write the output"), "{cut_short:?}");
    assert!(!desk.path("-").exists());
}

#[test]
fn a_restore_that_runs_out_of_room_leaves_no_file_and_resumes() {
    let desk = encoded(20 * MIB);
    // With the signal ignored, a write past the limit fails as it would on a full disk.
    let limited = format!("trap '' XFSZ; ulimit -f 18000; exec \"$0\" {RESTORE}");
    let mut bash = Command::new("bash");
    let ran = bash.current_dir(&desk.0).args(["-c", &limited, RCSP]).output().unwrap();
    assert!(
        ran.status.code() == Some(1) && String::from_utf8_lossy(&ran.stderr).contains("copy.partial"),
        "{ran:?}"
    );
    assert!(!desk.path("copy").exists());
    desk.json(RESTORE);
    assert!(desk.read("copy") == patterned(20 * MIB) && !desk.path("copy.partial").exists());
}
