use super::{Due, Hold, LiveJob, LiveQueue, Location};
use crate::{
    primitives::{Name, Span},
    scheduling::Priority,
    stored::{
        Field, Restored, Stored,
        schema::{self, due::Kind},
        stored_as,
    },
};

stored_as!(LiveQueue => LiveQueue { backlog, jobs, pool, joining, timers, announcements, shadows });
stored_as!(LiveJob => LiveJob { arrival, size, forecast, entry, lease, expiries, slow_expiries, revealed, location });
stored_as!(Hold => Hold { worker, job, taken_from, since, timer, deadline });

/// A live job's tag is just its id.
impl Field<Option<schema::Tag>> for Name {
    fn to_field(&self) -> Option<schema::Tag> {
        Some(schema::Tag { id: self.store(), truth: None })
    }

    fn from_field(tag: Option<schema::Tag>) -> Restored<Self> {
        Self::restore(tag.unwrap_or_default().id)
    }
}

impl Stored for (Priority, Span) {
    type As = schema::Revelation;

    fn store(&self) -> schema::Revelation {
        schema::Revelation { priority: self.0.store(), probe: self.1.store() }
    }

    fn restore(revealed: schema::Revelation) -> Restored<Self> {
        Ok((Priority::restore(revealed.priority)?, Span::restore(revealed.probe)?))
    }
}

impl Stored for Location {
    type As = schema::Location;

    fn store(&self) -> schema::Location {
        match self {
            Self::Arriving => schema::Location::default(),
            Self::Queued(place) => schema::Location { queued: place.to_field(), held: None },
            Self::Held(hold) => schema::Location { queued: None, held: hold.to_field() },
        }
    }

    fn restore(location: schema::Location) -> Restored<Self> {
        match (location.queued, location.held) {
            (Some(place), _) => Stored::restore(place).map(Self::Queued),
            (None, Some(hold)) => Stored::restore(hold).map(Self::Held),
            (None, None) => Ok(Self::Arriving),
        }
    }
}

impl Stored for Due {
    type As = schema::Due;

    fn store(&self) -> schema::Due {
        let (kind, name, worker) = match self {
            Self::Arrive(id) => (Kind::Arrive, id.as_str(), 0),
            Self::Join(name) => (Kind::Join, name.as_str(), 0),
            Self::Leave(name) => (Kind::Leave, name.as_str(), 0),
            Self::Expire(id) => (Kind::Expire, id.as_str(), 0),
            Self::Free(worker) => (Kind::Free, "", *worker),
            Self::Wake => (Kind::Wake, "", 0),
            Self::Choose(id) => (Kind::Choose, id.as_str(), 0),
        };
        schema::Due { due: None, kind: kind.into(), name: name.into(), worker }
    }

    fn restore(due: schema::Due) -> Restored<Self> {
        let name = due.name.as_str().into();
        Ok(match due.kind() {
            Kind::Arrive => Self::Arrive(name),
            Kind::Join => Self::Join(name),
            Kind::Leave => Self::Leave(name),
            Kind::Expire => Self::Expire(name),
            Kind::Free => Self::Free(due.worker),
            Kind::Wake => Self::Wake,
            Kind::Choose => Self::Choose(name),
        })
    }
}
