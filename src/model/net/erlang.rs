//! Erlang delays as exponential phases.

use super::{
    Arc, ArcKind, Net, Place, Timing, Transition,
    algebra::{all, binary, is_uninhibited, joined, minus, sum, tokens},
};
use crate::expr::{Expr, Identifiers, Op};

impl Net {
    /// Gives each listed single-server transition that many phases of its rate.
    ///
    /// A new place counts the finished phases. The count is lost whenever the transition is
    /// disabled, even for no time: an immediate that outranks all others drains it. The net may
    /// have no capacities.
    pub fn expand_erlangs(&mut self, erlangs: Vec<(usize, Expr)>) {
        let mut names = Identifiers::avoiding(self.names());
        let priorities =
            self.transitions
                .iter()
                .filter_map(|transition| match &transition.timing {
                    Timing::Immediate { priority, .. } => Some(priority.clone()),
                    Timing::Exponential { .. } => None,
                });
        let highest = joined(Op::Max, priorities.collect(), Expr::int(0));
        let arcs = self.arcs_by_transition();
        for (rank, (index, phases)) in (1..).zip(erlangs) {
            let original = self.transitions[index].clone();
            let is_enabled = self.enabling(&original, &arcs[index]);
            let mut name = |part: &str| names.fresh(&format!("{}_{part}", original.name));
            let counter = name("phase");
            let before_last = minus(phases, Expr::int(1));

            let mut advance = Transition::new(name("advance"), original.timing.clone());
            advance.guard = Some(all([
                is_enabled.clone(),
                binary(tokens(&counter), Op::Lt, before_last.clone()),
            ]));

            // Each gets a priority of its own, so that their order is no choice.
            let timing = Timing::Immediate {
                weight: Expr::int(1),
                priority: sum([highest.clone(), Expr::int(rank)]),
            };
            let mut forget = Transition::new(name("forget"), timing);
            forget.guard = Some(Expr::apply(Op::Not, vec![is_enabled]));

            let place = self.places.len();
            let first = self.transitions.len();
            self.places.push(Place::new(counter, Expr::int(0)));
            self.transitions.extend([advance, forget]);
            self.arcs.extend([
                Arc::new(place, index, ArcKind::Input, before_last),
                Arc::new(place, first, ArcKind::Output, Expr::int(1)),
                Arc::new(place, first + 1, ArcKind::Input, Expr::int(1)),
            ]);
        }
    }

    fn enabling(&self, transition: &Transition, arcs: &[usize]) -> Expr {
        let mut conditions = Vec::from_iter(transition.guard.clone());
        let mut taken = std::collections::BTreeMap::<&str, Vec<Expr>>::new();
        for arc in arcs.iter().map(|&arc| &self.arcs[arc]) {
            let place = &self.places[arc.place].name;
            match arc.kind {
                ArcKind::Input => taken
                    .entry(place)
                    .or_default()
                    .push(arc.multiplicity.clone()),
                ArcKind::Inhibitor => conditions.push(is_uninhibited(place, &arc.multiplicity)),
                ArcKind::Output | ArcKind::Reset => {}
            }
        }
        conditions.extend(
            taken
                .into_iter()
                .map(|(place, amounts)| binary(tokens(place), Op::Ge, sum(amounts))),
        );
        all(conditions)
    }
}
