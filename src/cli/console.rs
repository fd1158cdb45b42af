//! Standard error: logs, and a progress bar if it is a terminal.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Arc, LazyLock, OnceLock},
    time::Duration,
};

use calibrant_files::Progress;
use indicatif::{ProgressBar, ProgressStyle};
use tokio::task::AbortHandle;

const BAR_STEPS: u64 = 1_000;

/// Draws nothing until it is first given a position, nor ever unless on a terminal.
static BAR: LazyLock<ProgressBar> =
    LazyLock::new(|| ProgressBar::new(BAR_STEPS).with_style(style("")));

static LOG_FORMAT: OnceLock<LogFormat> = OnceLock::new();

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

pub(super) fn init(format: Option<LogFormat>, is_service: bool) {
    let is_terminal = io::stderr().is_terminal();
    let default = if is_service && !is_terminal { LogFormat::Json } else { LogFormat::Text };
    let logs = tracing_subscriber::fmt()
        .with_writer(|| AboveBar)
        .with_target(false)
        .with_ansi(is_terminal);
    // The Python module may have begun to take the logs already.
    _ = match LOG_FORMAT.get_or_init(|| format.unwrap_or(default)) {
        LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).try_init(),
        LogFormat::Text if is_service => logs.try_init(),
        LogFormat::Text => logs.without_time().try_init(),
    };
}

pub(super) fn report_failure(error: &anyhow::Error) {
    match LOG_FORMAT.get() {
        Some(LogFormat::Json) => tracing::error!("{error:#}"),
        _ => _ = writeln!(AboveBar, "error: {error:#}"),
    }
}

pub(super) fn warn_of(warnings: &[String]) {
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}

struct AboveBar;

impl Write for AboveBar {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        BAR.suspend(|| io::stderr().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Clears the bar when dropped.
pub(super) struct ShownBar(AbortHandle);

pub(super) fn show_progress(progress: Arc<Progress>) -> ShownBar {
    let drawing = tokio::spawn(async move {
        loop {
            let (stage, share) = progress.read();
            BAR.set_style(style(match share {
                Some(_) => "{msg:>9} {wide_bar} {percent:>3}% {elapsed}",
                None => "{msg:>9} {spinner} {elapsed}",
            }));
            BAR.set_message(stage);
            BAR.set_position((share.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
            BAR.tick();
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    });
    ShownBar(drawing.abort_handle())
}

impl Drop for ShownBar {
    fn drop(&mut self) {
        self.0.abort();
        BAR.finish_and_clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}
