//! Finds the faults in a net's expressions all at once, and makes each name say what it stands for.

use hashbrown::{HashMap, HashSet};

use super::Faults;
use crate::diagnostic::Result;
use crate::expr::{Binding, Expr, Form, Namespace, Overrides, Scope, Term, Type};
use crate::formats::nets::draft::Draft;
use crate::model::net::{Net, Servers, Timing, Transition};

pub(super) fn finish(draft: &mut Draft<'_>, faults: &mut Faults) {
    let scope = Overrides::parse(&draft.options.constants).and_then(|own| draft.net.scope(&own));
    let Some(mut scope) = faults.take(scope) else {
        return;
    };

    // A constant without a usable value stands for any: it may serve only some questions.
    for constant in &draft.net.constants {
        let is_from_file = constant.value.is_some() && !draft.is_overridden(&constant.name);
        if let Err(error) = scope.resolve(&Expr::name(&constant.name)) {
            let is_unset = error.hints().iter().any(|hint| hint.setting().is_some());
            if is_from_file && !is_unset && draft.options.constants.is_empty() {
                let has_fraction = error.message().starts_with("expected an integer");
                faults.take::<()>(Err(
                    error.hint_if(has_fraction, "declare it as `const double`")
                ));
            }
            let unknown = Term::variable(0, constant.ty.unwrap_or(Type::Int));
            scope.bind(Namespace::Name, &constant.name, Binding::Term(unknown));
        }
    }

    let mut failed = HashSet::new();
    for (expr, ty) in typed_expressions(&draft.net) {
        if !faults.is_full() && !failed.contains(&expr.span.start()) {
            let resolved =
                ty.map_or_else(|| scope.resolve(&expr), |ty| scope.resolve_as(&expr, ty));
            failed.extend(faults.take(resolved).is_none().then_some(expr.span.start()));
        }
    }
    for transition in &draft.net.transitions {
        if !faults.is_full() && !faults.errors.is_empty() {
            faults.take(check_law(transition, &scope));
        }
    }

    if faults.errors.is_empty() {
        name_places(&mut draft.net);
        faults.take(draft.net.inline_definitions());
    }
}

/// A law whose numbers are not all known is checked later.
fn check_law(transition: &Transition, scope: &Scope) -> Result<()> {
    let Some(clocked) = transition.clocked() else {
        return Ok(());
    };
    let values = clocked.law.try_map(&mut |own| scope.value(own, Type::Real));
    values.map_or(Ok(()), |law| law.distribution(&clocked.span).map(drop))
}

fn typed_expressions(net: &Net) -> Vec<(Expr, Option<Type>)> {
    let mut all = Vec::new();
    let mut add = |expr: &Expr, ty: Type| all.push((expr.clone(), Some(ty)));
    for place in &net.places {
        place
            .capacity
            .iter()
            .chain([&place.initial])
            .for_each(|count| add(count, Type::Int));
    }
    net.arcs
        .iter()
        .for_each(|arc| add(&arc.multiplicity, Type::Int));
    net.labels
        .iter()
        .for_each(|label| add(&label.value, Type::Bool));
    for item in net.rewards.iter().flat_map(|own| &own.items) {
        add(&item.guard, Type::Bool);
        add(&item.value, Type::Real);
    }

    for transition in &net.transitions {
        let conditions = transition.restarts.iter().flat_map(|own| &own.condition);
        conditions
            .chain(&transition.guard)
            .for_each(|condition| add(condition, Type::Bool));
        let (number, count) = match &transition.timing {
            Timing::Immediate { weight, priority } => (weight, Some(priority)),
            Timing::Exponential {
                rate,
                servers: Servers::Finite(count),
            } => (rate, Some(count)),
            Timing::Exponential {
                rate,
                servers: Servers::Infinite,
            } => (rate, None),
        };
        add(number, Type::Real);
        count.inspect(|count| add(count, Type::Int));

        if let Some(clocked) = transition.clocked() {
            clocked
                .law
                .clone()
                .numbers_mut()
                .into_iter()
                .for_each(|number| add(number, Type::Real));
            add(&clocked.weight, Type::Real);
            add(&clocked.priority, Type::Int);
        }
    }
    all.extend(
        net.formulas
            .iter()
            .map(|formula| (formula.value.clone(), None)),
    );
    all
}

/// Turns each bare name of a place into `#name`.
fn name_places(net: &mut Net) {
    let totals = net.totals.iter().map(|total| &total.0);
    let names = net
        .places
        .iter()
        .flat_map(|own| own.aliases.iter().chain([&own.name]))
        .chain(totals);
    let mut is_place: HashMap<String, bool> = names.map(|name| (name.clone(), true)).collect();
    let others = net
        .constants
        .iter()
        .map(|own| &own.name)
        .chain(net.formulas.iter().map(|own| &own.name));
    is_place.extend(others.map(|name| (name.clone(), false)));

    for expr in net.expressions_mut() {
        expr.rewrite(&mut |part| {
            if let Form::Name(space @ Namespace::Name, name) = &mut part.form
                && is_place.get(name) == Some(&true)
            {
                *space = Namespace::Place;
            }
        });
    }
}
