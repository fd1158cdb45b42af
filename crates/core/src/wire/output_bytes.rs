//! Outputs in Protobuf's binary format, written straight from the engine's types. Through the
//! generated ones, each of its names would first be copied into a `String`.

use prost::encoding::WireType;

use super::{events::encode_priority, outputs::encode_action, well_known};
use crate::{
    engine::{Output, OutputKind},
    primitives::Name,
};

/// Enough for a decision with the usual names.
const USUAL_BYTES: usize = 128;

impl Output {
    /// The output as a `calibrant.v1.Output` in Protobuf's binary format.
    pub fn to_protobuf(&self) -> Vec<u8> {
        let mut output = Fields(Vec::with_capacity(USUAL_BYTES));
        let well_known::Timestamp { seconds, nanos } = self.time.into();
        output.message(1, |time| time.integer(1, seconds).integer(2, nanos)).text(2, &self.scope);
        match &self.kind {
            OutputKind::RideDecision(it) => output.message(3, |fields| {
                fields
                    .text(1, &it.id)
                    .text(2, it.policy)
                    .double(3, it.score.get())
                    .double(4, it.probability.get())
                    .double(5, it.alpha)
                    .duration(6, it.buy_after.into())
                    .double(7, it.expected_ratio_bound)
                    .optional_text(8, it.key.as_ref())
            }),
            OutputKind::RideBuy(it) => {
                output.message(4, |fields| fields.text(1, &it.id).optional_text(2, it.key.as_ref()))
            }
            OutputKind::RideWarm(it) => {
                output.message(8, |fields| fields.text(1, &it.id).optional_text(2, it.key.as_ref()))
            }
            OutputKind::RideSettlement(it) => output.message(5, |fields| {
                fields
                    .text(1, &it.id)
                    .duration(2, it.duration.into())
                    .double(3, it.cost)
                    .double(4, it.opt_cost)
                    .integer(5, it.bought)
                    .integer(6, it.expired)
                    .optional_text(7, it.key.as_ref())
            }),
            OutputKind::JobDispatch(it) => output.message(6, |fields| {
                fields
                    .text(1, &it.id)
                    .integer(2, i32::from(encode_action(it.action)))
                    .text(3, &it.worker)
                    .double(4, it.probability.get())
                    .integer(5, it.lease)
            }),
            OutputKind::JobSettlement(it) => output.message(7, |fields| {
                fields
                    .text(1, &it.id)
                    .integer(2, encode_priority(it.priority))
                    .double(3, it.cost)
                    .integer(4, it.cancelled)
            }),
        };
        output.0
    }
}

/// Each method takes a field's number, which is under 16, and leaves out a default value.
struct Fields(Vec<u8>);

impl Fields {
    fn key(&mut self, number: u8, wire_type: WireType) {
        self.0.push(number << 3 | wire_type as u8);
    }

    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    fn integer(&mut self, number: u8, value: impl Into<i64>) -> &mut Self {
        let value = value.into();
        if value != 0 {
            self.key(number, WireType::Varint);
            self.varint(value.cast_unsigned());
        }
        self
    }

    fn double(&mut self, number: u8, value: f64) -> &mut Self {
        if value != 0.0 {
            self.key(number, WireType::SixtyFourBit);
            self.0.extend_from_slice(&value.to_le_bytes());
        }
        self
    }

    fn text(&mut self, number: u8, text: &str) -> &mut Self {
        if text.is_empty() { self } else { self.even_if_empty(number, text) }
    }

    fn optional_text(&mut self, number: u8, text: Option<&Name>) -> &mut Self {
        if let Some(text) = text { self.even_if_empty(number, text) } else { self }
    }

    fn even_if_empty(&mut self, number: u8, text: &str) -> &mut Self {
        self.key(number, WireType::LengthDelimited);
        self.varint(text.len() as u64);
        self.0.extend_from_slice(text.as_bytes());
        self
    }

    fn duration(&mut self, number: u8, duration: well_known::Duration) -> &mut Self {
        self.message(number, |it| it.integer(1, duration.seconds).integer(2, duration.nanos))
    }

    fn message(&mut self, number: u8, write: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.key(number, WireType::LengthDelimited);
        let place = self.0.len();
        self.0.push(0);
        match write(self).0.len() - place - 1 {
            length @ ..0x80 => self.0[place] = length as u8,
            length => {
                let mut prefix = Self(Vec::new());
                prefix.varint(length as u64);
                self.0.splice(place..=place, prefix.0);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use prost::Message;

    use super::*;
    use crate::{
        Action, JobDispatch, JobSettlement, Priority, Probability, RideBuy, RideDecision,
        RideSettlement, Timestamp, wire::outputs::encode,
    };

    #[test]
    fn the_bytes_are_those_of_the_generated_code() {
        for seed in 0..5_000 {
            let random = std::cell::RefCell::new(fastrand::Rng::with_seed(seed));
            let below = |limit: u64| random.borrow_mut().u64(..limit);
            let (flag, size) = (|| below(2) == 0, || (below(3) * below(1 << 40)) >> below(40));
            let name = || Name::from("n".repeat((below(3) * below(150)) as usize));
            let (id, key, cost) = (name(), flag().then(name), size() as f64 / 7.0);
            let probability = Probability::clamped(below(5) as f64 / 4.0);
            let duration = Duration::from_micros(size());
            let kind = match below(5) {
                0 => OutputKind::RideDecision(RideDecision {
                    id,
                    key,
                    policy: "trust",
                    score: Probability::clamped(below(3) as f64 / 3.0),
                    probability,
                    alpha: cost,
                    buy_after: duration,
                    expected_ratio_bound: size() as f64,
                }),
                1 if flag() => OutputKind::RideWarm(crate::RideWarm { id, key }),
                1 => OutputKind::RideBuy(RideBuy { id, key }),
                2 => OutputKind::RideSettlement(RideSettlement {
                    id,
                    key,
                    duration,
                    cost,
                    opt_cost: size() as f64,
                    bought: flag(),
                    expired: flag(),
                }),
                3 => OutputKind::JobDispatch(JobDispatch {
                    id,
                    action: if flag() { Action::Start } else { Action::Abandon },
                    worker: name(),
                    probability,
                    lease: size() as u32,
                }),
                _ => OutputKind::JobSettlement(JobSettlement {
                    id,
                    priority: flag().then_some(Priority::High),
                    cost,
                    cancelled: flag(),
                }),
            };
            let time = Timestamp::from_micros(size() as i64 - size() as i64);
            let output = Output { time, scope: name(), kind };
            assert_eq!(output.to_protobuf(), encode(&output).encode_to_vec(), "{output:?}");
        }
    }
}
