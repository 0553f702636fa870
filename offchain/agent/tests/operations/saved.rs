//! Files as people save and edit them.

use crate::{
    fixtures::{self, ALICE, PASSWORD},
    rig::scratch,
};
use rcsp_agent::{
    deal::promise::Note,
    error::LocalError,
    local::{files, Home, KeyFile, KeySource, Receipt, Settings},
    server::{ServerConfig, Template},
    Error, Result,
};
use rcsp_chain::Token;
use std::{fmt::Debug, fs, path::Path};

/// The same text, as other editors and other hands would leave it.
fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let crlf = text.replace('\n', "\r\n");
    // Base58, Base64 and the names of files have a case of their own.
    let has_own_case = |line: &str| {
        ["5Gr", "5FH", "5FL", "contract", "encoded", "file", "key =", "ws:", "segments", "uri"]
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
        ("UTF-32", marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect()),
        ("no-break spaces", text.replace(' ', "\u{a0}").into()),
        (
            "no-break spaces in Windows-1252",
            text.chars().map(|c| if c == ' ' { 0xa0 } else { c as u8 }).collect(),
        ),
        ("curly quotes", text.replace(" \"", " \u{201c}").replace('"', "\u{201d}").into()),
        ("invisible spaces", text.replace('\n', "\u{200b}\n").into()),
        ("an end-of-file mark", format!("{crlf}\u{1a}").into()),
        ("a code fence", format!("```toml\n{text}```\n").into()),
        ("numbers in quotes", text.replace(" 39,", " \"39\",").replace("= 8\n", "= \"8\"\n").into()),
        ("numbers with a point", text.replace(": 1,", ": 1.0,").replace("= 8\n", "= 8.0\n").into()),
        ("truth in quotes", text.replace("= true", "= \"True\"").into()),
        ("CRLF", crlf.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("stray spaces", format!("\n {spaced}\n\n").into()),
        ("capitals", text.split_inclusive('\n').map(shout).collect::<String>().into()),
    ]
}

/// The same JSON, as it arrives in a letter or a chat.
fn mailed(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    // A mail program breaks a line in the middle of a word only if the word is long.
    let wrap = |line: &str| match line.split_at_checked(60) {
        Some((start, rest)) => format!("{start}\n{rest}\n"),
        None => format!("{line}\n"),
    };
    let wrapped: String = text.lines().map(wrap).collect();
    vec![
        ("in a letter", format!("Here it is:\n\n{text}\n-- \nSent from a phone\n").into()),
        ("quoted in a reply", format!("> {}", wrapped.replace('\n', "\n> ")).into()),
        ("wrapped", wrapped.into()),
        ("a last comma", text.replace("\"\n", "\",\n").into()),
    ]
}

fn home_of(file: &Path) -> Home {
    Home::new(file.parent().unwrap())
}

#[track_caller]
fn assert_all_read_the_same<T: PartialEq + Debug>(fixture: &str, read: impl Fn(&Path) -> Result<T>) {
    let folder = scratch();
    let text = fixtures::text(fixture);
    let path = folder.path().join(Path::new(fixture).file_name().unwrap());
    fs::write(&path, &text).unwrap();
    let plain = read(&path).unwrap();
    let mailed = if fixture.ends_with(".json") { mailed(&text) } else { Vec::new() };
    for (how, bytes) in variants(&text).into_iter().chain(mailed) {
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
fn a_note_reads_the_same_however_it_was_saved() {
    assert_all_read_the_same("promise.json", |path| Ok(serde_json::json!(Note::load(path)?)));
}

#[test]
fn a_key_file_or_export_is_imported_however_it_was_saved() {
    for fixture in ["export.json", "client/keys/plain.json", "client/keys/exported.json"] {
        assert_all_read_the_same(fixture, |path| {
            let source = KeySource::parse(&files::read_text(path)?)?;
            let password = source.is_protected().then_some(PASSWORD);
            let key = KeyFile::add(&Home::new(scratch().path()), "key", &source, password)?;
            assert_eq!(key.account().to_string(), ALICE);
            Ok(key.is_protected())
        });
    }
}

#[test]
fn a_key_export_that_is_cut_short_is_refused() {
    let mut export: serde_json::Value = serde_json::from_str(&fixtures::text("export.json")).unwrap();
    export["encoded"] = "AAAA".into();
    let source = KeySource::parse(&export.to_string()).unwrap();
    let error = KeyFile::add(&Home::new(scratch().path()), "key", &source, Some(PASSWORD)).unwrap_err();
    assert!(error.to_string().contains("not a whole polkadot.js export"));
}

#[test]
fn a_receipt_passes_through_a_writer_and_a_reader_and_damage_shows() {
    let receipt = Receipt::load(&fixtures::path("deal-receipt.json")).unwrap();
    let mut written = Vec::new();
    receipt.to_writer(&mut written).unwrap();
    assert_eq!(written, fixtures::text("deal-receipt.json").as_bytes());
    assert!(Receipt::from_reader(&written[..]).unwrap().is_of_same_file(&receipt));
    let edited = String::from_utf8(written).unwrap().replace("\"bytes\": 39", "\"bytes\": 38");
    let error = Receipt::from_reader(edited.as_bytes()).unwrap_err();
    assert!(matches!(error, Error::Local(LocalError::DamagedReceipt { .. })), "{error}");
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
fn a_setting_that_is_like_no_other_is_not_corrected() {
    let error = mistake("client/config.toml", "node =", "arbiter =", Settings::load);
    assert!(error.contains("there is no `arbiter`; the names here are node, "), "{error}");
}

#[test]
fn the_server_is_a_setting() {
    let folder = scratch();
    let address = format!("rcsp://{ALICE}@127.0.0.1:7420");
    fs::write(folder.path().join("config.toml"), format!("Server = \"{address}\"")).unwrap();
    assert_eq!(Settings::load(&Home::new(folder.path())).unwrap().server.unwrap().to_string(), address);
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
