//! A net as guarded commands: a variable for each place, and constants kept by name.

use std::collections::BTreeMap;

use crate::{
    diagnostic::{Result, Span},
    explore::System,
    expr::{Definition, Expr, Form, Namespace, Node, Op, Term, Type},
    model::{
        net::{Arc, ArcKind, Net, Servers, Timing, Weights, conflict_sets},
        program::{
            Assignment, Branch, Command, Kind, Module, Occasion, Pace, Program, RewardItem, Rewards, Sync,
            Variable,
        },
    },
};

/// One transition in terms of the variables.
struct Firing {
    /// The formula that tells whether its arcs and guard allow it.
    enabled: Expr,
    degrees: Vec<Expr>,
    assignments: Vec<Assignment>,
}

fn apply<const N: usize>(op: Op, operands: [Expr; N]) -> Expr {
    Expr::apply(op, operands.into())
}

fn join(op: Op, mut operands: Vec<Expr>) -> Option<Expr> {
    if operands.len() > 1 { Some(Expr::apply(op, operands)) } else { operands.pop() }
}

fn is_one(expr: &Expr) -> bool {
    expr.to_string() == "1"
}

/// The name of the reward structure that counts a transition's firings.
pub(crate) fn firings_of(transition: &str) -> String {
    format!("firings_of_{}", transition.replace(|c: char| !c.is_ascii_alphanumeric(), "_"))
}

/// `system` is the net's own instance. Names in `goal` are changed as those in the net are.
pub(crate) fn lower(
    net: &Net,
    system: &System,
    weights: Weights,
    goal: Option<&mut Expr>,
    counted: &[&str],
) -> Result<Program> {
    let constants: hashbrown::HashSet<&str> = net.constants.iter().map(|constant| &*constant.name).collect();
    let names: Vec<String> = net
        .places
        .iter()
        .map(|p| if constants.contains(&*p.name) { format!("#{}", p.name) } else { p.name.clone() })
        .collect();
    let mut program = Program::new(Kind::Ctmc);
    program.declarations.constants.clone_from(&net.constants);
    let mut lowering = Lowering { net, system, names: &names, counted, program, commands: Vec::new() };
    for (place, name) in net.places.iter().zip(&names) {
        let (capacity, initial) = (
            place.capacity.as_ref().map(|capacity| lowering.whole(capacity)),
            lowering.whole(&place.initial),
        );
        lowering.program.variables.push(Variable::counter(name.clone(), capacity, Some(initial)));
    }
    let arcs = net.arcs_by_transition();
    let firings: Vec<Firing> = (0..arcs.len())
        .map(|index| lowering.firing(index, arcs[index].iter().map(|&arc| &net.arcs[arc])))
        .collect();

    let (sets, mut levels) =
        (conflict_sets(net), BTreeMap::<i64, BTreeMap<usize, Vec<(usize, &Expr)>>>::new());
    for (index, transition) in net.transitions.iter().enumerate() {
        if let Timing::Immediate { weight, priority } = &transition.timing {
            let group = match weights {
                Weights::File => 0,
                Weights::Conflict => sets[index],
                Weights::None => index,
            };
            levels
                .entry(system.scope.integer(priority)?)
                .or_default()
                .entry(group)
                .or_default()
                .push((index, weight));
        }
    }
    let mut is_free = Vec::new();
    for (priority, groups) in levels.iter().rev() {
        groups.values().try_for_each(|group| lowering.add_immediates(group, &firings, &is_free))?;
        let any = groups.values().flatten().map(|&(index, _)| firings[index].enabled.clone()).collect();
        is_free.push(apply(
            Op::Not,
            [lowering.formula(format!("priority.{priority}"), Expr::apply(Op::Or, any))],
        ));
        lowering.program.kind = Kind::Ma;
    }
    lowering.add_timed(&firings, &is_free);
    Ok(lowering.finish(goal))
}

struct Lowering<'a> {
    net: &'a Net,
    system: &'a System,
    names: &'a [String],
    /// The transitions whose firings get a reward structure.
    counted: &'a [&'a str],
    program: Program,
    commands: Vec<Command>,
}

impl Lowering<'_> {
    fn formula(&mut self, name: String, value: Expr) -> Expr {
        self.program.declarations.formulas.push(Definition {
            name: name.clone(),
            value,
            span: Span::default(),
        });
        Expr::name(name)
    }

    /// A fraction that happens to be whole counts as an integer here, but not in other tools.
    fn whole(&self, expr: &Expr) -> Expr {
        let is_real = self.system.scope.resolve(expr).is_ok_and(|term| term.ty() == Type::Real);
        if is_real {
            apply(Op::Floor, [apply(Op::Add, [expr.clone(), apply(Op::Div, [Expr::int(1), Expr::int(2)])])])
        } else {
            expr.clone()
        }
    }

    fn firing<'n>(&mut self, index: usize, arcs: impl Iterator<Item = &'n Arc>) -> Firing {
        let transition = &self.net.transitions[index];
        let (mut conditions, mut by_place) =
            (Vec::from_iter(transition.guard.clone()), BTreeMap::<usize, Vec<&Arc>>::new());
        arcs.for_each(|arc| by_place.entry(arc.place).or_default().push(arc));
        let (mut degrees, mut assignments) = (Vec::new(), Vec::new());
        for (place, arcs) in by_place {
            let tokens = || {
                Expr::new(Form::Name(Namespace::Place, self.net.places[place].name.clone()), &Span::default())
            };
            let of_kind = |kind| {
                arcs.iter()
                    .filter(|arc| arc.kind == kind)
                    .map(|arc| self.whole(&arc.multiplicity))
                    .collect::<Vec<_>>()
            };
            for limit in of_kind(ArcKind::Inhibitor) {
                let below = apply(Op::Lt, [tokens(), limit.clone()]);
                let is_literal = matches!(limit.form, Form::Literal(_)) && limit.to_string() != "0";
                conditions.push(if is_literal {
                    below
                } else {
                    apply(Op::Or, [apply(Op::Eq, [limit, Expr::int(0)]), below])
                });
            }
            let taken = join(Op::Add, of_kind(ArcKind::Input));
            if let Some(taken) = &taken {
                conditions.push(apply(Op::Ge, [tokens(), taken.clone()]));
                degrees.push(if is_one(taken) { tokens() } else { degree(tokens(), taken.clone()) });
            }
            let (is_reset, given) = (!of_kind(ArcKind::Reset).is_empty(), of_kind(ArcKind::Output));
            if is_reset || taken.is_some() || !given.is_empty() {
                let kept = [tokens()]
                    .into_iter()
                    .chain(taken.map(|taken| apply(Op::Neg, [taken])))
                    .filter(|_| !is_reset);
                let value =
                    join(Op::Add, kept.chain(given.iter().cloned()).collect()).unwrap_or(Expr::int(0));
                let capacity = self.net.places[place].capacity.clone().filter(|_| !given.is_empty());
                conditions.extend(capacity.map(|capacity| apply(Op::Le, [value.clone(), capacity])));
                assignments.push(Assignment::new(&self.names[place], value));
            }
        }
        let enabled = self.formula(
            format!("can.{}.{index}", transition.name),
            Expr::all(conditions).unwrap_or(Expr::bool(true)),
        );
        Firing { enabled, degrees, assignments }
    }

    fn add(&mut self, action: Option<usize>, conditions: Vec<Expr>, pace: Pace, branches: Vec<Branch>) {
        let action = action.map(|index| self.net.transitions[index].name.clone());
        let guard = Expr::all(conditions).unwrap_or(Expr::bool(true));
        self.commands.push(Command { action, guard, pace, branches, span: Span::default() });
    }

    fn count_firings(&mut self, transition: usize, item: RewardItem) {
        let name = &self.net.transitions[transition].name;
        if self.counted.contains(&&**name) {
            self.program.rewards.push(Rewards { name: firings_of(name), items: vec![item], refusal: None });
        }
    }

    /// One command for the weighted members of a group, and one for each that is or may be unweighted.
    fn add_immediates(
        &mut self,
        group: &[(usize, &Expr)],
        firings: &[Firing],
        is_free: &[Expr],
    ) -> Result<()> {
        let mut weighted = Vec::new();
        for &(index, weight) in group {
            let term = self.system.scope.resolve(weight)?;
            let is_zero = term.value().map(|value| value.as_int() == Some(0));
            if is_zero != Some(false) || group.len() == 1 {
                let is_unweighted = (is_zero.is_none() && group.len() > 1)
                    .then(|| apply(Op::Eq, [weight.clone(), Expr::int(0)]));
                let conditions = is_free
                    .iter()
                    .cloned()
                    .chain([firings[index].enabled.clone()])
                    .chain(is_unweighted)
                    .collect();
                self.add(
                    Some(index),
                    conditions,
                    Pace::Probabilities,
                    vec![Branch::new(Expr::int(1), firings[index].assignments.clone())],
                );
            }
            if is_zero == Some(true) || group.len() == 1 {
                let occasion = Occasion::Action(Some(self.net.transitions[index].name.clone()));
                self.count_firings(
                    index,
                    RewardItem { occasion, guard: Expr::bool(true), value: Expr::int(1) },
                );
            } else {
                weighted.push((
                    index,
                    apply(Op::Ite, [firings[index].enabled.clone(), weight.clone(), Expr::int(0)]),
                ));
            }
        }
        let Some(sum) = join(Op::Add, weighted.iter().map(|entry| entry.1.clone()).collect()) else {
            return Ok(());
        };
        let total = self.formula(format!("weight.{}", self.commands.len()), sum);
        let branch = |(index, share): (usize, Expr)| {
            let share = apply(
                Op::Mul,
                [
                    Expr::new(Form::Literal(crate::expr::Value::Int(1).cast(Type::Real)), &Span::default()),
                    share,
                ],
            );
            Branch::new(apply(Op::Div, [share, total.clone()]), firings[index].assignments.clone())
        };
        let conditions =
            is_free.iter().cloned().chain([apply(Op::Gt, [total.clone(), Expr::int(0)])]).collect();
        self.add(None, conditions, Pace::Probabilities, weighted.into_iter().map(branch).collect());
        Ok(())
    }

    fn add_timed(&mut self, firings: &[Firing], is_free: &[Expr]) {
        for (index, (transition, firing)) in self.net.transitions.iter().zip(firings).enumerate() {
            let Timing::Exponential { rate, servers } = &transition.timing else { continue };
            let limit = if let Servers::Finite(count) = servers { Some(self.whole(count)) } else { None };
            let busy = match limit {
                Some(count) if is_one(&count) => None,
                limit => join(Op::Min, firing.degrees.iter().cloned().chain(limit).collect()),
            };
            let rate = busy.map_or(rate.clone(), |busy| apply(Op::Mul, [rate.clone(), busy]));
            // Storm's dialect has no names for the commands with rates in an `ma`.
            let action = (self.program.kind == Kind::Ctmc).then_some(index);
            let conditions: Vec<Expr> = is_free.iter().cloned().chain([firing.enabled.clone()]).collect();
            let guard = Expr::all(conditions.clone()).unwrap_or(Expr::bool(true));
            self.count_firings(index, RewardItem { occasion: Occasion::Waiting, guard, value: rate.clone() });
            self.add(action, conditions, Pace::Rates, vec![Branch::new(rate, firing.assignments.clone())]);
        }
    }

    fn finish(mut self, goal: Option<&mut Expr>) -> Program {
        let actions: std::collections::BTreeSet<String> =
            self.commands.iter().filter_map(|command| command.action.clone()).collect();
        self.program.syncs = actions
            .into_iter()
            .map(|action| Sync { parts: vec![(0, action.clone())], action: Some(action) })
            .collect();
        self.program
            .modules
            .push(Module { name: "net".to_owned(), commands: std::mem::take(&mut self.commands) });
        // However a place is spelt, it becomes its variable.
        let mut respell = |expr: &mut Expr| {
            expr.rewrite(&mut |part| {
                // The error for an unknown name would compare it with all others.
                let is_known = matches!(&part.form, Form::Name(space @ (Namespace::Name | Namespace::Place), name)
                    if self.system.scope.contains(*space, name));
                let place = is_known.then(|| self.system.scope.resolve(part).ok()).flatten();
                if let Some(tokens) = place.and_then(|term| tokens(&term, self.names)) {
                    *part = tokens;
                }
            });
        };
        self.program.for_each_expr(&mut respell);
        goal.into_iter().for_each(respell);
        self.program
    }
}

/// How often `taken` fits in `tokens`. An arc of weight 0 sets no limit.
fn degree(tokens: Expr, taken: Expr) -> Expr {
    let fits = apply(Op::Floor, [apply(Op::Div, [tokens, taken.clone()])]);
    let is_positive = matches!(taken.form, Form::Literal(_)) && taken.to_string() != "0";
    if is_positive {
        fits
    } else {
        apply(Op::Ite, [apply(Op::Gt, [taken, Expr::int(0)]), fits, Expr::int(i32::MAX.into())])
    }
}

/// The place, or the sum of places, that a name resolved to.
fn tokens(term: &Term, names: &[String]) -> Option<Expr> {
    match term.node() {
        Node::Variable(place) => Some(Expr::name(&names[*place])),
        Node::Apply(Op::Add, parts, _) => {
            Some(Expr::apply(Op::Add, parts.iter().map(|part| tokens(part, names)).collect::<Option<_>>()?))
        }
        _ => None,
    }
}
