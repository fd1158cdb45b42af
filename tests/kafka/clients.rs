//! The example clients, built from the `.proto` files and run as their README says.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use rdkafka::Message;

use crate::{
    rig::{Rig, await_status, project_file, stop},
    support::{Finish, Running, Scratch, Signal, assert_contains, eventually},
};

pub fn example(rig: &Rig, language: &str, program: &str) -> Command {
    let mut command = Command::new(project_file(&format!("examples/{language}/run")));
    command.args([program, &rig.brokers, &rig.input, &rig.output]);
    command
}

#[test]
#[ignore = "needs Kafka"]
fn the_python_and_java_clients_get_decisions_and_agree_with_publish_on_partitions() {
    let rig = Rig::new();
    rig.create(&rig.input, 11, "delete");
    let instance = rig.serve(&["--break-even", "7m"]);
    await_status(&instance, "/readyz", 200);

    assert_contains(&example(&rig, "python", "ride.py").succeeds().0, "buy after 420 s");
    assert_contains(&example(&rig, "java", "Ride").succeeds().0, "buy after 420 s");
    let tick = r#"{"time":"2019-06-01T08:00:00Z","scope":"example","tick":{}}"#;
    rig.publish(&["--leave-open"], &[Scratch::new().file("tick.jsonl", tick)]);

    let partitions: Vec<_> = rig.read(&rig.input).iter().map(Message::partition).collect();
    assert_eq!(partitions, [partitions[0]; 5]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn the_example_controller_stops_an_idle_process_and_starts_it_again() {
    let rig = Rig::new();
    let instance = rig.serve(&["--policy", "adaptive", "--break-even", "2s"]);
    await_status(&instance, "/readyz", 200);
    let mut controller =
        Running::start(example(&rig, "python", "controller.py").stdin(Stdio::piped()));
    let mut requests = controller.child.stdin.take().unwrap();
    let processes = |key: &str| -> Vec<String> {
        let (said, prefix) = (controller.stdout(), format!("started {key} as process "));
        said.lines().filter_map(|line| line.strip_prefix(&prefix)).map(String::from).collect()
    };
    let is_alive =
        |process: &str| Command::new("ps").args(["-p", process]).output().unwrap().status.success();

    writeln!(requests, "busy 600\nidle 1").unwrap();
    eventually("the idle one to be stopped", || {
        controller.stdout().contains("stopped idle").then_some(())
    });
    writeln!(requests, "idle").unwrap();
    let idle =
        eventually("it to be started again", || Some(processes("idle")).filter(|it| it.len() == 2));
    assert_eq!(
        [&idle[0], &idle[1], &processes("busy")[0]].map(|process| is_alive(process)),
        [false, true, true]
    );
    let busy = processes("busy");
    controller.signal(Signal::SIGTERM);
    assert!(controller.wait().success());
    assert!(!is_alive(&idle[1]) && !is_alive(&busy[0]));
    stop(instance);
}
