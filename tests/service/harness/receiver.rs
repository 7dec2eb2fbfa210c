//! A server that receives webhooks, and answers each when and as the test says.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use super::eventually;

pub struct Receiver {
    pub url: String,
    listener: TcpListener,
}

pub struct Call {
    /// The method and the target.
    pub request: String,
    pub headers: HashMap<String, String>,
    pub body: String,
    stream: TcpStream,
}

impl Receiver {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self { url: format!("http://{}", listener.local_addr().unwrap()), listener }
    }

    pub fn was_called(&self) -> bool {
        self.listener.accept().is_ok()
    }

    pub fn next(&self) -> Call {
        let (stream, _) = eventually("a webhook", || self.listener.accept().ok());
        stream.set_nonblocking(false).unwrap();
        let mut reader = BufReader::new(&stream);
        let head: Vec<_> = (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let headers = head[1..].iter().map(|line| line.split_once(": ").unwrap());
        let headers: HashMap<_, _> = headers.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
        let body = std::io::read_to_string(reader.take(headers["content-length"].parse().unwrap())).unwrap();
        Call { request: head[0].trim_end_matches(" HTTP/1.1").into(), headers, body, stream }
    }
}

impl Call {
    /// `head` is a status with its reason, and perhaps lines of headers.
    pub fn answer(self, head: &str) -> Self {
        write!(&self.stream, "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n").unwrap();
        self
    }
}
