//! A plain HTTP client that sends a path and headers exactly as given, which a real client would tidy or refuse.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use super::server::PATIENCE;

pub const JSON: (&str, &str) = ("Content-Type", "application/json");

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    /// With names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

/// Sends one request to `address`, which is `HOST:PORT`, and reads its whole response.
pub fn send(address: &str, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
    let (mut reply, mut rest) = open(address, method, path, headers, body);
    if reply.header("transfer-encoding") == Some("chunked") {
        reply.body = std::iter::from_fn(|| chunk(&mut rest)).collect();
    } else {
        let length = reply.header("content-length").map_or(u64::MAX, |length| length.parse().unwrap());
        rest.take(length).read_to_string(&mut reply.body).unwrap();
    }
    reply
}

/// Sends one request, and reads its response up to the body.
pub fn open(
    address: &str,
    method: &str,
    path: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> (Reply, BufReader<TcpStream>) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let length = body.len().to_string();
    let usual = [("Host", address), ("Content-Length", &length), ("Connection", "close")];
    let usual = usual.iter().filter(|(name, _)| !headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name)));
    let lines: String = usual.chain(headers).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    stream.write_all(&[format!("{method} {path} HTTP/1.1\r\n{lines}\r\n").as_bytes(), body].concat()).unwrap();

    let mut rest = BufReader::new(stream);
    let mut head = rest.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
    let status = head.next().expect("no response").split(' ').nth(1).unwrap().parse().unwrap();
    let header =
        |line: String| line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()));
    let headers = head.filter_map(header).collect();
    (Reply { status, headers, body: String::new() }, rest)
}

/// The next chunk of a streamed body, or none at its end.
pub fn chunk(rest: &mut impl BufRead) -> Option<String> {
    let size = usize::from_str_radix(&rest.lines().next()?.unwrap(), 16).unwrap();
    let mut bytes = vec![0; size + 2];
    rest.read_exact(&mut bytes).unwrap();
    (size > 0).then(|| String::from_utf8_lossy(&bytes[..size]).into_owned())
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(found, _)| found == name).map(|(_, value)| value.as_str())
    }

    /// The body, once the status is found to be `status`.
    #[track_caller]
    pub fn json(&self, status: u16) -> serde_json::Value {
        assert_eq!(self.status, status, "{self:?}");
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
