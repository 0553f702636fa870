//! What a client is told about terms and money, on a devnet.

use super::*;
use std::process::Child;

/// A devnet with one server, and a home whose settings name both.
struct Trial {
    desk: Desk,
    devnet: Child,
    settings: String,
}

impl Trial {
    fn new() -> Trial {
        let desk = Desk::new();
        let mut command = Command::new(RCSP);
        command.env_clear().env("RCSP_HOME", desk.path("unused")).env("TMPDIR", desk.path(""));
        command.args("devnet --listen 127.0.0.1:0 --servers 1 --json".split(' ')).stdout(Stdio::piped());
        let mut trial = Trial { desk, devnet: command.spawn().unwrap(), settings: String::new() };
        let output = trial.devnet.stdout.as_mut().unwrap();
        let up: Value = serde_json::Deserializer::from_reader(output).into_iter().next().unwrap().unwrap();
        trial.settings = format!(
            "node = {}\ndeployment = {}\nserver = {}\nkey = \"//Charlie\"\n",
            up["node"], up["deployment"], up["servers"][0]
        );
        std::fs::create_dir(trial.desk.path("home")).unwrap();
        trial.set("");
        trial.desk.write("file", patterned(1000));
        trial
    }

    fn set(&self, setting: &str) {
        self.desk.write("home/config.toml", format!("{}{setting}\n", self.settings));
    }
}

impl Drop for Trial {
    fn drop(&mut self) {
        let _ = self.devnet.kill();
        let _ = self.devnet.wait();
    }
}

#[test]
fn six_m_buys_nothing_and_the_advice_gives_months() {
    let trial = Trial::new();
    trial.desk.fails("client store file --for 6m --yes", 1, "--for 6months");
    assert_eq!(trial.desk.json("client status")["deals"], serde_json::json!([]));
    assert_eq!(trial.desk.json("client quote file --for 6months")["terms"]["cycles"], 183);
    trial.desk.fails("client quote file --for 25h", 0, "rounded up to 2 cycles");
}

#[test]
fn a_quote_shows_the_worst_case_and_a_refusal_names_its_setting() {
    let trial = Trial::new();
    let quote = trial.desk.run("client quote file --cycles 30").stdout;
    assert!(quote.contains("worst cost") && quote.contains("for up to 32d 15h"), "{quote}");

    trial.set("max_deposit = \"89UNIT\"");
    trial.desk.fails("client quote file --cycles 30", 1, "set `max_deposit` in home/config.toml");
    trial.desk.fails("client store file --cycles 30 --yes", 1, "set `max_deposit` in home/config.toml");
    trial.set("max_deposit = \"90UNIT\"\nalways_on = true");
    trial.desk.json("client quote file --cycles 30");
}

#[test]
fn a_proposal_to_close_is_called_public_and_its_fee_is_booked() {
    let trial = Trial::new();
    let desk = &trial.desk;
    let stored = desk.json("client store file --cycles 3 --yes");
    let deal = stored["deal"].as_str().unwrap();
    let fees = || {
        let status = desk.json(&format!("client status {deal}"));
        status["deals"][0]["books"]["fees"].as_str().unwrap().parse::<i128>().unwrap()
    };
    let before = fees();

    let unanswered = desk.run(&format!("close propose {deal} --pay 0.25UNIT"));
    assert!(unanswered.status == 1 && unanswered.stdout.contains("public at once"), "{unanswered:?}");
    assert_eq!(fees(), before);
    assert_eq!(desk.json(&format!("close propose {deal} --pay 0.25UNIT --yes"))["closed"], false);
    assert!(fees() < before);
}
