//! The settings that a message may point to, each with its two names.
//!
//! Notes and errors are displayed in the words of the command line, and programs rely on that text.
//! This is the one place outside `cli` that spells a flag.

use std::fmt;

/// Something that the user can set. It is displayed as its flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    /// The field or the function of the library.
    pub item: &'static str,
    flag: &'static str,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.flag)
    }
}

const fn setting(item: &'static str, flag: &'static str) -> Setting {
    Setting { item, flag }
}

pub(crate) const CONSTANTS: Setting = setting("ReadOptions::constants", "-c");
pub(crate) const FROM: Setting = setting("ReadOptions::format", "--from");
pub(crate) const PROPERTY_FILE: Setting = setting("ReadOptions::properties", "--props");
pub(crate) const WEIGHTS: Setting = setting("ReadOptions::weights", "--weights");
pub(crate) const PAGE: Setting = setting("ReadOptions::page", "--page");
pub(crate) const GOAL_ACTION: Setting = setting("ReadOptions::goal_action", "--goal-action");
pub(crate) const REPAIR_ACTION: Setting = setting("ReadOptions::repair_action", "--repair-action");
pub(crate) const TREE_SEMANTICS: Setting =
    setting("ReadOptions::tree_semantics", "--dft-semantics");
pub(crate) const DELAYS: Setting = setting("NetOptions::delays", "--delays");
pub(crate) const SERVERS: Setting = setting("NetOptions::servers", "--servers");
pub(crate) const INHIBITORS: Setting = setting("NetOptions::inhibitors", "--inhibitors");

pub(crate) const TO: Setting = setting("Model::convert", "--to");
pub(crate) const GOAL: Setting = setting("WriteOptions::goal", "--goal");
pub(crate) const LOSSY: Setting = setting("WriteOptions::lossy", "--lossy");
pub(crate) const MINIMIZE: Setting = setting("WriteOptions::minimizes", "--minimize");

pub(crate) const ENGINE: Setting = setting("Settings::engine", "--engine");
pub(crate) const TIMEOUT: Setting = setting("Settings::timeout", "--timeout");
pub(crate) const MAX_STATES: Setting = setting("Settings::max_states", "--max-states");
pub(crate) const THREADS: Setting = setting("Settings::threads", "--threads");
pub(crate) const PARTITION: Setting = setting("Settings::partition", "--partition");

pub(crate) const PROPERTY: Setting = setting("Model::check", "-p");
pub(crate) const UNDER_POLICY: Setting = setting("Model::check_under", "--under-policy");
pub(crate) const SHARD: Setting = setting("Model::check_shard", "--shard");
pub(crate) const OUTPUT: Setting = setting("Export::save", "-o");
pub(crate) const DOWN: Setting = setting("ReportOptions::down", "--down");

pub(crate) const IMCA_FROM: Setting = setting("ImcaQuery::from", "-F");
pub(crate) const IMCA_TO: Setting = setting("ImcaQuery::to", "-T");
pub(crate) const IMCA_ERROR: Setting = setting("ImcaQuery::error", "-e");
pub(crate) const IMCA_STEP: Setting = setting("ImcaQuery::step", "-i");
pub(crate) const IMCA_FIRST: Setting = setting("ImcaQuery::first", "-b");
pub(crate) const CHOICES: Setting = setting("Settings::makes_uniform_choices", "--choices");
