//! What the routes say of an instance, in good times and bad.

use std::io::Read;

use calibrant::{Event, Timestamp};
use itertools::Itertools;

use crate::{
    rig::{Broker, Rig, await_log, await_status, free_ports, scraped, stop},
    support::{Finish, Running, assert_contains, eventually, http_get},
};

fn status(instance: &Running, path: &str) -> u16 {
    http_get(&instance.address(), path).unwrap().0
}

#[test]
#[ignore = "needs Kafka"]
fn an_outage_fails_readiness_for_as_long_as_it_lasts_and_never_liveness() {
    let broker = Broker::start(free_ports(), &[]);
    let rig = broker.rig();
    let instance = rig.serve(&["--stall-timeout", "3s"]);
    await_status(&instance, "/readyz", 200);
    drop(broker);
    let never_connected = rig.serve(&["--stall-timeout", "3s"]);
    await_log(&instance, "revoked");

    // The group has taken the partition away by now.
    eventually("a long silence", || {
        for each in [&instance, &never_connected] {
            assert_eq!([status(each, "/readyz"), status(each, "/healthz")], [503, 200]);
        }
        scraped(&never_connected, "calibrant_broker_silence_seconds").filter(|&it| it > 12.0)
    });
    for name in ["calibrant_partition_stalled_seconds", "calibrant_broker_silence_seconds"] {
        assert!(scraped(&instance, name) > Some(11.0), "{name}");
    }
    [instance, never_connected].into_iter().for_each(stop);
    assert_contains(&rig.command("tail").fails(), "no broker answers at 127.0.0.1");
}

#[test]
#[ignore = "needs Kafka"]
fn a_scrape_can_be_gzipped_and_has_bins_for_the_busiest_scopes_only() {
    let rig = Rig::new();
    rig.create(&rig.input, 1, "delete");
    let rides = (0..120).flat_map(|scope| (0..20 + scope).map(move |id| (scope, id)));
    let events = rides.flat_map(|(scope, id)| {
        let time = Timestamp::from_seconds(700 * id);
        let events =
            [Event::ride_start(time, id.to_string()), Event::ride_end(time, id.to_string())];
        events.map(|event| ("key".into(), Some(event.in_scope(scope.to_string()).to_protobuf())))
    });
    rig.write(&rig.input, events);
    let instance = rig.serve(&["--clock", "event"]);
    eventually("all rides", || {
        scraped(&instance, "calibrant_rides_settled_total").filter(|&it| it == 9_540.0)
    });

    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let request = agent.get(format!("http://{}/metrics", instance.address()));
    let (response, mut text) =
        (request.header("accept-encoding", "br, gzip;q=0.9").call().unwrap(), String::new());
    assert_eq!(response.headers()["content-encoding"], "gzip");
    flate2::read::GzDecoder::new(response.into_body().into_reader())
        .read_to_string(&mut text)
        .unwrap();
    let with_bins = text.lines().filter(|line| line.starts_with("calibrant_bin_alpha"));
    let scopes = with_bins.map(|line| line.split('"').nth(3).unwrap().parse::<u32>().unwrap());
    assert!(scopes.sorted().dedup().eq(20..120));
    assert_contains(&await_status(&instance, "/state/0", 200), "lowest_score");
    stop(instance);
}
