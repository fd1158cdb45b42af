//! Arguments and config, and the commands that they set going.

pub mod bindings;
mod console;
mod ending;
mod input;
#[cfg(feature = "kafka")]
mod kafka;
mod layers;
mod memory_limit;
mod open;
mod publish;
mod ready;
mod remote;
mod replay;
#[cfg(feature = "kafka")]
mod replay_sources;
mod reproduce;
mod serve;
#[cfg(feature = "kafka")]
mod serve_topics;
mod servers;
mod settings;
#[cfg(feature = "kafka")]
mod sources;
mod spelling;
mod state_files;
mod tail;
#[cfg(feature = "kafka")]
mod tail_topics;
mod values;

use std::{env, ffi::OsString, io, path::PathBuf};

use clap::{Parser, Subcommand};

use self::{ending::Ending, input::InputArgs, replay::ReplayArgs};
use crate::pipeline;

/// Rent-or-buy and triage decisions on a stream, from predictions that it calibrates as it goes.
///
/// Settings layer as: defaults, then the --config file, then CALIBRANT_* variables, then flags.
#[derive(Parser)]
#[command(name = "calibrant", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// A TOML file whose keys are the long flags, with a `[scopes.NAME]` section for each scope
    /// that differs
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    /// How logs are written [default: json for `serve` away from a terminal, else text]
    #[arg(long, global = true, value_enum)]
    log_format: Option<console::LogFormat>,
}

#[derive(Subcommand)]
enum Command {
    /// Run built-in synthetic rides and jobs; needs no file or service
    Demo(ReplayArgs),
    /// Run logs or event files through the engine, and show what each policy cost
    Replay {
        #[command(flatten)]
        input: InputArgs,
        #[cfg(feature = "kafka")]
        #[command(flatten)]
        topics: replay_sources::ReplaySourcesArgs,
        #[command(flatten)]
        replay: ReplayArgs,
    },
    /// Run the paper's offline experiments on trip logs or a table of jobs
    Reproduce(reproduce::ReproduceArgs),
    /// Write the events of logs or event files to Kafka, or to a `serve` at --url
    Publish(publish::PublishArgs),
    /// Run the engine as a service, exactly once: from --data-dir, or beside Kafka
    Serve(serve::ServeArgs),
    /// Print the committed outputs as JSON lines
    Tail(tail::TailArgs),
}

/// Runs the `calibrant` command with the process's own arguments. No part of the library's API.
#[doc(hidden)]
pub fn run_command_line() -> ! {
    run_and_exit(&env::args_os().collect::<Vec<_>>())
}

fn run_and_exit(words: &[OsString]) -> ! {
    // Whoever closed the pipe has read all that they wanted.
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    pipeline::exit(match run(words) {
        Ok(Ending::Finished) => 0,
        Ok(Ending::Interrupted) => pipeline::INTERRUPTED,
        Err(error) if error.downcast_ref().is_some_and(is_closed_pipe) => 0,
        Err(error) => {
            console::report_failure(&error);
            1
        }
    })
}

fn run(words: &[OsString]) -> anyhow::Result<Ending> {
    let (cli, file, unknown_variables) = layers::parse::<Cli>(words)?;
    console::init(cli.log_format, matches!(cli.command, Command::Serve(_)));
    for name in unknown_variables {
        tracing::warn!("{name} is not a setting, and is ignored");
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        match cli.command {
            Command::Demo(replay) => replay.run(&file, |_| input::demo()).await,
            #[cfg(feature = "kafka")]
            Command::Replay { input, topics, replay } if topics.sources => {
                replay.run(&file, |_| topics.open(&input, &file)).await
            }
            Command::Replay { input: files, replay, .. } => {
                replay.run(&file, |written| files.open(written)).await
            }
            Command::Reproduce(reproduce) => reproduce.run().await,
            Command::Publish(publish) => publish.run(&file).await,
            Command::Serve(serve) => serve.run(&file).await,
            Command::Tail(tail) => tail.run(&file).await,
        }
    });
    // A scrape in progress, or a client that is stuck, must not hold up the exit.
    runtime.shutdown_background();
    outcome
}
