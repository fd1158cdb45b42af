//! One worker and equal sizes: always run the highest weight per unit of remaining work.
//!
//! For a batch that is "high priority first". With arrivals its optimality is not proved here;
//! a test compares it with exhaustive search.

use std::collections::VecDeque;

use crate::{
    primitives::{Span, Timestamp},
    scheduling::{JobSettings, Priority, shadows::meter::Meter},
    stored::{Field, Restored, Stored, schema, stored_as},
};

#[derive(Clone, Debug, Default)]
pub(super) struct Exact {
    /// The remaining work of unfinished jobs, by priority, least first. Jobs of one priority
    /// differ in nothing else, so they need no names.
    remaining: [VecDeque<Span>; 2],
    /// When the job in hand, if any, was last taken up.
    since: Option<Timestamp>,
    meter: Meter,
}

impl Exact {
    pub(super) fn admit(
        &mut self,
        time: Timestamp,
        priority: Priority,
        work: Span,
        settings: &JobSettings,
    ) {
        // Jobs that end at this very instant are out of the way first.
        self.run_before(time + Span::MICROSECOND, settings);
        if let Some((running, since)) = self.running(settings).zip(self.since) {
            let remaining = &mut self.remaining[running as usize][0];
            *remaining = *remaining - time.since(since);
        }
        self.remaining[priority as usize].push_back(work);
        self.since = Some(time);
        self.meter.arrive(time, priority, settings);
    }

    pub(super) fn run_before(&mut self, time: Timestamp, settings: &JobSettings) {
        while let Some((running, since)) = self.running(settings).zip(self.since)
            && let completion = since + self.remaining[running as usize][0]
            && completion < time
        {
            self.remaining[running as usize].pop_front();
            self.since = Some(completion);
            self.meter.complete(completion, running, settings);
        }
    }

    fn running(&self, settings: &JobSettings) -> Option<Priority> {
        let urgency = |priority: Priority| {
            let remaining = self.remaining[priority as usize].front()?;
            Some(settings.weight(priority) / remaining.as_secs_f64())
        };
        match (urgency(Priority::Low), urgency(Priority::High)) {
            (None, None) => None,
            (low, high) if low > high => Some(Priority::Low),
            _ => Some(Priority::High),
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.remaining.iter().any(|jobs| !jobs.is_empty())
    }

    pub(super) fn cost(&self) -> f64 {
        self.meter.cost()
    }
}

stored_as!(Exact => Exact { remaining, since, meter });

impl Stored for VecDeque<Span> {
    type As = schema::RemainingWork;

    fn store(&self) -> schema::RemainingWork {
        schema::RemainingWork { jobs: self.to_field() }
    }

    fn restore(remaining: schema::RemainingWork) -> Restored<Self> {
        Self::from_field(remaining.jobs)
    }
}
