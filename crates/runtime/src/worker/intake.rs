//! Applies records and interventions, and sends on what comes of them.

use calibrant_core::{
    Event, Refusal, Timestamp,
    internal::hosting::{self, MemoryPressure},
};

use super::Worker;
use crate::{
    DeadLetter, Fault, Provenance, Record,
    partition::{Intervention, Partition, Refused, Verdict, Waiting},
    state::Fingerprint,
    wall_clock,
};

impl Worker<'_> {
    pub(super) fn apply_all(&mut self, records: &[Record]) -> Result<(), Fault> {
        let Some(last) = records.last() else { return Ok(()) };
        let wall = self.clock.wall();
        self.read_wall_clock(wall)?;
        self.heed_memory()?;
        let events: Vec<_> = records.iter().map(|record| record.event(Event::from_bytes)).collect();
        for (record, event) in records.iter().zip(events) {
            match (event, &record.provenance) {
                (Ok(event), Some(provenance)) => self.hold(record, event, provenance)?,
                (event, _) => self.apply(record, event, wall)?,
            }
            self.history.follow(&self.partition.engine);
        }
        self.checkpoint.last_record = Some(Fingerprint::of(last));
        self.send_outputs()
    }

    pub(super) fn read_wall_clock(&mut self, wall: Timestamp) -> Result<(), Fault> {
        let reading =
            wall_clock::reading(&self.partition, wall).filter(|_| self.options.follows_wall_clock);
        reading.map_or(Ok(()), |reading| self.intervene(reading))
    }

    /// Tells the engine when the instance's memory runs short or recovers, and while it is full,
    /// for as long as that makes room.
    pub(super) fn heed_memory(&mut self) -> Result<(), Fault> {
        let (pressure, engine) =
            (self.memory.update(self.partition.memory()), &self.partition.engine);
        let made_room = pressure == MemoryPressure::Full && engine.memory() < self.memory_when_full;
        if pressure == hosting::outside_pressure(engine) && !made_room {
            return Ok(());
        }
        self.memory_when_full = engine.memory();
        self.intervene(Intervention::Pressure(pressure))
    }

    /// A producer has put a scope where the Java client would not, so any scope's saved keys may be
    /// needed here. Recovery must find them, so they are stored before the scope begins.
    fn fetch_saved_keys_for(&mut self, event: &Event) -> Result<(), Fault> {
        let (scope, Partition { engine, has_grown, .. }) = (event.scope(), &self.partition);
        let lacks_keys = hosting::has_saved_keys(&self.options.config, scope)
            && !has_grown
            && engine.scope(scope).is_none()
            && !hosting::has_saved_keys(engine.config(), scope);
        if !lacks_keys {
            return Ok(());
        }
        self.send_outputs()?;
        self.commit()?;
        self.take_over(true, true)
    }

    fn hold(
        &mut self,
        record: &Record,
        event: Event,
        provenance: &Provenance,
    ) -> Result<(), Fault> {
        let waiting = Waiting { event, written_at: record.written_at };
        let refused = self.partition.hold(record.offset, waiting, provenance, &mut self.outputs);
        self.send_refused(refused)
    }

    fn apply(
        &mut self,
        record: &Record,
        event: Result<Event, Refusal>,
        wall: Timestamp,
    ) -> Result<(), Fault> {
        if let Ok(event) = &event {
            if self.options.follows_wall_clock && wall_clock::is_from_the_future(event, wall) {
                self.intervene(Intervention::RefuseNext)?;
            } else if self.partition.suggests_growth(event)
                && self.log.partitions()? > self.partition.original_partitions
            {
                tracing::warn!(
                    "the input has gained partitions; events are forwarded to where their scope lives"
                );
                self.intervene(Intervention::Grow)?;
            }
            self.fetch_saved_keys_for(event)?;
        }

        let (written_at, before) = (record.written_at, self.outputs.len());
        match self.partition.apply(record.offset, written_at, event.as_ref(), &mut self.outputs) {
            Verdict::Applied => {
                if let Ok(event) = &event {
                    self.split_scopes.observe(
                        &self.partition,
                        event,
                        record.key.is_some_and(|key| !key.is_empty()),
                        &self.outputs[before..],
                        self.clock,
                    );
                }
                Ok(())
            }
            Verdict::Forward(target) => self.store.forward(record, target),
            Verdict::Refused(refusal) => {
                let origin = (self.options.log_name.as_str(), self.partition.number, record.offset);
                self.send_dead_letter(&refusal, origin, record.key, record.payload)
            }
        }
    }

    pub(super) fn intervene(&mut self, intervention: Intervention) -> Result<(), Fault> {
        let refused = self.partition.intervene(&intervention, &mut self.outputs);
        self.journal.push((self.partition.offset, intervention));
        self.send_refused(refused)?;
        self.send_outputs()
    }

    /// The source's own record is not at hand, so the event stands in for it.
    fn send_refused(&mut self, refused: Refused) -> Result<(), Fault> {
        refused.into_iter().try_for_each(|(turn, event, refusal)| {
            let (origin, json) =
                ((turn.topic.as_str(), turn.partition, turn.offset), event.to_json());
            self.send_dead_letter(
                &refusal,
                origin,
                Some(event.scope().as_bytes()),
                Some(json.as_bytes()),
            )
        })
    }

    fn send_dead_letter(
        &mut self,
        refusal: &Refusal,
        origin: (&str, i32, i64),
        key: Option<&[u8]>,
        value: Option<&[u8]>,
    ) -> Result<(), Fault> {
        let (reason, detail) = (refusal.reason(), &refusal.to_string());
        let letter = DeadLetter { reason, detail, field: None, origin, key, value };
        letter.log(self.partition.counts.rejected[reason]);
        self.store.send_dead_letter(&letter)
    }

    fn send_outputs(&mut self) -> Result<(), Fault> {
        if !self.outputs.is_empty() {
            self.store.send_outputs(&self.outputs)?;
            self.outputs.clear();
        }
        Ok(())
    }
}
