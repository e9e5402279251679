//! Turning signals into an orderly stop.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::{Handle, Signals};
use signal_hook::low_level::{emulate_default_handler, signal_name};

use crate::{Error, Halt, Result};

/// How long a process may take to stop before the signal ends it after all: time to remove a large
/// scratch folder, against the wait for a thread that is blocked outside the workers.
const LAST_RESORT: Duration = Duration::from_secs(20);

/// A second `SIGINT` after this long is a user who will not wait. One that comes sooner is the same
/// signal again, as sent to both a process and its group.
const IMPATIENCE: Duration = Duration::from_secs(1);

/// While this lives, `SIGINT`, `SIGTERM` and `SIGHUP` stop the run through its [`Halt`], so that
/// destructors run. For a program's `main`: signals belong to the whole process.
#[derive(Debug)]
pub struct SignalGuard(Handle);

impl SignalGuard {
    /// Starts to watch for signals.
    pub fn new(halt: &Halt) -> Result<Self> {
        Self::start(halt.clone()).map_err(|source| Error::system("watch for signals", source))
    }

    fn start(halt: Halt) -> std::io::Result<Self> {
        // Once caught, a file size limit fails the write as a full disk does, and spares the process.
        signal_hook::flag::register(SIGXFSZ, Arc::default())?;
        let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
        let mut signals = Signals::new([SIGINT, SIGTERM].into_iter().chain(hangup))?;
        let guard = Self(signals.handle());
        thread::Builder::new().name("signals".into()).spawn(move || {
            let Some(signal) = signals.forever().next() else { return };
            halt.fail(Error::Signal(signal_name(signal).unwrap_or("a signal")));
            let start = Instant::now();
            while !signals.is_closed() {
                let again = signals.pending().any(|signal| signal == SIGINT);
                if start.elapsed() > if again { IMPATIENCE } else { LAST_RESORT } {
                    let _ = emulate_default_handler(signal);
                }
                thread::sleep(Duration::from_millis(50));
            }
        })?;
        Ok(guard)
    }
}

impl Drop for SignalGuard {
    fn drop(&mut self) {
        self.0.close();
    }
}

/// Whether the process was started with `signal` ignored, as `nohup` does.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signal_halts_the_run() {
        let halt = Halt::default();
        let _guard = SignalGuard::new(&halt).unwrap();
        signal_hook::low_level::raise(SIGTERM).unwrap();
        while halt.check().is_ok() {
            thread::sleep(Duration::from_millis(1));
        }
        assert_eq!(halt.take().unwrap().to_string(), "stopped by SIGTERM");
    }
}
