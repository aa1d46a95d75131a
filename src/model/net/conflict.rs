//! Structural conflict sets of immediate transitions.

use super::{ArcKind, Net, Timing};

/// For each transition, the first member of its set. Two immediates are linked if they take from
/// the same place, if one fills the other's inhibitor place, or if both fill a place that has a
/// capacity.
pub(crate) fn conflict_sets(net: &Net) -> Vec<usize> {
    let mut leaders: Vec<usize> = (0..net.transitions.len()).collect();
    let mut by_place = vec![[const { Vec::new() }; 3]; net.places.len()];
    for arc in net.arcs.iter().filter(|arc| {
        matches!(
            net.transitions[arc.transition].timing,
            Timing::Immediate { .. }
        )
    }) {
        let role = match arc.kind {
            ArcKind::Input | ArcKind::Reset => 0,
            ArcKind::Output => 1,
            ArcKind::Inhibitor => 2,
        };
        by_place[arc.place][role].push(arc.transition);
    }

    for (place, [takers, fillers, inhibited]) in net.places.iter().zip(by_place) {
        join(&mut leaders, &takers);
        if !fillers.is_empty() && !inhibited.is_empty() {
            join(&mut leaders, &[fillers, inhibited].concat());
        } else if place.capacity.is_some() {
            join(&mut leaders, &fillers);
        }
    }
    (0..leaders.len())
        .map(|transition| leader(&mut leaders, transition))
        .collect()
}

fn join(leaders: &mut [usize], transitions: &[usize]) {
    for pair in transitions.windows(2) {
        let a = leader(leaders, pair[0]);
        let b = leader(leaders, pair[1]);
        leaders[a.max(b)] = a.min(b);
    }
}

fn leader(leaders: &mut [usize], mut transition: usize) -> usize {
    while leaders[transition] != transition {
        leaders[transition] = leaders[leaders[transition]];
        transition = leaders[transition];
    }
    transition
}
