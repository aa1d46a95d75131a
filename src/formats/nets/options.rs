//! The meanings on which the tools for nets disagree.

use crate::diagnostic::setting::{DELAYS, INHIBITORS, SERVERS};

/// Overrides what a net's file would mean in the tool that wrote it. Where a field is `None` and
/// the choice matters, a note says what was chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NetOptions {
    /// What the number on an exponential transition is. A file of ProM or pm4py cannot tell.
    pub delays: Option<Delays>,
    /// How many servers a transition has where its tool's solver takes one, whatever the file
    /// states: in PIPE, in GreatSPN if the rate is a formula, and in TimeNET if it reads the
    /// marking. By default only a rate of GreatSPN or TimeNET that reads the marking has one.
    pub servers: Option<ServerRule>,
    /// When an inhibitor arc in a PIPE file blocks. By default its weight counts.
    pub inhibitors: Option<Inhibitors>,
}

impl NetOptions {
    /// A note for each option that is set, for a file in which none has a use.
    pub(crate) fn without_effect(&self) -> impl Iterator<Item = String> {
        let uses = [
            (
                self.delays.is_some(),
                format!(
                    "{DELAYS} applies only to a net's delays that its file does not call rates"
                ),
            ),
            (
                self.servers.is_some(),
                format!(
                    "{SERVERS} applies only to PIPE's infinite servers, and to GreatSPN's and TimeNET's under a formula"
                ),
            ),
            (
                self.inhibitors.is_some(),
                format!("{INHIBITORS} applies only to PIPE's inhibitor arcs"),
            ),
        ];
        uses.into_iter()
            .filter(|case| case.0)
            .map(|case| format!("{}, so it has no effect here", case.1))
    }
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

/// The servers of a transition that states more than its tool's solver uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerRule {
    /// The file gives the whole rate.
    One,
    /// The file gives the rate of each server.
    Stated,
    /// In any net: each rate is multiplied by the number of ways to pick the transition's input
    /// tokens.
    MassAction,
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
