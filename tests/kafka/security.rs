//! TLS, SASL, access control and compression, in the default build.

use std::{
    fs,
    io::{Read, Write},
    net::TcpListener,
    process::Command,
    thread,
};

use crate::{
    fixtures::EVENTS,
    rig::{Broker, Rig, assert_same_per_scope, free_ports, scraped, stop},
    support::{Finish, Running, Scratch, assert_contains, calibrant, eventually},
};

const PASSWORD: &str = "open-sesame-7";

fn secured_broker(scratch: &Scratch) -> Broker {
    let [key, certificate] = ["key.pem", "certificate.pem"].map(|name| scratch.path(name));
    let request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
    Command::new("openssl")
        .args(request.split(' '))
        .args(["-keyout", &key, "-out", &certificate])
        .succeeds();
    let keystore = scratch
        .file("keystore.pem", [key, certificate].map(|path| fs::read(path).unwrap()).concat());

    let port = free_ports();
    let (controller, secure, security) = (port + 1, port + 2, "org.apache.kafka.common.security");
    let properties = format!(
        "listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller},SASL_SSL://127.0.0.1:{secure}
        listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL
        ssl.keystore.type=PEM
        ssl.keystore.location={keystore}
        sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
        listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={security}.scram.ScramLoginModule required;
        listener.name.sasl_ssl.plain.sasl.jaas.config={security}.plain.PlainLoginModule required user_owner=\"{PASSWORD}\" user_guest=\"{PASSWORD}\";
        authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
        super.users=User:ANONYMOUS;User:owner
        --add-scram=SCRAM-SHA-512=[name=owner,password={PASSWORD}]"
    );
    Broker::start(port, &properties.lines().map(|line| line.trim().into()).collect::<Vec<_>>())
}

#[test]
#[ignore = "needs Kafka"]
fn tls_works_with_scram_and_plain_and_no_secret_is_ever_shown() {
    let scratch = Scratch::new();
    let (broker, events) = (secured_broker(&scratch), scratch.file("events.jsonl", EVENTS));
    let config = format!(
        "[kafka]\nsecurity.protocol = 'sasl_ssl'\nssl.ca.location = '{}'\n'sasl.username' = 'owner'\ndebug = 'security,conf,broker'",
        scratch.path("certificate.pem")
    );
    let config = scratch.file("calibrant.toml", config);
    let signed_in = |mut command: Command, mechanism: &str| {
        command.args(["--config", &config, "-X", &format!("sasl.mechanism={mechanism}")]);
        command.env("CALIBRANT_KAFKA_SASL_PASSWORD", PASSWORD);
        command
    };

    let mut said = String::new();
    for mechanism in ["SCRAM-SHA-512", "PLAIN"] {
        let plain = broker.rig();
        let rig = Rig::named(broker.0 + 2, &plain.group);
        said += &signed_in(rig.command("publish"), mechanism).arg(&events).succeeds().1;
        let instance = Running::start(&mut signed_in(rig.serve_command(&[]), mechanism));
        plain.await_caught_up();
        let (outputs, logs) =
            signed_in(rig.command("tail"), mechanism).arg("--exit-at-end").succeeds();
        assert_same_per_scope(&outputs, &calibrant(["replay", &events, "--out", "-"]).succeeds().0);
        said += &(logs + &instance.stderr());
        stop(instance);
    }

    let rig = Rig::at(broker.0 + 2);
    let failures = [
        (
            format!("sasl.password=not-{PASSWORD}"),
            "check the security.protocol, sasl.* and ssl.* properties",
        ),
        ("sasl.username=guest".into(), "grant this user Read, Write"),
        (format!("sasl.pasword={PASSWORD}"), "sasl.pasword"),
        (PASSWORD.into(), "KEY=VALUE"),
        ("sasl.mechanism=GSSAPI".into(), "Kerberos (GSSAPI) is not supported"),
        ("sasl.mechanism=AWS_MSK_IAM".into(), "MSK IAM is not supported"),
    ];
    for (property, remedy) in failures {
        let message = signed_in(rig.serve_command(&[]), "PLAIN").args(["-X", &property]).fails();
        assert_contains(&message, remedy);
        said += &message;
    }
    let broken = scratch.file("broken.toml", format!("[kafka]\nsasl.password = {PASSWORD}"));
    said += &rig.serve_command(&["--config", &broken]).fails();
    said += &signed_in(rig.command("serve"), "PLAIN").arg("--help").succeeds().0;
    assert!(said.contains("broken.toml: line 2") && !said.contains(PASSWORD), "{said}");
}

#[test]
#[ignore = "needs Kafka"]
fn a_handshake_that_once_failed_is_not_blamed_for_a_later_outage() {
    let scratch = Scratch::new();
    let broker = secured_broker(&scratch);
    let stranger = TcpListener::bind("127.0.0.1:0").unwrap();
    let brokers = format!("{},127.0.0.1:{}", stranger.local_addr().unwrap(), broker.0 + 2);
    thread::spawn(move || {
        for mut connection in stranger.incoming().take(1_000).flatten() {
            _ = connection
                .read(&mut [0; 4_096])
                .and_then(|_| connection.write_all(b"this is not TLS"));
        }
    });
    let plain = broker.rig();
    plain.create("calls", 1, "delete");
    let config = format!(
        "[kafka]\nsecurity.protocol = 'sasl_ssl'\nssl.ca.location = '{}'\n'sasl.username' = 'owner'\n'sasl.mechanism' = 'PLAIN'\n'sasl.password' = '{PASSWORD}'\n[[source]]\ntopic = 'calls'\nevent = 'request'",
        scratch.path("certificate.pem")
    );
    let instance = Rig { brokers, ..broker.rig() }
        .serve(&["--config", &scratch.file("calibrant.toml", config)]);
    let serves = |requests: f64| {
        plain.write("calls", [(Vec::new(), Some(b"{}".into()))]);
        eventually("the request", || {
            (scraped(&instance, "calibrant_input_accepted_total") == Some(requests)).then_some(())
        });
    };
    serves(1.0);
    broker.command("kill").succeeds();
    eventually("an outage that outlasts several requests", || {
        scraped(&instance, "calibrant_broker_silence_seconds").filter(|&seconds| seconds > 16.0)
    });
    broker.command("restart").succeeds();
    serves(2.0);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn every_compression_codec_is_written_and_read() {
    let scratch = Scratch::new();
    let events = scratch.file("events.jsonl", EVENTS);
    let replayed = calibrant(["replay", &events, "--out", "-"]).succeeds().0;
    for codec in ["none", "gzip", "snappy", "lz4", "zstd"] {
        let (rig, property) = (Rig::new(), format!("compression.type={codec}"));
        rig.publish(&["--partitions", "1", "--format", "json", "-X", &property], &[&events]);
        let instance = rig.serve(&["--format", "json", "-X", &property]);
        rig.await_caught_up();
        assert_same_per_scope(&rig.tail(), &replayed);
        stop(instance);
    }
}
