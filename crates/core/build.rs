//! Generates the Protobuf types, and the JSON mapping of those on the wire. `protox` stands in for
//! `protoc`.

use std::error::Error;

const WIRE: [&str; 2] = ["calibrant/v1/events.proto", "calibrant/v1/outputs.proto"];
const WELL_KNOWN: (&str, &str) = (".google.protobuf", "crate::wire::well_known");

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=src/stored/schema.proto");
    prost_build::Config::new().compile_fds(protox::compile(["schema.proto"], ["src/stored"])?)?;

    let descriptors = protox::compile(WIRE, ["proto"])?;
    let mut json = pbjson_build::Builder::new();
    for file in &descriptors.file {
        json.register_file_descriptor(file.clone());
    }
    // With defaults written out, a reader finds `"bought": false` and not a missing key.
    json.extern_path(WELL_KNOWN.0, WELL_KNOWN.1).emit_fields().build(&[".calibrant"])?;

    prost_build::Config::new()
        .compile_well_known_types()
        .extern_path(WELL_KNOWN.0, WELL_KNOWN.1)
        .compile_fds(descriptors)?;
    Ok(())
}
