//! The numbering of the nodes that a sweep visits: three constants, the timed nodes, then the
//! vanishing ones.

/// A run that has ended worth 0.
pub(in crate::analysis) const LOST: u32 = 0;
/// A run that has ended worth 1.
pub(in crate::analysis) const WON: u32 = 1;
/// Stands for the constant 1, so that a reward is just another entry in a row. No run goes there.
pub(in crate::analysis) const EARNED: u32 = 2;
pub(in crate::analysis) const FIRST_TIMED: usize = 3;

/// A position in the vectors that are swept. It is not the number of a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::analysis) struct Node(pub u32);

impl Node {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A weighted sum over nodes or, while the model is being reduced, over symbols.
pub(super) type Row = Vec<(u32, f64)>;
