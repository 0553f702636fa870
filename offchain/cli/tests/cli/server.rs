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
    desk.fails("client run --once --key //Alice", 1, "no deployment is set");
    desk.fails("deploy --key //Alice", 1, "no node is set");
    desk.write("home/config.toml", "nodes = \"ws://127.0.0.1:1\"");
    desk.fails("deploy", 1, "did you mean `node`?");
    let ran = desk.run("deploy --json");
    assert!(serde_json::from_str::<Value>(&ran.stdout).unwrap()["error"].is_string());
}
