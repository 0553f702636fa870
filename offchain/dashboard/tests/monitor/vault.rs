//! A vault's page, while all is still in its spool. The browser's test goes on from there.

use crate::rig::{assert_has, put, Reply, Rig, Site, DAY};
use rcsp_agent::alert::Daemon;
use rcsp_chain::Chain;
use rcsp_vault::{Attributes, Condition, Name};

/// The names in the list of objects, as the page's source has them.
fn names(page: &Reply) -> Vec<String> {
    let cells = page.body.split(r#"<td data-label="Name">"#).skip(1);
    let name = |cell: &str| Some(cell.split_once("</bdi>")?.0.rsplit_once('>')?.1.to_owned());
    cells.map(|cell| name(cell).unwrap()).collect()
}

/// The page behind the last link before these words.
async fn follow(site: &Site, page: &Reply, words: &str) -> Reply {
    let (before, _) =
        page.body.split_once(words).unwrap_or_else(|| panic!("{words:?} is not in {}", page.text()));
    let (link, _) = before.rsplit_once("href=\"").unwrap().1.split_once('#').unwrap();
    site.get(&format!("/{}", link.replace("&amp;", "&"))).await
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_on_this_machine_alone_is_never_green_and_becomes_an_alert() {
    let rig = Rig::new().await;
    let vault = rig.make_vault().await;
    let site = rig.site(Daemon::Vault).await;
    let page = site.once_it_says("/", "The vault is empty.").await;
    assert_has(&page.text(), &["Can I get everything back?", "No volumes yet", "of a budget of 1000 UNIT"]);

    put(&vault, "diary.txt");
    let page = site.once_it_says("/", "Not yet: this machine alone has 4 B.").await;
    assert!(page.body.contains(r#"<header class="verdict warning""#) && !page.text().contains("Needs your"));
    let metrics = site.get("/metrics").await.body;
    assert!(
        metrics.contains("\nrcsp_vault_unplaced_bytes 4.0\n") && !metrics.contains("vault_spare_servers")
    );

    rig.chain.wait_until(rig.chain.present().await.unwrap().time + 2 * DAY).await;
    site.once_it_says("/", "flush the vault").await;
    site.once_it_says("/metrics", r#"rcsp_alerts{kind="unplaced",level="warning"} 1"#).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn objects_are_listed_by_folder_in_pages_and_found_by_a_part_of_their_names() {
    let rig = Rig::new().await;
    let vault = rig.make_vault().await;
    let site = rig.site(Daemon::Vault).await;
    let many: Vec<String> = (100..160).map(|number| format!("file-{number}")).collect();
    many.iter().for_each(|name| put(&vault, format!("many/{name}")));
    vault.create_folder(&Name::new("many").unwrap(), Attributes::default(), &Condition::Always).unwrap();
    for name in [&b"many.txt"[..], b"<b>\xff/deep/\"File\"", b"<b>\xff/x"] {
        put(&vault, name);
    }

    let top = site.once_it_says("/", "many.txt").await;
    assert_eq!(names(&top), [r"&lt;b&gt;\xff/", "many.txt", "many/"]);
    assert_eq!(names(&follow(&site, &top, r"\xff/").await), ["deep/", "x"]);
    let first = follow(&site, &top, "many/<").await;
    assert_eq!(names(&first), many[..50]);
    let second = follow(&site, &first, "Next").await;
    assert_eq!(names(&second), many[50..]);
    assert!(!second.text().contains("Next"));

    let found = site.get("/?search=FILE").await;
    assert_eq!(names(&found)[..2], [r"&lt;b&gt;\xff/deep/&quot;File&quot;", "many/file-100"]);
    assert_eq!(names(&follow(&site, &found, "Search on").await).len(), 11);
    let none = site.get("/?search=%22%3E%3Cb%3E&folder=zz&from=ff0&volumes=-1").await;
    assert!(none.text().contains("No match") && !none.body.contains("<b>"));
}
