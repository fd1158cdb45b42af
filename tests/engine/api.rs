//! What programs rely on without naming it, and so could be lost by a change to a private field.

use std::{error::Error, thread};

use calibrant::{Config, Engine, Event, Output};

use crate::stream::at;

type AnyError = Box<dyn Error + Send + Sync>;

#[test]
fn engines_events_outputs_and_errors_cross_threads() {
    let config = Config::default();
    let (engine, event) = (Engine::new(config.clone()), Event::ride_start(at(0), "r1"));
    let decide = || -> Result<Vec<Output>, AnyError> {
        let (mut copy, mut outputs) = (Engine::restore(&engine.snapshot())?, Vec::new());
        assert_eq!(Config::from_toml("")?, config);
        copy.apply(&event, &mut outputs)?;
        Ok(outputs)
    };
    let outputs = thread::scope(|scope| scope.spawn(decide).join().unwrap().unwrap());
    let moved = thread::spawn(move || {
        let (mut engine, mut outputs) = (engine, Vec::new());
        engine.apply(&event, &mut outputs).map(|()| outputs)
    });
    assert_eq!(moved.join().unwrap().unwrap(), outputs);
}
