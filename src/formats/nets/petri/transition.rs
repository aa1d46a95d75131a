//! Reads a transition: its arcs, and the clauses after them.

use super::statement::{ArcTerm, TransitionStatement};
use super::syntax::{end_of_statement, name, point, separated, signed_number};
use crate::diagnostic::{Error, Result, Span, abridged};
use crate::expr::{Cursor, Expr, Families, Form, Grammar, Law, Namespace, Op, Spelling};
use crate::model::net::algebra::reciprocal;
use crate::model::net::{ArcKind, ClockedDelay, Delay, Servers, Timing, Transition};

pub(super) const CLAUSES: [&str; 16] = [
    "rate",
    "delay",
    "immediate",
    "when",
    "servers",
    "weight",
    "priority",
    "memory",
    "inhibitor",
    "reset",
    "restarts",
    "ties",
    "at",
    "rotation",
    "untimed",
    "unknown",
];

/// `2*A`, `(N-1)*A` or `A`.
fn arc(cursor: &mut Cursor<'_>, kind: ArcKind) -> Result<ArcTerm> {
    let start = cursor.here();
    let mut weight = None;
    if cursor.peek() == "(" || cursor.clone().numeral().is_some() {
        weight = Some(Families.atom(cursor)?);
        cursor
            .expect("*")
            .map_err(|error| error.hint("a weight and its place are written 2*Place"))?;
    }

    let mut place = name(cursor, "a place")?;
    if weight.is_none() && cursor.eat("*") {
        let stem = Expr::new(Form::Name(Namespace::Name, place.stem), &place.span);
        weight = Some(match place.indices.is_empty() {
            true => stem,
            false => Expr::apply(Op::Indexed, [vec![stem], place.indices].concat()),
        });
        place = name(cursor, "a place")
            .map_err(|error| error.hint("the weight comes first, as in 2*Place"))?;
    }

    let mut bends = Vec::new();
    if cursor.eat("via") {
        while bends.is_empty() || cursor.peek() == "(" {
            bends.push(point(cursor)?);
        }
    }
    Ok(ArcTerm {
        kind,
        weight: weight.unwrap_or(Expr::new(Expr::int(1).form, &start)),
        place,
        bends,
    })
}

fn arcs(cursor: &mut Cursor<'_>, kind: ArcKind) -> Result<Vec<ArcTerm>> {
    separated(cursor, "+", |cursor| arc(cursor, kind))
}

/// The clauses of one transition, before they are checked against each other.
#[derive(Default)]
struct Clauses {
    /// Each keyword so far, with its spot.
    seen: Vec<(String, Span)>,
    rate: Option<Expr>,
    delay: Option<Delay>,
    servers: Option<Servers>,
    weight: Option<Expr>,
    priority: Option<Expr>,
    has_age_memory: bool,
}

pub(super) fn transition(cursor: &mut Cursor<'_>) -> Result<TransitionStatement> {
    let advise = |error: Error| error.hint("write, say, transition fail: Up -> Down, rate 0.01;");
    let name = name(cursor, "the name of the transition").map_err(advise)?;
    cursor.expect(":").map_err(advise)?;
    let mut all_arcs = if cursor.peek() == "->" {
        Vec::new()
    } else {
        arcs(cursor, ArcKind::Input)?
    };
    if !cursor.eat("->") {
        return Err(cursor
            .expected("`+` or `->`")
            .hint("places are joined by `+`, as in A + 2*B -> C"));
    } else if !matches!(cursor.peek(), "," | ";") {
        all_arcs.extend(arcs(cursor, ArcKind::Output)?);
    }

    let own = Transition::with_delay("", Delay::Untimed);
    let mut statement = TransitionStatement {
        name,
        own,
        arcs: all_arcs,
        restarts: Vec::new(),
    };
    let mut clauses = Clauses::default();
    while cursor.eat(",") {
        clauses.read(cursor, &mut statement)?;
    }
    end_of_statement(&mut cursor.clone())?;
    clauses.settle(&mut statement).and(Ok(statement))
}

impl Clauses {
    fn spot(&self, keywords: &[&str]) -> Option<&(String, Span)> {
        self.seen.iter().find(|own| keywords.contains(&&*own.0))
    }

    fn read(&mut self, cursor: &mut Cursor<'_>, statement: &mut TransitionStatement) -> Result<()> {
        let span = cursor.here();
        let keyword = cursor.expect_identifier("a clause, such as `rate`")?;
        if self.spot(&[keyword]).is_some() && !matches!(keyword, "inhibitor" | "reset" | "restarts")
        {
            return Err(
                Error::at(&span, format!("this transition already has `{keyword}`"))
                    .hint_if(keyword == "when", "join the conditions with `&`"),
            );
        }
        self.seen.push((keyword.to_owned(), span.clone()));

        match keyword {
            "immediate" => {}
            "rate" => self.rate = Some(Families.expression(cursor)?),
            "delay" => self.read_law(cursor)?,
            "untimed" => self.delay = Some(Delay::Untimed),
            "unknown" => {
                self.delay = Some(Delay::Unread(
                    cursor
                        .quoted()
                        .ok_or_else(|| cursor.expected("text in double quotes"))?
                        .to_owned(),
                ))
            }
            "when" => statement.own.guard = Some(Families.expression(cursor)?),
            "servers" if cursor.eat("inf") => self.servers = Some(Servers::Infinite),
            "servers" => self.servers = Some(Servers::Finite(Families.expression(cursor)?)),
            "weight" => self.weight = Some(Families.expression(cursor)?),
            "priority" => self.priority = Some(Families.expression(cursor)?),
            "memory" if cursor.eat("age") => self.has_age_memory = true,
            "memory" if cursor.eat("enabling") => {}
            "memory" => return Err(cursor.expected("`age` or `enabling`")),
            "ties" => cursor.expect("immediate")?,
            "inhibitor" => statement.arcs.extend(arcs(cursor, ArcKind::Inhibitor)?),
            "reset" => statement.arcs.extend(arcs(cursor, ArcKind::Reset)?),
            "restarts" => {
                let other = name(cursor, "a transition")?;
                statement.restarts.push((
                    other,
                    cursor
                        .eat("when")
                        .then(|| Families.expression(cursor))
                        .transpose()?,
                ));
            }
            "at" => statement.own.position = Some(point(cursor)?),
            "rotation" => statement.own.rotation = signed_number(cursor)?,
            _ => return Err(unknown_clause(keyword, &span)),
        }
        Ok(())
    }

    fn read_law(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = cursor.here();
        match Law::read(&mut Families, cursor)? {
            Law::Named(Spelling::ExponentialByRate, mut rate) => self.rate = rate.pop(),
            Law::Named(Spelling::ExponentialByMean, mut mean) => {
                self.rate = mean.pop().map(reciprocal)
            }
            law => {
                self.delay = Some(Delay::Clocked(Box::new(ClockedDelay::new(
                    law,
                    &cursor.since(&start),
                ))))
            }
        }
        Ok(())
    }

    fn settle(mut self, statement: &mut TransitionStatement) -> Result<()> {
        let mut timings = self
            .seen
            .iter()
            .filter(|own| ["rate", "delay", "immediate", "untimed", "unknown"].contains(&&*own.0));
        let advice = "give it exactly one of `rate`, `delay` and `immediate`";
        match (timings.next(), timings.next()) {
            (None, _) => {
                return Err(
                    Error::at(&statement.name.span, "this transition has no timing").hint(advice),
                );
            }
            (_, Some((_, span))) => {
                return Err(Error::at(span, "this transition already has a timing").hint(advice));
            }
            _ => {}
        }

        let is_immediate = self.spot(&["immediate"]).is_some();
        let (kind, idle): (&str, &[&str]) = match &self.delay {
            _ if is_immediate => ("an immediate transition", &["servers", "memory", "ties"]),
            Some(Delay::Clocked(_)) => ("", &[]),
            _ => (
                "an exponential delay, which never ties with another",
                &["weight", "priority", "ties"],
            ),
        };
        if let Some((keyword, span)) = self.spot(idle) {
            return Err(
                Error::at(span, format!("`{keyword}` has no effect on {kind}")).hint("remove it"),
            );
        }

        let ranks_as_immediate = self.spot(&["ties"]).is_some();
        let weight = self.weight.unwrap_or(Expr::int(0));
        let priority = self.priority.unwrap_or(Expr::int(1));
        statement.own.timing = match &mut self.delay {
            _ if is_immediate => Timing::Immediate { weight, priority },
            delay => {
                if let Some(Delay::Clocked(clocked)) = delay {
                    **clocked = ClockedDelay {
                        has_age_memory: self.has_age_memory,
                        priority,
                        weight,
                        ranks_as_immediate,
                        ..*clocked.clone()
                    };
                }
                let servers = self.servers.unwrap_or(Servers::Finite(Expr::int(1)));
                Timing::Exponential {
                    rate: self.rate.unwrap_or(Expr::int(1)),
                    servers,
                }
            }
        };
        statement.own.delay = self.delay;
        Ok(())
    }
}

fn unknown_clause(keyword: &str, span: &Span) -> Error {
    let error = Error::at(span, format!("no clause is named `{}`", abridged(keyword)));
    match keyword {
        "guard" | "if" => error.hint("did you mean `when`?"),
        "mean" => error.hint("write delay exponential(mean=...)"),
        "fixed" | "uniform" | "weibull" | "lognormal" | "exponential" | "erlang" | "gamma"
        | "normal" => error.hint(format!("write delay {keyword}(...)")),
        _ => error
            .suggest(keyword, CLAUSES)
            .hint("places are joined by `+`, and a comma begins a clause"),
    }
}
