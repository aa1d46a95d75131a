//! The command `simulate`.

use std::path::PathBuf;

use clap::Args;
use petrima::Policy;

use super::flags::{LimitFlags, ModelFlags, OutputFlags};
use super::trouble::{Trouble, conclude};
use super::usage_hints::misnamed;
use super::{Console, Failure};

#[derive(Args)]
pub struct SimulateFlags {
    #[command(flatten)]
    model: ModelFlags,
    /// How long the run lasts, in the model's unit of time
    #[arg(long, value_name = "TIME")]
    until: f64,
    /// The same seed gives the same run
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
    /// Make the model's choices as this policy says [default: at random]
    #[arg(long, value_name = "FILE")]
    under_policy: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
    /// Draw the run as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    pub limits: LimitFlags,
}

impl Console {
    pub(super) fn simulate(&self, flags: &SimulateFlags) -> Result<(), Failure> {
        let (path, plot) = (flags.output.output.as_deref(), flags.plot.as_deref());
        let (model, sink) = self.open(
            &flags.model,
            flags.under_policy.as_deref(),
            path.into_iter().chain(plot),
        )?;
        self.tell(flags.output.misnamed().as_slice());
        self.tell(misnamed(plot, &["SVG"]).as_slice());
        let policy = flags.under_policy.as_ref().map(Policy::open).transpose()?;
        let trace = self.work(&flags.limits, |settings| {
            let mut settings = settings.clone();
            settings.seed = flags.seed;
            self.watchdog
                .watch(|| model.trace(flags.until, policy.as_ref(), &settings))
        })?;
        sink.deliver(&trace.render(flags.output.style()), path)?;
        plot.iter()
            .try_for_each(|plot| sink.deliver(&trace.plot(), Some(plot)))?;
        conclude(
            trace
                .limit
                .iter()
                .map(|limit| Trouble::limit(format!("the run ends early: {limit}")))
                .collect(),
        )
    }
}
