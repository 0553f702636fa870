//! Segments in an object store.

use crate::{
    bucket::{Bucket, SECRET_KEY},
    rig::{names_in, noise, Rig, MIB},
};
use rcsp_agent::{
    client::Audit,
    reconcile::{catch_up, Next},
    server::{scrub, ServerConfig},
    service::no_progress,
};
use rcsp_protocol::{DealId, Faults, Party};
use std::{fs, path::PathBuf, sync::atomic::Ordering::SeqCst};

fn objects(bucket: &Bucket, id: DealId) -> PathBuf {
    bucket.folder.path().join(format!("bucket/some/prefix/{id}"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deal_runs_on_s3_through_failed_requests_and_leaves_nothing_behind() {
    let mut rig = Rig::new().await;
    let bucket = Bucket::behind(&mut rig).await;
    bucket.failures.store(2, SeqCst);
    let (id, other) = (rig.deal(15 * MIB, 1).await, rig.deal(9, 3).await);
    assert_eq!(
        names_in(&objects(&bucket, id)),
        [
            "00000000.seg",
            "00000000.tree",
            "00000001.seg",
            "00000001.tree",
            &format!("deal-{id}.json"),
            "roots.tree"
        ]
    );
    assert_eq!(bucket.failures.swap(5, SeqCst), 0);
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    assert!(rig.has_root(id, 1).await && bucket.failures.load(SeqCst) == 0);
    assert!(rig.fetch(id).await == (noise(15 * MIB, 0), 0));
    rig.run_through(other, 3).await;
    assert_eq!((names_in(&objects(&bucket, id)).len(), names_in(&objects(&bucket, other)).len()), (0, 4));
    assert_eq!((rig.settle(id).await, rig.audits(id)), (Faults::NONE, vec![Audit::Passed]));
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_outage_that_ends_within_the_window_costs_nothing() {
    let mut rig = Rig::new().await;
    let (bucket, id) = (Bucket::behind(&mut rig).await, rig.deal(9, 1).await);
    bucket.failures.store(u64::MAX, SeqCst);
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    assert!(!rig.has_root(id, 1).await);
    bucket.failures.store(0, SeqCst);
    assert_eq!((rig.settle(id).await, rig.audits(id)), (Faults::NONE, vec![Audit::Passed]));
}

#[tokio::test(flavor = "multi_thread")]
async fn damaged_and_truncated_objects_lose_only_their_own_blocks() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.price_list.shape.pieces = 200);
    let (bucket, id) = (Bucket::behind(&mut rig).await, rig.deal(MIB, 1).await);
    let segment = objects(&bucket, id).join("00000000.seg");
    let mut bytes = fs::read(&segment).unwrap();
    bytes[..10 * 1040].fill(0);
    bytes.truncate(1052 * 1040 + 7);
    fs::write(segment, bytes).unwrap();
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    catch_up(&rig.world.client, id).await.unwrap();
    // About 19 of 200.
    assert!(matches!(rig.audits(id)[..], [Audit::Failed { pieces: 1..=50, .. }]), "{:?}", rig.audits(id));
    let found = scrub(&rig.world.environments[1].home, &rig.world.store, no_progress()).await.unwrap();
    assert_eq!(found[0].damaged_segments, [(0, 10 + 100)].into());
    assert!(rig.fetch(id).await == (noise(MIB, 0), 10));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proof_reads_many_ranges_at_once_but_no_more_than_64() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.price_list.shape.pieces = 150);
    let (bucket, id) = (Bucket::behind(&mut rig).await, rig.deal(9, 1).await);
    let tree = objects(&bucket, id).join("00000000.tree");
    fs::write(&tree, &fs::read(&tree).unwrap()[..99]).unwrap();
    bucket.delay.store(200, SeqCst);
    rig.run_through(id, 1).await;
    assert_eq!(rig.audits(id), [Audit::Passed]);
    assert!(bucket.reads.load(SeqCst) > 128);
    assert!((3..=64).contains(&bucket.most_reads_at_once.load(SeqCst)));
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_s3_settings_are_named_and_never_show_a_key() {
    let mut rig = Rig::new().await;
    let (_bucket, env) = (Bucket::behind(&mut rig).await, &rig.world.environments[1]);
    for (file, right, wrong, why) in [
        ("server.toml", "\"http://127", "\"127", "`s3.endpoint`"),
        ("server.toml", "s3://bucket", "s3://a bucket", "`storage`"),
        ("server.toml", "s3://bucket", "gs://bucket", "`storage`"),
        ("server.toml", "\n[s3]", "\n[s3]\nregion = \"a\\nb\"", "`s3.region`"),
        ("keys.toml", "\"a-dev", "a-dev", "each in quotes"),
        ("keys.toml", "\"rcsp\"", "\"rc\\nsp\"", "access_key_id"),
        ("keys.toml", "-secret", "-secret-2", "not available"),
    ] {
        let path = env.home.path().join(file);
        let text = fs::read_to_string(&path).unwrap();
        fs::write(&path, text.replace(right, wrong)).unwrap();
        let reach =
            async { ServerConfig::load(&env.home)?.store(env.signer.account())?.ensure_present().await };
        let error = reach.await.unwrap_err().to_string();
        assert!(error.contains(why) && !error.contains(SECRET_KEY), "{error}");
        fs::write(path, text).unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_segment_may_take_more_than_half_a_minute_to_reach_the_bucket() {
    let mut rig = Rig::new().await;
    let bucket = Bucket::behind(&mut rig).await;
    bucket.upload_time.store(31_000, SeqCst);
    let id = rig.deal(9, 1).await;
    assert_eq!(rig.fetch(id).await, (noise(9, 0), 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bucket_that_refuses_to_delete_holds_up_no_money_and_is_reported() {
    let mut rig = Rig::new().await;
    let bucket = Bucket::behind(&mut rig).await;
    let id = rig.deal(9, 1).await;
    let server = &rig.world.server;
    rig.run_through(id, 1).await;
    bucket.refuses_deletion.store(true, SeqCst);
    rig.chain.wait_until(rig.at_server(id).summary.ends_at.unwrap()).await;
    for _ in 0..2 {
        catch_up(server, id).await.unwrap_err();
    }
    let deal = rig.world.view(id).await.unwrap().unwrap().deal;
    assert!(deal.status.has_ended() && !deal.can_clear(Party::Server));
    assert!(!server.check_up().await.problems.is_empty());

    bucket.refuses_deletion.store(false, SeqCst);
    assert_eq!(catch_up(server, id).await.unwrap(), Next::Done);
    assert_eq!(names_in(&objects(&bucket, id)), [""; 0]);
    assert_eq!(server.check_up().await.problems, [""; 0]);
}
