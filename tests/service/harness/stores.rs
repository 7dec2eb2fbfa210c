//! Real databases and file stores for replicas to share.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use super::{BINARY, Client, Service, Tether, eventually, free_port};

/// Postgres refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    port: u16,
    folder: PathBuf,
    _running: Tether,
}

impl Postgres {
    pub fn start() -> Self {
        let (port, folder) = (free_port(), TempDir::new().unwrap().keep());
        if rustix::process::geteuid().is_root() {
            std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let stop = "pg_ctl stop -D data -m immediate; rm -rf \"$PWD\"";
        let running = Tether::new("", stop, |shell| as_postgres(shell, &folder));
        let postgres = Self { port, folder, _running: running };
        postgres
            .run("initdb", &["-D", "data", "-U", "bigvamp", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]);
        let options = format!("-p {port} -h 127.0.0.1 -k '' -c fsync=off -c max_connections=300");
        postgres.run("pg_ctl", &["start", "-D", "data", "-l", "log", "-o", &options]);
        postgres
    }

    /// Stops it as a crash would, and starts it again.
    pub fn restart(&self) {
        self.run("pg_ctl", &["restart", "-D", "data", "-l", "log", "-m", "immediate"]);
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let output = as_postgres(Command::new(program).args(arguments), &self.folder).output();
        let output = output.unwrap_or_else(|error| panic!("{program}: {error}; scripts/test installs PostgreSQL"));
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn new_database(&self) -> String {
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        self.run("createdb", &["-h", "127.0.0.1", "-p", &self.port.to_string(), "-U", "bigvamp", &name]);
        format!("postgres://bigvamp@127.0.0.1:{}/{name}?sslmode=disable", self.port)
    }
}

fn as_postgres<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    // Debian keeps the server's programs off the path.
    let installed =
        fs::read_dir("/usr/lib/postgresql").into_iter().flatten().map(|version| version.unwrap().path().join("bin"));
    let path = std::env::var_os("PATH").unwrap();
    command.env("PATH", std::env::join_paths(installed.max().into_iter().chain(std::env::split_paths(&path))).unwrap());
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(folder)
}

static POSTGRES: LazyLock<Postgres> = LazyLock::new(Postgres::start);

static S3: LazyLock<(Client, Tether)> = LazyLock::new(|| {
    let port = free_port();
    let is_installed = Command::new("sh").args(["-c", "command -v moto_server"]).output().unwrap().status.success();
    assert!(is_installed, "moto_server is missing; scripts/test installs it");
    let running = Tether::new(&format!("moto_server -H 127.0.0.1 -p {port} &"), "kill $!", |shell| shell);
    let client = Client::on_port(port);
    eventually("moto to start", || client.put("/models").send().ok()?.error_for_status().ok());
    (client, running)
});

/// State that several replicas can share.
pub struct Store {
    folder: TempDir,
    database_url: Option<String>,
    s3_prefix: Option<String>,
}

impl Store {
    pub fn sqlite() -> Self {
        Self { folder: TempDir::new().unwrap(), database_url: None, s3_prefix: None }
    }

    pub fn postgres() -> Self {
        Self::on(&POSTGRES)
    }

    pub fn on(postgres: &Postgres) -> Self {
        Self { database_url: Some(postgres.new_database()), ..Self::sqlite() }
    }

    pub fn s3() -> Self {
        Self { s3_prefix: Some(uuid::Uuid::new_v4().to_string()), ..Self::postgres() }
    }

    pub fn replica(&self, flags: &[&str]) -> Service {
        let mut command = Command::new(BINARY);
        match &self.database_url {
            Some(url) => command.env("BIGVAMP_DATABASE_URL", url),
            None => command.env("BIGVAMP_DATA_DIR", self.folder.path()),
        };
        if let Some(prefix) = &self.s3_prefix {
            // Nothing of the developer's own account may reach the service.
            for (name, _) in
                std::env::vars().filter(|(name, _)| name.starts_with("AWS_") || name.to_lowercase().ends_with("_proxy"))
            {
                command.env_remove(name);
            }
            command.envs([
                ("AWS_ACCESS_KEY_ID", "dummy"),
                ("AWS_SECRET_ACCESS_KEY", "dummy"),
                ("AWS_ALLOW_HTTP", "true"),
            ]);
            command.env("AWS_ENDPOINT", &S3.0.url).env("BIGVAMP_STORAGE_URL", format!("s3://models/{prefix}"));
        } else if self.database_url.is_some() {
            command.env("BIGVAMP_STORAGE_URL", format!("file://{}/files", self.folder.path().display()));
        }
        Service::start_as(command, flags)
    }

    /// The folder of the stored files, unless they are on S3.
    pub fn files_folder(&self) -> PathBuf {
        fs::read_dir(self.folder.path().join("files")).unwrap().next().unwrap().unwrap().path()
    }

    /// The names of the stored files, sorted.
    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<String> = match &self.s3_prefix {
            Some(prefix) => {
                let listing = S3.0.text(&format!("/models?list-type=2&prefix={prefix}"));
                listing
                    .split("</Key>")
                    .filter_map(|part| Some(part.rsplit_once("<Key>")?.1.rsplit('/').next()?.into()))
                    .collect()
            }
            None => fs::read_dir(self.files_folder())
                .unwrap()
                .map(|file| file.unwrap().file_name().into_string().unwrap())
                .collect(),
        };
        names.sort();
        names
    }
}
