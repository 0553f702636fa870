//! Choosing, importing and unlocking keys, as a program does it.

use crate::{
    fixtures::{self, ALICE, BOB, PASSWORD},
    rig::scratch,
};
use rcsp_agent::{
    error::LocalError,
    local::{Home, KeyFile, KeySource},
    Error, Result,
};
use rcsp_chain::{Chain, Embedded};

/// The seed of `//Alice`, as manuals print it.
const ALICES_SEED: &str = "0xe5be9a5092b81bca64be81d212e7f2f9eba183bb7a90954f7b76361f6edb5c0a";

#[track_caller]
fn cause<T: std::fmt::Debug>(outcome: Result<T>) -> LocalError {
    match outcome {
        Err(Error::Local(error)) => error,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_key_is_the_named_one_or_the_only_one_or_the_default() {
    let folder = scratch();
    let home = Home::new(folder.path());
    let add =
        |name| KeyFile::add(&home, name, &KeySource::generate().unwrap(), None).map(|key| key.account());
    let chosen = |setting| KeyFile::choose(&home, setting).map(|key| key.account());
    assert!(matches!(cause(chosen(None)), LocalError::NoKey { .. }));
    let first = add("first").unwrap();
    assert_eq!(chosen(None).unwrap(), first);
    add("second").unwrap();
    assert!(
        matches!(cause(chosen(None)), LocalError::SeveralKeys { names, .. } if names == ["first", "second"])
    );
    let default = add("default").unwrap();
    assert_eq!(chosen(None).unwrap(), default);
    assert_eq!(chosen(Some("first")).unwrap(), first);
    assert_eq!(chosen(Some("//Bob")).unwrap().to_string(), BOB);
    assert!(matches!(cause(chosen(Some("third"))), LocalError::NoSuchKey { .. }));
    assert!(matches!(cause(add("first")), LocalError::Exists { .. }));
}

#[test]
fn a_development_key_in_any_form_signs_on_development_chains_only() {
    let folder = scratch();
    let home = Home::new(folder.path());
    let development = Embedded::new().properties().clone();
    let mut real = development.clone();
    real.development = false;
    let by_uri = KeyFile::choose(&home, Some("//Alice")).unwrap();
    let by_seed = KeyFile::add(&home, "seed", &KeySource::parse(ALICES_SEED).unwrap(), None).unwrap();
    let exported = KeyFile::named(&Home::new(fixtures::path("client")), "exported").unwrap();
    for key in [by_uri, by_seed, exported] {
        assert_eq!(key.unlock_for(&development, PASSWORD).unwrap().account().to_string(), ALICE);
        assert!(matches!(cause(key.unlock_for(&real, PASSWORD)), LocalError::WellKnownKey));
    }
    let own = KeyFile::add(&home, "own", &KeySource::generate().unwrap(), None).unwrap();
    assert_eq!(own.unlock_for(&real, "").unwrap().account(), own.account());
}

#[test]
fn a_protected_key_file_is_imported_only_with_its_password_and_as_it_is() {
    let folder = scratch();
    let home = Home::new(folder.path());
    let text = fixtures::text("client/keys/boxed.json");
    let source = KeySource::parse(&text).unwrap();
    assert!(matches!(cause(KeyFile::add(&home, "key", &source, Some("guess"))), LocalError::WrongPassword));
    KeyFile::add(&home, "key", &source, Some(&format!(" {PASSWORD} "))).unwrap();
    assert_eq!(std::fs::read_to_string(KeyFile::path(&home, "key").unwrap()).unwrap(), text);
}

#[test]
fn a_key_file_whose_secret_is_of_another_account_is_refused() {
    let source =
        KeySource::parse(&fixtures::text("client/keys/plain.json").replace("//Alice", "//Alise")).unwrap();
    let added = KeyFile::add(&Home::new(scratch().path()), "key", &source, None);
    assert!(matches!(cause(added), LocalError::DamagedKey { .. }));
}
