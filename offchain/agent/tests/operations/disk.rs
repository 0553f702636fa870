//! What goes wrong with the server's disk.

use crate::rig::{names_in, noise, scratch, Rig, HOUR, MIB, STORED};
use rcsp_agent::{
    client::Audit,
    reconcile::{catch_up, Agent, Next},
    server::scrub,
    service::no_progress,
};
use rcsp_chain::Embedded;
use rcsp_protocol::{Cycle, Faults, Status};
use rustix::fs::{fallocate, mkfifoat, statvfs, FallocateFlags, Mode, CWD};
use std::{
    env,
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
    process::Command,
    sync::Arc,
    time::Duration,
};

/// Names the folder of a test that another has started under a tool.
const FOLDER: &str = "RCSP_TEST_FOLDER";

/// Runs this very test again under `tool`. False, with a notice, where the tool cannot run `true`.
fn rerun_under(tool: &[&str], folder: &Path) -> bool {
    let command = || {
        let mut command = Command::new(tool[0]);
        command.args(&tool[1..]).env(FOLDER, folder);
        command
    };
    let test = std::thread::current().name().unwrap().to_owned();
    if !command().arg("true").output().is_ok_and(|output| output.status.success()) {
        // Past the harness, which hides what a passing test prints.
        writeln!(std::io::stderr().lock(), "SKIPPED {test}: `{}` does not work here", tool[0]).unwrap();
        return false;
    }
    let output = command().arg(env::current_exe().unwrap()).args(["--exact", &test]).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
    true
}

async fn rig_in(folder: &Path) -> Rig {
    Rig::on(Arc::new(Embedded::new()), tempfile::tempdir_in(folder).unwrap()).await
}

fn fill(path: &Path, leaving: u64) {
    let disk = statvfs(path.parent().unwrap()).unwrap();
    fallocate(
        File::create(path).unwrap(),
        FallocateFlags::empty(),
        0,
        disk.f_bavail * disk.f_frsize - leaving,
    )
    .unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_disk_fills_during_an_upload() {
    let Some(disk) = env::var_os(FOLDER).map(PathBuf::from) else {
        let mount = format!("mount -t tmpfs -o size=96m tmpfs \"${FOLDER}\" && exec \"$@\"");
        rerun_under(&["unshare", "--map-root-user", "--mount", "sh", "-c", &mount, "sh"], scratch().path());
        return;
    };
    // Only the server lives on the small disk.
    let folder = scratch();
    for name in ["server", "segments"] {
        fs::create_dir(disk.join(name)).unwrap();
        std::os::unix::fs::symlink(disk.join(name), folder.path().join(name)).unwrap();
    }
    let mut rig = Rig::on(Arc::new(Embedded::new()), folder).await;
    rig.restart_server(|business| business.capacity = 16 << 20);
    let (live, client, filler) = (rig.deal(9, 2).await, &rig.world.client, disk.join("filler"));
    let order = rig.world.order(1, false, rcsp_protocol::Delivery::Direct);
    let draft = client.prepare(&order, &rig.file(2 * MIB), no_progress()).await.unwrap();
    let (failed, once) = (draft.id(), std::sync::Once::new());
    let error =
        client.start(draft, Arc::new(move |_| once.call_once(|| fill(&filler, 1 << 20)))).await.unwrap_err();
    assert!(error.to_string().contains("its disk is full"), "{error}");
    assert_eq!(names_in(&rig.segments().join(failed.to_string())), [format!("deal-{failed}.json")]);

    // Another program takes whatever is free before each proof.
    for cycle in 1..=2 {
        catch_up(client, live).await.unwrap();
        fill(&disk.join(format!("filler {cycle}")), 0);
        let window = rig.proof_window(live, cycle).await;
        rig.chain.wait_until(window.start).await;
        catch_up(&rig.world.server, live).await.unwrap();
        assert!(rig.has_root(live, cycle).await);
        assert!(!rig.world.server.check_up().await.problems.is_empty());
        rig.chain.wait_until(window.end).await;
    }
    assert_eq!((rig.settle(live).await, rig.audits(live)), (Faults::NONE, vec![Audit::Passed; 2]));
}

#[tokio::test(flavor = "multi_thread")]
async fn less_space_is_free_at_start_than_the_settings_promise() {
    let mut rig = Rig::new().await;
    let live = rig.deal(9, 1).await;
    let reserve = rig.world.environments[1].home.path().join("reserve");
    fs::remove_file(&reserve).unwrap();
    rig.restart_server(|business| business.capacity = 1 << 60);
    rig.world.server.survey().await.unwrap();
    assert_eq!(reserve.metadata().unwrap().len(), 64 << 20);
    assert!(rig.offer(9, 1).await.unwrap_err().to_string().contains("short of space"));
    assert_eq!((rig.settle(live).await, rig.audits(live)), (Faults::NONE, vec![Audit::Passed]));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_storage_folder_is_missing_or_empty_because_a_volume_is_not_mounted() {
    let rig = Rig::new().await;
    let (id, server, away) = (rig.deal(9, 2).await, &rig.world.server, rig.world.folder().join("away"));
    fs::rename(rig.segments(), &away).unwrap();
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(server, id).await.unwrap();
    assert!(!rig.segments().exists() && !rig.has_root(id, 1).await);
    fs::create_dir(rig.segments()).unwrap();
    catch_up(server, id).await.unwrap();
    assert!(scrub(&rig.world.environments[1].home, &rig.world.store, no_progress()).await.is_err());
    assert!(names_in(&rig.segments()).is_empty() && !rig.has_root(id, 1).await);
    fs::rename(&away, rig.segments()).unwrap();
    rig.run_through(id, 1).await;
    assert_eq!(rig.audits(id), [Audit::Passed]);

    // This time it stays away, and the dummy waits for the last quarter of the window.
    fs::rename(rig.segments(), &away).unwrap();
    let last_try = rig.proof_window(id, 2).await.end - HOUR / 4;
    rig.chain.wait_until(last_try - 1).await;
    assert_eq!(catch_up(server, id).await.unwrap(), Next::At(last_try));
    rig.chain.wait_until(last_try).await;
    catch_up(server, id).await.unwrap();
    assert!(rig.has_root(id, 2).await && rig.at_server(id).damaged_segments.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tree_is_missing_cut_short_or_damaged() {
    let rig = Rig::new().await;
    let id = rig.deal(9, 4).await;
    let tree = rig.world.segment_path(id, 0).with_extension("tree");
    let (whole, roots) = (fs::read(&tree).unwrap(), tree.with_file_name("roots.tree"));
    let harms: [&dyn Fn() -> std::io::Result<()>; 4] = [
        &|| fs::remove_file(&tree),
        &|| fs::write(&tree, &whole[..100]),
        &|| fs::write(&tree, noise(whole.len(), 1)),
        &|| fs::remove_file(&tree).and(fs::remove_file(&roots)),
    ];
    for (cycle, harm) in (1..).zip(harms) {
        harm().unwrap();
        rig.run_through(id, cycle).await;
        assert!(fs::read(&tree).unwrap() == whole && roots.exists(), "cycle {cycle}");
    }
    assert_eq!(rig.audits(id), [Audit::Passed; 4]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_is_damaged() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.price_list.shape.pieces = 460);
    let id = rig.deal(9, 1).await;
    assert_eq!(rig.world.rot(id, 5, 0).unwrap(), 58);
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    let told = rig.at_server(id);
    assert_eq!((told.failed, told.damaged_segments), ([Cycle(1)].into(), [0].into()));
    rig.run_through(id, 1).await;
    // About 23 of 460. Were their neighbours' paths spoilt too, nearly all would fail.
    assert!(matches!(rig.audits(id)[..], [Audit::Failed { pieces: 1..=60, .. }]), "{:?}", rig.audits(id));
}

#[tokio::test(flavor = "multi_thread")]
async fn one_deals_data_is_unreadable_or_its_read_hangs() {
    let rig = Rig::new().await;
    let [hanging, unreadable, sound] = [rig.deal(9, 1).await, rig.deal(9, 1).await, rig.deal(9, 1).await];
    let [fifo, looped] = [hanging, unreadable].map(|id| rig.world.segment_path(id, 0));
    let aside = rig.world.folder().join("aside");
    fs::rename(&fifo, &aside).unwrap();
    mkfifoat(CWD, &fifo, Mode::RWXU).unwrap();
    fs::remove_file(&looped).and(std::os::unix::fs::symlink(&looped, &looped)).unwrap();
    rig.chain.wait_until(rig.proof_window(sound, 1).await.start).await;

    let server = rig.world.server.clone();
    let mut stuck = tokio::spawn(async move { catch_up(&server, hanging).await });
    let _ = tokio::time::timeout(Duration::from_millis(300), &mut stuck).await;
    let steps = [catch_up(&rig.world.server, unreadable).await, catch_up(&rig.world.server, sound).await];
    let was_stuck = !stuck.is_finished();
    // A writer frees the readers, which the runtime would wait for even if this test fails.
    let _writer = File::options().read(true).write(true).open(&fifo).unwrap();
    fs::rename(aside, fifo).unwrap();
    assert!(was_stuck && steps.iter().all(Result::is_ok));
    assert_eq!([rig.has_root(unreadable, 1).await, rig.has_root(sound, 1).await], [false, true]);
    stuck.abort();
    catch_up(&rig.world.client, sound).await.unwrap();
    assert_eq!(rig.audits(sound), [Audit::Passed]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_segment_that_cannot_be_read_is_reported_as_lost_and_not_as_busy() {
    let mut rig = Rig::new().await;
    let (server, id) = (rig.go_public().await, rig.deal(9, 1).await);
    let looped = rig.world.segment_path(id, 0);
    fs::remove_file(&looped).and(std::os::unix::fs::symlink(&looped, &looped)).unwrap();
    let request = format!("GET /v1/deals/{id}/segments/0");
    assert_eq!(crate::raw::ask(server, &request, rig.token(id), &[]).await.0, 500);
    fs::remove_file(rig.segments().join("rcsp-store.json")).unwrap();
    assert_eq!(crate::raw::ask(server, &request, rig.token(id), &[]).await.0, 503);
}

#[tokio::test(flavor = "multi_thread")]
async fn power_fails_just_after_an_upload_was_acknowledged() {
    if let Some(folder) = env::var_os(FOLDER).map(PathBuf::from) {
        let mut rig = rig_in(&folder).await;
        let (server, deal) = (rig.go_public().await, rig.fund(|_| ()).await);
        fs::create_dir(folder.join("sending")).unwrap();
        deal.propose(server).await;
        assert_eq!(deal.ask(server, "PUT", "/segments/0", &noise(STORED, 1)).await.0, 200);
        return fs::create_dir(folder.join("acknowledged")).unwrap();
    }
    let folder = scratch();
    let log = folder.path().join("calls").display().to_string();
    if !rerun_under(
        &["strace", "-fy", "--seccomp-bpf", "-e", "trace=/sync|rename|mkdir", "-o", &log],
        folder.path(),
    ) {
        return;
    }
    let calls = fs::read_to_string(log).unwrap();
    let (_, after) = calls.split_once("/sending").unwrap();
    let mut between = after.split_once("/acknowledged").unwrap().0.lines();
    let deal = after.split("/segments/").nth(1).unwrap()[..64].to_owned() + ">";
    for (call, what) in [
        ("sync(", "/segments>"),
        ("sync(", "00000000.seg"),
        ("rename", "00000000.seg\""),
        ("sync(", &deal),
        ("sync(", "00000000.tree"),
        ("rename", "00000000.tree\""),
        ("sync(", &deal),
        ("sync(", "server.db-wal>"),
    ] {
        assert!(
            between.any(|line| line.contains(call) && line.contains(what)),
            "no {call} {what} in its place: {after}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_renewal_is_declined_or_lapses() {
    let mut rig = Rig::new().await;
    let old = rig.deal(9, 3).await;
    let renew = async |rig: &Rig| {
        let draft = rig.world.client.prepare_renewal(old, Some(1)).await.unwrap();
        (draft.id(), rig.world.client.start(draft, no_progress()).await)
    };
    rig.restart_server(|business| business.ending_together = 0);
    let (declined, started) = renew(&rig).await;
    assert!(started.is_err());
    rig.restart_server(|business| business.ending_together = 9);
    catch_up(&rig.world.server, declined).await.unwrap();
    let (lapsed, started) = renew(&rig).await;
    started.unwrap();
    // The server is down until its accept window, and the old deal's first cycle, have passed.
    rig.chain.wait_until(rig.proof_window(old, 1).await.end).await;
    rig.run_through(old, 2).await;
    for id in [declined, lapsed] {
        let summary = rig.at_server(id).summary;
        assert!(summary.finished && summary.ends_at.is_none());
    }
    assert_eq!((rig.audits(old)[1], rig.fetch(old).await), (Audit::Passed, (noise(9, 0), 0)));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_old_deal_settles_while_its_renewal_runs() {
    let rig = Rig::new().await;
    let (old, client) = (rig.deal(9, 1).await, &rig.world.client);
    let renewal =
        client.start(client.prepare_renewal(old, Some(3)).await.unwrap(), no_progress()).await.unwrap();
    catch_up(&rig.world.server, renewal).await.unwrap();
    assert_eq!(rig.books().held_bytes, STORED as u64);
    rig.run_through(renewal, 3).await;
    assert_eq!(rig.at_server(old).summary.status, Some(Status::Settled));
    assert_eq!((rig.audits(renewal), rig.fetch(renewal).await), (vec![Audit::Passed; 3], (noise(9, 0), 0)));
    assert_eq!(rig.settle(renewal).await, Faults::NONE);
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_upload_is_abandoned() {
    let mut rig = Rig::new().await;
    let (server, deal) = (rig.go_public().await, rig.fund(|_| ()).await);
    deal.propose(server).await;
    deal.ask(server, "PUT", "/segments/0", &noise(STORED, 1)).await;
    let lapses = rig.chain.head().await.unwrap().time + 24 * HOUR;
    rig.run_until(lapses - 1).await;
    assert_eq!((names_in(&rig.segments()).len(), rig.books().held_bytes), (2, STORED as u64));
    rig.run_until(lapses).await;
    assert_eq!(deal.ask(server, "PUT", "/segments/0", &noise(STORED, 1)).await.0, 409);
    assert_eq!((names_in(&rig.segments()).len(), rig.books().promised_bytes), (1, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_scrub_counts_bad_blocks_and_mends_trees_before_any_audit() {
    let rig = Rig::new().await;
    let [rotten, treeless, sound] = [rig.deal(9, 1).await, rig.deal(9, 1).await, rig.deal(9, 1).await];
    rig.world.flip(rotten, &[0, 1039, 1040, 500_000]).unwrap();
    fs::remove_file(rig.world.segment_path(treeless, 0).with_extension("tree")).unwrap();
    let found = scrub(&rig.world.environments[1].home, &rig.world.store, no_progress()).await.unwrap();
    let found: Vec<_> =
        found.into_iter().map(|of| (of.deal, of.damaged_segments, of.rebuilt_trees)).collect();
    assert_eq!(
        found,
        [(rotten, [(0, 3)].into(), vec![]), (treeless, [].into(), vec![0]), (sound, [].into(), vec![])]
    );
    assert_eq!(rig.at_server(rotten).damaged_segments, [0].into());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deals_folder_is_moved_to_another_disk_and_linked_back() {
    let rig = Rig::new().await;
    let id = rig.deal(9, 1).await;
    let folder = rig.segments().join(id.to_string());
    let moved = rig.world.folder().join("another disk");
    fs::rename(&folder, &moved).and(std::os::unix::fs::symlink(&moved, &folder)).unwrap();
    assert_eq!(rig.settle(id).await, Faults::NONE);
    assert!(!moved.exists());
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}
