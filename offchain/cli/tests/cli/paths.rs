//! Paths as people give them.

use super::*;

#[test]
fn a_tilde_that_the_shell_left_alone_means_the_users_home() {
    let desk = Desk::new();
    desk.shell_succeeds("mkdir user && echo content > user/file");
    desk.shell_succeeds("rcsp key new --home=~/by-flag && RCSP_HOME='~/by-variable' rcsp key new");
    desk.shell_succeeds("rcsp por encode '~/file' --out=~/store --receipt=~/receipt");
    desk.shell_succeeds("rcsp por restore '~/store' --receipt=~/receipt --out=~/copy");
    desk.shell_succeeds("rcsp server init --key //Bob --capacity 1GiB --storage=~/data");
    for made in ["by-flag/keys", "by-variable/keys", "copy", "data"] {
        assert!(desk.path("user").join(made).exists(), "{made}");
    }
    assert!(!desk.path("~").exists() && !desk.path("home/~").exists());

    desk.write("home/config.toml", "password_file = \"~/file\"");
    assert!(desk.shell_succeeds("rcsp key new --json").stdout.contains("\"protected\": true"));
}

#[test]
fn any_name_works_for_a_home_a_key_file_and_a_demonstration() {
    let desk = Desk::new();
    desk.shell_succeeds(
        r#"set -e
        for name in $'\xff\n-x' "$(printf 'n%.0s' {1..255})" '~$draft'; do
            rcsp key new --home="$name" --json
            rcsp key import --home=other "key${#name}" --from="$name/keys/default.json" --json
        done
        echo content > $'-\xff\n\e[2J'
        rcsp demo --cycles 1 -- $'-\xff\n\e[2J'"#,
    );
    assert_eq!(desk.json("key list --home other")["keys"].as_array().unwrap().len(), 3);
}
