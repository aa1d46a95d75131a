//! Bad input, interruptions, and the faults that other tools are known for.

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod limits;
mod manual;
mod mutation;
