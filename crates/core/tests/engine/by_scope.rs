use std::thread;

use calibrant_core::{
    Engine, Event,
    host::{Applied, Share, apply_by_scope},
};
use fastrand::Rng;

use crate::stream::{self, at, engine, run};

fn on_threads(engine: &mut Engine, events: &[Event], keeps_outputs: bool) -> Option<Applied> {
    apply_by_scope(engine, events.iter(), keeps_outputs, |shares: &mut [Share]| {
        // The first is left out, as a careless host might.
        thread::scope(|scope| shares[1..].iter_mut().for_each(|it| _ = scope.spawn(|| it.apply())))
    })
}

fn interleaved(scopes: u64) -> Vec<Event> {
    let of_scope = |scope| {
        let events = stream::disordered(scope, 1_500).into_iter();
        events.map(move |event| event.in_scope(format!("s{scope}")))
    };
    let (mut streams, mut random) =
        ((0..scopes).map(of_scope).collect::<Vec<_>>(), Rng::with_seed(1));
    let mut events: Vec<_> = (0..5_000 * scopes)
        .filter_map(|_| streams[random.usize(..scopes as usize)].next())
        .collect();
    events.insert(events.len() / 2, Event::ride_start(at(0), "").in_scope("s1"));
    events
}

#[test]
fn scopes_side_by_side_give_what_they_give_in_turn() {
    let events = interleaved(4);
    let (first, rest) = events.split_at(100);
    let mut in_turn = engine("");
    run(&mut in_turn, first);
    let (mut side_by_side, mut muted, mut refusals) = (in_turn.clone(), in_turn.clone(), 0);
    for batch in rest.chunks(777) {
        let mut applied = on_threads(&mut side_by_side, batch, true).unwrap();
        let mut verdicts = on_threads(&mut muted, batch, false).unwrap();
        for event in batch {
            let (mut expected, mut outputs) = (Vec::new(), Vec::new());
            let verdict = Some(in_turn.apply(event, &mut expected));
            assert_eq!(verdicts.take(&mut outputs), verdict);
            assert_eq!((applied.take(&mut outputs), outputs), (verdict.clone(), expected));
            refusals += usize::from(verdict != Some(Ok(())));
        }
        assert_eq!(applied.take(&mut Vec::new()), None);
        assert_eq!(side_by_side.memory(), in_turn.memory());
    }
    assert!(refusals > 50, "{refusals}");
    assert!(
        side_by_side.snapshot() == in_turn.snapshot() && muted.snapshot() == in_turn.snapshot()
    );
}

#[test]
fn nothing_is_done_if_the_order_of_scopes_could_matter() {
    let events = interleaved(2);
    let (first, batch) = (&events[..100], &events[100..200]);
    let with_new_scope = [batch, &[Event::ride_start(at(0), "r").in_scope("new")]].concat();
    for (config, batch) in [("max_memory = '600MB'", batch), ("", &with_new_scope)] {
        let mut engine = engine(config);
        run(&mut engine, first);
        let before = engine.snapshot();
        assert!(on_threads(&mut engine, batch, true).is_none());
        assert!(engine.snapshot() == before);
    }
}
