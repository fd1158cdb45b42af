//! Runs the real binary.
#![allow(dead_code, reason = "each test target uses its own share")]

use std::{
    ffi::OsStr,
    fs,
    io::{BufRead, BufReader, Read},
    path::PathBuf,
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

pub use nix::sys::signal::Signal;
use nix::{sys::signal, unistd::Pid};
use serde_json::Value;

/// Long enough for any healthy run on a slow machine; it is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(90);

pub fn calibrant<S: AsRef<OsStr>>(arguments: impl IntoIterator<Item = S>) -> Command {
    // Another build can be named, to see that a test fails on it.
    let program = std::env::var("TESTED_CALIBRANT");
    let mut command = Command::new(program.as_deref().unwrap_or(env!("CARGO_BIN_EXE_calibrant")));
    command.args(arguments).stdin(Stdio::null());
    command
}

pub trait Finish {
    /// Standard output and standard error of a run that must succeed.
    fn succeeds(&mut self) -> (String, String);
    /// Standard error of a run that must fail in time, and not by a panic.
    fn fails(&mut self) -> String;
    fn summary(&mut self) -> Value;
}

impl Finish for Command {
    fn succeeds(&mut self) -> (String, String) {
        let output = self.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{self:?}: {stderr}");
        (String::from_utf8(output.stdout).unwrap(), stderr)
    }

    fn fails(&mut self) -> String {
        let mut running = Running::start(self);
        let (status, stderr) = (running.wait(), running.stderr());
        assert!(matches!(status.code(), Some(1 | 2)), "{self:?}: {status}: {stderr}");
        assert!(!stderr.contains("panicked"), "{stderr}");
        stderr
    }

    fn summary(&mut self) -> Value {
        let summary: Value = serde_json::from_str(&self.arg("--json").succeeds().0).unwrap();
        let input = &summary["input"];
        let rejected: f64 = input["rejected"].as_object().unwrap().values().map(number).sum();
        assert_eq!(number(&input["rows"]), number(&input["accepted"]) + rejected);
        summary
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// A folder that goes when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = PathBuf::from(self.path(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self.path(name)
    }
}

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// A process that runs beside the test, and is killed if the test ends first.
pub struct Running {
    pub child: Child,
    streams: [Arc<Mutex<String>>; 2],
    readers: Vec<thread::JoinHandle<()>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let streams: [Arc<Mutex<String>>; 2] = Default::default();
        let readers = pipes.into_iter().zip(streams.clone()).map(|(pipe, text)| {
            thread::spawn(move || {
                for line in BufReader::new(pipe).lines().map_while(Result::ok) {
                    text.lock().unwrap().extend([line.as_str(), "\n"]);
                }
            })
        });
        Self { child, readers: readers.collect(), streams }
    }

    pub fn stdout(&self) -> String {
        self.streams[0].lock().unwrap().clone()
    }

    pub fn stderr(&self) -> String {
        self.streams[1].lock().unwrap().clone()
    }

    /// Where a process that was given `--metrics 0` is listening.
    pub fn address(&self) -> String {
        eventually("the metrics address", || {
            Some(self.stderr().split_once("http://")?.1.split_once("/metrics")?.0.to_owned())
        })
    }

    pub fn signal(&self, signal: Signal) {
        signal::kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = eventually("the process to exit", || self.child.try_wait().unwrap());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        status
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            eprintln!("--- standard error of process {}:\n{}", self.child.id(), self.stderr());
        }
    }
}

/// The status and the body, or `None` if nothing answers.
pub fn http_get(address: &str, path: &str) -> Option<(u16, String)> {
    let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build();
    let mut response = config.new_agent().get(format!("http://{address}{path}")).call().ok()?;
    Some((response.status().as_u16(), response.body_mut().read_to_string().ok()?))
}

/// The sum of the samples of a metric whose labels include all of `labels`.
pub fn metric(exposition: &str, name: &str, labels: &[&str]) -> Option<f64> {
    let samples = exposition.lines().filter(|line| {
        line.strip_prefix(name).is_some_and(|rest| rest.starts_with(['{', ' ']))
            && labels.iter().all(|label| line.contains(label))
    });
    samples
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
        .reduce(|a, b| a + b)
}

/// The real files in `folder` whose names begin with `prefix`.
pub fn real_files(folder: &str, prefix: &str) -> Vec<PathBuf> {
    let data =
        std::env::var_os("CALIBRANT_DATA").expect("set CALIBRANT_DATA; see docs/development.md");
    let entries =
        fs::read_dir(PathBuf::from(data).join(folder)).unwrap().map(|entry| entry.unwrap());
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix));
    let mut paths: Vec<_> = named.map(|entry| entry.path()).collect();
    assert!(!paths.is_empty(), "no {folder}/{prefix}* under CALIBRANT_DATA");
    paths.sort();
    paths
}

/// The settings that the sepsis table's reference figures were made with.
pub const SEPSIS_SETTINGS: [&str; 8] =
    ["--service-time", "1s", "--theta", "0.1", "--high-weight", "9", "--low-weight", "1"];
