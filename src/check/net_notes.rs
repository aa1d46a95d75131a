//! What the user of `check` should know about a net.

use super::Model;
use crate::{
    budget::Budget,
    explore::{StateSpace, System},
};

impl Model {
    pub(super) fn net_notes(&self, _system: &System, _space: &StateSpace, _budget: &Budget) -> Vec<String> {
        Vec::new()
    }
}
