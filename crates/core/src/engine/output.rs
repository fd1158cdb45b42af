use crate::{
    primitives::{Name, Timestamp},
    rental::{RideBuy, RideDecision, RideOutput, RideSettlement, RideWarm},
    scheduling::{JobDispatch, JobOutput, JobSettlement},
};

/// Something that the [`Engine`](super::Engine) decided or settled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// The event time at which it takes effect.
    pub time: Timestamp,
    /// The scope that it belongs to.
    pub scope: Name,
    /// What it is.
    pub kind: OutputKind,
}

/// The kinds of [`Output`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is documented by the type that it holds")]
pub enum OutputKind {
    RideDecision(RideDecision),
    RideBuy(RideBuy),
    RideSettlement(RideSettlement),
    JobDispatch(JobDispatch),
    JobSettlement(JobSettlement),
    RideWarm(RideWarm),
}

pub(super) fn emit_rides(
    scope: &Name,
    outputs: &mut Vec<Output>,
) -> impl FnMut(Timestamp, RideOutput) {
    // So that each output is built in place, and not copied twice on its way.
    #[inline(always)]
    |time, output| {
        let kind = match output {
            RideOutput::Decision(decision) => OutputKind::RideDecision(decision),
            RideOutput::Buy(buy) => OutputKind::RideBuy(buy),
            RideOutput::Warm(warm) => OutputKind::RideWarm(warm),
            RideOutput::Settlement(settlement) => OutputKind::RideSettlement(settlement),
        };
        outputs.push(Output { time, scope: scope.clone(), kind });
    }
}

pub(super) fn emit_jobs(
    scope: &Name,
    outputs: &mut Vec<Output>,
) -> impl FnMut(Timestamp, JobOutput) {
    |time, output| {
        let kind = match output {
            JobOutput::Dispatch(dispatch) => OutputKind::JobDispatch(dispatch),
            JobOutput::Settlement(settlement) => OutputKind::JobSettlement(settlement),
        };
        outputs.push(Output { time, scope: scope.clone(), kind });
    }
}
