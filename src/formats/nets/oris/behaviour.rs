//! Says in petrima's terms what ORIS does otherwise: updates of the marking, and timers that a
//! firing restarts on its way.

use hashbrown::HashMap;

use crate::expr::{Expr, Form, Namespace, Op};
use crate::model::net::algebra::{all, binary, sum, tokens};
use crate::model::net::{Arc, ArcKind, Net, Restart};

/// The tokens that the `kinds` of a transition's arcs add to each place. Every arc has the weight 1.
fn changes(net: &Net, arcs: &[usize], kinds: &[ArcKind]) -> HashMap<String, i64> {
    let mut changes = HashMap::new();
    for arc in arcs
        .iter()
        .map(|&arc| &net.arcs[arc])
        .filter(|arc| kinds.contains(&arc.kind))
    {
        *changes
            .entry(net.places[arc.place].name.clone())
            .or_default() += if arc.kind == ArcKind::Input { -1 } else { 1 };
    }
    changes
}

/// What `expr` will be after the `changes`.
fn after(mut expr: Expr, changes: &HashMap<String, i64>) -> Expr {
    expr.rewrite(&mut |part| {
        if let Form::Name(Namespace::Place, name) = &part.form
            && let Some(&change) = changes.get(name)
        {
            *part = sum([part.clone(), Expr::int(change)]);
        }
    });
    expr
}

/// A timer is lost if its transition is disabled once the input tokens of another are taken. That
/// needs saying only where the rest of the firing could enable it again.
pub(super) fn add_restarts(net: &mut Net, updates: &[Vec<(usize, Expr)>]) {
    let arcs = net.arcs_by_transition();
    let inputs: Vec<_> = arcs
        .iter()
        .map(|own| changes(net, own, &[ArcKind::Input]))
        .collect();
    let timers: Vec<usize> = (0..arcs.len())
        .filter(|&index| net.transitions[index].clocked().is_some())
        .collect();

    for (index, taken) in inputs.iter().enumerate().filter(|own| !own.1.is_empty()) {
        let given = changes(net, &arcs[index], &[ArcKind::Output]);
        let is_refilled = |name: &String| {
            given.contains_key(name)
                || updates[index]
                    .iter()
                    .any(|own| net.places[own.0].name == *name)
        };
        let mut restarts = Vec::new();

        for &other in timers.iter().filter(|&&other| other != index) {
            let mut borrowed: Vec<_> = inputs[other]
                .iter()
                .filter(|own| taken.contains_key(own.0) && is_refilled(own.0))
                .collect();
            borrowed.sort();
            let needs = borrowed.into_iter().map(|(name, change)| {
                binary(tokens(name), Op::Ge, Expr::int(-change - taken[name]))
            });
            let reads_taken = |guard: &Expr| {
                guard.any(&mut |part| matches!(&part.form, Form::Name(_, name) if taken.contains_key(name)))
            };
            let guard = net.transitions[other].guard.clone().filter(reads_taken);

            let conditions: Vec<Expr> = needs
                .chain(guard.map(|guard| after(guard, taken)))
                .collect();
            if !conditions.is_empty() {
                restarts.push(Restart {
                    transition: other,
                    condition: Some(Expr::apply(Op::Not, vec![all(conditions)])),
                });
            }
        }
        net.transitions[index].restarts.extend(restarts);
    }
}

/// An update sets a place, from the marking that the arcs have made.
pub(super) fn add_updates(net: &mut Net, updates: Vec<Vec<(usize, Expr)>>) {
    let arcs = net.arcs_by_transition();
    let mut added = Vec::new();
    for (index, own) in updates.iter().enumerate() {
        let moved = changes(net, &arcs[index], &[ArcKind::Input, ArcKind::Output]);
        for (place, value) in own {
            added.push(Arc::new(*place, index, ArcKind::Reset, Expr::int(1)));
            let is_zero = matches!(&value.form, Form::Literal(own) if own.as_int() == Some(0));
            added.extend(
                (!is_zero).then(|| {
                    Arc::new(*place, index, ArcKind::Output, after(value.clone(), &moved))
                }),
            );
        }
    }

    net.arcs.retain(|arc| {
        arc.kind != ArcKind::Output || updates[arc.transition].iter().all(|own| own.0 != arc.place)
    });
    net.arcs.extend(added);
}
