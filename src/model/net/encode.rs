//! Says one feature of a net by means of others. Every step keeps the automaton as it is.
//!
//! Expressions must name places as `#name`, and [`Encoder::merge_arcs`] must come first.

use hashbrown::HashMap;

use super::{
    Arc, ArcKind, Net, Place, Servers, Timing,
    algebra::{
        all, binary, choice, integer, is_uninhibited, joined, minus, reads_marking, sum, tokens,
    },
};
use crate::expr::{Expr, Form, Identifiers, Namespace, Op};

pub(crate) struct Encoder<'a> {
    pub net: &'a mut Net,
    names: Identifiers,
    places: HashMap<String, usize>,
    /// At most one arc of each kind joins a transition and a place.
    arcs: HashMap<(usize, usize, ArcKind), usize>,
    by_transition: Vec<Vec<usize>>,
    by_place: Vec<Vec<usize>>,
}

impl<'a> Encoder<'a> {
    /// Joins parallel arcs and removes those of weight 0, as tools disagree on both.
    pub fn merge_arcs(net: &'a mut Net) -> Self {
        let mut parallel = HashMap::<_, Vec<Expr>>::new();
        let key = |arc: &Arc| (arc.transition, arc.place, arc.kind);
        let mut arcs = std::mem::take(&mut net.arcs);
        arcs.retain(|arc| arc.kind == ArcKind::Reset || integer(&arc.multiplicity) != Some(0));
        arcs.iter().for_each(|arc| {
            parallel
                .entry(key(arc))
                .or_default()
                .push(arc.multiplicity.clone())
        });

        let mut this = Self {
            names: Identifiers::avoiding(net.names()),
            places: net
                .places
                .iter()
                .map(|place| place.name.clone())
                .zip(0..)
                .collect(),
            arcs: HashMap::new(),
            by_transition: vec![Vec::new(); net.transitions.len()],
            by_place: vec![Vec::new(); net.places.len()],
            net,
        };

        for arc in arcs {
            let Some(weights) = parallel.remove(&key(&arc)) else {
                continue;
            };
            let multiplicity = match arc.kind {
                ArcKind::Input | ArcKind::Output => sum(weights),
                ArcKind::Reset => Expr::int(1),
                ArcKind::Inhibitor
                    if weights.len() == 1 || weights.iter().all(|w| integer(w).is_some()) =>
                {
                    joined(Op::Min, weights, Expr::int(1))
                }
                ArcKind::Inhibitor => {
                    let place = &this.net.places[arc.place].name;
                    let condition = all(weights.iter().map(|weight| is_uninhibited(place, weight)));
                    this.require(arc.transition, condition);
                    continue;
                }
            };
            this.add(Arc {
                multiplicity,
                ..arc
            });
        }
        this
    }

    fn add(&mut self, arc: Arc) {
        let index = self.net.arcs.len();
        self.arcs
            .insert((arc.transition, arc.place, arc.kind), index);
        self.by_transition[arc.transition].push(index);
        self.by_place[arc.place].push(index);
        self.net.arcs.push(arc);
    }

    fn add_place(&mut self, owner: &str, role: &str, initial: Expr) -> usize {
        self.net.places.push(Place::new(
            self.names.fresh(&format!("{owner}_{role}")),
            initial,
        ));
        self.by_place.push(Vec::new());
        self.net.places.len() - 1
    }

    fn add_loop(&mut self, transition: usize, role: &str, initial: Expr, taken: Expr) {
        let place = self.add_place(
            &self.net.transitions[transition].name.clone(),
            role,
            initial,
        );
        self.add(Arc::new(place, transition, ArcKind::Input, taken));
        self.add(Arc::new(place, transition, ArcKind::Output, Expr::int(1)));
    }

    fn weight(&self, transition: usize, place: usize, kind: ArcKind) -> Option<Expr> {
        self.arcs
            .get(&(transition, place, kind))
            .map(|&arc| self.net.arcs[arc].multiplicity.clone())
    }

    fn require(&mut self, transition: usize, condition: Expr) {
        match &mut self.net.transitions[transition].guard {
            Some(Expr {
                form: Form::Apply(Op::And, conjuncts),
                ..
            }) => conjuncts.push(condition),
            guard => *guard = Some(all(guard.take().into_iter().chain([condition]))),
        }
    }

    /// Replaces a capacity by a place that holds the free room. An arc from there would lower the
    /// enabling degree, so where that counts, or the room taken varies, the limit becomes a
    /// condition.
    pub fn remove_capacity(&mut self, place: usize, heaviest_inhibitor: i64) {
        let Some(capacity) = self.net.places[place].capacity.take() else {
            return;
        };
        let Place { name, initial, .. } = self.net.places[place].clone();
        let mut users: Vec<usize> = self.by_place[place]
            .iter()
            .map(|&arc| self.net.arcs[arc].transition)
            .collect();
        users.sort_unstable();
        users.dedup();

        let change = |&transition: &usize| {
            let weight = |kind| self.weight(transition, place, kind);
            let taken = weight(ArcKind::Reset)
                .map(|_| tokens(&name))
                .or(weight(ArcKind::Input));
            (
                transition,
                minus(
                    weight(ArcKind::Output).unwrap_or(Expr::int(0)),
                    taken.unwrap_or(Expr::int(0)),
                ),
            )
        };

        let changes: Vec<(usize, Expr)> = users.iter().map(change).collect();
        let is_plain = |(transition, change): &(usize, Expr)| {
            integer(change).is_some_and(|change| {
                change <= 0 || !self.net.transitions[*transition].timing.has_many_servers()
            })
        };
        if changes.iter().all(is_plain) {
            let room = self.add_place(&name, "room", minus(capacity, initial));
            for (transition, change) in changes {
                match integer(&change) {
                    Some(0) => {}
                    Some(1..) => self.add(Arc::new(room, transition, ArcKind::Input, change)),
                    _ => self.add(Arc::new(
                        room,
                        transition,
                        ArcKind::Output,
                        minus(Expr::int(0), change),
                    )),
                }
            }
            return;
        }

        for (transition, change) in changes {
            let fits = binary(tokens(&name), Op::Le, minus(capacity.clone(), change));
            if self.weight(transition, place, ArcKind::Output).is_some()
                && !self.inhibit_unless(transition, &fits, heaviest_inhibitor)
            {
                self.require(transition, fits);
            }
        }
    }

    /// Enforces an upper limit on one place by an inhibitor arc, and tells whether that was
    /// possible.
    fn inhibit_unless(&mut self, transition: usize, condition: &Expr, heaviest: i64) -> bool {
        let Form::Apply(op, sides) = &condition.form else {
            return false;
        };
        let [
            Expr {
                form: Form::Name(Namespace::Place, name),
                ..
            },
            limit,
        ] = &sides[..]
        else {
            return false;
        };

        let weight = match (op, integer(limit)) {
            (Op::Lt, Some(limit)) => limit,
            (Op::Le, Some(limit)) | (Op::Eq, Some(limit @ 0)) => limit.wrapping_add(1),
            _ => return false,
        };
        let Some(&place) = self
            .places
            .get(name)
            .filter(|_| (1..=heaviest).contains(&weight))
        else {
            return false;
        };

        match self.arcs.get(&(transition, place, ArcKind::Inhibitor)) {
            None => self.add(Arc::new(
                place,
                transition,
                ArcKind::Inhibitor,
                Expr::int(weight),
            )),
            Some(&arc) => match integer(&self.net.arcs[arc].multiplicity) {
                Some(other) => self.net.arcs[arc].multiplicity = Expr::int(weight.min(other)),
                None => return false,
            },
        }
        true
    }

    /// Makes the rate that of all busy servers together, and leaves a single server.
    pub fn fold_servers(&mut self, transition: usize) {
        let timing = &self.net.transitions[transition].timing;
        let (Timing::Exponential { rate, servers }, true) = (timing, timing.has_many_servers())
        else {
            return;
        };
        let inputs = self.by_transition[transition]
            .iter()
            .map(|&arc| &self.net.arcs[arc]);
        let inputs = inputs.filter(|arc| arc.kind == ArcKind::Input);
        let inputs: Vec<_> = inputs
            .map(|arc| (tokens(&self.net.places[arc.place].name), &arc.multiplicity))
            .collect();
        let degree = |count: &Expr, weight: Expr| match integer(&weight) {
            Some(1) => count.clone(),
            _ => Expr::apply(Op::Floor, vec![binary(count.clone(), Op::Div, weight)]),
        };

        let mut limits = match servers {
            Servers::Finite(count) => vec![count.clone()],
            Servers::Infinite => Vec::new(),
        };
        let (fixed, varying): (Vec<_>, Vec<_>) =
            inputs.iter().partition(|input| integer(input.1).is_some());
        limits.extend(
            fixed
                .iter()
                .map(|(count, weight)| degree(count, (*weight).clone())),
        );

        // An arc of weight 0 sets no limit, so it stands for a number that is not below the result.
        let no_limit = limits
            .first()
            .cloned()
            .unwrap_or_else(|| sum(inputs.iter().map(|input| input.0.clone())));
        for (count, weight) in varying {
            let limit = degree(count, binary(Expr::int(1), Op::Max, (*weight).clone()));
            limits.push(choice(
                binary((*weight).clone(), Op::Gt, Expr::int(0)),
                limit,
                no_limit.clone(),
            ));
        }
        let rate = binary(rate.clone(), Op::Mul, joined(Op::Min, limits, Expr::int(1)));
        self.net.transitions[transition].timing = Timing::single_server(rate);
    }

    /// Replaces a finite number of servers by a place that holds them.
    pub fn remove_server_count(&mut self, transition: usize) {
        let timing = &mut self.net.transitions[transition].timing;
        let has_many = timing.has_many_servers();
        let (Timing::Exponential { servers, .. }, true) = (timing, has_many) else {
            return;
        };
        match servers.clone() {
            Servers::Finite(count) if reads_marking(&count) => self.fold_servers(transition),
            Servers::Finite(count) => {
                *servers = Servers::Infinite;
                self.add_loop(transition, "servers", count, Expr::int(1));
            }
            Servers::Infinite => {}
        }
    }

    /// Replaces each reset arc by an input arc that takes all tokens. Tells whether there was any.
    pub fn remove_resets(&mut self) -> bool {
        let resets: Vec<usize> = (0..self.net.arcs.len())
            .filter(|&arc| self.net.arcs[arc].kind == ArcKind::Reset)
            .collect();
        for &reset in &resets {
            let Arc {
                place, transition, ..
            } = self.net.arcs[reset];
            self.fold_servers(transition);
            let count = tokens(&self.net.places[place].name);
            match self.arcs.get(&(transition, place, ArcKind::Input)) {
                Some(&input) => {
                    let weight = &mut self.net.arcs[input].multiplicity;
                    *weight = binary(weight.clone(), Op::Max, count);
                }
                None => self.add(Arc {
                    kind: ArcKind::Input,
                    multiplicity: count,
                    ..self.net.arcs[reset].clone()
                }),
            }
        }
        self.net.arcs.retain(|arc| arc.kind != ArcKind::Reset);
        self.reindex();
        !resets.is_empty()
    }

    fn reindex(&mut self) {
        self.arcs.clear();
        self.by_transition
            .iter_mut()
            .chain(&mut self.by_place)
            .for_each(Vec::clear);
        std::mem::take(&mut self.net.arcs)
            .into_iter()
            .for_each(|arc| self.add(arc));
    }

    /// Turns what it can of a guard into inhibitor arcs, and removes and returns the rest.
    fn take_guard(&mut self, transition: usize, heaviest_inhibitor: i64) -> Option<Expr> {
        let guard = self.net.transitions[transition].guard.take()?;
        let mut conjuncts = match guard.form {
            Form::Apply(Op::And, conjuncts) => conjuncts,
            _ => vec![guard],
        };
        conjuncts.retain(|conjunct| !self.inhibit_unless(transition, conjunct, heaviest_inhibitor));
        (!conjuncts.is_empty()).then(|| all(conjuncts))
    }

    /// Replaces a guard by an inhibitor arc from a place with one token, whose weight is 1 where it
    /// fails.
    pub fn guard_by_inhibitor(&mut self, transition: usize) {
        let Some(guard) = self.take_guard(transition, i64::MAX) else {
            return;
        };
        let place = self.add_place(
            &self.net.transitions[transition].name.clone(),
            "guard",
            Expr::int(1),
        );
        self.add(Arc::new(
            place,
            transition,
            ArcKind::Inhibitor,
            choice(guard, Expr::int(2), Expr::int(1)),
        ));
    }

    /// Replaces a guard without weighted inhibitors: by a loop that needs one token too many where
    /// the guard fails, or, as a loop would limit the servers, by a rate of 0.
    pub fn guard_by_loop(&mut self, transition: usize) {
        let Some(guard) = self.take_guard(transition, 1) else {
            return;
        };
        let timing = &mut self.net.transitions[transition].timing;
        match (timing.has_many_servers(), timing) {
            (true, Timing::Exponential { rate, .. }) => {
                *rate = choice(guard, rate.clone(), Expr::int(0))
            }
            _ => self.add_loop(
                transition,
                "guard",
                Expr::int(1),
                choice(guard, Expr::int(1), Expr::int(2)),
            ),
        }
    }
}
