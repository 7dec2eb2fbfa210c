//! The service under load: while a job trains, 1,000 clients follow its events and others poll its status.
//!
//!     cargo bench --bench load                     # BIGVAMP_DATABASE_URL=postgres://… to measure Postgres
//!     POLLS_PER_SECOND=20000 cargo bench --bench load
//!
//! Polls leave on a schedule, and a poll's latency counts from when it was due, so a stall cannot hide.

use std::error::Error;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const STREAMS: usize = 1000;
const POLLERS: u32 = 50;
const SECONDS: u32 = 10;

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().ok();
    }
}

/// A client that does little, since it shares the cores with the server.
struct Connection(BufReader<TcpStream>);

impl Connection {
    fn open(address: &str) -> Outcome<Self> {
        let stream = TcpStream::connect(address).map_err(|error| format!("{error} (is `ulimit -n` above 1,100?)"))?;
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::new(stream)))
    }

    fn send(&mut self, target: &str, version: &str, body: &str) -> Outcome<()> {
        let request =
            format!("{target} HTTP/{version}\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        Ok(self.0.get_mut().write_all(request.as_bytes())?)
    }

    fn exchange(&mut self, target: &str, body: &str) -> Outcome<String> {
        self.send(target, "1.1", body)?;
        let mut head = String::new();
        while self.0.read_line(&mut head)? > 2 {}
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap_or("0");
        let mut answer = String::new();
        self.0.by_ref().take(length.parse()?).read_to_string(&mut answer)?;
        if head.starts_with("HTTP/1.1 20") { Ok(answer) } else { Err((head + &answer).into()) }
    }
}

fn start_server(folder: &std::path::Path) -> Outcome<(Server, String)> {
    let binary = std::env::var("BIGVAMP_BINARY").unwrap_or(env!("CARGO_BIN_EXE_bigvamp").into());
    let mut command = Command::new(binary);
    command.args(["serve", "--listen", "127.0.0.1:0", "--data-dir"]).arg(folder).stderr(Stdio::piped());
    let mut server = Server(command.spawn()?);
    let mut log = BufReader::new(server.0.stderr.take().ok_or("no log")?).lines().map_while(Result::ok);
    let address = log.find_map(|line| Some(line.split_once("\"url\":\"http://")?.1.split('"').next()?.to_owned()));
    std::thread::spawn(move || log.count());
    Ok((server, address.ok_or("the service did not start")?))
}

/// A million ratings of 4,000 items by 6,000 users.
fn ratings() -> String {
    let mut csv = String::new();
    for entry in 0..1_000_000u64 {
        let mixed = entry.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 20;
        let (user, item) = (entry % 6000, mixed % 4000);
        writeln!(csv, "{user},{item},{}", 1 + (user % 3 * (item % 2) + mixed / 4000 % 3)).ok();
    }
    csv
}

/// Reads a stream to its `done`, and returns the number of events. A gap is an error.
fn follow(address: &str, job: &str, following: &AtomicUsize) -> Outcome<usize> {
    let opened = Connection::open(address);
    following.fetch_add(1, Relaxed);
    let mut connection = opened?;
    // HTTP/1.0 has no chunks to decode.
    connection.send(&format!("GET /v1/jobs/{job}/events"), "1.0", "")?;
    let mut count = 0;
    for line in connection.0.lines() {
        match line?.split_once(": ") {
            Some(("id", id)) if id.parse() == Ok(count + 1) => count += 1,
            Some(("id", id)) => return Err(format!("event {id} came after {count}").into()),
            Some(("event", "done")) => return Ok(count),
            _ => {}
        }
    }
    Err("a stream closed early".into())
}

/// Sends every `POLLERS`th poll, beginning with number `first`, and returns their latencies.
fn poll(address: &str, job: &str, began: Instant, rate: u32, first: u32) -> Outcome<Vec<Duration>> {
    let (mut connection, target) = (Connection::open(address)?, format!("GET /v1/jobs/{job}"));
    let send = |number| {
        let due = began + Duration::from_secs(1) * number / rate;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        connection.exchange(&target, "").map(|_| due.elapsed())
    };
    // A service that cannot keep up shows a lower rate instead of a longer run.
    let has_time = |_: &u32| began.elapsed().as_secs() <= SECONDS.into();
    (first..rate * SECONDS).step_by(POLLERS as usize).take_while(has_time).map(send).collect()
}

fn main() -> Outcome<()> {
    let rate: u32 = std::env::var("POLLS_PER_SECOND").map_or(Ok(5000), |rate| rate.parse())?;
    let folder = std::env::temp_dir().join(format!("bigvamp-load-{}", std::process::id()));
    let (server, address) = start_server(&folder)?;
    let command = |target: &str, body: &str| Connection::open(&address)?.exchange(target, body);
    let accepted = command("POST /v1/jobs?rank=32&tolerance=0&max_iterations=1000000", &ratings())?;
    let job = accepted.split('"').nth(3).ok_or("no id")?;
    let iteration = || -> Outcome<f64> {
        let state = command(&format!("GET /v1/jobs/{job}"), "")?;
        Ok(state.split_once("\"iteration\":").and_then(|(_, rest)| rest.split(',').next()?.parse().ok()).unwrap_or(0.0))
    };
    std::thread::sleep(Duration::from_secs(1));
    let first = iteration()?;
    std::thread::sleep(Duration::from_secs(3));
    let undisturbed = (iteration()? - first) / 3.0;

    let following = AtomicUsize::new(0);
    std::thread::scope(|scope| -> Outcome<()> {
        let streams: Vec<_> = (0..STREAMS).map(|_| scope.spawn(|| follow(&address, job, &following))).collect();
        while following.load(Relaxed) < STREAMS {
            std::thread::sleep(Duration::from_millis(50));
        }
        let (address, began) = (&address, Instant::now() + Duration::from_secs(1));
        let pollers: Vec<_> =
            (0..POLLERS).map(|first| scope.spawn(move || poll(address, job, began, rate, first))).collect();
        std::thread::sleep(began.saturating_duration_since(Instant::now()));
        let first = iteration();
        let latencies: Outcome<Vec<_>> = pollers.into_iter().map(|poller| poller.join().expect("no panic")).collect();
        let (seconds, last) = (began.elapsed().as_secs_f64(), iteration());
        command(&format!("POST /v1/jobs/{job}/cancel"), "")?;
        let counts: Vec<_> =
            streams.into_iter().map(|stream| stream.join().expect("no panic")).collect::<Outcome<_>>()?;

        let mut latencies = latencies?.concat();
        latencies.sort_unstable();
        let at = |share: f64| latencies[((latencies.len() - 1) as f64 * share) as usize];
        println!(
            "polls     {:.0} a second; median {:.1?}, p99 {:.1?}, most {:.1?}",
            latencies.len() as f64 / seconds,
            at(0.5),
            at(0.99),
            at(1.0)
        );
        println!("streams   {} reached `done` with no gap, after {} events each", counts.len(), counts[0]);
        println!("training  {:.0} % of its undisturbed speed", 100.0 * (last? - first?) / seconds / undisturbed);
        Ok(())
    })?;
    command(&format!("DELETE /v1/jobs/{job}"), "")?;
    drop(server);
    Ok(std::fs::remove_dir_all(folder)?)
}
