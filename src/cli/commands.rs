//! The commands, as the parser of the command line knows them.

use std::{ffi::OsString, path::PathBuf};

use clap::{Parser, Subcommand};
use petrima::Format;

use super::simulate::SimulateFlags;
use super::{
    check::CheckFlags,
    flags::{LimitFlags, ModelFlags, OutputFlags, formats},
    merge::MergeFlags,
    report::ReportFlags,
};

/// Dependability analysis with guaranteed bounds
#[derive(Parser)]
#[command(
    version,
    max_term_width = 100,
    after_help = "Example:\n  petrima check net.pnml -p 'T=? [F Down>0]'"
)]
pub struct Flags {
    #[command(subcommand)]
    pub command: Action,

    /// Print neither notes nor progress
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Action {
    /// Answer questions about a model
    #[command(
        after_help = "Example:\n  petrima check net.pnml -p 'Tmin=? [F Down>0]' -p 'P=? [F<=8760 Down>0]'"
    )]
    Check(CheckFlags),
    /// Combine the parts that `check --shard` wrote into the result of a single run
    #[command(
        after_help = "Example:\n  for i in 1 2; do petrima check net.pnml --props net.props -c N=2:9 --shard $i/2 -o $i.json; done\n  petrima merge 1.json 2.json -o results.csv"
    )]
    Merge(MergeFlags),
    /// Write a dependability report: measures, curves and weak points
    #[command(
        after_help = "Example:\n  petrima report net.pnml --down 'Up<2' --mission 8760 --time-unit hour -o report.html"
    )]
    Report(ReportFlags),
    /// Show one random run: its times, firings and states
    #[command(
        after_help = "Example:\n  petrima simulate net.petri --until 1000 --seed 7 --plot run.svg"
    )]
    Simulate(SimulateFlags),
    /// Write a model in another format
    #[command(after_help = "Example:\n  petrima convert net.pnml net.ma --goal 'Down>0'")]
    Convert {
        #[command(flatten)]
        model: ModelFlags,
        /// The file to write, or - for standard output
        output: PathBuf,
        /// The format to write [default: by the output's extension]
        #[arg(long, value_name = "FORMAT", value_parser = formats(Format::can_write))]
        to: Option<String>,
        /// A condition on states, written as the label "goal"
        #[arg(long, value_name = "EXPR")]
        goal: Option<String>,
        /// Leave out what a net format cannot express, rather than fail
        #[arg(long)]
        lossy: bool,
        /// Merge the states that no label or reward tells apart
        #[arg(long, alias = "minimise")]
        minimize: bool,
        #[command(flatten)]
        limits: LimitFlags,
    },
    /// Describe a model's state space
    #[command(after_help = "Example:\n  petrima info net.pnml --weights conflict")]
    Info {
        #[command(flatten)]
        model: ModelFlags,
        #[command(flatten)]
        output: OutputFlags,
        #[command(flatten)]
        limits: LimitFlags,
    },
    /// List the bundled models, or write one out to try
    #[command(
        after_help = "Example:\n  petrima example disks && petrima check disks.petri --props disks.props"
    )]
    Example {
        /// The model to write, with its questions
        #[arg(value_parser = super::bundled::names())]
        name: Option<String>,
        /// Where to write it
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
    /// Print the completions for a shell
    #[command(after_help = "Example:\n  source <(petrima completions bash)")]
    Completions {
        /// The shell that is to read them
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Example:\n  petrima man | man -l -")]
    Man,
    /// Stand in for IMCA, with its flags and its output
    #[command(
        disable_help_flag = true,
        after_help = "Example:\n  petrima imca model.ma -max -tb -T 10"
    )]
    Imca {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Create the programs imca and bcg2imca where DFTCalc looks for them
    #[command(after_help = "Example:\n  eval \"$(petrima link-imca ~/imca)\"")]
    LinkImca {
        /// The folder that gets a bin/ with both. DFTCalc's variable IMCA must name it
        folder: PathBuf,
    },
}

impl Action {
    pub fn limits(&self) -> Option<&LimitFlags> {
        match self {
            Action::Check(flags) => Some(&flags.limits),
            Action::Report(flags) => Some(&flags.limits),
            Action::Simulate(flags) => Some(&flags.limits),
            Action::Info { limits, .. } | Action::Convert { limits, .. } => Some(limits),
            _ => None,
        }
    }
}
