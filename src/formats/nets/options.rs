//! The meanings on which the tools for nets disagree.

/// Overrides what a net's file would mean in the tool that wrote it. Where a field is `None` and
/// the choice matters, a note says what was chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NetOptions {
    /// What the number on an exponential transition is. A file of ProM or pm4py cannot tell.
    pub delays: Option<Delays>,
    /// How many servers a GreatSPN transition has if its rate is a formula. By default it has one if
    /// the formula reads the marking, and otherwise as many as it states.
    pub compound_rates: Option<CompoundRates>,
    /// When an inhibitor arc in a PIPE file blocks. By default its weight counts.
    pub inhibitors: Option<Inhibitors>,
}

/// What the number on an exponential transition is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delays {
    /// Firings per unit of time.
    Rate,
    /// The mean time to fire.
    Mean,
}

/// The servers of a transition whose rate is neither a number nor a real parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CompoundRates {
    /// The formula is the whole rate, as in GreatSPN's solvers.
    OneServer,
    /// The formula is the rate of each server.
    StatedServers,
}

/// When an inhibitor arc blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Inhibitors {
    /// From the arc's weight up.
    Weighted,
    /// From one token of any colour up, as in PIPE 4 and 5.
    Unweighted,
}
