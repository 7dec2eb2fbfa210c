use tempfile::TempDir;

use super::{Client, Service, Tether, eventually, free_port};

/// nginx with the configuration that is deployed, pointed at `replicas`.
pub struct Nginx {
    pub client: Client,
    _running: Tether,
    folder: TempDir,
}

impl Nginx {
    pub fn start(replicas: &[Service]) -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let servers: String =
            replicas.iter().map(|replica| format!("server 127.0.0.1:{} max_fails=0;", replica.port)).collect();
        let site = include_str!("../../../deploy/nginx.conf")
            .replace("server replica-1:8080 max_fails=0;", &servers)
            .replace("server replica-2:8080 max_fails=0;", "")
            .replace("listen 8080", &format!("listen 127.0.0.1:{port}"))
            .replace("/dev/stdout", "access.log")
            .replace("error_log stderr", "error_log error.log");
        let buffers = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid pid; events {{ worker_connections 1000; }} http {{ {buffers}\n{site} }}"
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let start = "PATH=$PATH:/usr/sbin nginx -p \"$PWD\" -c nginx.conf -e error.log &";
        let running = Tether::new(start, "kill $!; wait", |shell| shell.current_dir(&folder));
        let client = Client::on_port(port);
        eventually("nginx, which scripts/test installs", || client.get("/health/live").send().ok());
        Self { client, _running: running, folder }
    }

    /// Its access log and its error log.
    pub fn logs(&self) -> String {
        ["access.log", "error.log"].map(|name| std::fs::read_to_string(self.folder.path().join(name)).unwrap()).concat()
    }
}
