# shellcheck shell=bash
# Settings for a build from cold. An incremental one, with line tables and with librdkafka fully
# optimised, takes longer to make than the tests take to run.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_CODEGEN_UNITS=1 CARGO_PROFILE_DEV_DEBUG=false
export CFLAGS='-Og -g0'
RUSTC_WORKSPACE_WRAPPER=$PWD/tests/lint-and-compile
export RUSTC_WORKSPACE_WRAPPER
