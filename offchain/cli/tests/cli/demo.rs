use super::*;

#[test]
fn the_story_shows_what_the_parties_know_beside_what_the_public_sees() {
    let desk = Desk::new();
    desk.write("file", "abc");
    let ran = desk.run("demo file --cycles 2 --cheat lose-data");
    let row = |cycle: &str| ran.stdout.lines().find(|line| line.trim_start().starts_with(cycle)).unwrap();
    assert!(row("1 ").contains("passed") && row("2 ").contains("FAILED"), "{ran:?}");
    assert!([row("1 "), row("2 ")].iter().all(|row| row.contains("query (89 B), respond (72 B)")));
    assert!(
        ran.stdout.contains("the contract convicts the server")
            && ran.stdout.contains("gets 12.5 UNIT (+0.5 UNIT)")
    );
    assert!(!desk.path("home").exists());
    assert_eq!(
        desk.json("demo file --cycles 1")["restored_sha256"],
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
}

#[test]
fn choices_that_do_not_go_together_are_wrong_usage() {
    let desk = Desk::new();
    desk.fails("demo --service matvec --judge contract", 2, "only an arbiter");
    desk.fails("demo --service matvec --cheat lose-data", 2, "does not apply");
    desk.fails("demo --cheat wrong-answer", 2, "does not apply");
    desk.fails("demo --cheat bad-query --cycles 1", 2, "cycle 2");
    desk.fails("demo --cycles 0", 2, "1..=4096");
}

#[test]
fn bad_input_is_named() {
    let desk = Desk::new();
    desk.fails("demo absent", 1, "absent");
    desk.fails("demo .", 1, "not a regular file");
    desk.write("matrix.csv", "1,2\n3,4.5\n");
    desk.fails("demo --service matvec matrix.csv", 1, "line 2, column 2");
}
