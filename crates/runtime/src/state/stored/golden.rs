//! What only a service with sources stores. A released fixture never changes.

use std::fs;

use calibrant_core::OutputKind;

use super::*;

/// The fixture of a later format is written when it is released.
const LAST_RELEASED: u32 = 3;

/// A snapshot, the header of a record that came after it, and a journal.
type Fixture = [Vec<u8>; 3];

fn path(version: u32) -> String {
    format!("{}/tests/golden/sources-v{version}.msgpack", env!("CARGO_MANIFEST_DIR"))
}

fn current_version() -> u32 {
    Envelope::open(JOURNAL, &seal_journal(&[])).unwrap().version
}

fn waiting(event: Event) -> Waiting {
    Waiting { written_at: Some(event.time()), event }
}

#[test]
fn held_events_of_every_format_version_take_their_turns() {
    let at = Timestamp::from_seconds;
    for version in 2..=LAST_RELEASED {
        let [snapshot, header, journal]: Fixture =
            rmp_serde::from_slice(&fs::read(path(version)).unwrap()).unwrap();
        let (mut partition, mut outputs) = (open_partition(snapshot).unwrap(), Vec::new());
        let places = partition.held.iter().map(|(it, waiting)| {
            (it.topic.as_str(), it.partition, it.offset, it.input_offset, waiting.written_at)
        });
        let expected = [("starts", 4, 11, 1, Some(at(10))), ("ends", 4, 91, 0, Some(at(90)))];
        assert!(places.eq(expected));

        let header = Provenance::decode(&header[..]).unwrap();
        partition.hold(2, waiting(Event::ride_start(at(50), "second")), &header, &mut outputs);
        assert_eq!((outputs.len(), partition.held.next_turn()), (1, Some(at(50))));
        for (_, intervention) in open_journal(&journal).unwrap() {
            assert!(partition.intervene(&intervention, &mut outputs).is_empty());
        }
        let story = outputs.iter().map(|output| match &output.kind {
            OutputKind::RideDecision(ride) => format!("{} {}", ride.id, ride.score.get()),
            OutputKind::RideSettlement(ride) => format!("{} cost {}", ride.id, ride.cost),
            other => panic!("{other:?}"),
        });
        assert_eq!(story.collect::<Vec<_>>(), ["first 0.25", "second 0.5", "first cost 80"]);
    }
}

#[test]
#[ignore = "writes the fixture for a new format version"]
fn write_golden_fixture() {
    let at = Timestamp::from_seconds;
    let header = |topic: &str, second: i64, frontier: i64| Provenance {
        topic: topic.into(),
        partition: 4,
        offset: second + 1,
        turn_micros: at(second).as_micros(),
        frontier_micros: at(frontier).as_micros(),
    };
    let score = calibrant_core::Probability::new(0.25).unwrap();
    let (start, end) =
        (Event::ride_start(at(10), "first").with_score(score), Event::ride_end(at(90), "first"));
    let mut partition = Partition::new(&Config::default(), 0, 1, 0);
    partition.hold(0, waiting(end), &header("ends", 90, 0), &mut Vec::new());
    partition.hold(1, waiting(start), &header("starts", 10, 0), &mut Vec::new());
    let fixture: Fixture = [
        seal_partition(&partition),
        header("starts", 50, 20).encode_to_vec(),
        seal_journal(&[(3, Intervention::Release(at(90)))]),
    ];
    let path = path(current_version());
    assert!(!fs::exists(&path).unwrap(), "a released fixture never changes");
    fs::write(path, rmp_serde::to_vec(&fixture).unwrap()).unwrap();
}
