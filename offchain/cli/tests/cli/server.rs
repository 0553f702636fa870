use super::*;

#[test]
fn init_never_overwrites_the_settings() {
    let desk = Desk::new();
    desk.fails("server init", 1, "rcsp key new");
    desk.fails("server status", 1, "rcsp server init");
    let account = desk.json("key new")["account"].take();
    for flag in ["--listen", "--public", "--monitor"] {
        desk.fails(&format!("server init {flag} 7420"), 2, "is not HOST:PORT");
    }
    let address = desk.json("server init --public store.example.org:7420 --capacity 2GiB")["address"].take();
    assert_eq!(address, format!("rcsp://{}@store.example.org:7420", account.as_str().unwrap()));

    let settings = desk.read("home/server.toml");
    desk.fails("server init --capacity 3GiB", 1, "edit it instead");
    assert_eq!(desk.json("server init")["address"], address);
    assert_eq!(desk.read("home/server.toml"), settings);
    assert_eq!(desk.json("server status")["capacity_bytes"], 2u64 << 30);
    assert_eq!(desk.json("server scrub"), serde_json::json!({ "findings": [] }));
}

#[test]
fn a_price_becomes_tiers_and_a_bad_one_writes_nothing() {
    let desk = Desk::new();
    let too_high = format!("{}planck", u128::MAX);
    let refusals =
        [("5", "it has no unit"), ("5DOT", "no such unit"), ("0", "more than 0"), (&too_high, "too high")];
    for (price, reason) in refusals {
        desk.fails(&format!("server init --key //Bob --price {price}"), 1, reason);
    }
    assert!(!desk.path("home/server.toml").exists());

    assert!(desk.run("server init --key //Bob --price 120UNIT").stdout.contains("12 tiers"));
    let settings = String::from_utf8(desk.read("home/server.toml")).unwrap();
    assert!(settings.contains("up_to = \"1TiB\"\nprice = \"4UNIT\"\npenalty = \"8UNIT\""), "{settings}");
    desk.fails("server init --key //Bob --price 60UNIT", 1, "edit it instead");
}

#[test]
fn an_address_that_names_no_machine_gets_a_warning() {
    let warns = |flags: &str| {
        let ran = Desk::new().run(&format!("server init --key //Bob {flags}"));
        assert_eq!(ran.status, 0, "{ran:?}");
        ran.stderr.contains("no other machine can reach")
    };
    assert!(warns("--listen 0.0.0.0:7420") && warns("--listen [::]:7420"));
    assert!(!warns("--listen 0.0.0.0:7420 --public store.example.org:7420"));
}

#[test]
fn a_missing_or_mistyped_setting_is_named() {
    let desk = Desk::new();
    desk.json("server init --key //Bob");
    let ran = desk.run("client run --once --key //Alice");
    let says = |phrase| ran.stderr.contains(phrase);
    assert!(ran.status == 1 && says("no deployment is set") && says("`rcsp devnet` prints one"), "{ran:?}");
    desk.fails("deploy --key //Alice", 1, "no node is set");
    desk.write("home/config.toml", "nodes = \"ws://127.0.0.1:1\"");
    desk.fails("deploy", 1, "did you mean `node`?");
    let ran = desk.run("deploy --json");
    assert!(serde_json::from_str::<Value>(&ran.stdout).unwrap()["error"].is_string());
}

#[test]
fn any_folder_can_be_the_storage_and_any_file_the_backup() {
    use std::os::unix::ffi::OsStrExt;
    let names: [&[u8]; 6] =
        [b"a \"b\" #c", b" edges ", b"caf\xe9", b"line\nbreak", b"no\xc2\xa0break", b"file:x?y%20"];
    for name in names.map(OsStr::from_bytes) {
        let desk = Desk::new();
        let within = |folder: &str| Path::new(folder).join(name);
        let succeeds = |words: &str, path: &Path| {
            let words = words.split(' ').map(OsStr::new).chain([path.as_os_str()]);
            let ran = desk
                .run_with([OsStr::new("--home"), name].into_iter().chain(words), &[("RCSP_KEY", "//Bob")]);
            assert_eq!(ran.status, 0, "{name:?}: {ran:?}");
        };
        succeeds("server init --storage", &within("disk"));
        assert!(desk.path(within("disk")).join("rcsp-store.json").exists(), "{name:?}");

        let fixture =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("../agent/tests/fixtures/v1/server/server.db");
        succeeds("server restore", &fixture);
        succeeds("server backup", &within("disk").join(name));
        succeeds("server restore", &within("disk").join(name));
    }
}

#[test]
fn a_backup_of_the_first_release_is_restored_and_status_says_how_old_it_is() {
    let desk = Desk::new();
    desk.json("server init --key //Bob");
    desk.fails("server backup copy.db", 1, "nothing to back up");
    desk.write("old.db", include_bytes!("../../../agent/tests/fixtures/v1/server/server.db"));
    desk.fails("server restore old.db --key //Alice", 1, "it is of the server");
    assert_eq!(desk.json("server restore old.db --key //Bob")["deals"], 1);
    assert_eq!(desk.json("server status")["deals"].as_array().unwrap().len(), 1);
    assert!(desk.run("server status").stdout.contains("has not checked itself yet"));

    desk.json("server backup copy.db");
    assert_eq!(mode(desk.path("copy.db")), 0o600);
    desk.fails("server backup copy.db", 1, "exists");
    desk.write("notes.txt", "not a database");
    desk.fails("server restore notes.txt --key //Bob", 1, "not a usable backup");

    std::fs::remove_file(desk.path("home/segments/rcsp-store.json")).unwrap();
    desk.fails("server init --key //Bob", 1, "not marked anew");
}

#[test]
fn the_advice_to_set_a_server_up_works_as_printed() {
    let desk = Desk::new();
    let follow_advice = |command: &str| {
        let stderr = desk.run(command).stderr;
        let advice = stderr.split('`').nth(1).and_then(|advice| advice.strip_prefix("rcsp ")).expect(&stderr);
        assert_eq!(desk.run(advice).status, 0, "{advice}");
        assert_eq!(desk.run(command).status, 0, "{command}");
    };
    follow_advice("server scrub --home elsewhere --key //Bob");
    std::fs::remove_dir_all(desk.path("elsewhere/segments")).unwrap();
    follow_advice("server scrub --home elsewhere --key //Bob");
}

#[test]
fn a_tilde_in_the_settings_is_the_users_home() {
    let desk = Desk::new();
    desk.json("server init --key //Bob");
    let settings = String::from_utf8(desk.read("home/server.toml")).unwrap();
    desk.write("home/server.toml", settings.replace("storage = \"segments\"", "storage = \"~/data\""));
    let user = desk.path("user");
    let ran = desk.run_with(["server", "init", "--key", "//Bob"], &[("HOME", user.to_str().unwrap())]);
    assert!(ran.status == 0 && user.join("data/rcsp-store.json").exists(), "{ran:?}");
}
