//! Files as people save and edit them.

use crate::{
    fixtures::{self, ALICE, PASSWORD},
    rig::scratch,
};
use rcsp_agent::{
    local::{files, Home, KeyFile, KeySource, Receipt, Settings},
    server::{ServerConfig, Template},
    Result,
};
use rcsp_chain::Token;
use std::{fmt::Debug, fs, path::Path};

/// The same text, as other editors and other hands would leave it.
fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    // Base58, Base64 and the names of files have a case of their own.
    let has_own_case = |line: &str| {
        ["5Gr", "5FH", "5FL", "contract", "encoded", "file", "key =", "ws:", "segments"]
            .iter()
            .any(|part| line.contains(part))
    };
    let shout = |line: &str| match line.split_once([':', '=']) {
        Some((name, _)) if has_own_case(line) => name.to_uppercase() + &line[name.len()..],
        _ => line.to_uppercase(),
    };
    let spaced = text.replace('\n', " \t\n  ").replace(": \"", " :  \" ").replace("= \"", " = \t\" ");
    vec![
        ("a byte-order mark", marked.clone().into()),
        ("UTF-16LE with a mark and CRLF", utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes)),
        ("UTF-16BE with a mark", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE", utf16(text, u16::to_le_bytes)),
        ("UTF-16BE", utf16(text, u16::to_be_bytes)),
        ("CRLF", crlf.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("stray spaces", format!("\n {spaced}\n\n").into()),
        ("capitals", text.split_inclusive('\n').map(shout).collect::<String>().into()),
    ]
}

fn home_of(file: &Path) -> Home {
    Home::new(file.parent().unwrap())
}

#[track_caller]
fn assert_all_read_the_same<T: PartialEq + Debug>(fixture: &str, read: impl Fn(&Path) -> Result<T>) {
    let (folder, text) = (scratch(), fixtures::text(fixture));
    let path = folder.path().join(Path::new(fixture).file_name().unwrap());
    fs::write(&path, &text).unwrap();
    let plain = read(&path).unwrap();
    for (how, bytes) in variants(&text) {
        fs::write(&path, bytes).unwrap();
        assert_eq!(read(&path).unwrap_or_else(|error| panic!("{how}: {error}")), plain, "{how}");
    }
}

#[test]
fn a_receipt_reads_the_same_however_it_was_saved() {
    assert_all_read_the_same("deal-receipt.json", |path| Ok(serde_json::json!(Receipt::load(path)?)));
}

#[test]
fn the_settings_read_the_same_however_they_were_saved() {
    assert_all_read_the_same("client/config.toml", |path| {
        let settings = Settings::load(&home_of(path))?;
        let policy = rcsp_agent::client::Policy::new(
            rcsp_chain::Chain::properties(&rcsp_chain::Embedded::new()),
            &settings,
        )?;
        Ok((policy, settings.node, settings.deployment, settings.key, settings.password_file))
    });
    assert_all_read_the_same("server/server.toml", |path| {
        let config = ServerConfig::load(&home_of(path))?;
        Ok(format!("{} {:?} {:?}", config.listen(), config.monitor(), config.business(&Token::default())?))
    });
}

#[test]
fn a_key_export_reads_the_same_however_it_was_saved() {
    let read = |path: &Path| Ok(KeySource::new(&files::read_text(path)?));
    assert_all_read_the_same("export.json", |path| read(path).map(|source| source.expose().to_owned()));
    let (folder, source) = (scratch(), read(&fixtures::path("export.json")).unwrap());
    let key = KeyFile::add(&Home::new(folder.path()), "key", &source, Some(PASSWORD)).unwrap();
    assert_eq!(key.account().to_string(), ALICE);
}

#[test]
fn a_key_export_that_is_cut_short_is_refused() {
    let mut export: serde_json::Value = serde_json::from_str(&fixtures::text("export.json")).unwrap();
    export["encoded"] = "AAAA".into();
    let (folder, source) = (scratch(), KeySource::new(&export.to_string()));
    let error = KeyFile::add(&Home::new(folder.path()), "key", &source, Some(PASSWORD)).err().unwrap();
    assert!(error.to_string().contains("not a whole polkadot.js export"));
}

/// The error for a fixture in which `right` has become `wrong`.
fn mistake<T>(fixture: &str, right: &str, wrong: &str, read: impl Fn(&Home) -> Result<T>) -> String {
    let (folder, (_, name)) = (scratch(), fixture.split_once('/').unwrap());
    fs::create_dir(folder.path().join("keys")).unwrap();
    fs::write(folder.path().join(name), fixtures::text(fixture).replacen(right, wrong, 1)).unwrap();
    read(&Home::new(folder.path())).err().expect(wrong).to_string()
}

#[test]
fn a_mistyped_setting_is_named_with_the_nearest_right_one() {
    let expected = |right: &str, wrong: &str| format!("there is no `{wrong}`; did you mean `{right}`?");
    for (right, wrong) in [("node", "nodes"), ("min_challenges", "min_chalenges"), ("version", "verison")] {
        let error = mistake("client/config.toml", right, wrong, Settings::load);
        assert!(error.ends_with(&expected(right, wrong)), "{error}");
    }
    for (right, wrong) in [("capacity", "capcity"), ("complaint", "complaints"), ("penalty", "penatly")] {
        let error = mistake(
            "server/server.toml",
            &format!("\n{right} ="),
            &format!("\n{wrong} ="),
            ServerConfig::load,
        );
        assert!(error.ends_with(&expected(right, wrong)), "{error}");
    }
    assert!(mistake("client/config.toml", "key =", "KEY = \"a\"\nkey =", Settings::load)
        .contains("sets `key` twice"));
}

#[test]
fn an_error_about_a_key_file_never_quotes_the_key() {
    let nested = "{\n    \"uri\": \"//Alice\"\n  }";
    let error =
        mistake("client/keys/plain.json", nested, "\"//Alice\"", |home| KeyFile::named(home, "plain"));
    assert!(error.contains("at `secret`") && !error.contains("Alice"), "{error}");
}

#[test]
fn a_new_servers_capacity_is_the_one_that_was_asked_for() {
    for capacity in [500_000, 2_000_000_000_000, (17 << 30) + (1 << 29)] {
        let (folder, mut template) = (scratch(), Template::default());
        template.capacity = Some(capacity);
        assert_eq!(
            template.write(&Home::new(folder.path()), &Token::default()).unwrap().capacity().unwrap(),
            capacity
        );
    }
}
