use crate::{
    primitives::Timestamp,
    scheduling::{JobSettings, Priority},
    stored::stored_as,
};

/// Charges every unfinished job its weight for each second that passes.
///
/// Once all are finished that adds up to Σ ω·(completion − arrival). Before then, it keeps a
/// policy from looking cheap by never finishing the jobs that it has starved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meter {
    /// By priority.
    unfinished: [u64; 2],
    read_at: Timestamp,
    weighted_micros: f64,
}

impl Default for Meter {
    fn default() -> Self {
        Self { unfinished: [0; 2], read_at: Timestamp::MIN, weighted_micros: 0.0 }
    }
}

impl Meter {
    pub(super) fn arrive(&mut self, time: Timestamp, priority: Priority, settings: &JobSettings) {
        self.charge(time, settings);
        self.unfinished[priority as usize] += 1;
    }

    pub(super) fn complete(&mut self, time: Timestamp, priority: Priority, settings: &JobSettings) {
        self.charge(time, settings);
        self.unfinished[priority as usize] -= 1;
    }

    fn charge(&mut self, time: Timestamp, settings: &JobSettings) {
        let [low, high] = self.unfinished.map(|count| count as f64);
        let rate = low * settings.low_weight + high * settings.high_weight;
        self.weighted_micros += rate * time.since(self.read_at).as_micros() as f64;
        self.read_at = time;
    }

    pub(super) fn unfinished(&self) -> u64 {
        self.unfinished.iter().sum()
    }

    /// Up to the last arrival or completion.
    pub(super) fn cost(&self) -> f64 {
        self.weighted_micros / 1e6
    }

    pub(super) fn cost_at(mut self, time: Timestamp, settings: &JobSettings) -> f64 {
        self.charge(time, settings);
        self.cost()
    }
}

stored_as!(Meter => Meter { unfinished, read_at, weighted_micros });
