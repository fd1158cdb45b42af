use std::{io::Write, sync::Arc};

use calibrant_kafka::Publisher;
use calibrant_report::sent_line;
use clap::Args;
use tokio::task::spawn_blocking;

use super::{
    console,
    ending::Ending,
    input::{self, InputArgs},
    kafka::{CreationArgs, KafkaArgs},
    layers::ConfigFile,
    settings::SettingArgs,
    values,
};
use crate::pipeline::{self, Feed};

#[derive(Args)]
#[command(next_help_heading = "Publishing")]
#[command(mut_arg("files", |files| files.required(false).required_unless_present("demo")))]
pub(super) struct PublishArgs {
    /// Publish the demo's synthetic stream, if no file is given
    #[arg(long)]
    demo: bool,

    /// Pace the events by their times, this much faster than life, such as 600x
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true, value_parser = values::speed)]
    speed: Option<f64>,

    /// Do not end with the tick that settles all that is still open
    #[arg(long)]
    leave_open: bool,

    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    creation: CreationArgs,
    #[command(flatten)]
    settings: SettingArgs,
}

impl PublishArgs {
    pub(super) async fn run(self, file: &ConfigFile) -> anyhow::Result<Ending> {
        let (config, cluster) = (self.settings.config(file)?, self.kafka.cluster.cluster(file)?);
        let (source, tally) = if self.demo && self.input.files.is_empty() {
            input::demo()?
        } else {
            self.input.open(&[])?
        };
        let KafkaArgs { input_topic, format, .. } = self.kafka;
        let (topic, creation) = (input_topic.clone(), self.creation.creation());
        let publisher =
            spawn_blocking(move || Publisher::connect(&cluster, topic, creation, format)).await??;

        let (stop, progress) = (pipeline::on_signal()?, Arc::default());
        let bar = console::show_progress(Arc::clone(&progress));
        let feed = Feed { source, config, speed: self.speed, progress };
        let tally =
            pipeline::publish(feed, tally, publisher, self.leave_open, stop.clone()).await?;
        drop(bar);
        writeln!(
            std::io::stdout(),
            "{}\nThose sent are in {input_topic}. A `serve` that has had them before refuses them as repeats. To watch them again, give both commands a new --input-topic, --output-topic and --group.",
            sent_line(&tally.counts)
        )?;
        console::warn_of(&tally.warnings());
        Ok(if stop.is_cancelled() { Ending::Interrupted } else { Ending::Finished })
    }
}
