//! The command `merge`.

use std::path::{Path, PathBuf};

use clap::Args;
use petrima::{Export, Merged, Part};

use super::{Console, Failure, flags::OutputFlags, usage};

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
        let parts = flags.parts.iter().map(Part::open).collect::<Result<Vec<_>, _>>()?;
        let merged = Part::merge(&parts)?;
        self.tell(parts[0].notes());
        let save =
            |export: &Export, path: Option<&Path>| super::deliver_beside(export, path, flags.parts.iter());
        match merged {
            Merged::Sweep(sweep) => self.show_sweep(&flags.output, flags.plot.as_deref(), save, |on_point| {
                sweep.points.iter().for_each(on_point);
                Ok(sweep)
            }),
            Merged::Results(_) if flags.plot.is_some() => Err(usage("--plot needs the parts of a sweep")),
            Merged::Results(results) => self.show_results(&results, &flags.output, save),
            _ => Err(usage("these parts can only be merged through the library")),
        }
    }
}
