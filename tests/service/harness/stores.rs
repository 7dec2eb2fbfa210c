//! Real databases and file stores for replicas to share.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::{BINARY, Client, PATIENCE, Service, Tether, eventually, free_port};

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
        give_to_postgres(&folder);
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
        name
    }
}

pub(super) fn give_to_postgres(folder: &Path) {
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(folder, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

pub(super) fn as_postgres<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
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

static S3: LazyLock<(Client, u16, Tether)> = LazyLock::new(|| {
    let port = free_port();
    let is_installed = Command::new("sh").args(["-c", "command -v moto_server"]).output().unwrap().status.success();
    assert!(is_installed, "moto_server is missing; scripts/test installs it");
    let running = Tether::new(&format!("moto_server -H 127.0.0.1 -p {port} &"), "kill $!", |shell| shell);
    let client = Client::on_port(port);
    eventually("moto to start", || client.put("/models").send().ok()?.error_for_status().ok());
    (client, port, running)
});

/// State that several replicas can share.
pub struct Store {
    folder: TempDir,
    /// The port and the name of a Postgres database.
    database: Option<(u16, String)>,
    s3_prefix: Option<String>,
}

impl Store {
    pub fn sqlite() -> Self {
        Self { folder: TempDir::new().unwrap(), database: None, s3_prefix: None }
    }

    pub fn postgres() -> Self {
        Self::on(&POSTGRES)
    }

    pub fn on(postgres: &Postgres) -> Self {
        Self { database: Some((postgres.port, postgres.new_database())), ..Self::sqlite() }
    }

    pub fn s3() -> Self {
        Self { s3_prefix: Some(uuid::Uuid::new_v4().to_string()), ..Self::postgres() }
    }

    pub fn sqlite_with_s3() -> Self {
        Self { s3_prefix: Some(uuid::Uuid::new_v4().to_string()), ..Self::sqlite() }
    }

    /// The data folder, with SQLite.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn s3_port() -> u16 {
        S3.1
    }

    pub fn database_port(&self) -> u16 {
        self.database.as_ref().unwrap().0
    }

    pub fn database_url_at(&self, port: u16) -> String {
        format!("postgres://bigvamp@127.0.0.1:{port}/{}?sslmode=disable", self.database.as_ref().unwrap().1)
    }

    /// What `psql` prints.
    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        let url = self.database_url_at(self.database_port());
        let output = Command::new("psql").args(["-XAt", "-c", statements, &url]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().into()
    }

    /// The program, set to use this store.
    pub fn command(&self) -> Command {
        let mut command = Command::new(BINARY);
        // Nothing of the developer's own account or network may reach the service.
        for (name, _) in
            std::env::vars().filter(|(name, _)| name.starts_with("AWS_") || name.to_lowercase().ends_with("_proxy"))
        {
            command.env_remove(name);
        }
        match &self.database {
            Some((port, _)) => command.env("BIGVAMP_DATABASE_URL", self.database_url_at(*port)),
            None => command.env("BIGVAMP_DATA_DIR", self.folder.path()),
        };
        if let Some(prefix) = &self.s3_prefix {
            command.envs([
                ("AWS_ACCESS_KEY_ID", "dummy"),
                ("AWS_SECRET_ACCESS_KEY", "dummy"),
                ("AWS_ALLOW_HTTP", "true"),
            ]);
            command.env("AWS_ENDPOINT", &S3.0.url).env("BIGVAMP_STORAGE_URL", format!("s3://models/{prefix}"));
        } else if self.database.is_some() {
            command.env("BIGVAMP_STORAGE_URL", format!("file://{}/files", self.folder.path().display()));
        }
        command
    }

    pub fn replica(&self, flags: &[&str]) -> Service {
        Service::start_as(self.command(), flags)
    }

    /// A replica that reaches Postgres through a relay or a pooler.
    pub fn replica_with_database_at(&self, port: u16, flags: &[&str]) -> Service {
        self.replica(&[&["--database-url", &self.database_url_at(port)], flags].concat())
    }

    pub fn replica_with_s3_at(&self, port: u16, flags: &[&str]) -> Service {
        let mut command = self.command();
        command.env("AWS_ENDPOINT", Client::on_port(port).url);
        Service::start_as(command, flags)
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        self.run_expecting(true, arguments)
    }

    /// What a command that must fail prints.
    #[track_caller]
    pub fn refusal(&self, arguments: &[&str]) -> String {
        self.run_expecting(false, arguments)
    }

    #[track_caller]
    fn run_expecting(&self, success: bool, arguments: &[&str]) -> String {
        let mut command = self.command();
        command.args(arguments).env("BIGVAMP_LISTEN", "127.0.0.1:0").current_dir(&self.folder);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // A service that starts when it should not would never end.
        let began = Instant::now();
        while child.try_wait().unwrap().is_none() && began.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(10));
        }
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.success(), success, "{printed}");
        printed
    }

    /// The folder of the stored files, unless they are on S3.
    pub fn files_folder(&self) -> PathBuf {
        fs::read_dir(self.folder.path().join("files")).unwrap().next().unwrap().unwrap().path()
    }

    /// The names of the jobs' files, sorted.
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
        names.retain(|name| !name.starts_with("database.stamp"));
        names.sort();
        names
    }
}
