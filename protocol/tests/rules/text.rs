use crate::{for_all, terms, ARBITER};
use proptest::prelude::any;
use rcsp_protocol::{AccountId, Balance, DealId, Opening, Rates, Terms};

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const ALICE_ON_POLKADOT: &str = "15oF4uVJwmo4TdGW7VfQxNLavjCXviqxT9S1MgbjMNHr6Sp5";
const ALICE_KEY: &str = "d43593c715fdd31c61141abd04a99fd6822c8558854ccde39a5684e7a56da27d";

#[test]
fn alices_key_has_her_known_address() {
    let alice = AccountId(hex::decode(ALICE_KEY).unwrap().try_into().unwrap());
    assert_eq!(alice.to_string(), ALICE);
    for address in [ALICE, ALICE_ON_POLKADOT, &format!(" {ALICE}\n")] {
        assert_eq!(address.parse(), Ok(alice));
    }
}

#[test]
fn a_mistyped_address_is_refused() {
    let error = ALICE.replace("Grw", "Grx").parse::<AccountId>().unwrap_err();
    assert!(error.to_string().contains("checksum"), "{error}");
    for text in ["", &ALICE[1..], ALICE_KEY, &ALICE.replace('G', "0"), &ALICE.repeat(1000)] {
        assert!(text.parse::<AccountId>().is_err());
    }
}

#[test]
fn ids_read_back_as_they_are_written() {
    for_all(any::<[u8; 32]>(), |bytes| {
        assert_eq!(AccountId(bytes).to_string().parse(), Ok(AccountId(bytes)));
        assert_eq!(DealId(bytes).to_string(), hex::encode(bytes));
        assert_eq!(format!("0x{}", hex::encode_upper(bytes)).parse(), Ok(DealId(bytes)));
    });
}

#[test]
fn amounts_in_json_are_decimal_strings() {
    let terms =
        Terms { judge: ARBITER, maxima: Rates { price: Balance::MAX, ..Rates::default() }, ..terms() };
    let json = serde_json::to_value(&terms).unwrap();
    assert_eq!(json["maxima"]["price"], "340282366920938463463374607431768211455");
    assert_eq!(serde_json::from_value::<Terms>(json).unwrap(), terms);
}

#[test]
fn an_error_does_not_repeat_a_secret() {
    let error = serde_json::from_str::<Opening>(r#"{"statement": "00", "blinding": "5ec2e7"}"#).unwrap_err();
    assert!(!error.to_string().contains("5ec2e7"), "{error}");
}
