//! The state of one node, as a small number: a status, the flag `AWAKE`, and a memory.

pub(super) type Cell = u32;

pub(super) const UP: Cell = 0;
pub(super) const FAILED: Cell = 1;
/// It can never fail. For a dependency: it has had its turn.
pub(super) const SAFE: Cell = 2;
/// It cannot affect the watched nodes any more.
pub(super) const FORGOTTEN: Cell = 3;
pub(super) const STATUS: Cell = 3;

/// The module that this node heads is active.
pub(super) const AWAKE: Cell = 4;

const MEMORY_SHIFT: u32 = 3;

// The memory of an event is these flags, with the number of completed phases above them.
/// Its failure is held up until a race for a spare is settled.
pub(super) const FAILING: Cell = 8;
/// Its first step showed that it can fail.
pub(super) const FALLIBLE: Cell = 16;
/// Its first step showed that it cannot.
pub(super) const IMMUNE: Cell = 32;
/// An inspection has ordered its repair.
pub(super) const IN_REPAIR: Cell = 64;
pub(super) const PHASE: Cell = 128;

#[inline]
pub(super) fn is_up(cell: Cell) -> bool {
    cell & STATUS == UP
}

#[inline]
pub(super) fn is_failed(cell: Cell) -> bool {
    cell & STATUS == FAILED
}

/// For a PAND, the children that have failed in order; for a POR, 1 if the first came first; for a
/// spare gate that shares children, the position of the one in use plus 1; for an inspection, its
/// phase.
#[inline]
pub(super) fn memory(cell: Cell) -> usize {
    (cell >> MEMORY_SHIFT) as usize
}

#[inline]
pub(super) fn with_memory(cell: Cell, memory: usize) -> Cell {
    cell & (STATUS | AWAKE) | (memory as Cell) << MEMORY_SHIFT
}
