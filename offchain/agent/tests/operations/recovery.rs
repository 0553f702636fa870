//! A database that is older than the storage and the chain.

use crate::{
    bucket::Bucket,
    raw::ask,
    rig::{names_in, noise, Rig, STORED},
};
use rcsp_agent::{
    client::Audit,
    deal::Gap,
    error::ServerError,
    local::Home,
    reconcile::{catch_up, together, Agent, Next},
    server::{backup, restore},
    Error,
};
use rcsp_protocol::{AccountId, Cycle, DealId, Faults, Status};
use std::{
    fs,
    os::unix::fs::{symlink, PermissionsExt},
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, Ordering::SeqCst},
};

impl Rig {
    fn new_path(&self) -> PathBuf {
        tempfile::tempdir_in(self.world.folder()).unwrap().keep().join("new")
    }

    fn back_up(&self) -> PathBuf {
        let path = self.new_path();
        backup(self.server_home(), &path).unwrap();
        path
    }

    /// Starts the server in a new home, over the same storage.
    fn move_server(&mut self, backup: Option<&Path>) {
        let home = Home::new(self.new_path());
        if let Some(backup) = backup {
            restore(&home, self.world.server.address().account(), backup).unwrap();
        }
        self.world.environments[1].home = home;
        self.restart_server(|_| ());
    }

    fn deal_file(&self, data: DealId, deal: DealId) -> PathBuf {
        self.segments().join(format!("{data}/deal-{deal}.json"))
    }
}

/// A deal that has been renewed and has settled, with a backup from before the renewal.
struct Renewed {
    old: DealId,
    renewal: DealId,
    backup: PathBuf,
}

async fn renewed(rig: &Rig) -> Renewed {
    let old = rig.deal(9, 1).await;
    let backup = rig.back_up();
    let renewal = rig.renew(old, 4).await.unwrap();
    catch_up(&rig.world.server, renewal).await.unwrap();
    rig.run_through(renewal, 2).await;
    rig.run_through(renewal, 3).await;
    assert_eq!(rig.at_server(old).summary.status, Some(Status::Settled));
    Renewed { old, renewal, backup }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_from_before_a_renewal_takes_it_up_in_place_of_deleting_its_data() {
    let mut rig = Rig::new().await;
    let Renewed { old, renewal, backup } = renewed(&rig).await;
    rig.move_server(Some(&backup));
    // The old deal's step may come before the server has taken stock.
    assert_eq!(catch_up(&rig.world.server, old).await.unwrap(), Next::Done);
    assert!(rig.at_server(renewal).recovered);
    catch_up(&rig.world.server, renewal).await.unwrap();
    assert_eq!(rig.fetch(renewal).await, (noise(9, 0), 0));
    assert_eq!(rig.settle(renewal).await, Faults::NONE);
    assert_eq!(rig.audits(renewal), [Audit::Passed; 4]);
    assert!(!rig.books().books.unknown.is_empty(), "the fees since the backup are not in the books");
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_key_and_the_bucket_are_enough_to_take_every_deal_up_again() {
    let mut rig = Rig::new().await;
    let _bucket = Bucket::behind(&mut rig).await;
    let running = rig.deal(9, 2).await;
    rig.run_through(running, 1).await;
    rig.move_server(None);
    rig.world.server.survey().await.unwrap();
    assert_eq!(rig.world.server.live_deals().unwrap(), [running]);
    assert_eq!(rig.settle(running).await, Faults::NONE);
    assert_eq!(rig.audits(running), [Audit::Passed; 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn data_are_kept_if_only_an_older_database_says_that_they_may_go() {
    type Harm = fn(&Path);
    let as_first_released: Harm = |file| fs::remove_file(file).unwrap();
    let damaged: Harm = |file| fs::write(file, "{").unwrap();
    let newer: Harm = |file| {
        let text = fs::read_to_string(file).unwrap();
        fs::write(file, text.replace("\"version\": 1", "\"version\": 2")).unwrap();
    };
    for harm in [as_first_released, damaged, newer] {
        let mut rig = Rig::new().await;
        let Renewed { old, renewal, backup } = renewed(&rig).await;
        let newest = rig.back_up();
        harm(&rig.deal_file(old, renewal));
        rig.move_server(Some(&backup));
        rig.world.server.survey().await.unwrap();
        catch_up(&rig.world.server, old).await.unwrap();
        assert_eq!(rig.world.server.check_up().await.unclaimed, [old].into());
        rig.move_server(Some(&newest));
        assert_eq!(rig.fetch(renewal).await, (noise(9, 0), 0));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_renewal_of_the_first_release_keeps_its_data_if_the_backup_is_put_back_while_the_old_deal_runs() {
    let mut rig = Rig::new().await;
    let old = rig.deal(9, 2).await;
    let backup = rig.back_up();
    let renewal = rig.renew(old, 4).await.unwrap();
    catch_up(&rig.world.server, renewal).await.unwrap();
    for deal in [old, renewal] {
        fs::remove_file(rig.deal_file(old, deal)).unwrap();
    }
    rig.move_server(Some(&backup));
    rig.world.server.survey().await.unwrap();
    assert!(rig.deal_file(old, old).exists());
    together(&[&rig.world.server]).await.unwrap();
    assert_eq!(rig.at_server(old).summary.status, Some(Status::Settled));
    assert!(rig.world.segment_path(old, 0).exists());
    assert_eq!(rig.world.server.check_up().await.unclaimed, [old].into());

    fs::remove_dir_all(rig.segments().join(old.to_string())).unwrap();
    assert_eq!(rig.world.server.check_up().await.unclaimed, [].into());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restored_database_frees_the_data_of_an_ended_deal_and_says_that_its_books_have_gaps() {
    let mut rig = Rig::new().await;
    let before_the_deal = rig.back_up();
    let id = rig.deal(9, 1).await;
    let during_the_deal = rig.back_up();
    rig.move_server(Some(&during_the_deal));
    assert_eq!(rig.settle(id).await, Faults::NONE);
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
    assert!(rig.at_server(id).summary.books.unknown.contains(&Gap::History));
    rig.move_server(Some(&before_the_deal));
    assert_eq!(rig.books().books.unknown, [Gap::History].into());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deal_that_cannot_be_taken_up_is_unhealthy() {
    let mut rig = Rig::new().await;
    let id = rig.deal(9, 1).await;
    fs::write(rig.deal_file(id, id), "{").unwrap();
    rig.move_server(None);
    rig.world.server.survey().await.unwrap();
    rig.assert_unwell("that deal is not served").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_linked_folder_whose_disk_is_away_is_waited_for() {
    for has_lost_its_database in [false, true] {
        let mut rig = Rig::new().await;
        let id = rig.deal(9, 1).await;
        let folder = rig.segments().join(id.to_string());
        let [unmounted, mounted] = [rig.new_path(), rig.new_path()];
        fs::rename(&folder, &unmounted).unwrap();
        symlink(&mounted, &folder).unwrap();
        if has_lost_its_database {
            rig.move_server(None);
        }
        rig.world.server.survey().await.unwrap();
        rig.assert_unwell("leads nowhere").await;
        rig.run_until(rig.proof_window(id, 1).await.start + 1).await;
        assert!(!rig.has_root(id, 1).await);

        fs::rename(&unmounted, &mounted).unwrap();
        rig.world.server.survey().await.unwrap();
        assert_eq!(rig.settle(id).await, Faults::NONE);
        assert_eq!(rig.problems().await, "");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_running_deal_of_the_first_release_gets_its_file_which_shows_no_secret() {
    let mut rig = Rig::new().await;
    let id = rig.deal(9, 1).await;
    fs::remove_file(rig.deal_file(id, id)).unwrap();
    rig.restart_server(|_| ());
    rig.world.server.survey().await.unwrap();
    let file: serde_json::Value = serde_json::from_slice(&fs::read(rig.deal_file(id, id)).unwrap()).unwrap();
    let fields: Vec<_> = file.as_object().unwrap().keys().collect();
    assert_eq!(fields, ["format", "version", "nonce", "sealed"]);
    let sealed = hex::decode(file["sealed"].as_str().unwrap()).unwrap();
    assert!(!String::from_utf8_lossy(&sealed).contains(&hex::encode(rig.token(id))));
    assert!(!rig.at_server(id).recovered);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_response_is_made_again_for_the_audit_or_for_a_demand() {
    for is_demanded in [false, true] {
        let mut rig = Rig::new().await;
        let id = rig.deal(9, 1).await;
        let before_the_proof = rig.back_up();
        let window = rig.proof_window(id, 1).await;
        rig.chain.wait_until(window.start).await;
        catch_up(&rig.world.server, id).await.unwrap();
        let response = rig.world.response(id, Cycle(1)).unwrap().unwrap();
        rig.move_server(Some(&before_the_proof));
        if is_demanded {
            rig.chain.wait_until(window.end).await;
            rig.world.demand(&rig.world.view(id).await.unwrap().unwrap(), Cycle(1)).await.unwrap();
        }
        catch_up(&rig.world.server, id).await.unwrap();
        assert_eq!(rig.world.response(id, Cycle(1)).unwrap(), Some(response));
        assert!(rig.at_server(id).recovered);
        assert_eq!(rig.settle(id).await, Faults::NONE);
        assert_eq!(rig.at_server(id).summary.ending.unwrap().demands_cleared, u32::from(is_demanded));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_response_that_the_data_no_longer_give_is_reported_and_holds_nothing_up() {
    let mut rig = Rig::new().await;
    let id = rig.deal(9, 2).await;
    let before_the_proof = rig.back_up();
    rig.run_through(id, 1).await;
    rig.world.rot(id, 100, 0).unwrap();
    rig.move_server(Some(&before_the_proof));
    let next_proof = rig.proof_window(id, 2).await.start;
    assert_eq!(catch_up(&rig.world.server, id).await.unwrap(), Next::At(next_proof));
    assert_eq!(rig.world.response(id, Cycle(1)).unwrap(), None);
    assert_eq!(rig.at_server(id).failed, [Cycle(1)].into());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_from_before_the_upload_does_not_let_checked_data_be_swapped() {
    let mut rig = Rig::new().await;
    let order = rig.world.order(1, false, rcsp_protocol::Delivery::Direct);
    let before_the_upload = rig.new_path();
    let (home, path) = (rig.server_home().clone(), before_the_upload.clone());
    rig.world.meddle(move |_, route| {
        if route.contains("/segments/") {
            backup(&home, &path).unwrap();
        }
        rcsp_demo::world::Mishap::None
    });
    let progress = rcsp_agent::service::no_progress;
    let draft = rig.world.client.prepare(&order, &rig.file(9), progress()).await.unwrap();
    let id = rig.world.client.start(draft, progress()).await.unwrap();
    catch_up(&rig.world.server, id).await.unwrap();
    let segment = fs::read(rig.world.segment_path(id, 0)).unwrap();

    rig.move_server(Some(&before_the_upload));
    let server = rig.go_public().await;
    catch_up(&rig.world.server, id).await.unwrap();
    ask(server, &format!("PUT /v1/deals/{id}/segments/0"), rig.token(id), &noise(STORED, 1)).await;
    assert!(fs::read(rig.world.segment_path(id, 0)).unwrap() == segment);
    assert!(rig.at_server(id).recovered);
    assert_eq!(rig.books().held_bytes, STORED as u64);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_is_whole_and_private_while_the_database_is_written() {
    let rig = Rig::new().await;
    rig.deal(9, 1).await;
    let database = rig.server_home().path().join("server.db");
    let is_done = AtomicBool::new(false);
    let (started, has_started) = std::sync::mpsc::channel();
    let path = rig.new_path();
    let backed_up = std::thread::scope(|scope| {
        scope.spawn(|| {
            let writer = rusqlite::Connection::open(&database).unwrap();
            while !is_done.load(SeqCst) {
                writer.execute("REPLACE INTO notes VALUES ('noise', hex(randomblob(100000)))", []).unwrap();
                started.send(()).unwrap();
            }
        });
        has_started.recv().unwrap();
        let backed_up = backup(rig.server_home(), &path);
        is_done.store(true, SeqCst);
        backed_up
    });
    backed_up.unwrap();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let restored = restore(&Home::new(rig.new_path()), rig.world.server.address().account(), &path).unwrap();
    assert_eq!(restored.deals, 1);
    assert!(backup(rig.server_home(), &path).is_err(), "a backup is never overwritten");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restore_keeps_what_it_replaces_and_refuses_what_is_no_backup() {
    let rig = Rig::new().await;
    let account = rig.world.server.address().account();
    rig.deal(9, 1).await;
    let one_deal = rig.back_up();
    rig.deal(9, 1).await;
    let two_deals = rig.back_up();
    let home = Home::new(rig.new_path());
    assert_eq!(restore(&home, account, &two_deals).unwrap().replaced, None);

    let whole = fs::read(&one_deal).unwrap();
    let holding = |bytes: &[u8]| {
        let path = rig.new_path();
        fs::write(&path, bytes).unwrap();
        path
    };
    for (story, account, file) in [
        ("empty", account, holding(b"")),
        ("text", account, holding(&[b'x'; 5000])),
        ("cut short", account, holding(&whole[..whole.len() / 2])),
        ("a client's", account, rig.world.environments[0].home.path().join("client.db")),
        ("another server's", AccountId([9; 32]), one_deal.clone()),
    ] {
        let refused = restore(&home, account, &file);
        assert!(
            matches!(refused, Err(Error::Server(ServerError::NotABackup { .. }))),
            "{story}: {refused:?}"
        );
    }
    let daemon = home.lock().unwrap();
    assert!(restore(&home, account, &one_deal).is_err());
    drop(daemon);
    assert_eq!(names_in(home.path()), ["daemon.lock", "server.db"]);

    let restored = restore(&home, account, &one_deal).unwrap();
    assert_eq!(restored.deals, 1);
    assert_eq!(restore(&home, account, &restored.replaced.unwrap()).unwrap().deals, 2);
}
