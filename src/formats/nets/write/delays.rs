//! The delays that are not exponential, in the formats of other tools.

use super::{Conversion, Target};
use crate::diagnostic::{Result, abridged};
use crate::expr::{Expr, Form, Law, Namespace, Op, Spelling, Type, Value};
use crate::model::net::algebra::{binary, folded, integer, reads_marking, reciprocal, sum};
use crate::model::net::{ClockedDelay, Delay, Servers, Timing};
use crate::numeric::UNIT;
use crate::numeric::distribution::{Distribution, Piece, Table};

/// What GreatSPN calls the time in a density.
const TIME: &str = "x";

impl Conversion {
    /// Counts as a loss each delay that the target cannot say, and puts the nearest in its place.
    pub(super) fn fit_delays(&mut self) -> Result<()> {
        for index in 0..self.net.transitions.len() {
            let transition = &mut self.net.transitions[index];
            let what = format!("the delay of `{}`", abridged(&transition.name));
            match transition.delay.clone() {
                None => {}
                Some(Delay::Untimed) => {
                    transition.delay = None;
                    self.notes.add(
                        "untimed transitions are written with the rate 1: put in the real rates",
                    );
                }
                Some(Delay::Clocked(clocked)) => {
                    if !self.can_say(&clocked.law) {
                        let most_phases = if self.target == Target::GreatSpn {
                            10
                        } else {
                            1
                        };
                        self.losses.push((
                            what,
                            self.net
                                .approximate_delay(index, &self.scope, most_phases)?,
                        ));
                    }
                    self.fit_clock(index);
                }
                Some(_) => {
                    transition.delay = None;
                    self.losses.push((what, "it gets the rate 1".to_owned()));
                }
            }
        }

        let has_clock: Vec<bool> = self
            .net
            .transitions
            .iter()
            .map(|own| own.clocked().is_some())
            .collect();
        for transition in &mut self.net.transitions {
            if std::mem::take(&mut transition.restarts)
                .iter()
                .any(|own| has_clock[own.transition])
            {
                let what = format!(
                    "that `{}` restarts other clocks",
                    abridged(&transition.name)
                );
                self.losses.push((what, "they run on".to_owned()));
            }
        }
        Ok(())
    }

    fn can_say(&self, law: &Law) -> bool {
        let is_time =
            |part: &Expr| matches!(&part.form, Form::Name(Namespace::Name, name) if name == TIME);
        match self.target {
            Target::TimeNet => matches!(law, Law::Named(Spelling::Fixed | Spelling::Uniform, _)),
            Target::GreatSpn => {
                !law.any(|own| reads_marking(own) || own.any(&mut { is_time }))
                    && self.density(law, &|_| Some(String::new())).is_some()
            }
            _ => false,
        }
    }

    /// Both tools have one clock for a transition, and no order among those that ring at once.
    fn fit_clock(&mut self, index: usize) {
        let transition = &mut self.net.transitions[index];
        let has_many_servers = transition.timing.has_many_servers();
        let (Some(Delay::Clocked(clocked)), Timing::Exponential { servers, .. }) =
            (&mut transition.delay, &mut transition.timing)
        else {
            return;
        };

        let has_age_memory = clocked.has_age_memory && self.target == Target::TimeNet;
        let losses = [
            (has_many_servers, "the servers", "it gets one"),
            (
                clocked.has_age_memory && !has_age_memory,
                "the age memory",
                "its clock starts afresh",
            ),
            (
                clocked.orders_ties(),
                "the priority and the weight",
                "its ties are left to the tool",
            ),
        ];
        let name = abridged(&transition.name);
        self.losses.extend(
            losses
                .into_iter()
                .filter(|own| own.0)
                .map(|own| (format!("{} of `{name}`", own.1), own.2.to_owned())),
        );
        *servers = Servers::Finite(Expr::int(1));
        **clocked = ClockedDelay {
            has_age_memory,
            ..ClockedDelay::new(clocked.law.clone(), &clocked.span)
        };
    }

    /// GreatSPN's text for a law that has passed [`Self::fit_delays`].
    pub(super) fn density_text(&self, clocked: &ClockedDelay) -> Result<String> {
        let text = self.density(&clocked.law, &|number| self.speller().spell(number));
        text.ok_or_else(|| self.too_long(&Expr::new(Expr::int(0).form, &clocked.span)))
    }

    fn density(&self, law: &Law, spell: &dyn Fn(&Expr) -> Option<String>) -> Option<String> {
        let call = |name: &str, arguments: &[&Expr]| {
            let texts = arguments
                .iter()
                .map(|own| spell(own))
                .collect::<Option<Vec<_>>>()?;
            Some(format!("{name}[{}]", texts.join(", ")))
        };
        let erlang = |phases: &Expr, rate: &Expr| {
            let count = integer(phases).map(|own| own.to_string());
            let count =
                count.or_else(|| spell(phases).filter(|_| self.speller().is_integer(phases)))?;
            Some(format!("Erlang[{}, {count}]", spell(rate)?))
        };

        match law {
            Law::Mixture(parts) => {
                let term = |(chance, law): &(Expr, Law)| {
                    Some(format!(
                        "({}) * ({})",
                        spell(chance)?,
                        self.density(law, spell)?
                    ))
                };
                Some(
                    parts
                        .iter()
                        .map(term)
                        .collect::<Option<Vec<_>>>()?
                        .join(" + "),
                )
            }
            Law::Density {
                pieces,
                is_relative,
            } => {
                let text = pieces
                    .iter()
                    .map(|own| piece_text(own, spell))
                    .collect::<Option<Vec<_>>>()?
                    .join(" + ");
                if *is_relative {
                    Some(format!("({text}) / {}", spell(&self.mass(law)?)?))
                } else {
                    Some(text)
                }
            }
            Law::Named(spelling, arguments) => match (spelling, &arguments[..]) {
                (Spelling::Fixed, [time]) => call("I", &[time]),
                (Spelling::Uniform, [from, to]) => call("Uniform", &[from, to]),
                (Spelling::Triangular, [from, mode, to]) => {
                    let middle = binary(sum([from.clone(), to.clone()]), Op::Div, Expr::int(2));
                    let is_symmetric = matches!(
                        binary(middle.clone(), Op::Eq, mode.clone()).form,
                        Form::Literal(Value::Bool(true))
                    );
                    call("Triangular", &[from, to])
                        .filter(|_| is_symmetric || middle.to_string() == mode.to_string())
                }
                (Spelling::CappedExponential, [rate, cap]) => call("TruncatedExp", &[rate, cap]),
                (Spelling::Pareto, [scale, shape]) => call("Pareto", &[scale, shape]),
                (Spelling::ExponentialByRate, [rate]) => erlang(&Expr::int(1), rate),
                (Spelling::ExponentialByMean, [mean]) => {
                    erlang(&Expr::int(1), &folded(reciprocal(mean.clone())))
                }
                (Spelling::ErlangByRate | Spelling::GammaByRate, [phases, rate]) => {
                    erlang(phases, rate)
                }
                (Spelling::ErlangByMean | Spelling::GammaByMean, [phases, mean]) => {
                    erlang(phases, &binary(phases.clone(), Op::Div, mean.clone()))
                }
                _ => None,
            },
        }
    }

    /// The integral of a relative density, as a numeral.
    fn mass(&self, law: &Law) -> Option<Expr> {
        let values = law
            .try_map(&mut |number| self.scope.value(number, Type::Real))
            .ok()?;
        let Distribution::Continuous(density) = values.distribution(&Default::default()).ok()?
        else {
            return None;
        };
        let mass = Table::new(&density, UNIT, f64::INFINITY).ok()?.given_mass;
        Some(Expr::new(
            Form::Literal(Value::parse(&format!("{mass:e}"))?),
            &Default::default(),
        ))
    }
}

/// GreatSPN's rectangle has no known spelling for an endless piece, but none is needed from 0 on.
fn piece_text(piece: &Piece<Expr>, spell: &dyn Fn(&Expr) -> Option<String>) -> Option<String> {
    let terms = piece
        .monomials
        .iter()
        .map(|own| Some(format!("({})", spell(&own.expression(TIME))?)));
    let formula = terms.collect::<Option<Vec<_>>>()?.join(" + ");
    match &piece.to {
        Some(to) => Some(format!(
            "({formula}) * R[{}, {}]",
            spell(&piece.from)?,
            spell(to)?
        )),
        None => (integer(&piece.from) == Some(0)).then_some(formula),
    }
}
