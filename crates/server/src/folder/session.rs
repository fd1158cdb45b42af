//! The log and the store, from one recovery to the next fault. They share a transaction.

use std::{cell::RefCell, rc::Rc, time::Duration};

use calibrant_core::{Output, Timestamp};
use calibrant_runtime::{
    DeadLetter, Fault, Log, LogId, Receipt, Record, Store, VisitEntry, VisitRecord, VisitRecords,
};
use itertools::Itertools;
use tokio::sync::watch;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    answer::{Answer, Refused},
    batch::Batch,
    database::Database,
    inbox::{Inbox, Reply, Submission, Unapplied, Waiting},
    outputs::{OutputWriter, Retention},
};

const CHUNK_BYTES: usize = 250_000;
/// A reason may quote the input.
const LONGEST_DETAIL: usize = 300;

#[derive(Clone)]
pub(super) struct Session<'a> {
    database: &'a Database,
    inbox: &'a Inbox,
    committed: &'a watch::Sender<u64>,
    open: Rc<RefCell<Uncommitted>>,
}

struct Uncommitted {
    first_offset: i64,
    end_offset: i64,
    outputs: OutputWriter,
    applying: Option<Applying>,
    /// If these are dropped, their callers are told of the inbox's trouble.
    replies: Vec<(Reply, Result<Answer, Unapplied>)>,
}

/// The batch that outputs and dead letters are of.
struct Applying {
    answer: Answer,
    wants_outputs: bool,
    /// That of each of its events, back from the end of the log.
    lines: Vec<usize>,
}

impl<'a> Session<'a> {
    pub(super) fn begin(
        database: &'a Database,
        inbox: &'a Inbox,
        committed: &'a watch::Sender<u64>,
        retention: Retention,
    ) -> Result<Self, Fault> {
        inbox.heed(database.roll_back())?;
        let offsets =
            database.row("SELECT first_offset, end_offset FROM receipt", [], |row| row.try_into());
        let (first_offset, end_offset) = inbox.heed(offsets)?.unwrap_or_default();
        let outputs = inbox.heed(OutputWriter::open(database, retention))?;
        let open =
            Uncommitted { first_offset, end_offset, outputs, applying: None, replies: Vec::new() };
        Ok(Self { database, inbox, committed, open: Rc::new(open.into()) })
    }

    /// A repeat takes its offsets too, since the end of the log has been reckoned with them.
    fn answer(
        &self,
        submission: &Submission,
        received_at: Timestamp,
        most: usize,
        visit: VisitRecords,
    ) -> Result<Result<Answer, Unapplied>, Fault> {
        let first_offset = self.open.borrow().end_offset;
        self.open.borrow_mut().end_offset += submission.events as i64;
        let Some(key) = &submission.idempotency_key else {
            return self.apply(submission, (first_offset, received_at), most, visit).map(Ok);
        };
        let body_hash = xxh3_64(&submission.batch.body).cast_signed();
        if let Some((first_hash, answer)) = Answer::recall(self.database, key)? {
            return Ok(if first_hash == body_hash {
                Ok(answer)
            } else {
                Err(Unapplied::KeyReused)
            });
        }
        let answer = self.apply(submission, (first_offset, received_at), most, visit)?;
        answer.remember(self.database, key, body_hash).map(|()| Ok(answer))
    }

    fn apply(
        &self,
        submission: &Submission,
        place @ (first_offset, received_at): (i64, Timestamp),
        most: usize,
        visit: VisitRecords,
    ) -> Result<Answer, Fault> {
        let &Submission { ref batch, events, wants_outputs, .. } = submission;
        let after = self.open.borrow().outputs.last;
        let answer = Answer { accepted: events, after, last: after, ..Answer::default() };
        if events == 0 {
            return Ok(answer);
        }
        let row = (
            first_offset + events as i64,
            first_offset,
            received_at.as_micros(),
            <&str>::from(batch.framing),
            &*batch.body,
        );
        self.database.write("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", row)?;
        let (lines, records): (Vec<_>, Vec<_>) = records(batch, place).unzip();
        self.open.borrow_mut().applying = Some(Applying { answer, wants_outputs, lines });
        records.chunks(most).try_for_each(visit)?;
        Ok(self.open.borrow_mut().applying.take().expect("it was put there above").answer)
    }

    fn write(&self, statement: &str, values: impl rusqlite::Params) -> Result<(), Fault> {
        self.inbox.heed(self.database.write(statement, values))
    }
}

fn records(
    batch: &Batch,
    (first_offset, received_at): (i64, Timestamp),
) -> impl Iterator<Item = (usize, Record<'_>)> {
    let (written_at, posted_as) = (Some(received_at), Some(batch.encoding()));
    batch.events().zip(first_offset..).map(move |((line, event), offset)| {
        (
            line,
            Record {
                offset,
                key: None,
                payload: Some(event),
                written_at,
                provenance: None,
                posted_as,
            },
        )
    })
}

impl Log for Session<'_> {
    fn offsets(&self) -> Result<(i64, i64), Fault> {
        let open = self.open.borrow();
        Ok((open.first_offset, open.end_offset + self.inbox.events() as i64))
    }

    fn id(&self, _: Duration) -> Result<Option<LogId>, Fault> {
        Ok(None)
    }

    fn partitions(&self) -> Result<i32, Fault> {
        Ok(1)
    }

    fn scan(&self, from: i64, visit: VisitRecord) -> Result<(), Fault> {
        let query = "SELECT first_offset, received_at, framing, body FROM batches WHERE end_offset > ? ORDER BY end_offset";
        self.database.each(
            query,
            [from],
            |row| row.try_into(),
            |(first_offset, received_at, framing, body): (_, _, String, Vec<u8>)| {
                let framing = framing.parse().map_err(|error| self.database.damaged(error))?;
                let batch = Batch { framing, body: body.into() };
                let unread = records(&batch, (first_offset, Timestamp::from_micros(received_at)))
                    .filter(|(_, record)| record.offset >= from);
                unread
                    .map(|(_, record)| visit(&record))
                    .process_results(|mut goes_on| goes_on.all(|it| it))
            },
        )
    }

    /// All that is stored has been applied, so there is only the inbox to take from.
    fn seek(&self, _: i64) -> Result<(), Fault> {
        Ok(())
    }

    fn take(&self, most: usize, timeout: Duration, visit: VisitRecords) -> Result<(), Fault> {
        self.inbox.wait(timeout);
        let mut taken = 0;
        while taken < most
            && let Some(Waiting { submission, received_at, reply }) = self.inbox.pop()
        {
            let answer = self.inbox.heed(self.answer(&submission, received_at, most, visit))?;
            self.open.borrow_mut().replies.extend(reply.map(|reply| (reply, answer)));
            taken += submission.events;
        }
        Ok(())
    }

    fn position(&self) -> Option<i64> {
        Some(self.open.borrow().end_offset)
    }
}

impl Store for Session<'_> {
    fn chunk_bytes(&self) -> usize {
        CHUNK_BYTES
    }

    fn partitions(&self) -> Result<i32, Fault> {
        Ok(1)
    }

    fn scan(&self, _: i32, _: Option<i64>, visit: VisitEntry) -> Result<(), Fault> {
        self.database.each(
            "SELECT key, value FROM state",
            [],
            |row| row.try_into(),
            |(key, value): (String, Vec<u8>)| visit(key.as_bytes(), Some(&value)).map(|()| true),
        )
    }

    fn end(&self) -> Result<i64, Fault> {
        Ok(0)
    }

    fn receipt(&self, _: i32) -> Result<Option<Receipt>, Fault> {
        self.database.row("SELECT end_offset, note FROM receipt", [], |row| {
            Ok(Receipt { offset: row.get(0)?, note: row.get(1)? })
        })
    }

    fn put(&mut self, key: &str, value: Option<&[u8]>) -> Result<(), Fault> {
        match value {
            Some(value) => self.write(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value",
                (key, value),
            ),
            None => self.write("DELETE FROM state WHERE key = ?", [key]),
        }
    }

    fn send_outputs(&mut self, sent: &[Output]) -> Result<(), Fault> {
        let Uncommitted { outputs, applying, .. } = &mut *self.open.borrow_mut();
        for output in sent {
            let line = self.inbox.heed(outputs.append(self.database, output))?;
            if let Some(Applying { answer, wants_outputs, .. }) = applying {
                answer.last += 1;
                if *wants_outputs && answer.lines.len() < Answer::MOST_BYTES {
                    answer.lines.extend_from_slice(line);
                }
            }
        }
        Ok(())
    }

    fn send_dead_letter(&mut self, letter: &DeadLetter) -> Result<(), Fault> {
        let Uncommitted { applying, end_offset, .. } = &mut *self.open.borrow_mut();
        if let Some(Applying { answer, lines, .. }) = applying {
            let &DeadLetter { reason, detail, origin: (.., offset), .. } = letter;
            let line = lines[lines.len() - (*end_offset - offset) as usize];
            let detail = detail[..detail.floor_char_boundary(LONGEST_DETAIL)].into();
            answer.refused.push(Refused { line, reason: reason.into(), detail });
            answer.accepted -= 1;
        }
        Ok(())
    }

    fn forward(&mut self, _: &Record, _: i32) -> Result<(), Fault> {
        Err(self.database.damaged("its state is that of one partition among several"))
    }

    fn release_input(&mut self, offset: i64) -> Result<(), Fault> {
        self.open.borrow_mut().first_offset = offset;
        self.write("DELETE FROM batches WHERE end_offset <= ?", [offset])
    }

    /// In the middle of a batch, it is left to the next.
    fn commit(&mut self, receipt: Option<Receipt>) -> Result<(), Fault> {
        let open = &mut *self.open.borrow_mut();
        if open.applying.is_some() {
            return Ok(());
        }
        if let Some(Receipt { offset, note }) = receipt {
            self.write(
                "REPLACE INTO receipt VALUES (0, ?, ?, ?)",
                (open.first_offset, offset, note),
            )?;
        }
        self.inbox.heed(open.outputs.flush(self.database).and_then(|()| self.database.commit()))?;
        self.inbox.committed();
        self.committed.send_if_modified(|last| {
            std::mem::replace(last, open.outputs.last) != open.outputs.last
        });
        for (reply, answer) in open.replies.drain(..) {
            _ = reply.send(answer);
        }
        Ok(())
    }
}
