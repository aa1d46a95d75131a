//! The grammar of properties. Keywords are contextual, as real nets have places called `P` or `F`.

use super::{Accrual, Measure, Operator, Property, RewardName, Summary, Window};
use crate::{
    diagnostic::{Error, Result, Source, setting::PROPERTY_FILE},
    expr::{Cursor, Expr, Families, Grammar, Op, Plain},
};

/// A path is parsed twice if it starts with `F`, `G` or `X`, so operators may not nest without end.
const MAX_NESTING: usize = 12;

#[derive(Default)]
struct Properties {
    operators: Vec<Operator>,
    nesting: usize,
    /// The `{states}{max}` just read, which applies to the operator being closed.
    pending_filter: Option<(Summary, Expr)>,
}

impl Property {
    pub fn parse(text: &str) -> Result<Self> {
        let source = Source::new("<property>", text);
        let mut cursor = Cursor::new(&source);
        let property = Self::read(&mut cursor).and_then(|property| {
            cursor.eat(";");
            if cursor.is_at_end() {
                Ok(property)
            } else {
                Err(cursor.expected("the end of the property"))
            }
        });

        let is_file = [".props", ".csl", ".pctl"]
            .iter()
            .any(|extension| text.ends_with(extension));
        property.map_err(|error| {
            error
                .advise_if(
                    is_file,
                    PROPERTY_FILE,
                    "name a property file with <setting>",
                )
                .hint_if(
                    has_unit(text),
                    "a time has no unit: it is in that of the model's rates",
                )
        })
    }

    pub fn read(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut grammar = Properties::default();
        let expr = grammar.expression(cursor)?;
        Ok(Self {
            expr,
            operators: grammar.operators,
        })
    }
}

/// Whether a word of `text` is a number with a unit of time, such as `24h`.
fn has_unit(text: &str) -> bool {
    let is_timed = |word: &str| {
        let unit = word.trim_start_matches(|c: char| c.is_ascii_digit());
        unit != word && ["ms", "s", "min", "h", "d", "y"].contains(&unit)
    };
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .any(is_timed)
}

fn unsupported(cursor: &Cursor<'_>, feature: &str) -> Error {
    Error::at(&cursor.here(), format!("{feature} not supported"))
}

fn comparison(cursor: &mut Cursor<'_>) -> Option<Op> {
    [Op::Le, Op::Lt, Op::Ge, Op::Gt]
        .into_iter()
        .find(|op| cursor.eat(op.symbol()))
}

/// What stands between an operator's letter and its `[`.
struct Head {
    letter: char,
    reward: RewardName,
    is_max: Option<bool>,
    threshold: Option<(Op, Expr)>,
}

/// Reads an operator's head. `None` means that the word is a name after all.
fn head(cursor: &mut Cursor<'_>) -> Result<Option<Head>> {
    let Some(word) = cursor.identifier() else {
        return Ok(None);
    };
    let (stem, mut is_max) = match (word.strip_suffix("min"), word.strip_suffix("max")) {
        (Some(stem), _) => (stem, Some(false)),
        (_, Some(stem)) => (stem, Some(true)),
        _ => (word, None),
    };
    let letter = match stem {
        "P" => 'P',
        "T" => 'T',
        "R" => 'R',
        "S" | "LRA" => 'S',
        _ => return Ok(None),
    };

    let mut reward = RewardName::First;
    if letter == 'R' || letter == 'T' {
        let mut ahead = cursor.clone();
        if ahead.eat("[") && ahead.eat("exp") && ahead.eat("]") {
            *cursor = ahead;
        }
    }
    if letter == 'R' && cursor.eat("{") {
        reward = reward_name(cursor)?;
        cursor.expect("}")?;
    }
    if is_max.is_none() {
        is_max = [("min", false), ("max", true)]
            .into_iter()
            .find(|entry| cursor.eat(entry.0))
            .map(|entry| entry.1);
    }
    if let Some(op) = comparison(cursor) {
        let bound = Plain.arithmetic(cursor).ok().filter(|_| cursor.eat("["));
        return Ok(bound.map(|bound| Head {
            letter,
            reward,
            is_max,
            threshold: Some((op, bound)),
        }));
    }

    if !(cursor.eat("=") && cursor.eat("?")) {
        return Ok(None);
    }
    cursor.expect("[")?;
    Ok(Some(Head {
        letter,
        reward,
        is_max,
        threshold: None,
    }))
}

fn reward_name(cursor: &mut Cursor<'_>) -> Result<RewardName> {
    let mut ahead = cursor.clone();
    if let Some(name) = ahead.quoted().filter(|_| ahead.peek() == "}") {
        *cursor = ahead;
        return Ok(RewardName::Named(name.to_owned()));
    }
    let mut ahead = cursor.clone();
    if ahead.eat("throughput") && ahead.eat("(") {
        *cursor = ahead;
        let name = match Families.operand(cursor)? {
            Some(indexed) => Some(indexed.to_string()),
            None => cursor
                .identifier()
                .or_else(|| cursor.quoted())
                .map(str::to_owned),
        };
        let name = name.ok_or_else(|| cursor.expected("the name of a transition"))?;
        cursor.expect(")")?;
        return Ok(RewardName::Throughput(name));
    }
    Families.expression(cursor).map(RewardName::Expression)
}

fn window(cursor: &mut Cursor<'_>) -> Result<Window> {
    if matches!(cursor.peek(), "{" | "^") {
        return Err(unsupported(cursor, "bounds on rewards are"));
    }
    if cursor.eat("[") {
        let from = Plain.expression(cursor)?;
        cursor.expect(",")?;
        let to = Plain.expression(cursor)?;
        cursor.expect("]")?;
        return Ok(Window {
            from: Some((from, false)),
            to: Some((to, false)),
        });
    }

    if cursor.eat("=") {
        let time = Some((Plain.arithmetic(cursor)?, false));
        return Ok(Window {
            from: time.clone(),
            to: time,
        });
    }

    let Some(op) = comparison(cursor) else {
        return Ok(Window::default());
    };
    let limit = Some((Plain.arithmetic(cursor)?, matches!(op, Op::Lt | Op::Gt)));
    Ok(if matches!(op, Op::Le | Op::Lt) {
        Window {
            from: None,
            to: limit,
        }
    } else {
        Window {
            from: limit,
            to: None,
        }
    })
}

impl Grammar for Properties {
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let start = cursor.here();
        let mut ahead = cursor.clone();
        match (ahead.identifier(), ahead.peek()) {
            (None, _) if cursor.rest().starts_with("<<") => {
                return Err(unsupported(cursor, "games are"));
            }
            (Some("multi"), "(") => return Err(unsupported(cursor, "multi-objective queries are")),
            (Some("quantile"), "(") => return Err(unsupported(cursor, "quantiles are")),
            (Some("A" | "E"), "[")
                if !matches!(Families.operand(&mut cursor.clone()), Ok(Some(_))) =>
            {
                return Err(unsupported(cursor, "the CTL operators A and E are"));
            }
            (Some("filter"), "(") => {
                *cursor = ahead;
                let filter = self.filter(cursor)?;
                return Ok(Some(Property::push(
                    &mut self.operators,
                    filter,
                    &cursor.since(&start),
                )));
            }
            _ => ahead = cursor.clone(),
        }

        let Some(head) = head(&mut ahead)? else {
            return Families.operand(cursor);
        };
        *cursor = ahead;
        if self.nesting == MAX_NESTING {
            return Err(Error::at(
                &start,
                format!("operators nest more than {MAX_NESTING} levels deep"),
            ));
        }
        self.nesting += 1;

        let measure = self.measure(cursor, head.letter, head.reward);
        self.nesting -= 1;
        let operator = Operator::Measure {
            measure: measure?,
            is_max: head.is_max,
            threshold: head.threshold,
        };
        let span = cursor.since(&start);
        let values = Property::push(&mut self.operators, operator, &span);
        Ok(Some(match self.pending_filter.take() {
            Some((summary, states)) => Property::push(
                &mut self.operators,
                Operator::Filter {
                    summary,
                    values,
                    states,
                },
                &span,
            ),
            None => values,
        }))
    }
}

impl Properties {
    fn filter(&mut self, cursor: &mut Cursor<'_>) -> Result<Operator> {
        cursor.expect("(")?;
        let word = cursor.peek();
        let summary = Summary::WORDS
            .iter()
            .find(|entry| entry.0 == word)
            .map(|entry| entry.1)
            .ok_or_else(|| {
                unsupported(cursor, &format!("the filter `{word}` is"))
                    .hint("use min, max, sum, avg, count, forall, exists or state")
            })?;
        cursor.skip();
        cursor.expect(",")?;

        let values = self.expression(cursor)?;
        let states = if cursor.eat(",") {
            self.expression(cursor)?
        } else {
            Expr::bool(true)
        };
        cursor.expect(")")?;
        Ok(Operator::Filter {
            summary,
            values,
            states,
        })
    }

    /// Reads what follows an operator's `[`, and the `]`.
    fn measure(
        &mut self,
        cursor: &mut Cursor<'_>,
        letter: char,
        reward: RewardName,
    ) -> Result<Measure> {
        let measure = match letter {
            'P' => return self.path(cursor),
            'S' => {
                let is_path = matches!(cursor.peek(), "F" | "G");
                let hint =
                    "a long-run share takes a condition, without `F` or `G`, as in S=? [Down>0]";
                let states = self
                    .expression(cursor)
                    .and_then(|states| self.close(cursor).and(Ok(states)));
                return states
                    .map(Measure::Share)
                    .map_err(|error| error.hint_if(is_path, hint));
            }
            'T' => {
                cursor.expect("F")?;
                Measure::Reward(RewardName::Time, self.until_goal(cursor)?)
            }
            _ => Measure::Reward(reward, self.accrual(cursor)?),
        };
        self.close(cursor).and(Ok(measure))
    }

    fn close(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        if cursor.eat("{") {
            let states = self.expression(cursor)?;
            cursor.expect("}")?;
            let mut summary = Summary::State;
            if cursor.eat("{") {
                let extreme = [("min", Summary::Min), ("max", Summary::Max)]
                    .into_iter()
                    .find(|e| cursor.eat(e.0));
                summary = extreme.ok_or_else(|| cursor.expected("`min` or `max`"))?.1;
                cursor.expect("}")?;
            }
            cursor.expect("]")?;
            self.pending_filter = Some((summary, states));
            return Ok(());
        }
        cursor.expect("]")
    }

    fn until_goal(&mut self, cursor: &mut Cursor<'_>) -> Result<Accrual> {
        let is_bounded = matches!(cursor.peek(), "<" | "<=" | ">" | ">=" | "[");
        let hint = "this `F` takes no time bound; a chance within a time is P=? [F<=t goal], and a reward R=? [C<=t]";
        self.expression(cursor)
            .map(Accrual::Until)
            .map_err(|error| error.hint_if(is_bounded, hint))
    }

    fn accrual(&mut self, cursor: &mut Cursor<'_>) -> Result<Accrual> {
        if cursor.eat("F") {
            self.until_goal(cursor)
        } else if cursor.eat("C") {
            if cursor.eat("<=") {
                Plain.expression(cursor).map(Accrual::UpTo)
            } else {
                Ok(Accrual::ForEver)
            }
        } else if cursor.eat("I") {
            cursor.expect("=")?;
            Plain.expression(cursor).map(Accrual::At)
        } else if cursor.eat("S") || cursor.eat("LRA") {
            Ok(Accrual::LongRun)
        } else {
            Err(cursor.expected("`F`, `C`, `I` or `S`"))
        }
    }

    fn path(&mut self, cursor: &mut Cursor<'_>) -> Result<Measure> {
        let start = cursor.clone();
        let error = match matches!(cursor.peek(), "F" | "G" | "X").then(|| self.unary_path(cursor))
        {
            Some(Ok(measure)) => return Ok(measure),
            first => {
                *cursor = start.clone();
                match self.binary_path(cursor) {
                    Ok(measure) => return Ok(measure),
                    Err(error) => first.and_then(Result::err).unwrap_or(error),
                }
            }
        };
        Err(if is_ltl(start.clone()) {
            unsupported(&start, "LTL formulas, which nest temporal operators, are")
                .hint("put a threshold around the inner one, as in F P>=1 [G safe]")
        } else {
            error
        })
    }

    fn unary_path(&mut self, cursor: &mut Cursor<'_>) -> Result<Measure> {
        let letter = cursor.advance(1);
        let window = window(cursor)?;
        let operand = self.expression(cursor)?;
        self.close(cursor)?;
        Ok(match letter {
            "X" => Measure::Next {
                goal: operand,
                window,
            },
            _ => Measure::path(letter, Expr::bool(true), operand, window),
        })
    }

    fn binary_path(&mut self, cursor: &mut Cursor<'_>) -> Result<Measure> {
        let left = self.expression(cursor)?;
        if !matches!(cursor.peek(), "U" | "W" | "R") {
            return Err(cursor
                .expected("`U`")
                .hint("a path is written F goal, a U b, G safe or X next"));
        }
        let letter = cursor.advance(1);
        let window = window(cursor)?;
        let right = self.expression(cursor)?;
        self.close(cursor)?;
        Ok(Measure::path(letter, left, right, window))
    }
}

/// Whether a path that did not parse has several temporal operators, or one in brackets.
fn is_ltl(mut cursor: Cursor<'_>) -> bool {
    let mut squares = 0;
    let mut rounds = 0;
    let mut found = 0;
    // Unclosed brackets must not make each bad property read the rest of the file.
    while !cursor.is_at_end() && (0..=MAX_NESTING as i32).contains(&squares) {
        if cursor.quoted().is_none() {
            match cursor.skip() {
                "[" => squares += 1,
                "]" => squares -= 1,
                "(" => rounds += 1,
                ")" => rounds -= 1,
                "F" | "G" | "X" | "U" | "W" if squares == 0 => {
                    found += if rounds > 0 { 2 } else { 1 }
                }
                _ => {}
            }
        }
    }
    found > 1
}
