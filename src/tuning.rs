//! The thresholds that choose between methods. None can change whether a bound holds.

pub(crate) const EXPLICIT_TRIAL_BYTES: usize = 256 << 20;
pub(crate) const TRUNCATE_TRIAL_STATES: usize = 1 << 18;
