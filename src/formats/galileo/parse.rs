//! Reads the statements of a Galileo file. Names are not yet looked up.

use super::{
    notes::Notes,
    tokens::{Token, Tokens},
};
use crate::expr::{Law, Spelling};
use crate::{
    diagnostic::{Error, Result, Source, Span, abridged},
    expr::{Constant, Cursor, Expr, Form, Op, Plain, Type, Value, is_identifier, parse_all},
    model::tree::{Attributes, Gate, Restriction, Role},
    numeric::{Ball, decimal},
};

pub(super) struct Name {
    pub text: String,
    pub span: Span,
}

pub(super) struct Statement {
    pub name: Name,
    /// The threshold of an AND or SAND is still open.
    pub role: Role,
    /// The gate's keyword in lower case, and where it stands.
    pub keyword: Name,
    pub children: Vec<Name>,
}

pub(super) struct File {
    pub top: Name,
    pub constants: Vec<Constant>,
    pub statements: Vec<Statement>,
}

const GATES: [&str; 16] = [
    "and",
    "or",
    "2of3",
    "vot2",
    "pand",
    "pand-excl",
    "por",
    "por-excl",
    "wsp",
    "spare",
    "sand",
    "fdep",
    "pdep",
    "seq",
    "mutex",
    "2insp4",
];

const ATTRIBUTES: [&str; 7] = [
    "lambda", "dorm", "prob", "phases", "repair", "interval", "res",
];

pub(super) fn parse(source: &Source, notes: &mut Notes) -> Result<File> {
    let mut top = None;
    let mut constants = Vec::new();
    let mut statements = Vec::new();
    let mut parser = Parser { source, notes };
    let mut tokens = Vec::new();
    for token in Tokens::new(source) {
        let token = token?;
        if !matches!(token, Token::End(_)) {
            tokens.push(token);
            continue;
        }
        match tokens[..] {
            [] => {}
            [keyword, name] if keyword.is_keyword("toplevel") => {
                if top.replace(parser.name(name)?).is_some() {
                    return Err(parser.error(keyword, "a tree has only one `toplevel`"));
                }
            }
            [keyword, name] if keyword.is_keyword("param") => {
                let Name { text, span } = parser.name(name)?;
                if !is_identifier(&text) {
                    return Err(Error::at(
                        &span,
                        "a parameter's name must be an identifier, such as `rate_1`",
                    ));
                }
                constants.push(Constant {
                    name: text,
                    ty: Some(Type::Real),
                    value: None,
                    span,
                });
            }
            [keyword, ..] if keyword.is_keyword("toplevel") || keyword.is_keyword("param") => {
                return Err(parser.error(keyword, "expected one name after this, and then `;`"));
            }
            [name, ref rest @ ..] => statements.push(parser.statement(name, rest)?),
        }
        tokens.clear();
    }

    if !tokens.is_empty() {
        let error = Error::at(
            &source.span_of(tokens[tokens.len() - 1].text()),
            "expected `;` after this",
        );
        return Err(
            error.hint("if nothing else is missing, add it; the file may have been cut off")
        );
    }

    let missing = || {
        Error::at(&source.end(), "the tree has no top event").hint("name it: toplevel \"System\";")
    };
    Ok(File {
        top: top.ok_or_else(missing)?,
        constants,
        statements,
    })
}

struct Parser<'a> {
    source: &'a Source,
    notes: &'a mut Notes,
}

pub(super) fn is_literally(expr: &Expr, number: f64) -> bool {
    matches!(&expr.form, Form::Literal(value) if value.ball() == Ball::exact(number))
}

impl Parser<'_> {
    fn span(&self, token: Token<'_>) -> Span {
        self.source.span_of(token.text())
    }

    fn error(&self, token: Token<'_>, message: impl Into<String>) -> Error {
        Error::at(&self.span(token), message)
    }

    fn name(&self, token: Token<'_>) -> Result<Name> {
        let text = token.name().ok_or_else(|| {
            self.error(token, "expected a name")
                .hint("is a `;` missing before it?")
        })?;
        Ok(Name {
            text,
            span: self.span(token),
        })
    }

    fn statement(&mut self, name: Token<'_>, rest: &[Token<'_>]) -> Result<Statement> {
        let (name, keyword) = (self.name(name)?, rest.first().copied().unwrap_or(name));
        let (role, children) = match rest {
            [word, Token::Equals(_), chance, children @ ..] if word.is_keyword("pdep") => (
                Role::Dependency(Some(self.expression(&[*chance])?)),
                children,
            ),
            [Token::Word(_), Token::Equals(_), ..] => {
                (Role::Event(Box::new(self.event(&name, rest)?)), &[][..])
            }
            [Token::Word(_), children @ ..] => (self.gate(keyword)?, children),
            _ => {
                let error = self.error(
                    keyword,
                    "expected a gate, such as `or`, or an attribute, such as `lambda=0.1`",
                );
                return Err(error.hint("a name with blanks needs quotes"));
            }
        };

        let children = children
            .iter()
            .map(|&child| self.name(child))
            .collect::<Result<_>>()?;
        let keyword = Name {
            text: keyword.text().to_ascii_lowercase(),
            span: self.span(keyword),
        };
        Ok(Statement {
            name,
            role,
            keyword,
            children,
        })
    }

    fn gate(&self, token: Token<'_>) -> Result<Role> {
        let word = token.text().to_ascii_lowercase();
        let count = |digits: &str| {
            digits
                .parse::<u32>()
                .ok()
                .filter(|_| digits.bytes().all(|b| b.is_ascii_digit()))
        };
        let threshold = match word.split_once("of") {
            Some((needed, total)) => count(total).and(count(needed)),
            None => word.strip_prefix("vot").and_then(count),
        };
        let periodic = |keyword: &str| {
            word.split_once(keyword).filter(|(phases, rest)| {
                (phases.is_empty() || count(phases).is_some())
                    && decimal::parse_exact(rest).is_some()
            })
        };

        if let Some((phases, number)) = periodic("insp") {
            let number =
                self.expression(&[Token::Word(&token.text()[word.len() - number.len()..])])?;
            return match count(phases).filter(|phases| (1..=1_000_000).contains(phases)) {
                Some(phases) => Ok(Role::Inspection { phases, rate: number, is_fixed: false }),
                None if phases.is_empty() && matches!(&number.form, Form::Literal(period) if period.ball().mid > 0.0) => {
                    let rate = Expr::apply(Op::Div, vec![Expr::int(1), number]);
                    Ok(Role::Inspection { phases: 1, rate, is_fixed: true })
                }
                None => Err(self
                    .error(token, "an inspection needs a period above 0, or from 1 to 1000000 phases")
                    .hint("insp4 comes exactly every 4 units of time; 10insp2.5 after ten phases, each of rate 2.5")),
            };
        }

        Ok(Role::Gate(match word.as_str() {
            "and" => Gate::Vote(0),
            "or" => Gate::Vote(1),
            "pand" | "pand-incl" | "pand<=" => Gate::Pand { allows_ties: true },
            "pand-excl" | "pand<" => Gate::Pand { allows_ties: false },
            "por" | "por-incl" | "por<=" => Gate::Por { allows_ties: true },
            "por-excl" | "por<" => Gate::Por { allows_ties: false },
            "wsp" | "csp" | "hsp" | "spare" => Gate::Spare { releases: false },
            "sand" => Gate::Sand,
            "fdep" => return Ok(Role::Dependency(None)),
            "seq" => return Ok(Role::Restriction(Restriction::Sequence)),
            "mutex" => return Ok(Role::Restriction(Restriction::Mutex)),
            "pdep" => {
                return Err(self.error(token, "a PDEP needs its probability, as in `pdep=0.3`"));
            }
            _ if matches!(&*word, "ru" | "ru_f" | "ru_p" | "ru_nd")
                || periodic("rep").is_some() =>
            {
                let error = self.error(
                    token,
                    "repair units and periodic replacement are not supported",
                );
                return Err(error.hint(
                    "use `repair=` or an inspection, or let DFTCalc build the automaton and check that",
                ));
            }
            "phasedor" | "accepts" => {
                return Err(self.error(token, "phased missions and transfers are not supported"));
            }
            _ => Gate::Vote(threshold.ok_or_else(|| {
                self.error(
                    token,
                    format!("no gate is called `{}`", abridged(token.text())),
                )
                .suggest(&word, GATES)
            })? as usize),
        }))
    }

    /// `tokens` is not empty.
    fn expression(&self, tokens: &[Token<'_>]) -> Result<Expr> {
        let span = self
            .span(tokens[0])
            .to(&self.span(tokens[tokens.len() - 1]));
        let text = tokens
            .iter()
            .map(|token| token.text().trim_matches('"'))
            .collect::<Vec<_>>()
            .join(" ");
        if let Some(number) = decimal::parse_exact(&text) {
            return Ok(Expr::new(Form::Literal(Value::Ratio(number)), &span));
        }
        parse_all(&mut Plain, Cursor::within(&text, &span)).map_err(|error| {
            match text.contains(',') {
                true => error.hint(
                    "write a point, not a decimal comma, and nothing but blanks between attributes",
                ),
                false if tokens.len() > 1 => error.hint("is a `;` missing?"),
                false => error,
            }
        })
    }

    /// `tokens` begins with a word and `=`.
    fn event(&mut self, name: &Name, mut tokens: &[Token<'_>]) -> Result<Attributes> {
        let mut attributes = Attributes::default();
        let mut seen = Vec::new();
        let mut of_law = [None, None, None, None];
        while let [key, _, rest @ ..] = tokens {
            let length = rest
                .windows(2)
                .position(|pair| matches!(pair[1], Token::Equals(_)))
                .unwrap_or(rest.len());
            let word = key.text().to_ascii_lowercase();
            if length == 0 {
                return Err(self.error(*key, "this attribute has no value"));
            } else if seen.contains(&word) {
                return Err(self
                    .error(*key, "this attribute is given twice")
                    .hint("is a `;` missing before it?"));
            }

            let value = || self.expression(&rest[..length]);
            let unless_zero = |expr: Expr| Some(expr).filter(|expr| !is_literally(expr, 0.0));
            match word.as_str() {
                "lambda" => attributes.rate = Some(value()?),
                "dorm" => attributes.dormancy = Some(value()?),
                "prob" => attributes.probability = Some(value()?),
                "phases" => {
                    attributes.phases = Some(value()?).filter(|expr| !is_literally(expr, 1.0))
                }
                "shape" => of_law[0] = Some(value()?),
                "rate" => of_law[1] = Some(value()?),
                "mean" => of_law[2] = Some(value()?),
                "stddev" => of_law[3] = Some(value()?),
                "interval" => attributes.interval = Some(value()?),
                "res" => attributes.restoration = unless_zero(value()?),
                "repair" => attributes.repair = unless_zero(value()?),
                "cov" => {
                    value()?;
                    self.notes.add(
                        &name.text,
                        "has `cov`, which is ignored, as in Storm and DFTCalc",
                    );
                }
                "repl" if is_literally(&value()?, 1.0) => {}
                "prio" => {
                    value()?;
                    self.notes.add(
                        &name.text,
                        "has `prio`, which has no effect without a repair unit",
                    );
                }
                _ => return Err(self.unsupported(*key, &word)),
            }
            seen.push(word);
            tokens = &rest[length..];
        }

        attributes.law = match of_law {
[None, None, None, None] => None,
[Some(shape), Some(scale), None, None] => Some(Law::Named(Spelling::Weibull, vec![shape, scale])),
[None, None, Some(mu), Some(sigma)] => Some(Law::Named(Spelling::LogNormalByLogarithm, vec![mu, sigma])),
_ => return Err(Error::at(&name.span, "a Weibull event needs `rate` and `shape`, and a log-normal one `mean` and `stddev`").hint("an exponential one has `lambda`")),
};
        if attributes.law.is_some() {
            if seen
                .iter()
                .any(|word| matches!(&**word, "lambda" | "prob" | "interval"))
                || attributes.phases.is_some()
                || attributes.restoration.is_some()
            {
                return Err(Error::at(
                    &name.span,
                    "a Weibull or log-normal event can only have `dorm` and `repair` beside its law",
                ));
            }
            attributes.rate = Some(Expr::int(1));
            self.notes.add(&name.text, "is not exponential: as in Storm, `rate` is a Weibull scale, and `mean` and `stddev` are those of the logarithm");
        }
        if attributes.rate.is_none() {
            if let Some(expr) = &attributes.phases {
                return Err(Error::at(&expr.span, "this attribute needs a `lambda`"));
            } else if attributes.probability.is_none() {
                return Err(Error::at(
                    &name.span,
                    "a basic event needs `lambda` or `prob`",
                ));
            }
        }
        Ok(attributes)
    }

    fn unsupported(&self, key: Token<'_>, word: &str) -> Error {
        let (message, hint) = match word {
            "aph" => (
                "phase-type distributions from a file are not supported",
                "Erlang phases (lambda=... phases=...) approximate it, but the bounds will not cover that error",
            ),
            "maintain" => (
                "`maintain` is not supported",
                "use an inspection, such as `\"I\" 2insp4 \"A\";`",
            ),
            "repl" => (
                "replication is not supported, so `repl` must be 1",
                "list each copy as an event of its own",
            ),
            _ => {
                let error = self.error(
                    key,
                    format!("no attribute is called `{}`", abridged(key.text())),
                );
                return error.suggest(word, ATTRIBUTES);
            }
        };
        self.error(key, message).hint(hint)
    }
}
