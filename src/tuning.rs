//! The thresholds that choose between methods. None can change whether a bound holds.
//!
//! Unless a comment says otherwise, a figure is the geometric mean of the time of a whole run, as a
//! multiple of the time at the value given here. It is taken over 30 to 43 public benchmark cases
//! that read the threshold, side by side on two cores. Differences below 5% are noise, and a single
//! case varies by up to 50%.

/// The memory in which the explicit engine may try, before truncation has its trial. On the
/// workstation cluster, 2.2 million states take 134 MB and 0.6 s. With 151 million, the failed
/// trial adds 1.4 s to the 2.3 s of truncation.
pub(crate) const EXPLICIT_TRIAL_BYTES: usize = 256 << 20;

/// The states of truncation's trial. This many take 114 MB and 2.3 s on that cluster, which is
/// about the cost of the explicit trial.
pub(crate) const TRUNCATE_TRIAL_STATES: usize = 1 << 18;

/// With more jumps, extrapolating by hazard rates is worth its three extra lanes. A tenth: 1.04.
/// Ten times: 1.09, and 4.9 in the worst case.
pub(crate) const LONG_MISSION_JUMPS: f64 = 20_000.0;

/// The size of the first likely part of a large chain. A tenth: 1.05. Ten times: 1.16, and 7 in the
/// worst case.
pub(crate) const FIRST_LIKELY_STATES: usize = 500;

/// A component up to this size goes to elimination without a try of BiCGSTAB. A tenth: 0.97. Ten
/// times: 1.11, and 10 in the worst case.
pub(crate) const ELIMINATE_AT_ONCE_STATES: usize = 300;

/// A smaller automaton keeps its plain immediate steps. A tenth: 0.99. Ten times: 1.00.
pub(crate) const STATES_WORTH_BYPASSING: usize = 1_000;

/// A longer sum gets a node, rather than a copy for each user. With 1: 1.03. With 12: 1.01.
pub(crate) const LONGEST_INLINED_SUM: usize = 3;

/// Nodes are sorted by shape within windows that stay in the cache. A tenth: 0.98. Ten times: 0.99.
pub(crate) const SORTING_WINDOW: usize = 2_048;

/// With choices, a segment of time holds at least this many jumps on average. The gap between the
/// bounds falls with it, and the sweeps grow. A quarter: 0.98. Four times: 1.04.
pub(crate) const LEAST_JUMPS_PER_SEGMENT: f64 = 6.0;

/// The least share of a sweep that another thread is given. A tenth: 0.97. Ten times: 0.98.
pub(crate) const SWEEP_ENTRIES_PER_THREAD: usize = 30_000;

/// With more sweeps ahead, bisimulation is tried first. A tenth: 1.14, and 2.9 in the worst case.
/// Ten times: 1.08, and 5.2 in the worst case.
pub(crate) const SWEEPS_WORTH_MINIMISING: f64 = 20_000.0;

/// Beyond this many multiplications for one point of an integral, a tree's modules count as stiff.
/// Only three small cases read it, and a factor of ten changes none of them.
pub(crate) const STIFF_MODULE_WORK: f64 = 3e7;

/// The work on a tree's whole automaton that is tried before the integral over its modules. As
/// above, three small cases read it, and do not change with a factor of ten.
pub(crate) const WORK_BEFORE_AN_INTEGRAL: usize = 500_000;

/// If the rows of one race's epochs would take more multiplications, they are unrolled into layers.
pub(crate) const WORK_BEFORE_UNROLLING: usize = 200_000_000;

/// Epochs with more jumps than this are not unrolled.
pub(crate) const MOST_LAYERS: usize = 256;

/// The jumps that are told apart under a density. Each takes about a thousand multiplications.
pub(crate) const MOST_JUMPS_OF_A_DENSITY: usize = 1 << 20;

/// A pass through the renewal equations with more work is not repeated for a precision that nobody
/// insists on. Work counts products of a matrix of 8 rows and a vector.
pub(crate) const CHEAP_RENEWAL_WORK: usize = 5_000_000;

/// After this much work, a pass no longer splits its cells.
pub(crate) const MOST_RENEWAL_WORK: usize = 1_000_000_000;

/// With `Engine::Any`, the methods with a guarantee may take this much memory. That is about 15 million
/// states, and some tens of seconds.
pub(crate) const MEMORY_BEFORE_SIMULATING: usize = 3 << 30;

/// A model with fewer variables is not searched for interchangeable components, as it has few
/// orders of them to save.
pub(crate) const VARIABLES_WORTH_SYMMETRY: usize = 12;

/// A fault tree or a module with fewer nodes is solved whole for its outages, and is not split at a
/// common trigger. Six spares under one trigger have about this many, and some thousand states.
pub(crate) const LARGE_TREE_NODES: usize = 26;

/// A Markov model whose independent parts multiply to fewer states is solved whole, which takes some
/// milliseconds and answers every kind of question.
pub(crate) const STATES_WORTH_SPLITTING: f64 = 10_000.0;

/// A model that is proven to drift back, but has no more states than this, is solved whole without a
/// trial of truncation.
pub(crate) const STATES_BEFORE_TRYING_A_DRIFT: f64 = 1e6;

/// A repairable tree's module is explored up to this many states before truncation has its trial.
/// That takes about a second.
pub(crate) const MODULE_STATES_BEFORE_TRUNCATING: usize = 500_000;

/// A model with more states, which is a thousand times what fits, is not explored in the hope that they do.
pub(crate) const HOPELESS_STATES: f64 = 1e11;
