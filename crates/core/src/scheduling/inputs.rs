//! What a queue is told.

use super::{JobDispatch, Priority};
use crate::{
    model::Evidence,
    primitives::{Name, Span},
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Arrival {
    pub(crate) id: Name,
    pub(crate) evidence: Evidence,
    /// `None` for the scope's service time.
    pub(crate) size: Option<Span>,
    /// `None` if live workers are to find it out.
    pub(crate) sealed_priority: Option<Priority>,
    /// What whoever sent it in has said of it.
    pub(crate) filed: Option<Priority>,
}

/// News of a job that is open. Whatever it leaves out stays as it was.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Update {
    pub(crate) id: Name,
    /// If it has a score or any feature, it takes the place of all the earlier evidence.
    pub(crate) evidence: Evidence,
    pub(crate) filed: Option<Priority>,
}

/// Something that concerns a live queue, other than an arrival.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LiveEvent {
    Reveal(Report, Priority),
    /// The priority stands in for a reveal that was not sent, or was lost.
    Complete(Report, Option<Priority>),
    Cancel(Name),
    Join(Name),
    Leave(Name),
}

/// Which job a worker is reporting on. Whatever it leaves out is taken to be current.
#[derive(Clone, Debug, PartialEq)]
#[expect(missing_docs, reason = "it is no part of the API")]
pub struct Report {
    pub id: Name,
    pub worker: Option<Name>,
    pub lease: Option<u32>,
}

impl LiveEvent {
    /// The worker that it comes from, or else the job that it is about.
    pub(crate) fn source(&self) -> &Name {
        match self {
            Self::Reveal(report, _) | Self::Complete(report, _) => {
                report.worker.as_ref().unwrap_or(&report.id)
            }
            Self::Cancel(name) | Self::Join(name) | Self::Leave(name) => name,
        }
    }
}

impl Report {
    pub(crate) fn answering(dispatch: &JobDispatch) -> Self {
        Self {
            id: dispatch.id.clone(),
            worker: Some(dispatch.worker.clone()),
            lease: Some(dispatch.lease).filter(|&lease| lease > 0),
        }
    }
}
