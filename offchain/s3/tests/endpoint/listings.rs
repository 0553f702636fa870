use crate::{client::Reply, stage::Stage};

const KEYS: [&str; 9] = ["a", "a-b", "a/", "a/1", "a/2", "a/x/1", "a0", "b/1", "c"];

fn stage_with(keys: &[&str]) -> Stage {
    let stage = Stage::new();
    keys.iter().for_each(|key| drop(stage.s3.put(&format!("/bucket/{key}"), "").succeeds()));
    stage.write(b"bucket2/neighbour", b"");
    stage
}

/// Keys and common prefixes, in order. The latter end with a `*`.
fn entries(reply: &Reply) -> Vec<String> {
    let prefixes = reply.all("CommonPrefixes").into_iter();
    let mut entries = reply.all("Key");
    entries.extend(prefixes.map(|prefix| prefix.replace("<Prefix>", "").replace("</Prefix>", "*")));
    entries.sort();
    entries
}

#[test]
fn both_listings_give_the_same_entries_in_pages_of_any_size() {
    let stage = stage_with(&KEYS);
    let cases: [(&str, &[&str]); 6] = [
        ("", &KEYS),
        ("delimiter=/", &["a", "a-b", "a/*", "a0", "b/*", "c"]),
        ("delimiter=/&prefix=a/", &["a/", "a/1", "a/2", "a/x/*"]),
        ("delimiter=/1", &["a", "a-b", "a/", "a/1*", "a/2", "a/x/1*", "a0", "b/1*", "c"]),
        ("delimiter=&prefix=a/x", &["a/x/1"]),
        ("prefix=z", &[]),
    ];
    let kinds =
        [("", "marker", "NextMarker"), ("list-type=2", "continuation-token", "NextContinuationToken")];
    for (query, expected) in cases {
        for (kind, parameter, element) in kinds {
            for size in [1, 2, 3, 1000] {
                let first = stage.s3.get(&format!("/bucket/?{query}&{kind}&max-keys={size}"));
                let mut pages = vec![first.succeeds()];
                while let Some(page) = pages.last().filter(|page| page.one("IsTruncated") == "true") {
                    pages.push(first.clone().parameter(parameter, &page.one(element)).succeeds());
                }
                assert_eq!(
                    pages.iter().flat_map(entries).collect::<Vec<_>>(),
                    expected,
                    "{query} {kind} {size}"
                );
                assert_eq!(pages.len(), expected.len().div_ceil(size).max(1));
            }
        }
    }
}

#[test]
fn a_listing_starts_after_any_text_and_refuses_nonsense() {
    let stage = stage_with(&KEYS);
    let list = |query: &str| stage.s3.get(&format!("/bucket?list-type=2&{query}"));
    assert_eq!(entries(&list("start-after=a/2").succeeds()), ["a/x/1", "a0", "b/1", "c"]);
    let rolled_up = list("start-after=a/1&delimiter=/").succeeds();
    assert_eq!(entries(&rolled_up), ["a0", "b/*", "c"]);
    assert_eq!(rolled_up.one("KeyCount"), "3");
    let none = list("max-keys=0").succeeds();
    assert_eq!([none.one("KeyCount"), none.one("IsTruncated")], ["0", "false"]);
    for query in ["max-keys=-1", "max-keys=many", "continuation-token=zz", "encoding-type=rot13"] {
        list(query).fails(400, "InvalidArgument");
    }
    stage.s3.get("/absent").fails(404, "NoSuchBucket");
}

#[test]
fn odd_keys_are_listed_as_they_are_or_encoded() {
    let stage = stage_with(&["../up", "/lead//double", "<a&b>\r", "tab\t+ 100%/\u{e9}"]);
    stage.write(b"bucket/not text \xff", b"");
    stage.write(format!("bucket/{}", "long".repeat(300)).as_bytes(), b"");
    let plain = stage.s3.get("/bucket").succeeds();
    assert_eq!(plain.all("Key"), ["../up", "/lead//double", "&lt;a&amp;b&gt;&#13;", "tab\t+ 100%/\u{e9}"]);
    let encoded = stage.s3.get("/bucket?list-type=2&encoding-type=url&prefix=tab\t&delimiter=%").succeeds();
    assert_eq!(encoded.all("Prefix"), ["tab%09", "tab%09%2B%20100%25"]);
    assert_eq!([encoded.one("Delimiter"), encoded.one("EncodingType")], ["%25", "url"]);
    assert_eq!(
        stage.s3.get("/bucket?encoding-type=url&marker=t").succeeds().one("Key"),
        "tab%09%2B%20100%25/%C3%A9"
    );
}

#[test]
fn a_page_has_a_thousand_keys_at_most() {
    let stage = Stage::new();
    (0..1001).for_each(|number| stage.write(format!("bucket/{number:04}").as_bytes(), b""));
    let page = stage.s3.get("/bucket?max-keys=5000").succeeds();
    assert_eq!(page.all("Key"), Vec::from_iter((0..1000).map(|number| format!("{number:04}"))));
    assert_eq!(page.one("NextMarker"), "0999");
}

#[test]
fn uploads_are_listed_by_key_and_id_in_pages() {
    let stage = Stage::new();
    let begin = |key: &str| stage.s3.post(&format!("/bucket/{key}?uploads"), "").succeeds().one("UploadId");
    let mut ids = ["a", "a", "b/1", "b/2", "c"].map(begin);
    ids[..2].sort();
    let list = |query: &str| stage.s3.get(&format!("/bucket?uploads&{query}")).succeeds();
    assert_eq!(list("").all("UploadId"), ids);
    assert_eq!(list("key-marker=a&prefix=b").all("UploadId"), ids[2..4]);
    assert_eq!(entries(&list("key-marker=a&delimiter=/")), ["b/*", "c"]);

    let first = list("max-uploads=1");
    assert_eq!([first.one("NextKeyMarker"), first.one("NextUploadIdMarker")], ["a", &ids[0]]);
    let second = list(&format!("max-uploads=2&delimiter=/&key-marker=a&upload-id-marker={}", ids[0]));
    assert_eq!(entries(&second), ["a", "b/*"]);
    assert_eq!([second.one("UploadId"), second.one("NextKeyMarker")], [&ids[1], "b/"]);
}
