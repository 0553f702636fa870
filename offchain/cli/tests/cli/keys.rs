use super::*;

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";

#[test]
fn a_new_key_is_private_and_its_phrase_brings_it_back() {
    let desk = Desk::new();
    assert_eq!(desk.json("key new").get("phrase"), None);
    assert_eq!((mode(desk.path("home")), mode(desk.path("home/keys/default.json"))), (0o700, 0o600));
    desk.fails("key new", 1, "exists and is left as it is");
    desk.fails("key new ../elsewhere", 1, "a key's name");

    let made = desk.json("key new paper --show-phrase");
    desk.write(
        "phrase",
        format!("\u{feff} {}\r\n", made["phrase"].as_str().unwrap().to_uppercase().replace(' ', "  ")),
    );
    assert_eq!(desk.json("key import again --from phrase")["account"], made["account"]);
    assert_eq!(desk.json("key list")["keys"].as_array().unwrap().len(), 3);
}

#[test]
fn a_password_keeps_the_secret_off_the_disk() {
    let desk = Desk::new();
    desk.write("uri", "//Alice");
    desk.write("password", "correct horse\n");
    let key = desk.json("key import --from uri --password-file password");
    assert_eq!((&key["account"], &key["protected"]), (&ALICE.into(), &true.into()));
    assert!(!String::from_utf8(desk.read("home/keys/default.json")).unwrap().contains("Alice"));
    desk.fails("key new other --password", 1, "give --password-file");
}

#[test]
fn a_mistyped_secret_is_not_repeated() {
    let desk = Desk::new();
    desk.write("phrase", "bottom drive obey lake curtain smoke basket hold race lonely fit wolk");
    let ran = desk.run("key import --from phrase");
    assert!(
        ran.status == 1 && ran.stderr.contains("not a secret key") && !ran.stderr.contains("wolk"),
        "{ran:?}"
    );
    desk.fails("key import", 1, "not a secret key");
    desk.write("export.json", "// my key\n{}");
    desk.fails("key import --from export.json", 1, "not a secret key");
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let account = |flags: &str, variables: &[(&str, &str)]| {
        let desk = Desk::new();
        std::fs::create_dir(desk.path("home")).unwrap();
        desk.write("home/config.toml", "key = \"//Alice\"");
        let ran = desk.run_with(format!("server init {flags}").split_whitespace(), variables);
        ran.stdout.split("rcsp://").nth(1).unwrap()[..5].to_owned()
    };
    let bob = [("RCSP_KEY", "//Bob")];
    assert_eq!(
        [account("", &[]), account("", &bob), account("--key //Charlie", &bob)],
        ["5Grwv", "5FHne", "5FLSi"]
    );
}
