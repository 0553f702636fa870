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
fn a_mistyped_word_is_pointed_out_and_no_word_is_repeated() {
    let desk = Desk::new();
    let phrase = "bottom drive obey lake curtain smoke basket hold race lonely fit wolk";
    desk.write("phrase", phrase);
    let ran = desk.run("key import --from phrase --json -vv");
    let expected =
        "error: not a secret key: word 12 of the phrase is not in the word list; check the spelling\n";
    assert!(ran.status == 1 && ran.stderr == expected, "{ran:?}");
    let said = ran.stdout + &ran.stderr;
    assert!(phrase.split(' ').chain(["walk"]).all(|word| !said.contains(word)), "{said}");
    desk.fails("key import", 1, "not a secret key");
    desk.write("export.json", "// my key\n{}");
    desk.fails("key import --from export.json", 1, "not a secret key");
}

#[test]
fn what_is_no_secret_becomes_no_account_and_a_public_secret_is_warned_of() {
    let desk = Desk::new();
    desk.write("file", "content");
    desk.json("por encode file --out store --receipt receipt");
    desk.fails("key import --from receipt", 1, "another kind of file");
    desk.write("path", "/mnt/usb/keys/default.json\n");
    desk.fails("key import --from path", 1, "looks like a path");
    assert!(!desk.path("home").exists());

    for (name, secret) in [("alice", "//Alice".to_owned()), ("example", "abandon ".repeat(11) + "about")] {
        desk.write("secret", secret);
        let ran = desk.run(&format!("key import {name} --from secret"));
        assert!(ran.status == 0 && ran.stderr.contains("anyone can derive"), "{ran:?}");
    }
    assert_eq!(desk.run("key new").stderr, "");
}

#[test]
fn a_backed_up_key_file_is_imported_with_or_without_a_password() {
    let desk = Desk::new();
    desk.write("password", "correct horse\n");
    desk.write("mailed", "\u{feff}\r\n correct horse \r\n");
    let open = desk.json("key new open --home old");
    assert_eq!(desk.json("key import open --from old/keys/open.json"), open);
    let locked = desk.json("key new locked --home old --password-file password");
    desk.fails("key import locked --from old/keys/locked.json", 1, "give --password-file");
    assert_eq!(desk.json("key import locked --from old/keys/locked.json --password-file mailed"), locked);
    assert_eq!(desk.read("home/keys/locked.json"), desk.read("old/keys/locked.json"));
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
