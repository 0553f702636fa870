//! What hooks are told, and what they cannot do.

use crate::{
    rig::{eventually, hooks},
    sink::{in_short, Sink},
};
use rcsp_agent::{
    alert::{with_noted, Alarm, Alert, Daemon, Kind},
    local::Home,
    Error,
};
use rcsp_protocol::{AccountId, DealId};
use serde_json::{json, Value};
use std::{fs, os::unix::fs::PermissionsExt, path::PathBuf, time::Duration};
use tempfile::TempDir;

const ACCOUNT: AccountId = AccountId([1; 32]);

struct Desk(TempDir);

impl Desk {
    fn new() -> Desk {
        Desk(TempDir::new().unwrap())
    }

    fn home(&self) -> Home {
        Home::new(self.0.path())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn alarm(&self, section: &str) -> Alarm {
        Alarm::open(&self.home(), Daemon::Client, ACCOUNT, &hooks(&self.home(), section)).unwrap()
    }

    /// The setting for a script that runs in this folder.
    fn command(&self, script: &str) -> String {
        format!("command = {}\n", json!(["sh", "-c", format!("cd \"$0\" || exit; {script}"), self.0.path()]))
    }

    fn lines(&self, name: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.path(name)).unwrap_or_default();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn low_funds() -> Alert {
    Alert::new(Kind::LowFunds, "too little").by(Some(7))
}

/// Delivers until `is_enough`, and then stops as a daemon does that is killed.
async fn deliver_until(alarm: &Alarm, what: &str, is_enough: impl Fn() -> bool) {
    tokio::select! {
        () = alarm.deliver_forever() => unreachable!(),
        () = eventually(what, async || is_enough().then_some(())) => {}
    }
}

async fn deliver_all(alarm: &Alarm) {
    deliver_until(alarm, "nothing waits", || alarm.backlog().waiting == 0).await;
    alarm.deliver_once().await;
}

#[tokio::test]
async fn each_hook_hears_of_a_start_and_an_end_once_however_often_the_daemon_restarts() {
    let desk = Desk::new();
    let sink = Sink::open().await;
    let section = format!("{}webhook = '{}'", desk.command("cat >> told"), sink.url);
    for found in [vec![], vec![low_funds()], vec![low_funds()], vec![], vec![], vec![low_funds()]] {
        let alarm = desk.alarm(&section);
        alarm.note(found.clone(), true);
        alarm.note(found, true);
        deliver_all(&alarm).await;
    }
    let posted = sink.taken(3).await;
    assert_eq!(
        Vec::from_iter(posted.iter().map(in_short)),
        ["started low_funds", "ended low_funds", "started low_funds"]
    );
    assert_eq!(desk.lines("told"), posted);
    let [started, ended, _] = &posted[..] else { unreachable!() };
    let expected = json!({
        "format": "rcsp-alert", "version": 1, "daemon": "client", "account": ACCOUNT,
        "id": started["id"], "event": "started", "at": started["at"], "since": started["at"],
        "kind": "low_funds", "level": "critical", "subject": "", "deal": null,
        "summary": "too little", "action": "send money to the account", "by": 7, "command": null,
    });
    assert_eq!(*started, expected);
    assert!(ended["since"] == started["at"] && ended["id"] != started["id"]);
    assert_eq!(desk.path("client-alerts.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[tokio::test]
async fn a_message_that_is_refused_or_redirected_is_sent_again_also_after_a_restart() {
    for refusal in [500, 307] {
        let desk = Desk::new();
        let sink = Sink::open().await;
        sink.answer_with(refusal);
        let section = format!("webhook = '{}'", sink.url);
        let alarm = desk.alarm(&section);
        alarm.note(vec![low_funds()], true);
        alarm.note(vec![], true);
        deliver_until(&alarm, "a second try", || sink.answered_with(refusal).len() >= 2).await;
        let failure = alarm.backlog().failure.unwrap();
        assert_eq!(failure, format!("the webhook for alerts failed: it answered with status {refusal}"));
        drop(alarm);

        sink.answer_with(204);
        deliver_all(&desk.alarm(&section)).await;
        let taken = sink.taken(2).await;
        assert_eq!(taken.last().map(in_short).unwrap(), "ended low_funds");
        assert!(sink.answered_with(refusal).iter().all(|tried| *tried == taken[0]));
    }
}

#[tokio::test]
async fn a_failure_names_its_cause_and_no_secret() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let desk = Desk::new();
    for (section, cause) in [
        (format!("webhook = 'http://me:s3cret@{closed}/s3cret'"), "the webhook for alerts failed: "),
        (desk.command("echo s3cret >&2; exit 3"), "it ended with exit status: 3"),
        ("command = ['./missing', 's3cret']".into(), "cannot be started: No such file"),
    ] {
        let _ = fs::remove_file(desk.path("client-alerts.json"));
        let alarm = desk.alarm(&section);
        alarm.note(vec![low_funds()], true);
        deliver_until(&alarm, "a failure", || alarm.backlog().failure.is_some()).await;
        let failure = alarm.backlog().failure.unwrap();
        assert!(failure.contains(cause) && !failure.contains("s3cret"), "{failure}");
    }
}

#[tokio::test]
async fn a_command_that_hangs_holds_up_no_other_hook_and_ends_with_the_daemon() {
    let desk = Desk::new();
    let sink = Sink::open().await;
    let hang = desk.command("sleep 600 & echo $! > new; mv new pid; wait");
    let alarm = desk.alarm(&format!("{hang}webhook = '{}'", sink.url));
    alarm.note(vec![low_funds()], true);
    alarm.note(vec![Alert::new(Kind::DiskLost, "")], true);
    deliver_until(&alarm, "the webhook has all", || {
        sink.answered_with(204).len() == 3 && desk.path("pid").exists()
    })
    .await;
    assert!(alarm.backlog().waiting >= 3);

    let state = format!("/proc/{}/stat", desk.lines("pid")[0]);
    let is_gone = || fs::read_to_string(&state).map_or(true, |state| state.contains(") Z"));
    eventually("the command's child ends", async || is_gone().then_some(())).await;
}

#[tokio::test]
async fn an_alerts_text_reaches_a_command_as_it_is_and_only_on_its_input() {
    let desk = Desk::new();
    let alarm = desk.alarm(&desk.command("cat > told; (echo $#; env) > given"));
    let text = "x'; touch ran; '\"$(touch ran)`touch ran`\n";
    alarm.note(vec![Alert::new(Kind::AuditFailed, text).about(DealId([7; 32]))], true);
    deliver_all(&alarm).await;
    assert_eq!(desk.lines("told")[0]["summary"], text);
    let given = fs::read_to_string(desk.path("given")).unwrap();
    assert!(given.starts_with("0\n") && !given.contains("touch ran") && !desk.path("ran").exists());
}

#[tokio::test(start_paused = true)]
async fn a_hitch_is_shown_and_not_told_and_a_lost_node_ends_nothing() {
    let desk = Desk::new();
    let alarm = desk.alarm("command = 'true'");
    let no_node = || vec![Alert::new(Kind::NodeLost, "")];
    let kinds = |alerts: Vec<Alert>| Vec::from_iter(alerts.iter().map(|alert| alert.kind));
    alarm.note(vec![low_funds()], true);
    assert_eq!(kinds(alarm.note(no_node(), false)), [Kind::NodeLost, Kind::LowFunds]);
    tokio::time::sleep(Duration::from_secs(60)).await;
    alarm.note(vec![low_funds()], true);
    alarm.note(no_node(), false);
    assert_eq!(alarm.backlog().waiting, 1);

    tokio::time::sleep(Duration::from_secs(8)).await;
    alarm.note(no_node(), false);
    assert_eq!(alarm.backlog().waiting, 2);
    assert_eq!(kinds(alarm.note(vec![], true)), []);
    assert_eq!(alarm.backlog().waiting, 4);
}

#[tokio::test]
async fn a_hook_hears_of_a_lost_disk_although_nothing_can_be_stored() {
    let desk = Desk::new();
    let sink = Sink::open().await;
    let alarm = desk.alarm(&format!("webhook = '{}'", sink.url));
    fs::remove_dir_all(desk.path("")).unwrap();
    alarm.note(vec![Alert::new(Kind::DiskLost, "")], false);
    deliver_all(&alarm).await;
    assert_eq!(in_short(&sink.taken(1).await[0]), "started disk_lost");
    assert!(!desk.path("").exists());
}

#[tokio::test]
async fn a_status_gets_what_only_the_daemon_finds_and_a_newer_file_is_left_alone() {
    let desk = Desk::new();
    let alarm = desk.alarm("");
    alarm.note(vec![low_funds(), Alert::new(Kind::Gone, "")], true);
    alarm.deliver_once().await;
    assert_eq!(with_noted(&desk.home(), Daemon::Client, vec![]), [low_funds()]);

    let open = || Alarm::open(&desk.home(), Daemon::Client, ACCOUNT, &Default::default());
    fs::write(desk.path("client-alerts.json"), r#"{"format": "rcsp-alerts", "version": 2}"#).unwrap();
    assert!(matches!(open(), Err(Error::NewerFormat { found: 2, known: 1, .. })));
    fs::write(desk.path("client-alerts.json"), "{\"form").unwrap();
    assert_eq!(open().unwrap().note(vec![], false), []);
}
