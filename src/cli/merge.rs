//! The command `merge`.

use std::path::PathBuf;

use clap::Args;
use petrima::{Merged, Part};

use super::{Console, Failure, OutputSink, flags::OutputFlags, usage, usage_hints::misnamed};

#[derive(Args)]
pub struct MergeFlags {
    /// The files that `check --shard` wrote, in any order
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
    /// Draw the sweep as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

impl Console {
    pub(super) fn merge(&self, flags: &MergeFlags) -> Result<(), Failure> {
        let parts = flags
            .parts
            .iter()
            .map(Part::open)
            .collect::<Result<Vec<_>, _>>()?;
        let outputs = [&flags.output.output, &flags.plot]
            .into_iter()
            .filter_map(Option::as_deref);
        let sink = OutputSink::new(flags.parts.iter().map(PathBuf::as_path), outputs)?;
        let merged = Part::merge(&parts)?;
        self.tell(parts[0].notes());
        self.tell(flags.output.misnamed().as_slice());
        self.tell(misnamed(flags.plot.as_deref(), &["SVG"]).as_slice());
        match merged {
            Merged::Sweep(sweep) => {
                self.show_sweep(&flags.output, flags.plot.as_deref(), &sink, |on_point| {
                    sweep.points.iter().for_each(on_point);
                    Ok(sweep)
                })
            }
            Merged::Results(_) if flags.plot.is_some() => {
                Err(usage("--plot needs the parts of a sweep"))
            }
            Merged::Results(results) => self.show_results(&results, &flags.output, &sink),
            _ => Err(usage("these parts can only be merged through the library")),
        }
    }
}
