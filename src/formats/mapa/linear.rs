//! Rewrites one component into summands over a program counter.
//!
//! A location is a term together with the values of the `sum` variables that it still uses. So sums
//! are eliminated by expansion, and a value that is no longer needed is never part of a state.

use hashbrown::HashMap;

use super::{
    data::{Data, Sort, int, is_false},
    evaluate::{DataEvaluator, Frame, look_up},
    store::{Slot, Write},
    syntax::{Act, Binder, Call, Equation, MapaFormula, Name, Process, TypeName, find},
};
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Expr, Op, Term, Type, Value},
    model::program::Variable,
};

/// How deeply terms may nest before a step, counting the processes that they call.
const DEEPEST: usize = 2_000;

#[derive(Clone)]
pub enum Label {
    Action(String, Vec<Data>),
    /// The weights of the branches are rates.
    Delay,
}

#[derive(Clone)]
pub struct Summand {
    pub guard: Term,
    pub label: Label,
    pub rewards: Vec<Term>,
    pub branches: Vec<(Term, Vec<Write>)>,
    pub span: Span,
}

/// What the components share while they are rewritten.
pub struct Lineariser<'a> {
    pub evaluator: &'a DataEvaluator<'a>,
    pub variables: Vec<Variable>,
    pub globals: Vec<(&'a str, Slot)>,
    /// The parameters, under the names that conditions use.
    pub visible: Frame,
    /// Those of them that some process of their component lacks.
    pub partial: Vec<String>,
    pub work: usize,
}

/// The names in scope: the instance's constants, the parameters of `equation`, then the bound
/// variables.
#[derive(Clone)]
struct Context<'a> {
    equation: &'a Equation,
    frame: Frame,
    /// The codes of the bound variables.
    codes: Vec<i64>,
}

struct Component<'w, 'a> {
    shop: &'w mut Lineariser<'a>,
    constants: Frame,
    slots: HashMap<&'a str, Slot>,
    counter: usize,
    locations: Vec<(&'a Process, Context<'a>)>,
    numbers: HashMap<(usize, Vec<(String, i64)>), usize>,
    summands: Vec<Summand>,
}

impl<'a> Lineariser<'a> {
    /// Fails before the linear form can outgrow memory.
    pub fn spend(&mut self, amount: usize, span: &Span) -> Result<()> {
        const MOST_WORK: usize = 20_000_000;
        self.work += amount;
        if self.work > MOST_WORK {
            let error = Error::limit("expanding the sums and communications gives too many steps")
                .or_at(span);
            return Err(error.hint("narrow the ranges of the sums, or keep a value in a parameter"));
        }
        Ok(())
    }

    fn callee(
        &self,
        Call {
            name,
            positional,
            named,
        }: &Call,
    ) -> Result<&'a Equation> {
        let equations = &self.evaluator.specification.equations;
        let equation = find(equations, &name.text).ok_or_else(|| {
            Error::at(&name.span, format!("no process is named `{}`", name.text))
                .suggest(&name.text, equations.iter().map(|entry| &*entry.0.text))
        })?;
        let parameters = || equation.parameters.iter().map(|own| &*own.name.text);
        let count = positional.len();
        if count > 0 && count != parameters().len() {
            let message = format!(
                "`{}` takes {} arguments, not {count}",
                name.text,
                parameters().len()
            );
            return Err(Error::at(&name.span, message));
        }

        for (position, (Name { text, span }, _)) in named.iter().enumerate() {
            if !parameters().any(|own| own == text) {
                let error = Error::at(span, format!("`{}` has no parameter `{text}`", name.text));
                return Err(error.suggest(text, parameters()));
            } else if find(&named[..position], text).is_some() {
                return Err(Error::at(span, format!("`{text}` is given twice")));
            }
        }
        Ok(equation)
    }

    /// The callee's parameters, each with its value and where that is written.
    fn arguments(&self, call: &'a Call, frame: &Frame) -> Result<Vec<(&'a str, Data, &'a Span)>> {
        let argument = |(position, Binder { name, .. }): (usize, &'a Binder)| match (
            argument(call, position, &name.text),
            look_up(frame, &name.text),
        ) {
            (Some(formula), _) => Ok((
                &*name.text,
                self.evaluator.data(formula, frame)?,
                &formula.span,
            )),
            (None, Some(current)) => Ok((&*name.text, current.clone(), &call.name.span)),
            _ => Err(Error::at(
                &call.name.span,
                format!("this call gives `{}` no value", name.text),
            )
            .hint("list it in the square brackets: no variable of that name is in scope")),
        };
        self.callee(call)?
            .parameters
            .iter()
            .enumerate()
            .map(argument)
            .collect()
    }

    /// The summands of the instance that `call` starts. Its variables get `suffix`.
    pub fn instance(
        &mut self,
        call: &'a Call,
        own: &[(Name, MapaFormula)],
        suffix: &str,
    ) -> Result<Vec<Summand>> {
        let evaluator = self.evaluator;
        let value = |(name, value): &(Name, MapaFormula)| {
            Ok((name.text.clone(), evaluator.data(value, &Frame::new())?))
        };
        let constants = own.iter().map(value).collect::<Result<Frame>>()?;
        let mut equations = vec![self.callee(call)?];
        let mut changing = Vec::new();
        let mut next = 0;
        while let Some(equation) = equations.get(next) {
            let mut terms = Vec::new();
            equation.body.walk(&mut |term| terms.push(term));
            for term in terms {
                changing.extend(term.binders().into_iter().map(|binder| &*binder.name.text));
                let Process::Call(call) = term else { continue };
                let callee = self.callee(call)?;
                for (position, Binder { name, .. }) in callee.parameters.iter().enumerate() {
                    let given = argument(call, position, &name.text);
                    let changes = given.is_some_and(|given| {
                        given.head != name.text || !given.arguments.is_empty()
                    });
                    changing.extend(changes.then_some(&*name.text));
                }
                if !equations.iter().any(|known| std::ptr::eq(*known, callee)) {
                    equations.push(callee);
                }
            }
            next += 1;
        }

        let counter = self.variables.len();
        self.variables.push(Variable::counter(
            format!("pc{suffix}"),
            None,
            Some(Expr::int(0)),
        ));
        let starts = self.arguments(call, &constants)?;
        let mut slots = HashMap::<&str, Slot>::new();
        for binder in equations.iter().flat_map(|equation| &equation.parameters) {
            let name = &*binder.name.text;
            let domain = evaluator.domain(&binder.ty, &constants, &constants)?;
            if let Some(slot) = slots.get(name) {
                if slot.domain != domain {
                    let error = Error::at(
                        &binder.name.span,
                        format!("`{name}` has another type elsewhere"),
                    );
                    return Err(
                        error.hint("parameters of one name are one variable; rename one of them")
                    );
                }
                continue;
            }

            let least = domain.least();
            let given = starts.iter().find(|start| start.0 == name);
            let start = given.map_or((&least, &binder.name.span), |start| (&start.1, start.2));
            let mut slot = evaluator.allot((binder, suffix), domain, start, &mut self.variables)?;
            let has_it =
                |equation: &&Equation| equation.parameters.iter().any(|own| own.name.text == name);
            if !equations.iter().all(has_it) {
                self.partial.push(format!("{name}{suffix}"));
            } else if let (Data::One(term, sort), Data::One(current, own)) =
                (start.0, &slot.current)
                && (term.ty(), sort) == (current.ty(), own)
                && !changing.contains(&name)
            {
                // Constant elimination: every call hands it on as it is.
                slot.current = start.0.clone();
            }
            self.visible
                .push((format!("{name}{suffix}"), slot.current.clone()));
            slots.insert(name, slot);
        }

        let (locations, numbers, summands) = Default::default();
        let mut component = Component {
            shop: self,
            constants,
            slots,
            counter,
            locations,
            numbers,
            summands,
        };
        component.locate(&equations[0].body, component.at_rest(equations[0]));

        let mut location = 0;
        while let Some((term, context)) = component.locations.get(location).cloned() {
            let here = [&Term::variable(counter, Type::Int), &int(location as i64)];
            component.expand(
                term,
                &context,
                &evaluator.at(&call.name.span).apply(Op::Eq, &here)?,
                0,
            )?;
            location += 1;
        }
        let summands = component.summands;
        self.variables[counter].upper = Some(Expr::int(location as i64 - 1));
        Ok(summands)
    }
}

fn argument<'c>(call: &'c Call, position: usize, name: &str) -> Option<&'c MapaFormula> {
    call.positional
        .get(position)
        .or_else(|| find(&call.named, name))
}

impl<'a> Component<'_, 'a> {
    /// The context in which the parameters are what the state holds.
    fn at_rest(&self, equation: &'a Equation) -> Context<'a> {
        let current = |Binder { name, .. }: &Binder| {
            (name.text.clone(), self.slots[&*name.text].current.clone())
        };
        let frame = self
            .constants
            .iter()
            .cloned()
            .chain(equation.parameters.iter().map(current))
            .collect();
        Context {
            equation,
            frame,
            codes: Vec::new(),
        }
    }

    fn locate(&mut self, term: &'a Process, context: Context<'a>) -> usize {
        let bound = context.frame[context.frame.len() - context.codes.len()..]
            .iter()
            .zip(&context.codes);
        let key = (
            std::ptr::from_ref(term).addr(),
            bound.map(|(own, &code)| (own.0.clone(), code)).collect(),
        );
        *self.numbers.entry(key).or_insert_with(|| {
            self.locations.push((term, context));
            self.locations.len() - 1
        })
    }

    /// Whether `term` may read the variable `name`.
    fn uses(&self, term: &Process, name: &str) -> bool {
        let in_type = |binder: &&Binder| matches!(&binder.ty, TypeName::Range(lower, upper) if lower.mentions(name) || upper.mentions(name));
        let hands_on = |call: &Call| {
            let mut parameters = self
                .shop
                .callee(call)
                .into_iter()
                .flat_map(|own| &own.parameters)
                .enumerate();
            parameters.any(|(position, own)| {
                own.name.text == name && argument(call, position, name).is_none()
            })
        };
        let mut is_used = false;
        term.walk(&mut |part| {
            is_used = is_used
                || part.formulas().iter().any(|formula| formula.mentions(name))
                || part.binders().iter().any(in_type)
                || matches!(part, Process::Call(call) if hands_on(call));
        });
        is_used
    }

    /// The assignments that make the component behave as `next` after a step.
    fn enter(
        &mut self,
        next: &'a Process,
        context: &Context<'a>,
        span: &'a Span,
    ) -> Result<Vec<Write>> {
        let (location, values) = if let Process::Call(call) = next {
            let callee = self.shop.callee(call)?;
            (
                self.locate(&callee.body, self.at_rest(callee)),
                self.shop.arguments(call, &context.frame)?,
            )
        } else {
            let mut rest = self.at_rest(context.equation);
            let (parameters, bound) =
                context.frame[self.constants.len()..].split_at(context.equation.parameters.len());
            for (variable, &code) in bound
                .iter()
                .zip(&context.codes)
                .filter(|own| self.uses(next, &own.0.0))
            {
                rest.frame.push(variable.clone());
                rest.codes.push(code);
            }
            let values = context.equation.parameters.iter().zip(parameters);
            let values = values
                .map(|(binder, own)| (&*binder.name.text, own.1.clone(), span))
                .collect();
            (self.locate(next, rest), values)
        };

        let mut writes = vec![Write {
            variable: self.counter,
            value: int(location as i64),
            span: span.clone(),
        }];
        for (name, value, span) in values {
            let slot = &self.slots[name];
            let evaluator = self.shop.evaluator;
            let pairs = evaluator
                .writes(slot, &value, span)?
                .into_iter()
                .zip(evaluator.writes(slot, &slot.current, span)?);
            writes.extend(
                pairs
                    .filter(|(new, old)| !new.value.is_same(&old.value))
                    .map(|pair| pair.0),
            );
        }
        self.shop
            .spend(30 + 10 * writes.len(), span)
            .and(Ok(writes))
    }

    /// Calls `visit` with each combination of values of the binders.
    fn bind(
        &mut self,
        binders: &'a [Binder],
        context: &Context<'a>,
        visit: &mut dyn FnMut(&mut Self, &Context<'a>) -> Result<()>,
    ) -> Result<()> {
        const MOST_BINDERS: usize = 200;
        let Some((Binder { name, ty }, rest)) = binders.split_first() else {
            return visit(self, context);
        };
        if context.codes.len() > MOST_BINDERS {
            return Err(Error::at(
                &name.span,
                format!("more than {MOST_BINDERS} variables are bound here"),
            ));
        }

        let domain = self
            .shop
            .evaluator
            .domain(ty, &context.frame, &self.constants)?;
        let members = domain.members().ok_or_else(|| {
            Error::at(&name.span, "a sum cannot range over `Nat` or `Queue`")
                .hint("give a range, as in {0..9}")
        })?;
        let mut inner = context.clone();
        for (code, value) in members {
            self.shop.spend(4, &name.span)?;
            inner.frame.push((name.text.clone(), value));
            inner.codes.push(code);
            self.bind(rest, &inner, visit)?;
            inner.frame.pop();
            inner.codes.pop();
        }
        Ok(())
    }

    /// Adds the first steps of `term`.
    fn expand(
        &mut self,
        term: &'a Process,
        context: &Context<'a>,
        guard: &Term,
        depth: usize,
    ) -> Result<()> {
        let evaluator = self.shop.evaluator;
        let frame = &context.frame;
        let depth = depth + 1;
        match term {
            Process::Choice(parts) => parts
                .iter()
                .try_for_each(|part| self.expand(part, context, guard, depth)),
            Process::Guard(condition, next) => {
                let own = evaluator.single(condition, Sort::Truth, frame)?;
                let guard = evaluator
                    .at(&condition.span)
                    .apply(Op::And, &[guard, &own])?;
                if is_false(&guard) {
                    Ok(())
                } else {
                    self.expand(next, context, &guard, depth)
                }
            }
            Process::Sum(binder, body) => {
                self.bind(std::slice::from_ref(binder), context, &mut |this, inner| {
                    this.expand(body, inner, guard, depth)
                })
            }
            Process::Call(Call { name, .. }) if depth > DEEPEST => {
                let error = Error::at(
                    &name.span,
                    format!("`{}` can call itself before any step", name.text),
                );
                Err(error.hint("let the recursion pass an action or a rate"))
            }
            Process::Call(call) => {
                self.shop.spend(10, &call.name.span)?;
                let equation = self.shop.callee(call)?;
                let mut inner = self.constants.clone();
                let arguments = self.shop.arguments(call, frame)?;
                inner.extend(
                    arguments
                        .into_iter()
                        .map(|(name, value, _)| (name.to_owned(), value)),
                );
                self.expand(
                    &equation.body,
                    &Context {
                        equation,
                        frame: inner,
                        codes: Vec::new(),
                    },
                    guard,
                    depth,
                )
            }
            Process::Delay(rate, next) => {
                let branch = (
                    evaluator.single(rate, Sort::Number, frame)?,
                    self.enter(next, context, &rate.span)?,
                );
                let guard = guard.clone();
                let span = rate.span.clone();
                self.summands.push(Summand {
                    guard,
                    label: Label::Delay,
                    rewards: vec![],
                    branches: vec![branch],
                    span,
                });
                Ok(())
            }
            Process::Act(act) => self.act(act, context, guard),
        }
    }

    fn act(&mut self, act: &'a Act, context: &Context<'a>, guard: &Term) -> Result<()> {
        let evaluator = self.shop.evaluator;
        let span = &act.name.span;
        let mut branches = Vec::new();
        let shared = self.updates(&act.updates, &context.frame)?;
        for draw in &act.draws {
            self.bind(&draw.binders, context, &mut |this, inner| {
                let factors = draw
                    .factors
                    .iter()
                    .map(|factor| evaluator.single(factor, Sort::Number, &inner.frame));
                let weight = Term::apply(
                    Op::Mul,
                    factors.chain([Ok(int(1))]).collect::<Result<_>>()?,
                    span,
                )?;
                if weight.value().and_then(Value::as_int) != Some(0) {
                    let own = this.updates(&draw.updates, &inner.frame)?;
                    branches.push((
                        weight,
                        [this.enter(&draw.next, inner, span)?, shared.clone(), own].concat(),
                    ));
                }
                Ok(())
            })?;
        }

        if branches.is_empty() {
            // Left for the check of distributions, which reports it only if the step is ever
            // enabled.
            branches.push((int(0), Vec::new()));
        }

        let rewards = act
            .reward
            .iter()
            .map(|reward| evaluator.single(reward, Sort::Number, &context.frame));
        self.summands.push(Summand {
            guard: guard.clone(),
            label: Label::Action(
                act.name.text.clone(),
                evaluator.all(&act.arguments, &context.frame)?,
            ),
            rewards: rewards.collect::<Result<_>>()?,
            branches,
            span: span.clone(),
        });
        Ok(())
    }

    fn updates(&self, updates: &[(MapaFormula, MapaFormula)], frame: &Frame) -> Result<Vec<Write>> {
        let evaluator = self.shop.evaluator;
        let globals = &self.shop.globals;
        let mut writes = Vec::new();
        for (target, value) in updates {
            let name = evaluator.spelling(target, frame)?;
            let (_, slot) = globals
                .iter()
                .find(|global| global.0 == name)
                .ok_or_else(|| {
                    Error::at(
                        &target.span,
                        format!("no global variable is named `{name}`"),
                    )
                    .suggest(&name, globals.iter().map(|global| global.0))
                })?;
            writes.extend(evaluator.writes(slot, &evaluator.data(value, frame)?, &value.span)?);
        }
        Ok(writes)
    }
}
