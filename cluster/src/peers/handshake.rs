//! The handshake on a new socket: each end proves that it knows the run's secret token, then says who it is.
//!
//! 1. Both send the magic and a random challenge.
//! 2. The caller sends an HMAC of both challenges under the token.
//! 3. The listener checks it, and answers with its own, or with zeros as a refusal. A stranger that
//!    calls so learns nothing to guess the token from.
//! 4. Both send a [`Hello`]: a length and JSON, the caller first.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::terms::{Hello, Terms};
use crate::{Error, Result};

/// The first bytes sent on a new connection. They never change, so that any two versions can report their mismatch.
const MAGIC: &[u8; 8] = b"unitide\0";
const REFUSAL: [u8; 32] = [0; 32];

/// The most bytes in the message with which a process introduces itself and its settings, such as input names.
const MAX_HELLO: u64 = 64 << 20;

/// The secret that the processes of a run share.
#[derive(Clone)]
pub struct Token(Vec<u8>);

impl Token {
    /// The environment variable that holds the secret with which the processes of a run authenticate each other.
    pub const VARIABLE: &str = "UNITIDE_TOKEN";

    /// Reads the run's shared secret from the environment variable `UNITIDE_TOKEN`, unless that is unset or empty.
    pub fn from_env() -> Option<Self> {
        let secret = std::env::var_os(Self::VARIABLE).filter(|secret| !secret.is_empty())?;
        Some(Self(secret.into_encoded_bytes()))
    }

    /// Wraps `secret`, the text with which the processes of a run authenticate each other.
    pub fn new(secret: &str) -> Self {
        Self(secret.into())
    }

    pub(super) fn draw() -> Result<String> {
        let bytes = random().map_err(|source| Error::system("draw a token", source))?;
        Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
    }

    fn sign(&self, role: &[u8], caller: &[u8; 32], listener: &[u8; 32]) -> Hmac<Sha256> {
        let mac = Hmac::<Sha256>::new_from_slice(&self.0).expect("HMAC takes a key of any length");
        mac.chain_update(role).chain_update(caller).chain_update(listener)
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token(..)")
    }
}

/// Proves knowledge of the secret `token` to the listener, and checks its proof. A refusal is `PermissionDenied`.
pub(super) fn prove_as_caller(mut stream: impl Read + Write, token: &Token) -> io::Result<()> {
    let (ours, theirs) = trade_challenges(&mut stream)?;
    stream.write_all(&token.sign(b"caller", &ours, &theirs).finalize().into_bytes())?;
    let proof: [u8; 32] = read_array(&mut stream)?;
    if proof == REFUSAL {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "it holds another token"));
    }
    let checked = token.sign(b"listener", &ours, &theirs).verify_slice(&proof);
    checked.map_err(|_| io::Error::other("it could not prove the token"))
}

/// Checks that the caller knows the secret `token`, and proves the same in return. A wrong proof is `PermissionDenied`.
pub(super) fn prove_as_listener(mut stream: impl Read + Write, token: &Token) -> io::Result<()> {
    let (ours, theirs) = trade_challenges(&mut stream)?;
    let proof: [u8; 32] = read_array(&mut stream)?;
    if token.sign(b"caller", &theirs, &ours).verify_slice(&proof).is_err() {
        stream.write_all(&REFUSAL)?;
        return Err(ErrorKind::PermissionDenied.into());
    }
    stream.write_all(&token.sign(b"listener", &theirs, &ours).finalize().into_bytes())
}

pub(super) fn send_hello(mut stream: impl Write, hello: &Hello) -> io::Result<()> {
    let json = serde_json::to_vec(hello)?;
    stream.write_all(&[&(json.len() as u64).to_le_bytes()[..], &json].concat())
}

pub(super) fn receive_hello(mut stream: impl Read) -> io::Result<Hello> {
    let length = u64::from_le_bytes(read_array(&mut stream)?);
    if length > MAX_HELLO {
        return Err(io::Error::other("its greeting is too long"));
    }
    let mut json = Vec::new();
    stream.take(length).read_to_end(&mut json)?;
    Ok(serde_json::from_slice(&json)?)
}

/// Exchanges random challenges over `stream`. Returns this end's challenge and then the other end's.
fn trade_challenges(stream: &mut (impl Read + Write)) -> io::Result<([u8; 32], [u8; 32])> {
    let ours = random()?;
    stream.write_all(&[&MAGIC[..], &ours].concat())?;
    if read_array(stream)? != *MAGIC {
        return Err(io::Error::other("another program answers there"));
    }
    Ok((ours, read_array(stream)?))
}

pub(super) fn read_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

fn random() -> io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}

/// The entry point for fuzzing: feeds `bytes` to each step of the handshake, as if a peer had sent them.
///
/// # Panics
///
/// If `bytes` are accepted as a proof of the token, which must not happen for bytes chosen before the challenge.
pub fn fuzz_handshake(bytes: &[u8]) {
    let token = Token::new("secret");
    assert!(prove_as_listener(Replay(bytes), &token).is_err());
    assert!(prove_as_caller(Replay(bytes), &token).is_err());

    let terms = Terms { must_match: Vec::new(), workers: None, cores: 1, timeout: Default::default() };
    let ours = Hello::new(0, 2, String::new(), &terms);
    let framed = [&(bytes.len() as u64).to_le_bytes()[..], bytes].concat();
    for theirs in [bytes, &framed].into_iter().flat_map(receive_hello) {
        assert_eq!(ours.difference(&theirs).is_some(), theirs.difference(&ours).is_some());
    }
}

struct Replay<'a>(&'a [u8]);

impl Read for Replay<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Replay<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;

    use super::*;

    fn prove(caller: &str, listener: &str) -> [std::result::Result<(), ErrorKind>; 2] {
        let (near, far) = UnixStream::pair().unwrap();
        let token = Token::new(listener);
        let listening = std::thread::spawn(move || prove_as_listener(far, &token));
        [prove_as_caller(near, &Token::new(caller)), listening.join().unwrap()]
            .map(|end| end.map_err(|e| e.kind()))
    }

    #[test]
    fn only_equal_tokens_pass() {
        assert_eq!(prove("a", "a"), [Ok(()); 2]);
        assert_eq!(prove("a", "b"), [Err(ErrorKind::PermissionDenied); 2]);
    }

    #[test]
    fn an_echo_is_no_proof() {
        let (near, far) = UnixStream::pair().unwrap();
        std::thread::spawn(move || io::copy(&mut &far, &mut &far));
        let error = prove_as_caller(near, &Token::new("a")).unwrap_err();
        assert_eq!(error.to_string(), "it could not prove the token");
    }

    #[test]
    fn fixed_bytes_are_no_proof() {
        fuzz_handshake(&[&MAGIC[..], &[7; 64]].concat());
        fuzz_handshake(br#"{"process":1,"processes":2,"address":"","cores":0,"terms":[["a","b"]]}"#);
    }
}
