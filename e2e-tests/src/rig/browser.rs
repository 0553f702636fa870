//! Headless Chromium, driven by its DevTools protocol over a pipe.

use super::eventually;
use base64::{engine::general_purpose::STANDARD, Engine};
use serde_json::{json, Value};
use std::{
    io::{BufRead, BufReader, Write},
    path::PathBuf,
    process::{Child, ChildStdin, Command, Stdio},
    sync::mpsc::{channel, Receiver},
    time::Duration,
};
use tempfile::TempDir;

/// This only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(300);
const FLAGS: [&str; 10] = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    // No name is looked up, so it can reach nothing but loopback.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];
const SCREENS: [(&str, u32); 2] = [("wide", 1200), ("narrow", 390)];

pub struct Browser {
    child: Child,
    requests: ChildStdin,
    messages: Receiver<Value>,
    calls: u64,
    session: Option<String>,
    /// What the pages have thrown, and what their policy has refused.
    complaints: Vec<String>,
    _profile: TempDir,
}

fn chromium() -> Option<PathBuf> {
    let folders: Vec<PathBuf> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let paths = ["chromium", "chromium-browser"]
        .into_iter()
        .flat_map(|name| folders.iter().map(move |it| it.join(name)));
    paths.into_iter().find(|path| path.is_file())
}

impl Browser {
    /// `None`, with a note, if there is no Chromium on `PATH`.
    pub fn start() -> Option<Browser> {
        let Some(program) = chromium() else {
            eprintln!("SKIPPED: a test of the web page did not run, because there is no chromium on PATH");
            return None;
        };
        let profile = TempDir::new().unwrap();
        // It reads from descriptor 3, and writes to 4.
        let mut command = Command::new("sh");
        command.args(["-c", r#"exec "$@" 3<&0 4>&1 </dev/null >/dev/null"#, "sh"]).arg(program).args(FLAGS);
        command.arg(format!("--user-data-dir={}", profile.path().display()));
        if rustix::process::geteuid().is_root() {
            command.arg("--no-sandbox");
        }
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (sender, messages) = channel();
        let output = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || {
            let mut all = output.split(0).map_while(|message| serde_json::from_slice(&message.ok()?).ok());
            all.try_for_each(|message| sender.send(message))
        });
        let requests = child.stdin.take().unwrap();
        let mut browser = Browser {
            child,
            requests,
            messages,
            calls: 0,
            session: None,
            complaints: Vec::new(),
            _profile: profile,
        };
        let target = browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let attached = browser.call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }));
        browser.session = attached["sessionId"].as_str().map(String::from);
        browser.call("Log.enable", json!({}));
        browser.call("Runtime.enable", json!({}));
        browser.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true }));
        Some(browser)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.try_call(method, parameters).unwrap_or_else(|error| panic!("{method}: {error}"))
    }

    fn try_call(&mut self, method: &str, parameters: Value) -> Result<Value, Value> {
        self.calls += 1;
        let mut request = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            request["sessionId"] = session.as_str().into();
        }
        self.requests.write_all(format!("{request}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.messages.recv_timeout(PATIENCE).expect("Chromium has ended, or hangs");
            if message["id"] == self.calls {
                return if message["error"].is_null() { Ok(message["result"].take()) } else { Err(message) };
            }
            if message["method"] == "Runtime.exceptionThrown"
                || message["params"]["entry"]["source"] == "security"
            {
                self.complaints.push(message.to_string());
            }
        }
    }

    /// The value of a JavaScript expression in the page; null while there is no page, or if it throws.
    pub fn value(&mut self, expression: &str) -> Value {
        let evaluated =
            self.try_call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }));
        evaluated.map_or(Value::Null, |mut evaluated| evaluated["result"]["value"].take())
    }

    #[track_caller]
    pub fn wait_until(&mut self, condition: &str) {
        eventually(condition, || (self.value(condition) == true).then_some(()));
    }

    pub fn open(&mut self, url: &str) {
        self.value("window.isLeft = true");
        self.call("Page.navigate", json!({ "url": url }));
        self.wait_until("!window.isLeft && document.readyState === 'complete'");
    }

    /// Waits, with no reload, until the first line that is visible has these words and this mark.
    #[track_caller]
    pub fn wait_for_answer(&mut self, mark: &str, words: &str) {
        let line = format!("document.querySelector('.verdict:not([hidden])').closest('.{mark}').innerText");
        self.wait_until(&format!("{line}.includes({})", json!(words)));
    }

    pub fn text(&mut self) -> String {
        self.value("document.body.innerText").as_str().unwrap().into()
    }

    pub fn press(&mut self, key: &str, code: u32) {
        let text = if key == "Enter" { "\r" } else { "" };
        for kind in ["keyDown", "keyUp"] {
            let event = json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text });
            self.call("Input.dispatchKeyEvent", event);
        }
    }

    pub fn type_in(&mut self, text: &str) {
        self.call("Input.insertText", json!({ "text": text }));
    }

    /// Presses Tab until what has the focus matches `selector`.
    #[track_caller]
    pub fn tab_to(&mut self, selector: &str) {
        let has_focus = format!("document.activeElement.matches({})", json!(selector));
        for _ in 0..200 {
            self.press("Tab", 9);
            if self.value(&has_focus) == true {
                return;
            }
        }
        panic!("the keyboard does not reach {selector}");
    }

    /// Checks that the page fits a desk and a phone, and has thrown and been refused nothing. If `RCSP_SCREENSHOTS`
    /// names a folder, it also keeps pictures of it there, light and dark.
    #[track_caller]
    pub fn review(&mut self, name: &str) {
        for (screen, width) in SCREENS {
            self.resize(width, 400);
            assert_eq!(
                self.value("document.documentElement.scrollWidth"),
                width,
                "{name} on a {screen} screen"
            );
            let Some(folder) = std::env::var_os("RCSP_SCREENSHOTS").map(PathBuf::from) else { continue };
            let height = self.value("document.documentElement.scrollHeight").as_u64().unwrap();
            self.resize(width, height);
            for scheme in ["dark", "light"] {
                let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
                self.call("Emulation.setEmulatedMedia", json!({ "features": features }));
                let picture = self.call("Page.captureScreenshot", json!({}));
                let picture = STANDARD.decode(picture["data"].as_str().unwrap()).unwrap();
                std::fs::write(folder.join(format!("{name}-{screen}-{scheme}.png")), picture).unwrap();
            }
        }
        assert_eq!(self.complaints, [""; 0], "{name}");
    }

    fn resize(&mut self, width: u32, height: u64) {
        let screen = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": true });
        self.call("Emulation.setDeviceMetricsOverride", screen);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Its helpers end with it.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
