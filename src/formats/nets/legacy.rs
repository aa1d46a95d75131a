//! Reads GreatSPN's older pair of files, `.net` and `.def`. See `formats/greatspn.md`.

use hashbrown::HashSet;

use super::{
    dialect::Dialect,
    draft::{Draft, coloured, coordinate},
    expressions::Expressions,
    legacy_def::Definitions,
    options::Delays,
};
use crate::{
    diagnostic::{Error, Result, Source, Span, abridged},
    expr::{Constant, Expr, Form, Law, Op, Type, Value},
    formats::{Document, Input, ReadOptions},
    model::net::{
        Arc, ArcKind, ClockedDelay, Place, Point, Servers, Timing, Transition,
        algebra::{all, binary, choice, folded, integer, tokens},
    },
};

pub(super) const PIXELS_PER_INCH: f64 = 90.0;

/// Numbers that stand for something else.
pub(super) const UNBOUND: i64 = -7134;
pub(super) const FUNCTION: i64 = -510;
const COLOURED_BELOW: i64 = -10_000;
pub(super) const PARAMETERS_FROM: i64 = 20_000;
pub(super) const NOT_EXPONENTIAL: i64 = 127;

pub(super) fn detect(input: &Input) -> bool {
    input.text().trim_start().starts_with("|0|") || is_def_file(input)
}

fn is_def_file(input: &Input) -> bool {
    input.has_extension("def") && input.text().trim_start().starts_with('|')
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    if is_def_file(input) {
        let error = Error::input(format!(
            "{} holds only the definitions of a GreatSPN net",
            input.source.name()
        ));
        return Err(error.hint("name the .net file beside it"));
    }

    let mut lines = input.text().lines();
    if !lines.any(|line| line.trim() == "|") {
        return Err(Error::at(
            &input.source.end(),
            "expected a line with a lone `|`, which ends the comment",
        ));
    }

    let mut reader = Reader {
        source: &input.source,
        lines,
        draft: Draft::new("", options),
        expressions: Expressions::new(Dialect::GREATSPN_SOLVERS),
        definitions: Definitions::beside(input)?,
        marking_parameters: Vec::new(),
        rate_parameters: Vec::new(),
        priorities: Vec::new(),
    };
    reader.records()?;
    reader
        .definitions
        .add_measures(&mut reader.draft, &mut reader.expressions);
    reader.draft.finish_with(reader.expressions)
}

/// The fields of one line.
struct Fields<'a> {
    source: &'a Source,
    line: &'a str,
    fields: Vec<&'a str>,
}

impl<'a> Fields<'a> {
    fn span(&self) -> Span {
        self.source.span_of(self.line)
    }

    /// The first field, without the tag that may follow a bar.
    fn name(&self) -> &'a str {
        self.fields[0].split('|').next().unwrap_or_default()
    }

    fn number(&self, position: usize, what: &str) -> Result<Expr> {
        let missing = || Error::at(&self.span(), format!("expected {what} on this line"));
        let field = *self.fields.get(position).ok_or_else(missing)?;
        let span = self.source.span_of(field);
        let digits = field.strip_prefix('-').unwrap_or(field);
        let Some(value) = Value::parse(digits).filter(|_| !digits.starts_with('-')) else {
            let error = Error::at(
                &span,
                format!("expected {what}, but found `{}`", abridged(field)),
            );
            return Err(error.hint(if field.contains(',') {
                "write a point, not a decimal comma"
            } else {
                "fields are split at blanks, so a name cannot hold one"
            }));
        };

        let size = Expr::new(Form::Literal(value), &span);
        Ok(if digits == field {
            size
        } else {
            folded(Expr::apply(Op::Neg, vec![size]))
        })
    }

    fn whole(&self, position: usize, what: &str) -> Result<i64> {
        let number = self.number(position, what)?;
        integer(&number)
            .ok_or_else(|| Error::at(&number.span, format!("{what} must be a whole number")))
    }

    fn count(&self, position: usize, what: &str) -> Result<usize> {
        let negative = |_| Error::at(&self.span(), format!("{what} cannot be negative"));
        usize::try_from(self.whole(position, what)?).map_err(negative)
    }

    fn point(&self, position: usize) -> Option<Point> {
        let inches = [
            coordinate(self.fields.get(position)?)?,
            coordinate(self.fields.get(position + 1)?)?,
        ];
        Some(inches.map(|length| length * PIXELS_PER_INCH))
    }

    /// What follows an arc's three numbers, its layers with their closing 0, and the position of
    /// its label.
    fn formula_on_arc(&self) -> Result<Option<&'a str>> {
        let layers = self.fields.iter().skip(3).position(|&layer| layer == "0");
        let start = layers
            .map_or(self.fields.len(), |layers| 3 + layers + 3)
            .min(self.fields.len());
        if let Some(field) = self.fields[..start]
            .iter()
            .find(|field| coordinate(field).is_none())
        {
            let span = self.source.span_of(field);
            return Err(if self.line.ends_with('>') {
                coloured(&span)
            } else {
                Error::at(&span, "expected a number here")
                    .hint("a formula on an arc follows the position of its label")
            });
        }

        let offset = |field: &str| field.as_ptr() as usize - self.line.as_ptr() as usize;
        Ok(self
            .fields
            .get(start)
            .map(|first| &self.line[offset(first)..]))
    }

    /// The item that `number` counts from 1.
    fn pick<T: Clone>(&self, items: &[T], number: i64, what: &str) -> Result<T> {
        let item = usize::try_from(number)
            .ok()
            .and_then(|number| items.get(number.checked_sub(1)?));
        item.cloned()
            .ok_or_else(|| Error::at(&self.span(), format!("there is no {what} number {number}")))
    }
}

struct Reader<'a> {
    source: &'a Source,
    lines: std::str::Lines<'a>,
    draft: Draft<'a>,
    expressions: Expressions,
    definitions: Definitions,
    marking_parameters: Vec<Expr>,
    rate_parameters: Vec<Expr>,
    /// For each group of immediates, its priority.
    priorities: Vec<Expr>,
}

impl<'a> Reader<'a> {
    fn next(&mut self, what: &str) -> Result<Fields<'a>> {
        let line = self
            .lines
            .by_ref()
            .map(str::trim)
            .find(|line| !line.is_empty())
            .ok_or_else(|| {
                Error::at(&self.source.end(), format!("the file ends before {what}"))
                    .hint("it seems to be cut off")
            })?;
        Ok(Fields {
            source: self.source,
            line,
            fields: line.split_whitespace().collect(),
        })
    }

    fn records(&mut self) -> Result<()> {
        let counts = self.next("the line of counts")?;
        let count = |position| counts.count(position, "a count");
        for _ in 0..count(1)? {
            let parameter = self.parameter(Type::Int)?;
            self.marking_parameters.push(parameter);
        }

        let mut names = HashSet::new();
        for _ in 0..count(2)? {
            let record = self.next("a place")?;
            let initial = match record.whole(1, "a marking")? {
                ..COLOURED_BELOW => return Err(coloured(&record.span())),
                number @ ..0 => {
                    record.pick(&self.marking_parameters, -number, "marking parameter")?
                }
                _ => record.number(1, "a marking")?,
            };
            if record
                .fields
                .iter()
                .skip(2)
                .any(|field| coordinate(field).is_none())
            {
                return Err(coloured(&record.span()));
            } else if !names.insert(record.name()) {
                return Err(
                    Error::at(&record.span(), "another place already has this name")
                        .hint("rename one"),
                );
            }

            self.draft.net.places.push(Place {
                position: record.point(2),
                ..Place::new(record.name(), initial)
            });
        }

        for _ in 0..count(3)? {
            let parameter = self.parameter(Type::Real)?;
            self.rate_parameters.push(parameter);
        }
        for _ in 0..count(5)? {
            let priority = self.next("a group")?.number(3, "a priority")?;
            self.priorities.push(priority);
        }
        (0..count(4)?).try_for_each(|_| self.transition())?;

        // The names of the layers may follow.
        let layers = counts.count(7, "a count").unwrap_or(0);
        match self
            .lines
            .by_ref()
            .filter(|line| !line.trim().is_empty())
            .nth(layers)
        {
            Some(line) => Err(Error::at(
                &self.source.span_of(line),
                "the file goes on after its last transition",
            )
            .hint("check the counts on the line that begins with `f`")),
            None => Ok(()),
        }
    }

    fn parameter(&mut self, ty: Type) -> Result<Expr> {
        let record = self.next("a parameter")?;
        let value =
            Some(record.number(1, "a value")?).filter(|value| integer(value) != Some(UNBOUND));
        let name = record.name().to_owned();
        let span = record.span();
        let reference = Expr::new(Expr::name(&name).form, &span);
        self.expressions
            .reals
            .extend((ty == Type::Real).then(|| name.clone()));
        self.draft.net.constants.push(Constant {
            name,
            ty: Some(ty),
            value,
            span,
        });
        Ok(reference)
    }

    fn transition(&mut self) -> Result<()> {
        let record = self.next("a transition")?;
        let index = self.draft.net.transitions.len();
        let span = record.span();
        let (number, servers) = (
            record.number(1, "a rate")?,
            record.whole(2, "a number of servers")?,
        );
        let kind = record.whole(3, "a kind of transition")?;
        let is_function = integer(&number) == Some(FUNCTION);
        let mut transition = if kind == NOT_EXPONENTIAL && is_function {
            let density = self.definitions.formula(index + 1, &span)?;
            Transition::with_delay(
                record.name(),
                self.expressions.general_delay(density.text(), density)?,
            )
        } else if kind == NOT_EXPONENTIAL {
            let delay = self.number_or_parameter(&record, number)?;
            Transition::with_clock(record.name(), ClockedDelay::new(Law::fixed(delay), &span))
        } else {
            let number = if is_function {
                let formula = self.definitions.formula(index + 1, &span)?;
                self.expressions.read(formula.text(), formula, Type::Real)?
            } else {
                self.number_or_parameter(&record, number)?
            };
            let rate = self.draft.rate(number.clone(), Delays::Rate);
            let timing = match (kind, servers) {
                (0, _) if is_function => Timing::single_server(rate),
                (0, 0) => Timing::Exponential {
                    rate,
                    servers: Servers::Infinite,
                },
                (0, 1..) => Timing::Exponential {
                    rate,
                    servers: Servers::Finite(Expr::int(servers)),
                },
                (0, _) => Timing::single_server(rate),
                _ => Timing::Immediate {
                    weight: number,
                    priority: record.pick(&self.priorities, kind, "group")?,
                },
            };
            Transition::new(record.name(), timing)
        };

        if let Some((_, guard)) = record.line.split_once('[') {
            transition.guard = Some(self.expressions.read(
                guard.strip_suffix(']').unwrap_or(guard),
                &span,
                Type::Bool,
            )?);
        }
        transition.position = record.point(6);
        transition.rotation = [90.0, 0.0, 45.0, 135.0][record.count(5, "a rotation")? % 4];

        let further = 1..if servers < 0 {
            servers.unsigned_abs()
        } else {
            0
        };
        let further = further.map(|_| self.next("a load-dependent rate")?.number(0, "a rate"));
        let further = further.collect::<Result<Vec<_>>>()?;
        let first_arc = self.draft.net.arcs.len();
        self.arcs(
            record.count(4, "the number of input arcs")?,
            index,
            ArcKind::Input,
        )?;
        if let Timing::Exponential { rate, .. } = &mut transition.timing {
            for (load, number) in (2..).zip(further) {
                *rate = self.under_load(first_arc, load, number, rate.clone())?;
            }
        }
        for kind in [ArcKind::Output, ArcKind::Inhibitor] {
            let count = self.next("a number of arcs")?;
            if count.fields.len() > 1 {
                return Err(Error::at(
                    &count.span(),
                    "expected only a number of arcs on this line",
                ));
            }
            self.arcs(count.count(0, "the number of arcs")?, index, kind)?;
        }
        self.draft.add_transition(transition, &span);
        Ok(())
    }

    fn number_or_parameter(&self, record: &Fields<'_>, number: Expr) -> Result<Expr> {
        match integer(&number) {
            Some(code @ ..0) => record.pick(
                &self.rate_parameters,
                code.saturating_neg(),
                "rate parameter",
            ),
            _ => Ok(number),
        }
    }

    /// The rate that is `number` from the enabling degree `load` up, and `lighter` below it.
    fn under_load(
        &mut self,
        first_arc: usize,
        load: i64,
        number: Expr,
        lighter: Expr,
    ) -> Result<Expr> {
        const MOST_RATES: i64 = 100;
        if load > MOST_RATES {
            return Err(Error::at(
                &number.span,
                format!("at most {MOST_RATES} load-dependent rates are supported"),
            ));
        }
        let net = &self.draft.net;
        let suffices = net.arcs[first_arc..].iter().map(|arc| {
            let needed = binary(Expr::int(load), Op::Mul, arc.multiplicity.clone());
            binary(tokens(&net.places[arc.place].name), Op::Ge, needed)
        });
        Ok(choice(
            all(suffices),
            self.draft.rate(number, Delays::Rate),
            lighter,
        ))
    }

    fn arcs(&mut self, count: usize, transition: usize, kind: ArcKind) -> Result<()> {
        for _ in 0..count {
            let record = self.next("an arc")?;
            let multiplicity = match record.formula_on_arc()? {
                Some(formula) if formula.contains('<') && formula.ends_with('>') => {
                    return Err(coloured(&record.span()));
                }
                Some(formula) => {
                    self.expressions
                        .read(formula, &self.source.span_of(formula), Type::Int)?
                }
                // The sign tells only how the arc is drawn.
                None => match record.whole(0, "a multiplicity")?.saturating_abs() {
                    weight @ ..PARAMETERS_FROM => Expr::new(Expr::int(weight).form, &record.span()),
                    code => record.pick(
                        &self.marking_parameters,
                        code - PARAMETERS_FROM + 1,
                        "marking parameter",
                    )?,
                },
            };

            let place = record.count(1, "the number of a place")?;
            if !(1..=self.draft.net.places.len()).contains(&place) {
                return Err(Error::at(
                    &record.span(),
                    format!("there is no place number {place}"),
                ));
            }

            let mut arc = Arc::new(place - 1, transition, kind, multiplicity);
            for _ in 0..record.count(2, "the number of bends")? {
                arc.bends.extend(self.next("a bend of an arc")?.point(0));
            }

            // Bends are listed from the transition on.
            if kind != ArcKind::Output {
                arc.bends.reverse();
            }
            self.draft.net.arcs.push(arc);
        }
        Ok(())
    }
}
