//! A TCP relay that fails as networks do.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread::spawn;

use super::eventually;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Pass,
    /// Connections are closed as soon as they carry something.
    Refuse,
    /// Connections stay open, and nothing more gets through them.
    Silent,
}

struct Rules {
    mode: Mode,
    /// Text to look out for from clients, and whether the connection that brings it then goes silent.
    awaited: Option<(&'static str, bool)>,
    /// Whether each connection has gone silent.
    connections: Vec<Arc<AtomicBool>>,
}

pub struct Relay {
    pub port: u16,
    rules: Arc<Mutex<Rules>>,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let rules = Arc::new(Mutex::new(Rules { mode: Mode::Pass, awaited: None, connections: Vec::new() }));
        let relay = Self { port: listener.local_addr().unwrap().port(), rules: rules.clone() };
        spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", target)) else { continue };
                let is_silent = Arc::<AtomicBool>::default();
                rules.lock().unwrap().connections.push(is_silent.clone());
                for (source, sink, is_client) in [(&client, &server, true), (&server, &client, false)] {
                    let (source, sink) = (source.try_clone().unwrap(), sink.try_clone().unwrap());
                    let (rules, is_silent) = (rules.clone(), is_silent.clone());
                    spawn(move || pump(source, sink, is_client, &rules, &is_silent));
                }
            }
        });
        relay
    }

    pub fn set(&self, mode: Mode) {
        self.rules.lock().unwrap().mode = mode;
    }

    /// As at a failover: the connections that are open go silent, and new ones work.
    pub fn silence_open_connections(&self) {
        self.rules.lock().unwrap().connections.iter().for_each(|is_silent| is_silent.store(true, SeqCst));
    }

    /// Runs `cause`. The server gets the next message that has `text`, and from then on that connection is silent.
    pub fn silence_after<T>(&self, text: &'static str, cause: impl FnOnce() -> T) -> T {
        self.watch(text, true, cause)
    }

    /// Waits until a client sends `text`.
    pub fn wait_for(&self, text: &'static str) {
        self.watch(text, false, || ());
    }

    fn watch<T>(&self, text: &'static str, silences: bool, cause: impl FnOnce() -> T) -> T {
        self.rules.lock().unwrap().awaited = Some((text, silences));
        let outcome = cause();
        eventually(text, || self.rules.lock().unwrap().awaited.is_none().then_some(()));
        outcome
    }
}

fn pump(mut source: TcpStream, mut sink: TcpStream, is_client: bool, rules: &Mutex<Rules>, is_silent: &AtomicBool) {
    sink.set_nodelay(true).ok();
    let mut buffer = [0; 1 << 16];
    while let Ok(count @ 1..) = source.read(&mut buffer) {
        let (bytes, mut rules) = (&buffer[..count], rules.lock().unwrap());
        match rules.mode {
            Mode::Pass => {}
            Mode::Refuse => break,
            Mode::Silent => is_silent.store(true, SeqCst),
        }
        if is_silent.load(SeqCst) {
            continue;
        }
        let has = |text: &str| is_client && memchr::memmem::find(bytes, text.as_bytes()).is_some();
        if let Some((_, silences)) = rules.awaited.take_if(|(text, _)| has(text)) {
            is_silent.store(silences, SeqCst);
        }
        drop(rules);
        if sink.write_all(bytes).is_err() {
            break;
        }
    }
    if !is_silent.load(SeqCst) {
        source.shutdown(Shutdown::Both).ok();
        sink.shutdown(Shutdown::Both).ok();
    }
}
