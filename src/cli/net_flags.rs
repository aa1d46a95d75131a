//! The flags that say how to read a net.

use clap::{Args, ValueEnum};
use petrima::{Delays, Inhibitors, ReadOptions, ServerRule, Weights};

#[derive(Args)]
pub struct NetFlags {
    /// What the weights of a net's immediate transitions decide
    #[arg(long, value_enum, default_value_t, help_heading = "Nets")]
    weights: WeightsFlag,
    /// The net to take from a file that holds several
    #[arg(long, value_name = "NAME", help_heading = "Nets")]
    page: Option<String>,
    /// What the number on an exponential transition is [default: what the file's tool means]
    #[arg(long, value_enum, help_heading = "Nets")]
    delays: Option<DelaysFlag>,
    /// The servers of a PIPE transition, or of one whose rate is a formula; or mass action for any
    /// net [default: stated, but one for a rate of GreatSPN or TimeNET that reads the marking]
    #[arg(long, value_enum, help_heading = "Nets")]
    servers: Option<ServersFlag>,
    /// When an inhibitor arc in a PIPE file blocks [default: weighted]
    #[arg(long, value_enum, help_heading = "Nets")]
    inhibitors: Option<InhibitorsFlag>,
}

#[derive(Clone, Copy, ValueEnum)]
enum DelaysFlag {
    /// Firings per unit of time, as in pm4py, PIPE and GreatSPN
    Rate,
    /// The mean time to fire, as in ProM and TimeNET
    Mean,
}

#[derive(Clone, Copy, ValueEnum)]
enum ServersFlag {
    /// One server, as in the solvers of GreatSPN and PIPE
    One,
    /// As many as the transition states, as in the textbook
    Stated,
    /// One for each way to pick the input tokens, as in epidemic and chemical models
    MassAction,
}

#[derive(Clone, Copy, ValueEnum)]
enum InhibitorsFlag {
    /// From the arc's weight up, as in the textbook and PIPE 2.5
    Weighted,
    /// From one token up, as in PIPE 4 and 5
    Unweighted,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum WeightsFlag {
    /// All enabled weighted transitions form one distribution
    #[default]
    File,
    /// Weights decide within a conflict set; the order among sets is a choice
    Conflict,
    /// Every immediate transition is a choice
    None,
}

impl NetFlags {
    pub fn apply(&self, options: &mut ReadOptions) {
        options.page.clone_from(&self.page);
        options.net.delays = self.delays.map(|flag| match flag {
            DelaysFlag::Rate => Delays::Rate,
            DelaysFlag::Mean => Delays::Mean,
        });
        options.net.servers = self.servers.map(|flag| match flag {
            ServersFlag::One => ServerRule::One,
            ServersFlag::Stated => ServerRule::Stated,
            ServersFlag::MassAction => ServerRule::MassAction,
        });
        options.net.inhibitors = self.inhibitors.map(|flag| match flag {
            InhibitorsFlag::Weighted => Inhibitors::Weighted,
            InhibitorsFlag::Unweighted => Inhibitors::Unweighted,
        });
        options.weights = match self.weights {
            WeightsFlag::File => Weights::File,
            WeightsFlag::Conflict => Weights::Conflict,
            WeightsFlag::None => Weights::None,
        };
    }
}
