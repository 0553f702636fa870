//! A client or an arbiter whose database is older than the rest of its home.

use crate::{lab::*, log::assert_said};
use rcsp_agent::{
    client::Risk,
    internals::take_turns,
    local::Home,
    reconcile::{once, Agent},
    Arbiter,
};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Delivery::Direct, Faults};
use std::{fs, path::Path};

/// A new home with the `folder` of `home`, and no database.
fn without_database(home: &Home, folder: &str) -> Home {
    let new = home.path().with_extension("new");
    fs::create_dir_all(new.join(folder)).unwrap();
    for entry in home.path().join(folder).read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), new.join(folder).join(entry.file_name())).unwrap();
    }
    Home::new(new)
}

fn back_up(database: &Path, to: &Path) {
    let connection = rusqlite::Connection::open(database).unwrap();
    connection.execute("VACUUM INTO ?", [to.to_str().unwrap()]).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_client_takes_up_a_renewal_that_its_database_lacks_and_calls_no_file_gone() {
    let mut lab = Lab::new().await;
    let old = lab.plain(1).await;
    let backup = lab.folder().join("backup");
    back_up(&lab.environments[0].home.path().join("client.db"), &backup);
    let renewal = crate::renewal::renew(&lab, old, 4).await;
    lab.run_all(5).await;
    let home = without_database(&lab.environments[0].home, "receipts");
    fs::rename(backup, home.path().join("client.db")).unwrap();
    lab.world.environments[0].home = home;
    lab.world.client = lab.open_client();

    assert!(!lab.checked(old).await.file_gone);
    assert!(matches!(lab.risks(renewal).await[..], [Risk::Unattended { .. }]));
    once(&lab.client).await.unwrap();
    assert_said("the database was behind");
    assert!(lab.client.live_deals().unwrap().contains(&renewal));
    assert_eq!(lab.risks(renewal).await, []);
    crate::log::assert_not_said("gone");
}

#[tokio::test(start_paused = true)]
async fn storing_again_with_no_database_does_not_pay_twice() {
    let mut lab = Lab::new().await;
    let id = lab.plain(2).await;
    lab.world.environments[0].home = without_database(&lab.environments[0].home, "receipts");
    lab.world.client = lab.open_client();
    assert_eq!(lab.draft(2).await.unwrap().id(), id);
}

#[tokio::test(start_paused = true)]
async fn an_arbiter_that_loses_its_database_still_convicts_a_cheat_and_clears_an_honest_server() {
    for (is_cheat, faults) in [(true, Faults { server: 1, ..Faults::NONE }), (false, Faults::NONE)] {
        let mut lab = Lab::new().await;
        let id = lab.accepted(1, true, Direct).await;
        if is_cheat {
            lab.rot(id, 100, 0).unwrap();
        } else {
            lab.tap(on("/responses/", Mishap::Refuse));
        }
        lab.run_all(3).await;
        assert_eq!(lab.status(id).disputed.len(), 1);
        lab.world.environments[2].home = without_database(&lab.environments[2].home, "cases");
        lab.world.arbiter = Arbiter::open(lab.environments[2].clone()).unwrap();
        lab.attach();
        lab.finish().await;
        take_turns(&[&lab.arbiter]).await.unwrap();
        assert_eq!(lab.ending(id).faults, faults);
        assert_eq!(lab.audits(id).len(), 1, "the client has the response, directly or from the arbiter");
        assert_eq!(lab.environments[2].home.path().join("cases").read_dir().unwrap().count(), 0);
    }
}
