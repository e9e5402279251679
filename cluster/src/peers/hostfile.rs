//! Processes that were started by hand, with a file of their addresses.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::net::{IpAddr, Ipv6Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::Token;
use super::membership::Endpoint;
use crate::{Error, Result};

/// The largest host file accepted. It has room for tens of thousands of lines, so a larger file is a mistake.
const MAX_BYTES: u64 = 4 << 20;

/// How long to keep trying to bind a port that an earlier run has not yet released.
const PORT_PATIENCE: Duration = Duration::from_secs(2);

/// The addresses of all processes of a run, from a host file, and the index of this process among them.
#[derive(Clone, Debug)]
pub struct Hosts {
    /// The host file that the addresses were read from.
    pub path: PathBuf,
    pub(super) process: usize,
    pub(super) addresses: Vec<String>,
    pub(super) token: Token,
}

impl Hosts {
    /// Reads a host file, which has a `host:port` line for each process. Lines beyond `processes` are not used.
    pub fn read(path: &Path, process: usize, processes: Option<usize>, token: Token) -> Result<Self> {
        let refuse = |why: String| Error::Membership(format!("host file {}: {why}", path.display()));
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| refuse(error.to_string()))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(refuse(format!("it is over {} MiB, which no list of hosts is", MAX_BYTES >> 20)));
        }
        let mut addresses = parse(&decode(&bytes)).map_err(refuse)?;
        let needed = processes.unwrap_or(addresses.len()).max(process.saturating_add(1));
        if addresses.len() < needed {
            return Err(refuse(format!("it needs {needed} host:port lines, and has {}", addresses.len())));
        }
        addresses.truncate(needed);
        Ok(Self { path: path.to_owned(), process, addresses, token })
    }

    pub(super) fn local_processes(&self) -> usize {
        let own = machine(&self.addresses[self.process]);
        self.addresses.iter().filter(|address| machine(address) == own).count()
    }

    pub(super) fn listen(&self) -> Result<Endpoint> {
        let address = self.addresses[self.process].clone();
        let start = Instant::now();
        let listener = loop {
            match TcpListener::bind(&address) {
                Ok(listener) => break Arc::new(listener),
                Err(error) if error.kind() == ErrorKind::AddrInUse && start.elapsed() < PORT_PATIENCE => {
                    thread::sleep(PORT_PATIENCE / 20);
                }
                Err(source) => {
                    let action = format!("listen on {address} as process {}", self.process);
                    return Err(Error::system(action, source));
                }
            }
        };
        Ok(Endpoint { listener, address, token: self.token.clone(), _address_file: None })
    }
}

/// Returns the host part of `address`. Every loopback address gives `localhost`.
fn machine(address: &str) -> &str {
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']']);
    if host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) { "localhost" } else { host }
}

/// Decodes a host file from UTF-16 or else UTF-8, with any byte-order mark. Other encodings garble only its comments.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
}

fn parse(text: &str) -> std::result::Result<Vec<String>, String> {
    let mut addresses = Vec::new();
    let mut seen = std::collections::HashMap::new();
    for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
        let line = line.split(['#', ';']).next().unwrap_or(line);
        let line = line.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}\u{1a}\"'".contains(c));
        if line.is_empty() {
            continue;
        }
        let address = parse_address(line).ok_or_else(|| {
            let start: String = line.chars().take(60).collect();
            format!("line {number}: expected host:port, such as node1:2101, but found {start:?}")
        })?;
        if let Some(first) = seen.insert(address.clone(), number) {
            return Err(format!(
                "line {number}: {address} is on line {first} too; each process needs its own"
            ));
        }
        addresses.push(address);
    }
    Ok(addresses)
}

fn parse_address(line: &str) -> Option<String> {
    let (host, port) = line.rsplit_once(':')?;
    let host = host.trim();
    let port = port.trim().parse::<std::num::NonZeroU16>().ok()?;
    let valid = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(ip) => ip.split('%').next()?.parse::<Ipv6Addr>().is_ok(),
        None => !host.is_empty() && host.bytes().all(|c| c.is_ascii_alphanumeric() || b".-_".contains(&c)),
    };
    valid.then(|| format!("{}:{port}", host.to_ascii_lowercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_files_as_people_save_them() {
        let text = "\u{feff}# nodes\r\n\r\n  Node-1:2101 \t# é\r[::1]:2102\n\"10.0.0.3:2103\"";
        let utf16 = |to: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(to).collect::<Vec<_>>();
        let files = [
            text.as_bytes().to_vec(),
            utf16(u16::to_le_bytes, text),
            utf16(u16::to_be_bytes, text),
            utf16(u16::to_le_bytes, &text[3..]),
        ];
        for bytes in files {
            assert_eq!(parse(&decode(&bytes)).unwrap(), ["node-1:2101", "[::1]:2102", "10.0.0.3:2103"]);
        }
    }

    #[test]
    fn names_the_line_that_is_wrong() {
        for line in ["node", "node:0", "node:65536", ":1", "::1:1", "node slots=4", "a:1 b:1", "A:1"] {
            let error = parse(&format!("a:1\r\n\r\n{line}")).unwrap_err();
            assert!(error.starts_with("line 3: "), "{error}");
        }
    }

    #[test]
    fn counts_the_processes_on_this_machine() {
        let addresses = parse("localhost:1\n127.0.0.2:2\n[::1]:3\nfar:1").unwrap();
        assert_eq!(
            Hosts { path: PathBuf::new(), process: 1, addresses, token: Token::new("t") }.local_processes(),
            3
        );
    }
}
