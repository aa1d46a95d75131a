//! Bad input, interruptions, and the faults that other tools are known for.

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod help;
mod interruptions;
#[cfg(target_os = "linux")]
mod limits;
mod manual;
mod mutation;
mod operators;
#[cfg(target_os = "linux")]
mod outputs;
mod slips;
