use std::net::TcpStream;

use tempfile::TempDir;

use super::stores::{as_postgres, give_to_postgres};
use super::{Tether, eventually, free_port};

/// PgBouncer in transaction mode, with so few server connections that its clients have to share them.
pub struct PgBouncer {
    pub port: u16,
    _running: Tether,
    _folder: TempDir,
}

impl PgBouncer {
    pub fn before(postgres_port: u16) -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let config = format!(
            "[databases]\n* = host=127.0.0.1 port={postgres_port} user=bigvamp\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
             pool_mode = transaction\ndefault_pool_size = 3\n"
        );
        std::fs::write(folder.path().join("pgbouncer.ini"), config).unwrap();
        give_to_postgres(folder.path());
        let start = "PATH=$PATH:/usr/sbin pgbouncer pgbouncer.ini &";
        let running = Tether::new(start, "kill -9 $!; wait", |shell| as_postgres(shell, folder.path()));
        eventually("PgBouncer, which scripts/test installs", || TcpStream::connect(("127.0.0.1", port)).ok());
        Self { port, _running: running, _folder: folder }
    }
}
