//! The options of readers and writers.

use std::path::PathBuf;

use super::nets::options::NetOptions;
use crate::model::{net::Weights, tree::TreeSemantics};

/// How to read a model. Start from `ReadOptions::default()` and change the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The name of a [`Format`](crate::Format), to override detection.
    pub format: Option<String>,
    /// Names and values of constants, which win over those in the files. A value is an expression.
    pub constants: Vec<(String, String)>,
    /// A property file to read with the model.
    pub properties: Option<PathBuf>,
    /// What the weights of a net's immediate transitions decide.
    pub weights: Weights,
    /// The net to take from a file that holds several.
    pub page: Option<String>,
    /// In CADP's formats, states with an outgoing edge of this gate get the label `"goal"`.
    pub goal_action: Option<String>,
    /// With `goal_action`: the label `"failed"` holds from an edge of that gate until one of this
    /// gate.
    pub repair_action: Option<String>,
    /// Whose meaning a fault tree has. By default Storm's, or DFTCalc's if the tree uses repair.
    pub tree_semantics: Option<TreeSemantics>,
    /// The meanings on which the tools for nets disagree.
    pub net: NetOptions,
}

/// How to write a model. Start from `WriteOptions::default()` and change the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// A condition on states, to be written as the label `"goal"`.
    pub goal: Option<String>,
    /// Leave out or approximate what the format cannot express, rather than fail.
    pub lossy: bool,
    /// Merge the states that no label or reward tells apart.
    pub minimizes: bool,
}
