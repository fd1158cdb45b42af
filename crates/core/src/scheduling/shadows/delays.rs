use crate::{
    primitives::{Footprint, Span},
    scheduling::{Delay, JobSettings, Priority, simulator::Truth},
    stored::stored_as,
};

/// The bits of a delay that choose its bucket, after the first: 64 buckets a doubling.
const MANTISSA_BITS: u32 = 6;

/// How long one policy's completed jobs were in the system, beyond their own work.
#[derive(Clone, Debug, Default)]
pub(super) struct Delays {
    low: Histogram,
    high: Histogram,
}

#[derive(Clone, Debug, Default)]
struct Histogram {
    /// Those that have a job, shortest first.
    buckets: Vec<Bucket>,
    jobs: u64,
    seconds: f64,
    breaches: u64,
}

#[derive(Clone, Copy, Debug)]
struct Bucket {
    longest: Span,
    jobs: u64,
}

impl Delays {
    pub(super) fn add(&mut self, truth: Truth, in_system: Span, settings: &JobSettings) {
        let number = |delay: Span| {
            (delay.as_micros() as f32).to_bits() >> (f32::MANTISSA_DIGITS - 1 - MANTISSA_BITS)
        };
        let (priority, delay) = (truth.priority, (in_system - truth.work()).max(Span::ZERO));
        let Histogram { buckets, jobs, seconds, breaches } =
            if priority == Priority::High { &mut self.high } else { &mut self.low };
        (*jobs, *seconds) = (*jobs + 1, *seconds + delay.as_secs_f64());
        *breaches += u64::from(settings.sla(priority).is_some_and(|limit| in_system > limit));
        match buckets.binary_search_by_key(&number(delay), |bucket| number(bucket.longest)) {
            Ok(found) => {
                buckets[found] = Bucket {
                    longest: buckets[found].longest.max(delay),
                    jobs: buckets[found].jobs + 1,
                }
            }
            Err(place) => buckets.insert(place, Bucket { longest: delay, jobs: 1 }),
        }
    }

    /// By priority.
    pub(super) fn status(&self) -> [Option<Delay>; 2] {
        [&self.low, &self.high].map(|&Histogram { ref buckets, jobs, seconds, breaches }| {
            let mut longer = 0;
            let p95 = buckets.iter().rfind(|bucket| {
                longer += bucket.jobs;
                longer > jobs / 20
            })?;
            Some(Delay {
                jobs,
                breaches,
                mean: seconds / jobs as f64,
                p95: p95.longest.as_secs_f64(),
                longest: buckets.last()?.longest.as_secs_f64(),
            })
        })
    }
}

impl Footprint for Delays {
    fn footprint(&self) -> usize {
        24 * (self.low.buckets.len() + self.high.buckets.len())
    }
}

stored_as!(Delays => Delays { low, high });
stored_as!(Histogram => DelayHistogram { buckets, jobs, seconds, breaches });
stored_as!(Bucket => DelayBucket { longest, jobs });
