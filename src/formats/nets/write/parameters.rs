//! The constants of a net, where the target has no place for all of them.

use hashbrown::{HashMap, HashSet};

use super::{Conversion, Target, print_expr::is_numeral};
use crate::{
    diagnostic::Result,
    expr::{Binding, Constant, Expr, Form, Namespace, Op, Term, Type},
    formats::nets::{draft::listed, measures},
    model::net::{
        Net, Servers, Timing,
        algebra::{ConstantInliner, folded, integer},
    },
};

/// An integer expression whose divisions stay exact in a tool that truncates them.
pub(super) fn whole(expr: Expr) -> Expr {
    fn divides(expr: &Expr) -> bool {
        match &expr.form {
            Form::Apply(Op::Floor | Op::Ceil | Op::Round | Op::Trunc, _) => false,
            Form::Apply(Op::Ite, operands) => operands[1..].iter().any(divides),
            Form::Apply(op, operands) => *op == Op::Div || operands.iter().any(divides),
            Form::Literal(value) => value.as_int().is_none(),
            _ => false,
        }
    }
    if divides(&expr) {
        Expr::apply(Op::Floor, vec![expr])
    } else {
        expr
    }
}

fn add_names(expr: &Expr, names: &mut HashSet<String>) {
    expr.any(&mut |part| {
        if let Form::Name(Namespace::Name, name) = &part.form {
            names.insert(name.clone());
        }
        false
    });
}

fn fold_parts(expr: &mut Expr) {
    expr.rewrite(&mut |part| {
        if matches!(&part.form, Form::Apply(_, operands) if operands.iter().all(|operand| matches!(operand.form, Form::Literal(_)))) {
            *part = folded(part.clone());
        }
    });
}

impl Conversion {
    /// Refuses a net whose expressions make no sense, and gives each constant its type if the
    /// target needs one.
    pub(super) fn check_types(&mut self) -> Result<()> {
        let mut scope = self.scope.clone();
        if self
            .net
            .constants
            .iter()
            .all(|constant| constant.value.is_some())
        {
            self.net
                .instantiate_anyway(&Default::default(), Default::default())?;
        } else {
            // A constant without a value stands for any value, as a variable does.
            for Constant {
                name, ty, value, ..
            } in &self.net.constants
            {
                let unknown = Binding::Term(Term::variable(0, ty.unwrap_or(Type::Int)));
                scope.bind(
                    Namespace::Name,
                    name,
                    value.clone().map_or(unknown, Binding::Formula),
                );
            }
        }

        self.net
            .expressions_mut()
            .into_iter()
            .try_for_each(|expr| scope.resolve(expr).map(drop))?;
        for constant in &mut self.net.constants {
            let ty = scope.resolve(&Expr::name(&constant.name))?.ty();
            constant.ty = constant.ty.or((!self.target.is_own()).then_some(ty));
        }
        for stored in &mut self.measures {
            let Ok(measure) = &mut stored.property else {
                continue;
            };
            let is_own = |expr: &&mut Expr| {
                !expr.any(&mut |part| {
                    matches!(
                        part.form,
                        Form::Foreign(_) | Form::Name(Namespace::Label, _)
                    )
                })
            };

            let faults = measures::expressions_mut(measure)
                .into_iter()
                .filter(is_own)
                .find_map(|expr| scope.resolve(expr).err());

            // A formula of our own may use constants from the command line, and is copied as it is.
            if let Some(fault) = faults.filter(|_| !self.target.keeps_properties()) {
                stored.property = Err(fault);
            }
        }
        Ok(())
    }

    /// Writes out the constants that the target cannot hold.
    pub(super) fn inline_parameters(&mut self) -> Result<()> {
        let target = self.target;
        let mut constants = std::mem::take(&mut self.net.constants);
        let in_formulas = match target {
            Target::GreatSpn => self.names_that_greatspn_would_misread(&constants),
            _ => self.names_in_formulas(&constants),
        };
        let mut definitions = HashMap::new();
        let mut inlined = Vec::new();
        for Constant {
            name, ty, value, ..
        } in &mut constants
        {
            let Some(value) = value else {
                // Only GreatSPN has open parameters.
                if target != Target::GreatSpn || in_formulas.contains(name) {
                    self.scope.resolve(&Expr::name(&*name))?;
                }
                continue;
            };
            let literal = folded(value.clone());
            let is_kept = match target {
                _ if *ty == Some(Type::Bool) => false,
                Target::Pipe | Target::GreatSpn => {
                    !in_formulas.contains(name) && is_numeral(&literal)
                }
                _ => self
                    .speller()
                    .spell(value)
                    .is_some_and(|text| !text.ends_with(';')),
            };

            if !is_kept {
                definitions.insert(
                    name.clone(),
                    if *ty == Some(Type::Int) {
                        whole(literal)
                    } else {
                        literal
                    },
                );
                inlined.push(name.clone());
            } else if target != Target::TimeNet {
                *value = literal;
            }
        }

        constants.retain(|constant| !definitions.contains_key(&constant.name));
        let mut inliner = ConstantInliner::new(definitions);
        let values = constants
            .iter_mut()
            .filter_map(|constant| constant.value.as_mut());
        for expr in self.expressions_mut().into_iter().chain(values) {
            inliner.apply(expr)?;
            fold_parts(expr);
        }
        self.net.constants = constants;
        if !inlined.is_empty() {
            self.has_changed_names = true;
            let why = match target {
                Target::Pipe => "PIPE has parameters only as whole rates",
                Target::GreatSpn => {
                    "GreatSPN's solvers take no formula as a constant, a marking or a factor"
                }
                _ => "TimeNET cannot define them",
            };
            let names = listed(inlined.iter().map(String::as_str));
            self.notes.add(format!(
                "these constants are written out where they are used, as {why}: {names}"
            ));
        }
        Ok(())
    }

    /// A whole real such as `6/2` may count tokens, but not once an encoding adds a marking to it.
    pub(super) fn make_counts_integers(&mut self) {
        let Net {
            constants,
            places,
            transitions,
            arcs,
            ..
        } = &mut self.net;
        let servers =
            transitions
                .iter_mut()
                .filter_map(|transition| match &mut transition.timing {
                    Timing::Exponential {
                        servers: Servers::Finite(count),
                        ..
                    } => Some(count),
                    _ => None,
                });

        let tokens = places
            .iter_mut()
            .flat_map(|place| place.capacity.iter_mut().chain([&mut place.initial]));
        let mut counting = HashSet::new();
        for count in arcs
            .iter_mut()
            .map(|arc| &mut arc.multiplicity)
            .chain(tokens)
            .chain(servers)
        {
            match (&count.form, integer(count)) {
                (_, Some(whole)) => count.form = Expr::int(whole).form,
                (Form::Name(Namespace::Name, name), _) => drop(counting.insert(name.clone())),
                _ if self
                    .scope
                    .resolve(count)
                    .is_ok_and(|term| term.ty() == Type::Real) =>
                {
                    *count = Expr::apply(Op::Floor, vec![count.clone()]);
                }
                _ => {}
            }
        }

        for constant in constants
            .iter_mut()
            .filter(|constant| counting.contains(&constant.name))
        {
            constant.ty = Some(Type::Int);
            if let Some(whole) = constant.value.as_ref().and_then(integer) {
                constant.value = Some(Expr::int(whole));
            }
        }
    }

    /// The constants in a marking that is a formula, and in a measure that can be written only with
    /// their values.
    fn names_that_greatspn_would_misread(&self, constants: &[Constant]) -> HashSet<String> {
        let mut names = HashSet::new();
        for place in self
            .net
            .places
            .iter()
            .filter(|place| matches!(place.initial.form, Form::Apply(..)))
        {
            add_names(&place.initial, &mut names);
        }

        let speller = self.speller();
        for measure in self
            .measures
            .iter()
            .filter_map(|stored| stored.property.as_ref().ok())
        {
            if speller.spell_measure(measure).is_some() {
                continue;
            }
            let mut evaluated = measure.clone();
            let mut used = HashSet::new();
            for expr in measures::expressions_mut(&mut evaluated) {
                add_names(expr, &mut used);
                expr.rewrite(&mut |part| self.put_value(part));
                fold_parts(expr);
            }
            names.extend(
                used.into_iter()
                    .filter(|_| speller.spell_measure(&evaluated).is_some()),
            );
        }

        // A constant that is written out takes those in its own value along.
        let values: HashMap<&str, &Expr> = constants
            .iter()
            .filter_map(|constant| Some((&*constant.name, constant.value.as_ref()?)))
            .collect();
        let mut open: Vec<String> = names.iter().cloned().collect();
        while let Some(name) = open.pop() {
            let mut inner = HashSet::new();
            values
                .get(&*name)
                .inspect(|value| add_names(value, &mut inner));
            open.extend(
                inner
                    .into_iter()
                    .filter(|inner| names.insert(inner.clone())),
            );
        }
        names
    }

    /// Replaces a constant by its value, if it has one.
    fn put_value(&self, expr: &mut Expr) {
        if matches!(expr.form, Form::Name(Namespace::Name, _))
            && let Some(value) = self.scope.resolve(expr).ok().as_ref().and_then(Term::value)
        {
            expr.form = Form::Literal(value.clone());
        }
    }

    /// The names that are used other than as the whole rate or weight of a transition.
    fn names_in_formulas(&mut self, constants: &[Constant]) -> HashSet<String> {
        let mut uses = HashMap::<String, usize>::new();
        let values = constants
            .iter()
            .filter_map(|constant| constant.value.as_ref());
        for expr in self
            .expressions_mut()
            .into_iter()
            .map(|expr| &*expr)
            .chain(values)
        {
            expr.any(&mut |part| {
                if let Form::Name(Namespace::Name, name) = &part.form {
                    *uses.entry(name.clone()).or_default() += 1;
                }
                false
            });
        }

        for transition in &self.net.transitions {
            let (Timing::Exponential { rate: number, .. }
            | Timing::Immediate { weight: number, .. }) = &transition.timing;
            if let Form::Name(Namespace::Name, name) = &number.form {
                uses.entry(name.clone()).and_modify(|count| *count -= 1);
            }
        }

        uses.into_iter()
            .filter(|entry| entry.1 > 0)
            .map(|entry| entry.0)
            .collect()
    }
}
