#[path = "../../../tests/engine/mischief.rs"]
mod mischief;
mod restores;
