//! The two extremes over all policies.

use super::Policies;
use crate::numeric::Bounds;

/// Which extreme over all policies is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Optimum {
    /// The least value that any policy gives.
    Min,
    /// The greatest value that any policy gives.
    Max,
}

impl Optimum {
    pub(crate) fn pick(self, a: Bounds, b: Bounds) -> Bounds {
        match self {
            Optimum::Min => a.min(b),
            Optimum::Max => a.max(b),
        }
    }

    /// +1 if larger is better, else -1.
    pub(crate) fn sign(self) -> f64 {
        if self == Optimum::Max { 1.0 } else { -1.0 }
    }

    /// The policies that must attain the extreme `end` of the range for this optimum to attain it.
    pub(crate) fn attaining(self, end: Optimum) -> Policies {
        if self == end {
            Policies::Some
        } else {
            Policies::Every
        }
    }
}

impl std::fmt::Display for Optimum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Optimum::Max { "max" } else { "min" })
    }
}
