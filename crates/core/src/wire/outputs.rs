use std::io;

use serde::Serialize;

use super::{
    events::encode_priority,
    v1::{self, output::Kind},
};
use crate::{
    engine::{Output, OutputKind},
    scheduling::Action,
};

impl Output {
    /// The output as a `calibrant.v1.Output` in Protobuf's standard JSON mapping, on one line.
    pub fn to_json(&self) -> String {
        to_json(&encode(self)).expect("outputs that we build have only known enum values")
    }
}

pub(super) fn to_json(output: &v1::Output) -> Result<String, String> {
    let mut json = Vec::with_capacity(256);
    let mut serializer = serde_json::Serializer::with_formatter(&mut json, InfinityAsText);
    output.serialize(&mut serializer).map_err(|error| error.to_string())?;
    String::from_utf8(json).map_err(|error| error.to_string())
}

/// serde_json writes an infinite number as null, where Protobuf's mapping has a word. An output has
/// no other null.
struct InfinityAsText;

impl serde_json::ser::Formatter for InfinityAsText {
    fn write_null<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        writer.write_all(br#""Infinity""#)
    }
}

pub(super) fn encode(output: &Output) -> v1::Output {
    let kind = match &output.kind {
        OutputKind::RideDecision(decision) => Kind::RideDecision(v1::RideDecision {
            id: decision.id.as_str().into(),
            key: decision.key.as_deref().map(Into::into),
            policy: decision.policy.into(),
            score: decision.score.get(),
            probability: decision.probability.get(),
            alpha: decision.alpha,
            buy_after: Some(decision.buy_after.into()),
            expected_ratio_bound: decision.expected_ratio_bound,
        }),
        OutputKind::RideBuy(buy) => Kind::RideBuy(v1::RideBuy {
            id: buy.id.as_str().into(),
            key: buy.key.as_deref().map(Into::into),
        }),
        OutputKind::RideWarm(warm) => Kind::RideWarm(v1::RideWarm {
            id: warm.id.as_str().into(),
            key: warm.key.as_deref().map(Into::into),
        }),
        OutputKind::RideSettlement(settlement) => Kind::RideSettlement(v1::RideSettlement {
            id: settlement.id.as_str().into(),
            key: settlement.key.as_deref().map(Into::into),
            duration: Some(settlement.duration.into()),
            cost: settlement.cost,
            opt_cost: settlement.opt_cost,
            bought: settlement.bought,
            expired: settlement.expired,
        }),
        OutputKind::JobDispatch(dispatch) => Kind::JobDispatch(v1::JobDispatch {
            id: dispatch.id.as_str().into(),
            action: encode_action(dispatch.action).into(),
            worker: dispatch.worker.as_str().into(),
            probability: dispatch.probability.get(),
            lease: dispatch.lease,
        }),
        OutputKind::JobSettlement(settlement) => Kind::JobSettlement(v1::JobSettlement {
            id: settlement.id.as_str().into(),
            priority: encode_priority(settlement.priority),
            cost: settlement.cost,
            cancelled: settlement.cancelled,
        }),
    };
    v1::Output {
        time: Some(output.time.into()),
        scope: output.scope.as_str().into(),
        kind: Some(kind),
    }
}

pub(super) fn encode_action(action: Action) -> v1::Action {
    match action {
        Action::Start => v1::Action::Start,
        Action::Continue => v1::Action::Continue,
        Action::Preempt => v1::Action::Preempt,
        Action::Resume => v1::Action::Resume,
        Action::Abandon => v1::Action::Abandon,
    }
}
