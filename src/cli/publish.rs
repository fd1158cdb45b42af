use std::{io::Write, sync::Arc};

use calibrant_report::{input_line, sent_line};
use clap::Args;

use super::{
    console,
    ending::Ending,
    input::{self, InputArgs},
    layers::ConfigFile,
    remote::RemoteArgs,
    settings::SettingArgs,
    values,
};
use crate::pipeline::{self, Destination, Feed};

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
    remote: RemoteArgs,
    #[command(flatten)]
    topic: InputTopicArgs,
    #[command(flatten)]
    settings: SettingArgs,
}

impl PublishArgs {
    pub(super) async fn run(self, file: &ConfigFile) -> anyhow::Result<Ending> {
        let config = self.settings.config(file)?;
        let (source, tally) = if self.demo && self.input.files.is_empty() {
            input::demo()?
        } else {
            self.input.open(&[])?
        };
        let topic = match self.remote.url {
            Some(_) => None,
            None => Some(self.topic.connect(file).await?),
        };
        let (stop, progress) = (pipeline::on_signal()?, Arc::default());
        let (destination, advice) = match topic {
            Some((topic, advice)) => (topic, Some(advice)),
            None => (Destination::Url(self.remote.client(stop.clone())?), None),
        };
        let bar = console::show_progress(Arc::clone(&progress));
        let feed = Feed { source, config, speed: self.speed, progress };
        let tally =
            pipeline::publish(feed, tally, destination, self.leave_open, stop.clone()).await?;
        drop(bar);
        let said = advice.map_or_else(
            || input_line(&tally.counts),
            |advice| format!("{}\n{advice}", sent_line(&tally.counts)),
        );
        writeln!(std::io::stdout(), "{said}")?;
        console::warn_of(&tally.warnings());
        Ok(if stop.is_cancelled() { Ending::Interrupted } else { Ending::Finished })
    }
}

#[derive(Args)]
struct InputTopicArgs {
    #[cfg(feature = "kafka")]
    #[command(flatten)]
    kafka: super::kafka::KafkaArgs,
    #[cfg(feature = "kafka")]
    #[command(flatten)]
    creation: super::kafka::CreationArgs,
}

impl InputTopicArgs {
    /// And what to say of it at the end.
    #[cfg(feature = "kafka")]
    async fn connect(&self, file: &ConfigFile) -> anyhow::Result<(Destination, String)> {
        let (cluster, topic) = (self.kafka.cluster.cluster(file)?, self.kafka.input_topic.clone());
        let advice = format!(
            "Those sent are in {topic}. A `serve` that has had them before refuses them as repeats. To watch them again, give both commands a new --input-topic, --output-topic and --group."
        );
        let (creation, format) = (self.creation.creation(), self.kafka.format);
        let connect =
            move || calibrant_kafka::Publisher::connect(&cluster, topic, creation, format);
        Ok((Destination::Topic(tokio::task::spawn_blocking(connect).await??), advice))
    }

    #[cfg(not(feature = "kafka"))]
    async fn connect(&self, _: &ConfigFile) -> anyhow::Result<(Destination, String)> {
        anyhow::bail!(super::remote::NO_KAFKA)
    }
}
