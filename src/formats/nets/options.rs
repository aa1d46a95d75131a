//! The meanings on which the tools for nets disagree.

/// Overrides what a net's file would mean in the tool that wrote it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NetOptions {}
