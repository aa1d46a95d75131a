//! Erlang delays as exponential phases.

use super::{
    Arc, ArcKind, Net, Place, Timing, Transition,
    algebra::{all, binary, choice, is_uninhibited, joined, minus, reads_marking, sum, tokens},
};
use crate::expr::{Expr, Identifiers, Law, Op, Spelling};

impl Net {
    /// Gives each Erlang delay its phases where that keeps the meaning, so that it may overlap with
    /// any other delay. Tells whether there was any.
    ///
    /// A new place counts the finished phases. Without age memory, the count is lost whenever the
    /// transition is disabled, even for no time: an immediate that outranks all others drains it.
    pub fn expand_erlangs(&mut self) -> bool {
        let arcs = self.arcs_by_transition();
        let mut restarters = vec![Vec::new(); self.transitions.len()];
        for (index, transition) in self.transitions.iter().enumerate() {
            transition
                .restarts
                .iter()
                .for_each(|own| restarters[own.transition].push((index, own.condition.clone())));
        }
        let erlang =
            |index: usize| Some((index, self.erlang(index, &arcs[index], &restarters[index])?));
        let erlangs: Vec<_> = (0..self.transitions.len()).filter_map(erlang).collect();
        if erlangs.is_empty() {
            return false;
        }

        self.unexpanded = Some(Box::new(self.clone()));
        let mut names = Identifiers::avoiding(self.names());
        let priorities =
            self.transitions
                .iter()
                .filter_map(|own| match (&own.timing, own.clocked()) {
                    (Timing::Immediate { priority, .. }, _) => Some(priority.clone()),
                    (_, clocked) => clocked
                        .filter(|own| own.ranks_as_immediate)
                        .map(|own| own.priority.clone()),
                });
        let highest = joined(Op::Max, priorities.collect(), Expr::int(0));
        for (rank, (index, [phases, rate])) in (1..).zip(erlangs) {
            let has_age_memory = self.transitions[index]
                .clocked()
                .is_some_and(|own| own.has_age_memory);
            self.transitions[index].delay = None;
            self.transitions[index].timing = Timing::single_server(rate);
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
            self.transitions.push(advance);
            self.arcs
                .push(Arc::new(place, index, ArcKind::Input, before_last));
            self.arcs
                .push(Arc::new(place, first, ArcKind::Output, Expr::int(1)));
            if !has_age_memory {
                self.transitions.push(forget);
                self.arcs
                    .push(Arc::new(place, first + 1, ArcKind::Input, Expr::int(1)));
            }

            let conditions = |restarts: &[(usize, Option<Expr>)]| {
                restarts
                    .iter()
                    .map(|own| own.1.clone().unwrap_or(Expr::bool(true)))
                    .collect()
            };
            for restarts in restarters[index]
                .chunk_by(|a, b| a.0 == b.0)
                .filter(|own| own[0].0 != index)
            {
                let is_due = joined(Op::Or, conditions(restarts), Expr::bool(false));
                let lost = choice(is_due, tokens(&self.places[place].name), Expr::int(0));
                self.arcs
                    .push(Arc::new(place, restarts[0].0, ArcKind::Input, lost));
            }
        }
        true
    }

    /// The number of phases and the rate of each, if the transition's delay can be expanded.
    fn erlang(
        &self,
        index: usize,
        arcs: &[usize],
        restarters: &[(usize, Option<Expr>)],
    ) -> Option<[Expr; 2]> {
        let law = &self.transitions[index].clocked()?.law;
        let has_many_servers = |index: usize| self.transitions[index].timing.has_many_servers();
        let may_overfill = |&arc: &usize| {
            self.arcs[arc].kind == ArcKind::Output
                && self.places[self.arcs[arc].place].capacity.is_some()
        };
        if law.any(reads_marking)
            || has_many_servers(index)
            || arcs.iter().any(may_overfill)
            || restarters.iter().any(|own| has_many_servers(own.0))
        {
            return None;
        }

        match law {
            Law::Named(Spelling::ErlangByRate, arguments) => arguments.clone().try_into().ok(),
            Law::Named(Spelling::ErlangByMean, arguments) => Some([
                arguments[0].clone(),
                binary(arguments[0].clone(), Op::Div, arguments[1].clone()),
            ]),
            _ => None,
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
