//! A net as guarded commands: a variable for each place, and constants kept by name.

use std::collections::BTreeMap;

use super::rule::{Arithmetic, TokenFlow};
use crate::{
    diagnostic::{Result, Span},
    explore::System,
    expr::{Definition, Expr, Form, Namespace, Node, Op, Term, Type},
    model::{
        net::{Arc, Net, Servers, Timing, Weights},
        program::{
            Assignment, Branch, Command, Kind, Module, Occasion, Program, RewardItem, Rewards,
            Sync, Variable, WeightKind,
        },
    },
};

/// One transition in terms of the variables.
struct LoweredTransition {
    /// The formula that tells whether its arcs and guard allow it.
    enabled: Expr,
    /// The factor on the rate, unless it is always 1.
    busy_servers: Option<Expr>,
    assignments: Vec<Assignment>,
}

fn apply<const N: usize>(op: Op, operands: [Expr; N]) -> Expr {
    Expr::apply(op, operands.into())
}

fn join(op: Op, mut operands: Vec<Expr>) -> Option<Expr> {
    if operands.len() > 1 {
        Some(Expr::apply(op, operands))
    } else {
        operands.pop()
    }
}

/// The name of the reward structure that counts a transition's firings.
pub(crate) fn firings_of(transition: &str) -> String {
    format!(
        "firings_of_{}",
        transition.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
    )
}

/// `system` is the net's own instance. Names in `goal` are changed as those in the net are.
pub(crate) fn lower(
    net: &Net,
    system: &System,
    weights: Weights,
    goal: Option<&mut Expr>,
    counted: &[&str],
) -> Result<Program> {
    system.require_markov("this format")?;
    let constants: hashbrown::HashSet<&str> = net
        .constants
        .iter()
        .map(|constant| &*constant.name)
        .collect();
    let names: Vec<String> = net
        .places
        .iter()
        .map(|p| {
            if constants.contains(&*p.name) {
                format!("#{}", p.name)
            } else {
                p.name.clone()
            }
        })
        .collect();

    let mut program = Program::new(Kind::Ctmc);
    program.declarations.constants.clone_from(&net.constants);
    program.declarations.formulas.clone_from(&net.formulas);
    program.declarations.labels.clone_from(&net.labels);
    program.rewards.clone_from(&net.rewards);
    program
        .rewards
        .iter_mut()
        .for_each(|own| own.items.retain(|item| item.occasion == Occasion::Waiting));
    let mut lowering = Lowering {
        net,
        system,
        names: &names,
        counted,
        program,
        commands: Vec::new(),
    };

    for (place, name) in net.places.iter().zip(&names) {
        let capacity = place
            .capacity
            .as_ref()
            .map(|capacity| lowering.whole(capacity));
        let initial = lowering.whole(&place.initial);
        lowering
            .program
            .variables
            .push(Variable::counter(name.clone(), capacity, Some(initial)));
    }

    let arcs = net.arcs_by_transition();
    let firing = |(index, own): (usize, &Vec<usize>)| {
        lowering.firing(index, own.iter().map(|&arc| &net.arcs[arc]))
    };
    let firings = arcs
        .iter()
        .enumerate()
        .map(firing)
        .collect::<Result<Vec<_>>>()?;

    let mut levels = BTreeMap::<i64, BTreeMap<usize, Vec<(usize, &Expr)>>>::new();
    for (index, (transition, group)) in net.transitions.iter().zip(weights.groups(net)).enumerate()
    {
        if let Timing::Immediate { weight, priority } = &transition.timing {
            let level = levels.entry(system.scope.integer(priority)?).or_default();
            level.entry(group).or_default().push((index, weight));
        }
    }

    let mut is_free = Vec::new();
    for (priority, groups) in levels.iter().rev() {
        groups
            .values()
            .try_for_each(|group| lowering.add_immediates(group, &firings, &is_free))?;
        let any = groups
            .values()
            .flatten()
            .map(|&(index, _)| firings[index].enabled.clone())
            .collect();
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

/// States the firing rule in expressions that keep the names of constants.
impl Arithmetic for Lowering<'_> {
    type Value = Expr;

    /// The integers of other tools have 32 bits.
    const UNLIMITED: i64 = i32::MAX as i64;

    fn int(&self, number: i64) -> Expr {
        Expr::int(number)
    }

    fn tokens(&self, place: usize) -> Expr {
        Expr::new(
            Form::Name(Namespace::Place, self.net.places[place].name.clone()),
            &Span::default(),
        )
    }

    fn capacity(&self, place: usize) -> Option<Expr> {
        self.net.places[place].capacity.clone()
    }

    fn multiplicity(&self, arc: &Arc) -> Result<Expr> {
        Ok(self.whole(&arc.multiplicity))
    }

    fn literal(&self, value: &Expr) -> Option<i64> {
        if let Form::Literal(number) = &value.form {
            number.as_int()
        } else {
            None
        }
    }

    fn apply(&self, op: Op, operands: Vec<Expr>, _span: &Span) -> Result<Expr> {
        Ok(Expr::apply(op, operands))
    }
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
        let is_real = self
            .system
            .scope
            .resolve(expr)
            .is_ok_and(|term| term.ty() == Type::Real);
        if is_real {
            apply(
                Op::Floor,
                [apply(
                    Op::Add,
                    [expr.clone(), apply(Op::Div, [Expr::int(1), Expr::int(2)])],
                )],
            )
        } else {
            expr.clone()
        }
    }

    fn firing<'n>(
        &mut self,
        index: usize,
        arcs: impl Iterator<Item = &'n Arc>,
    ) -> Result<LoweredTransition> {
        let transition = &self.net.transitions[index];
        let effect = TokenFlow::new(self, arcs)?;
        let servers = match &transition.timing {
            Timing::Exponential {
                servers: Servers::Finite(count),
                ..
            } => Some(self.whole(count)),
            Timing::Exponential {
                servers: Servers::Infinite,
                ..
            } => None,
            Timing::Immediate { .. } => Some(Expr::int(1)),
        };
        let busy_servers = effect.busy_servers(self, servers, &Span::default())?;

        let conditions = transition.guard.iter().cloned().chain(effect.conditions);
        let enabled = self.formula(
            format!("can.{}.{index}", transition.name),
            Expr::all(conditions).unwrap_or(Expr::bool(true)),
        );
        let assignments = effect
            .exchanges
            .into_iter()
            .map(|own| Assignment::new(&self.names[own.place], own.after))
            .collect();
        Ok(LoweredTransition {
            enabled,
            busy_servers,
            assignments,
        })
    }

    fn add(
        &mut self,
        action: Option<usize>,
        conditions: Vec<Expr>,
        weight_kind: WeightKind,
        branches: Vec<Branch>,
    ) {
        let action = action.map(|index| self.net.transitions[index].name.clone());
        let guard = Expr::all(conditions).unwrap_or(Expr::bool(true));
        self.commands.push(Command {
            action,
            guard,
            weight_kind,
            branches,
            span: Span::default(),
        });
    }

    /// The reward structures that a firing pays, with the items that say how much.
    fn payments(&self, transition: usize) -> Vec<(usize, RewardItem)> {
        let name = &self.net.transitions[transition].name;
        let structures = self.net.rewards.iter().enumerate();
        let items =
            structures.flat_map(|(index, own)| own.items.iter().map(move |item| (index, item)));
        items
            .filter(|own| own.1.occasion.includes(Some(name)))
            .map(|own| (own.0, own.1.clone()))
            .collect()
    }

    /// `item` earns one for each firing.
    fn count_firings(&mut self, transition: usize, item: RewardItem) {
        for (structure, paid) in self.payments(transition) {
            self.program.rewards[structure].items.push(RewardItem {
                occasion: item.occasion.clone(),
                guard: Expr::all([item.guard.clone(), paid.guard]).unwrap_or(Expr::bool(true)),
                value: apply(Op::Mul, [item.value.clone(), paid.value]),
            });
        }

        let name = &self.net.transitions[transition].name;
        if self.counted.contains(&&**name) {
            self.program.rewards.push(Rewards {
                name: firings_of(name),
                items: vec![item],
                refusal: None,
            });
        }
    }

    /// One command for the weighted members of a group, and one for each that is or may be
    /// unweighted.
    fn add_immediates(
        &mut self,
        group: &[(usize, &Expr)],
        firings: &[LoweredTransition],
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
                    WeightKind::Probabilities,
                    vec![Branch::new(
                        Expr::int(1),
                        firings[index].assignments.clone(),
                    )],
                );
            }

            if is_zero == Some(true) || group.len() == 1 {
                let occasion = Occasion::Action(Some(self.net.transitions[index].name.clone()));
                self.count_firings(
                    index,
                    RewardItem {
                        occasion,
                        guard: Expr::bool(true),
                        value: Expr::int(1),
                    },
                );
            } else {
                weighted.push((
                    index,
                    apply(
                        Op::Ite,
                        [firings[index].enabled.clone(), weight.clone(), Expr::int(0)],
                    ),
                ));
            }
        }

        let Some(sum) = join(
            Op::Add,
            weighted.iter().map(|entry| entry.1.clone()).collect(),
        ) else {
            return Ok(());
        };
        let total = self.formula(format!("weight.{}", self.commands.len()), sum);
        let branch = |(index, share): (usize, Expr)| {
            let share = apply(
                Op::Mul,
                [
                    Expr::new(
                        Form::Literal(crate::expr::Value::Int(1).cast(Type::Real)),
                        &Span::default(),
                    ),
                    share,
                ],
            );
            let amount = |(structure, item): (usize, RewardItem)| {
                (
                    structure,
                    apply(Op::Ite, [item.guard, item.value, Expr::int(0)]),
                )
            };
            Branch {
                payments: self.payments(index).into_iter().map(amount).collect(),
                ..Branch::new(
                    apply(Op::Div, [share, total.clone()]),
                    firings[index].assignments.clone(),
                )
            }
        };

        let conditions = is_free
            .iter()
            .cloned()
            .chain([apply(Op::Gt, [total.clone(), Expr::int(0)])])
            .collect();
        let branches = weighted.into_iter().map(branch).collect();
        self.add(None, conditions, WeightKind::Probabilities, branches);
        Ok(())
    }

    fn add_timed(&mut self, firings: &[LoweredTransition], is_free: &[Expr]) {
        for (index, (transition, firing)) in self.net.transitions.iter().zip(firings).enumerate() {
            let Timing::Exponential { rate, .. } = &transition.timing else {
                continue;
            };
            let rate = firing
                .busy_servers
                .clone()
                .map_or(rate.clone(), |busy| apply(Op::Mul, [rate.clone(), busy]));

            // Storm's dialect has no names for the commands with rates in an `ma`.
            let action = (self.program.kind == Kind::Ctmc).then_some(index);
            let conditions: Vec<Expr> = is_free
                .iter()
                .cloned()
                .chain([firing.enabled.clone()])
                .collect();
            let guard = Expr::all(conditions.clone()).unwrap_or(Expr::bool(true));
            self.count_firings(
                index,
                RewardItem {
                    occasion: Occasion::Waiting,
                    guard,
                    value: rate.clone(),
                },
            );
            self.add(
                action,
                conditions,
                WeightKind::Rates,
                vec![Branch::new(rate, firing.assignments.clone())],
            );
        }
    }

    fn finish(mut self, goal: Option<&mut Expr>) -> Program {
        let actions: std::collections::BTreeSet<String> = self
            .commands
            .iter()
            .filter_map(|command| command.action.clone())
            .collect();
        self.program.syncs = actions
            .into_iter()
            .map(|action| Sync {
                parts: vec![(0, action.clone())],
                action: Some(action),
            })
            .collect();
        self.program.modules.push(Module {
            name: "net".to_owned(),
            commands: std::mem::take(&mut self.commands),
        });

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

/// The place, or the sum of places, that a name resolved to.
fn tokens(term: &Term, names: &[String]) -> Option<Expr> {
    match term.node() {
        Node::Variable(place) => Some(Expr::name(&names[*place])),
        Node::Apply(Op::Add, parts, _) => Some(Expr::apply(
            Op::Add,
            parts
                .iter()
                .map(|part| tokens(part, names))
                .collect::<Option<_>>()?,
        )),
        _ => None,
    }
}
