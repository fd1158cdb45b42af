use crate::{
    engine::{Output, OutputKind},
    primitives::Name,
    rental::{RideBuy, RideDecision, RideSettlement, RideWarm},
    scheduling::{JobDispatch, JobSettlement},
};

/// [`OutputKind`] for a match that has no wildcard, so that a new kind cannot be dropped in silence.
#[derive(Clone, Copy)]
pub enum AnyOutput<'a> {
    RideDecision(&'a RideDecision),
    RideBuy(&'a RideBuy),
    RideWarm(&'a RideWarm),
    RideSettlement(&'a RideSettlement),
    JobDispatch(&'a JobDispatch),
    JobSettlement(&'a JobSettlement),
}

impl<'a> AnyOutput<'a> {
    pub fn of(output: &'a Output) -> Self {
        match &output.kind {
            OutputKind::RideDecision(it) => Self::RideDecision(it),
            OutputKind::RideBuy(it) => Self::RideBuy(it),
            OutputKind::RideWarm(it) => Self::RideWarm(it),
            OutputKind::RideSettlement(it) => Self::RideSettlement(it),
            OutputKind::JobDispatch(it) => Self::JobDispatch(it),
            OutputKind::JobSettlement(it) => Self::JobSettlement(it),
        }
    }

    /// The ride or job that it is about.
    pub fn id(self) -> &'a Name {
        match self {
            Self::RideDecision(RideDecision { id, .. })
            | Self::RideBuy(RideBuy { id, .. })
            | Self::RideWarm(RideWarm { id, .. })
            | Self::RideSettlement(RideSettlement { id, .. })
            | Self::JobDispatch(JobDispatch { id, .. })
            | Self::JobSettlement(JobSettlement { id, .. }) => id,
        }
    }
}
