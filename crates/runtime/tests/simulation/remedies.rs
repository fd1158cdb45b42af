//! State and input that are lost, and the remedies for that.

use calibrant_core::{Event, Timestamp};
use calibrant_runtime::{Provenance, SharedFrontier};

use crate::{
    host::{Fate, Process},
    logs,
    world::{Disk, Entry, START, World},
};

fn ride(id: &str) -> [Vec<u8>; 2] {
    [
        Event::ride_start(Timestamp::from_seconds(0), id),
        Event::ride_end(Timestamp::from_seconds(60), id),
    ]
    .map(|event| event.to_protobuf())
}

#[test]
fn input_that_is_gone_replaced_or_changed_stops_it_until_the_loss_is_accepted() {
    let losses: [(fn(&mut Disk), _); 3] = [
        (|disk| disk.first_offset = 1, "offset 0 is needed, but the topic now holds 1 to 1"),
        (|disk| (disk.log, disk.log_id) = (Vec::new(), 2), "has been deleted and made again"),
        (
            |disk| disk.log[0].payload = Some(ride("other")[0].clone()),
            "does not lead to the decisions that were committed",
        ),
    ];
    for (lose, complaint) in losses {
        let world = World::new([]);
        world.send([ride("a")[0].clone()]);
        Process::new(&world, "").run(1.0, Fate::Crash).unwrap();
        lose(&mut world.disk.borrow_mut());

        let (mut process, stored) = (Process::new(&world, ""), world.disk.borrow().backup());
        let said = process.run(1.0, Fate::Crash).unwrap_err();
        assert!(said.contains(complaint) && said.contains("--accept-loss"), "{said}");
        assert!(world.disk.borrow().backup() == stored);

        process.options.accepts_loss = true;
        process.run(1.0, Fate::Crash).unwrap();
        assert!(logs::take().contains("from=Remains"));
        world.send(ride("b"));
        Process::new(&world, "").run(1.0, Fate::Crash).unwrap();
        assert_eq!(world.story(), ["decide a", "decide b", "settle b"]);
    }
}

#[test]
fn a_backup_from_before_held_events_were_let_go_does_not_decide_them_again() {
    let provenance = Provenance { frontier_micros: i64::MIN, ..Provenance::default() };
    let start = Entry::new(START, Some(ride("a")[0].clone()));
    let world = World::new([Entry { provenance: Some(provenance), ..start }]);
    let serve = |waits_for_sources| {
        let mut process = Process::new(&world, "");
        process.frontier = SharedFrontier::new(waits_for_sources);
        process.run(1.0, Fate::Terminate).unwrap();
    };
    serve(true);
    let backup = world.disk.borrow().backup();
    serve(false);
    world.disk.borrow_mut().restore(backup);
    serve(false);
    assert_eq!(world.story(), ["decide a"]);
}
