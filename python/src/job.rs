//! A long call. It runs on a thread of its own, while the caller's thread waits without the GIL.
//!
//! Only the caller's thread ever runs Python: it handles signals, tells the listener of events, and draws
//! from an iterator. So Ctrl-C and an exception in a callback both stop the call, and nothing can deadlock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use unitide::{CancelToken, Event, RunOptions};

use crate::errors::{internal, outcome};

/// How often signals are looked for, and progress is told.
const TICK: Duration = Duration::from_millis(100);

/// The ticks that a call which may be left is given to stop.
const PATIENT_TICKS: u32 = 8;

enum Message {
    /// Any event but progress, and the steps that were done before it.
    Event(Event, u64),
    /// The call waits for more input.
    Hungry,
    Done,
}

pub struct Job {
    /// It is called with a kind of event, a text and a number.
    listener: Option<Py<PyAny>>,
    token: CancelToken,
    sender: Sender<Message>,
    messages: Mutex<Receiver<Message>>,
    /// The steps that the listener has not been told of.
    steps: Arc<AtomicU64>,
}

impl Job {
    pub fn new(listener: Option<Py<PyAny>>) -> Self {
        let (sender, messages) = mpsc::channel();
        Self { listener, token: CancelToken::new(), sender, messages: messages.into(), steps: Arc::default() }
    }

    /// Whether the call should stop.
    pub fn is_cancelled(&self) -> bool {
        self.token.is_cancelled()
    }

    /// Stops the call.
    pub fn cancel(&self) {
        self.token.cancel();
    }

    /// From the call's thread, has the caller's thread feed it once.
    pub fn ask_for_input(&self) {
        drop(self.sender.send(Message::Hungry));
    }

    /// Runs `call`, and returns only once it has ended and cleared up.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(RunOptions) -> unitide::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_fed(py, || Ok(()), call)
    }

    /// As [`run`](Self::run), but a call that is slow to stop is left to end by itself.
    pub fn run_or_leave<T: Send + 'static>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(RunOptions) -> unitide::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let outcome = self.run(py, |run| {
            let (sender, result) = mpsc::channel();
            drop(thread::Builder::new().name("unitide".into()).spawn(move || sender.send(call(run))));
            let mut ticks_left = PATIENT_TICKS;
            while ticks_left > 0 {
                match result.recv_timeout(TICK) {
                    Ok(result) => return result.map(Some),
                    Err(RecvTimeoutError::Timeout) => ticks_left -= u32::from(self.is_cancelled()),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            Ok(None)
        });
        outcome?.ok_or_else(|| internal(py, "the call's thread panicked, or could not start"))
    }

    /// As [`run`](Self::run), and answers each [`ask_for_input`](Self::ask_for_input) by calling `feed`. That is
    /// dropped when the call must stop.
    pub fn run_fed<T: Send>(
        &self,
        py: Python<'_>,
        feed: impl FnMut() -> PyResult<()>,
        call: impl FnOnce(RunOptions) -> unitide::Result<T> + Send,
    ) -> PyResult<T> {
        let work = || {
            let ended = catch_unwind(AssertUnwindSafe(|| call(self.options())));
            drop(self.sender.send(Message::Done));
            ended
        };
        thread::scope(|scope| {
            let mut feed = feed;
            let thread = thread::Builder::new().name("unitide".into()).spawn_scoped(scope, work);
            let thread = thread.map_err(|error| internal(py, &format!("cannot start a thread: {error}")))?;
            let watched = self.watch(py, &mut feed).inspect_err(|_| self.cancel());
            drop(feed);
            let ended = py.detach(|| thread.join().flatten());
            watched.and_then(|()| outcome(py, ended))
        })
    }

    /// Tells the listener what has happened since the call returned, as it does behind an iterator.
    pub fn tell_the_rest(&self, py: Python<'_>) -> PyResult<()> {
        while let Some(Message::Event(event, steps)) = self.next_message(Duration::ZERO) {
            self.tell(py, steps, Some(event))?;
        }
        self.tell(py, self.steps.swap(0, Ordering::Relaxed), None)
    }

    fn options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.cancel_on(&self.token);
        let sender = self.sender.clone();
        let steps = Arc::clone(&self.steps);
        options.on_event(move |event| match event {
            Event::Progress(more) => _ = steps.fetch_add(more, Ordering::Relaxed),
            event => drop(sender.send(Message::Event(event, steps.swap(0, Ordering::Relaxed)))),
        });
        options
    }

    fn watch(&self, py: Python<'_>, mut feed: impl FnMut() -> PyResult<()>) -> PyResult<()> {
        loop {
            let message = py.detach(|| self.next_message(TICK));
            py.check_signals()?;
            match message {
                Some(Message::Event(event, steps)) => self.tell(py, steps, Some(event))?,
                Some(Message::Hungry) => {
                    feed().and_then(|()| self.tell(py, self.steps.swap(0, Ordering::Relaxed), None))?
                }
                Some(Message::Done) => return self.tell_the_rest(py),
                None => self.tell(py, self.steps.swap(0, Ordering::Relaxed), None)?,
            }
        }
    }

    fn next_message(&self, patience: Duration) -> Option<Message> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(patience).ok()
    }

    /// Tells the listener of some steps, and then of any event.
    fn tell(&self, py: Python<'_>, steps: u64, event: Option<Event>) -> PyResult<()> {
        let Some(listener) = &self.listener else { return Ok(()) };
        if steps > 0 {
            listener.call1(py, ("progress", "", steps))?;
        }
        match event {
            Some(Event::Phase { name, steps, .. }) => listener.call1(py, ("phase", name, steps)).map(drop),
            Some(Event::Note(text)) => listener.call1(py, ("note", text, 0)).map(drop),
            Some(Event::Warning(text)) => listener.call1(py, ("warning", text, 0)).map(drop),
            _ => Ok(()),
        }
    }
}
