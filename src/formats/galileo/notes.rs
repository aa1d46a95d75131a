//! Tells the user where a tree's meaning is in doubt.

use crate::{
    diagnostic::abridged,
    model::tree::{Element, FAILED_LABEL, FaultTree, Gate, Role, TreeSemantics, Wake},
};

/// Bounds the search for ties, in edges.
const MOST_WORK: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Notes {
    lines: Vec<String>,
    /// Each remark, the first element that it is about, and the number of others.
    remarks: Vec<(String, String, usize)>,
}

impl Notes {
    pub fn push(&mut self, line: String) {
        self.lines.push(line);
    }

    /// `remark` continues a sentence whose subject is the element.
    pub fn add(&mut self, element: &str, remark: &str) {
        match self.remarks.iter_mut().find(|entry| entry.0 == remark) {
            Some(entry) => entry.2 += 1,
            None => self.remarks.push((remark.to_owned(), abridged(element), 0)),
        }
    }

    pub fn into_lines(self) -> Vec<String> {
        let line = |(remark, name, others): (String, String, usize)| match others {
            0 => format!("`{name}` {remark}"),
            _ => format!("`{name}`, like {others} more, {remark}"),
        };
        self.lines
            .into_iter()
            .chain(self.remarks.into_iter().map(line))
            .collect()
    }

    pub fn compare_tools(&mut self, tree: &FaultTree) {
        let elements = &tree.elements;
        let is_storm = tree.semantics == TreeSemantics::Storm;
        let mut places = vec![Position::default(); elements.len()];
        for (index, element) in elements.iter().enumerate().rev() {
            let own = places[index];
            for (position, &child) in element.children.iter().enumerate() {
                let child = &mut places[child];
                child.is_used = true;
                match element.role {
                    Role::Gate(gate) => {
                        child.is_spare |= own.is_spare || gate.controls(position) && position > 0;
                        child.is_restricted |= own.is_restricted;
                        child.claimants += usize::from(gate.is_spare());
                    }
                    Role::Dependency(_) => child.is_dependent |= position > 0,
                    Role::Restriction(_) => child.is_restricted = true,
                    _ => child.is_inspected = true,
                }
            }
        }

        let mut finder = vec![(usize::MAX, 0); elements.len()];
        let mut work = 0;
        for (index, (element, place)) in elements.iter().zip(&places).enumerate() {
            let shares = || {
                element
                    .children
                    .iter()
                    .any(|&child| places[child].claimants > 1)
            };
            let remark = match element.role {
                Role::Event(_) => {
                    self.compare_event(element, *place, is_storm);
                    None
                }
                Role::Gate(Gate::Spare { .. }) if place.is_spare && shares() => Some(
                    "shares a spare and can be dormant: it then claims in Storm's semantics, but not in DFTCalc's",
                ),
                Role::Gate(Gate::Pand { .. } | Gate::Por { .. })
                    if can_tie(elements, index, &mut finder, &mut work) =>
                {
                    Some(
                        "has inputs that share an event: a tie in Storm's semantics, but a race in DFTCalc's",
                    )
                }
                _ => None,
            };

            let is_loose = element.role.has_output() && !place.is_used && index != tree.top;
            let hides_top = element.name == FAILED_LABEL && index != tree.top;
            remark
                .into_iter()
                .chain(is_loose.then_some("is neither the top nor a child of anything"))
                .chain(
                    hides_top.then_some(
                        "is not the top event, which is what the label \"failed\" means",
                    ),
                )
                .for_each(|remark| self.add(&element.name, remark));
        }
    }

    fn compare_event(&mut self, element: &Element, place: Position, is_storm: bool) {
        let Role::Event(event) = &element.role else {
            return;
        };
        let lacks_dorm = event.dormancy.is_none()
            && event.rate.is_some()
            && (place.is_spare || element.wake != Wake::Always);
        let is_erlang = event.phases.is_some() && is_storm;
        let remarks = [
            (
                lacks_dorm && is_storm,
                "has no `dorm`: it is taken as 1 (hot), as in Storm; DFTCalc takes 0 (cold)",
            ),
            (
                lacks_dorm && !is_storm,
                "has no `dorm`: it is taken as 0 (cold), as in DFTCalc; Storm takes 1 (hot)",
            ),
            (
                event.rate.is_none() && !is_storm,
                "has `prob` alone, which acts at time 0; DFTCalc itself first waits for a delay of rate 1",
            ),
            (
                event.rate.is_none() && event.restoration.is_some(),
                "has `res` but no `lambda`: a failure that is undone is tried again, so `prob` stays its chance",
            ),
            (
                is_erlang && (place.is_spare || place.is_dependent || place.is_restricted),
                "has phases: dormancy, dependencies and restrictions act on all of them, in Storm itself only on the last",
            ),
            (
                event.interval.is_some() && !place.is_inspected,
                "has an `interval`, which has no effect without an inspection",
            ),
            (
                place.is_dependent && (event.repair.is_some() || place.is_inspected),
                "can be repaired, but no repair undoes a failure that a dependency has caused",
            ),
        ];
        remarks
            .into_iter()
            .filter(|case| case.0)
            .for_each(|case| self.add(&element.name, case.1));
    }
}

/// What lies above an element.
#[derive(Clone, Copy, Default)]
struct Position {
    is_used: bool,
    is_spare: bool,
    is_dependent: bool,
    is_restricted: bool,
    is_inspected: bool,
    claimants: usize,
}

/// Whether two inputs of a gate share an element. `finder` holds, for each element, the last gate
/// and input that reached it.
fn can_tie(
    elements: &[Element],
    gate: usize,
    finder: &mut [(usize, usize)],
    work: &mut usize,
) -> bool {
    let mut open: Vec<_> = elements[gate].children.iter().copied().zip(0..).collect();
    while let Some((element, input)) = open.pop().filter(|_| *work < MOST_WORK) {
        *work += 1;
        match std::mem::replace(&mut finder[element], (gate, input)) {
            (last, other) if last == gate && other != input => return true,
            (last, _) if last == gate => {}
            _ => open.extend(
                elements[element]
                    .children
                    .iter()
                    .map(|&child| (child, input)),
            ),
        }
    }
    false
}
