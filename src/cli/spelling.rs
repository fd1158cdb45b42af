//! The flags that say how cells are written, in files and in sources alike.

use calibrant_records::{
    MissingPriority, Spelling,
    cells::{dates::DateOrder, durations::Unit, numbers::Decimal},
};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use jiff::tz::TimeZone;

#[derive(Args, Clone)]
#[command(next_help_heading = "Input")]
pub(super) struct SpellingArgs {
    /// The scope of rows that name none [default: default, or sepsis for that table]
    #[arg(long, value_name = "NAME")]
    pub(super) scope: Option<String>,

    /// The values of the priority column that mean high
    #[arg(long, value_name = "VALUE,...", value_delimiter = ',')]
    high: Vec<String>,

    /// What an empty priority means
    #[arg(long, value_enum, default_value = "reject")]
    missing_priority: MissingPriority,

    #[command(flatten)]
    timezone: ZoneArg,

    /// The order of day, month and year, where a file does not show it
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,

    /// The decimal mark, where a file does not show it
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,

    /// The unit of durations and sizes that are bare numbers
    #[arg(long, value_enum)]
    duration_unit: Option<Unit>,

    /// The unit of times that are bare numbers, such as seconds since a test began
    #[arg(long, value_enum)]
    time_unit: Option<Unit>,
}

impl SpellingArgs {
    pub(super) fn spelling(&self) -> anyhow::Result<Spelling> {
        Ok(Spelling {
            high: self.high.iter().map(|value| value.trim().to_lowercase()).collect(),
            missing_priority: self.missing_priority,
            is_timezone_assumed: self.timezone.0.is_none(),
            timezone: self
                .timezone
                .0
                .clone()
                .map_or_else(|| TimeZone::get("America/New_York"), Ok)?,
            date_order: self.date_order,
            decimal: self.decimal,
            duration_unit: self.duration_unit,
            time_unit: self.time_unit,
        })
    }
}

/// `--hours` goes by it too, and a derived flag would be taken out of the matches by its first reader.
#[derive(Clone)]
pub(super) struct ZoneArg(pub(super) Option<TimeZone>);

impl Args for ZoneArg {
    fn augment_args(command: Command) -> Command {
        let flag = Arg::new("timezone").long("timezone").value_name("ZONE");
        let help = "The zone of times that carry no offset [default: America/New_York]";
        command.arg(flag.value_parser(TimeZone::get).help(help))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ZoneArg {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.try_get_one("timezone").ok().flatten().cloned()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| self.0 = given.0.or(self.0.take()))
    }
}
