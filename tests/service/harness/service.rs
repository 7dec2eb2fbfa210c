use std::fs::{self, File};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{Client, eventually, free_port};

pub const BINARY: &str = env!("CARGO_BIN_EXE_bigvamp");

/// A running `bigvamp serve`, which is killed when this is dropped.
pub struct Service {
    client: Client,
    pub port: u16,
    pub process: Child,
    command: Command,
    folder: TempDir,
}

impl Service {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_as(Command::new(BINARY), flags)
    }

    /// Starts it from a command that has its own environment, or wraps the binary.
    pub fn start_as(mut command: Command, flags: &[&str]) -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let log = File::options().create(true).append(true).open(folder.path().join("log")).unwrap();
        command.args(["serve", "--listen", &format!("127.0.0.1:{port}")]).args(flags).current_dir(&folder);
        let process = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        let mut service = Self { client: Client::on_port(port), port, process, command, folder };
        service.wait_until_live();
        service
    }

    fn wait_until_live(&mut self) {
        eventually("the service to start", || {
            assert!(self.process.try_wait().unwrap().is_none(), "the service exited at start");
            self.get("/health/live").send().ok()
        });
    }

    /// Kills it, if it still runs, and starts it again on the same port and folder.
    pub fn restart(&mut self) {
        self.kill();
        self.process = self.command.spawn().unwrap();
        self.wait_until_live();
    }

    pub fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("the service to exit", || self.process.try_wait().unwrap())
    }

    pub fn data_dir(&self) -> PathBuf {
        self.folder.path().join("bigvamp-data")
    }

    /// All that it has printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join("log")).unwrap()).into()
    }
}

impl Deref for Service {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let last: Vec<_> = log.lines().rev().take(15).collect();
            last.iter().rev().for_each(|line| eprintln!("[{}] {line}", self.port));
        }
    }
}
