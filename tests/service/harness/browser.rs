//! Headless Chromium, driven through WebDriver. It can reach loopback and nothing else.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Client, Tether, eventually, free_port};

const FLAGS: [&str; 7] = [
    "--headless=new",
    // The sandbox does not start as root, or in most containers.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

pub struct Browser {
    session: Client,
    _driver: Tether,
    folder: TempDir,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap());
        // The driver gets a process group of its own, so that the browser ends with it.
        let start = format!("setsid chromedriver --port={port} &");
        let driver = Tether::new(&start, "kill -KILL -$!", |shell| {
            shell.env("TMPDIR", folder.path()).env("HOME", folder.path())
        });
        let client = Client::on_port(port);
        eventually("chromedriver, which scripts/test installs", || client.get("/status").send().ok());
        let wanted = json!({"goog:chromeOptions": {"args": FLAGS}, "goog:loggingPrefs": {"browser": "SEVERE"}});
        let session = client.ask("/session", json!({"capabilities": {"alwaysMatch": wanted}}));
        let session =
            Client { url: format!("{}/session/{}", client.url, session["value"]["sessionId"].as_str().unwrap()) };
        let browser = Self { session, _driver: driver, folder };
        browser.emulate(1280, false);
        browser.devtools(
            "Browser.setDownloadBehavior",
            json!({"behavior": "allow", "downloadPath": browser.folder.path()}),
        );
        browser.command("/url", json!({"url": url}));
        browser
    }

    #[track_caller]
    fn command(&self, path: &str, body: Value) -> Value {
        self.session.ask(path, body)["value"].take()
    }

    pub fn emulate(&self, width: u32, is_dark: bool) {
        let screen = json!({"width": width, "height": 860, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        let scheme = json!({"name": "prefers-color-scheme", "value": if is_dark { "dark" } else { "light" }});
        self.devtools("Emulation.setEmulatedMedia", json!({"features": [scheme]}));
    }

    fn devtools(&self, name: &str, parameters: Value) {
        self.command("/goog/cdp/execute", json!({"cmd": name, "params": parameters}));
    }

    #[track_caller]
    pub fn run(&self, script: &str, arguments: &[&str]) -> Value {
        self.command("/execute/sync", json!({"script": script, "args": arguments}))
    }

    /// The text of the first match, once it is shown and contains `wanted`.
    #[track_caller]
    pub fn sees(&self, selector: &str, wanted: &str) -> String {
        let script = "const found = document.querySelector(arguments[0]); return found?.checkVisibility() ? found.textContent : null";
        eventually(&format!("{wanted:?} in {selector}"), || {
            self.run(script, &[selector]).as_str().filter(|text| text.contains(wanted)).map(String::from)
        })
    }

    pub fn count(&self, selector: &str) -> u64 {
        let script =
            "return [...document.querySelectorAll(arguments[0])].filter((found) => found.checkVisibility()).length";
        self.run(script, &[selector]).as_u64().unwrap()
    }

    /// Tries again if the page has meanwhile drawn the element anew.
    #[track_caller]
    fn act(&self, selector: &str, action: &str, body: Value) {
        eventually(&format!("{selector} to take a {action}"), || {
            let found = self.run("return document.querySelector(arguments[0])", &[selector]);
            let element = found.as_object()?.values().next()?.as_str()?;
            self.session.post(&format!("/element/{element}/{action}")).json(&body).send().ok()?.error_for_status().ok()
        });
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.act(selector, "click", json!({}));
    }

    /// Replaces what is in a field, and presses Enter.
    #[track_caller]
    pub fn enter(&self, selector: &str, text: &str) {
        // Control-A, then all keys up.
        self.act(selector, "value", json!({"text": format!("\u{e009}a\u{e000}{text}\u{e007}")}));
    }

    pub fn choose_file(&self, selector: &str, path: &Path) {
        self.act(selector, "value", json!({"text": path}));
    }

    /// Presses Tab until the focus is on what has this text, and then Enter.
    #[track_caller]
    pub fn press(&self, text: &str) {
        let strike = |key: char| {
            let strokes = ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key}));
            self.command("/actions", json!({"actions": [{"type": "key", "id": "keyboard", "actions": strokes}]}));
        };
        eventually(&format!("the focus to reach {text:?}"), || {
            (self.run("return document.activeElement.textContent", &[]) == text).then_some(()).or_else(|| {
                strike('\u{e004}');
                None
            })
        });
        strike('\u{e007}');
    }

    pub fn confirm(&self) {
        self.command("/alert/accept", json!({}));
    }

    /// Where downloads go. A test may keep its own files there.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// No script has failed, and nothing has broken the content security policy.
    #[track_caller]
    pub fn assert_no_errors(&self) {
        let log = self.command("/se/log", json!({"type": "browser"}));
        let errors: Vec<_> = log.as_array().unwrap().iter().filter(|entry| entry["source"] != "network").collect();
        assert!(errors.is_empty(), "{errors:#?}");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let question = json!({"script": "return document.body.innerText", "args": []});
            let page = self.session.post("/execute/sync").json(&question).send().and_then(|reply| reply.text());
            eprintln!("the page: {}", page.unwrap_or_default());
        }
        self.session.delete("").send().ok();
    }
}
