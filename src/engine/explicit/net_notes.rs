//! What the user of `check` should know about a net.

use crate::explore::Truncation;
use crate::model::net::{Timing, Transition};
use crate::{
    diagnostic::setting::WEIGHTS,
    engine::Job,
    explore::{StateSpace, System},
    model::net::{Net, Weights, conflict_sets, confusion::Detector},
};

/// Bounds the search to some milliseconds: firings tried, times the size of the net. `info` has no
/// bound.
const MOST_WORK: usize = 2_000_000;

pub(crate) fn net_notes(job: &Job<'_>, system: &System, space: &StateSpace) -> Vec<String> {
    let net = job.content().net().filter(|_| {
        job.model().options.weights == Weights::File
            && !job.budget.is_spent()
            && !job.workspace.is_derived
    });
    Vec::from_iter(net.and_then(|net| hidden_confusion(net, system, space)))
}

/// The same for an engine that solves another system than the net's own, from its likeliest markings.
pub(in crate::engine) fn notes_from_likely_markings(job: &Job<'_>) -> Vec<String> {
    const MOST_SUCCESSORS: usize = 100_000;
    let is_immediate = |own: &Transition| matches!(own.timing, Timing::Immediate { .. });
    let Some(net) = job
        .content()
        .net()
        .filter(|net| net.transitions.iter().any(is_immediate))
    else {
        return Vec::new();
    };
    let (request, skipped_choice) = Default::default();
    let mut truncation = Truncation::new(job.system(), &request, None, job.budget, &skipped_choice);
    let markings = (MOST_SUCCESSORS / net.transitions.len()).min(1_000);
    let space = truncation.grow(markings).and_then(|_| truncation.space());
    space.map_or_else(|_| Vec::new(), |space| net_notes(job, job.system(), &space))
}

/// Tells of a confusion that the weights settle, if there is one among the first markings.
fn hidden_confusion(net: &Net, system: &System, space: &StateSpace) -> Option<String> {
    let mut vanishing = space.automaton.timed.zeroes().peekable();
    vanishing.peek()?;
    let (_, instance) = net.resolve(&system.scope, Weights::File).ok()?;
    let sets = conflict_sets(net);
    let mut detector = Detector::new(&instance, &system.variables, &space.layout);
    let size = net.places.len() + net.transitions.len();
    let mut within_a_set = None;
    let opening = "the net is confused, and its weights hide that";

    // The search of one marking may run over the bound, but not without end.
    let is_enough = |work: usize| work.saturating_mul(size) > 10 * MOST_WORK;
    for state in vanishing {
        for case in detector
            .cases(space.state(state), is_enough)
            .into_iter()
            .filter(|case| case.is_weighted)
        {
            if sets[case.firing] != sets[case.affected] {
                let case = case.explain(&system.actions);
                return Some(format!(
                    "{opening}: {case}; {WEIGHTS} conflict shows how much the order matters"
                ));
            }
            within_a_set.get_or_insert(case);
        }
        if detector.work.saturating_mul(size) > MOST_WORK {
            break;
        }
    }

    let case = within_a_set?.explain(&system.actions);
    Some(format!(
        "{opening}: {case}; they share a conflict set, so {WEIGHTS} conflict keeps these weights, and {WEIGHTS} none drops them"
    ))
}
