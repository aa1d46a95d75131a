//! The flags that say how to read a net.

use clap::{Args, ValueEnum};
use petrima::{ReadOptions, Weights};

#[derive(Args)]
pub struct NetFlags {
    /// What the weights of a net's immediate transitions decide
    #[arg(long, value_enum, default_value_t, help_heading = "Nets")]
    weights: WeightsFlag,
    /// The net to take from a file that holds several
    #[arg(long, value_name = "NAME", help_heading = "Nets")]
    page: Option<String>,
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
        options.weights = match self.weights {
            WeightsFlag::File => Weights::File,
            WeightsFlag::Conflict => Weights::Conflict,
            WeightsFlag::None => Weights::None,
        };
    }
}
