//! Parses formulas and process terms.

use super::{
    syntax::{Act, Binder, Call, Draw, MapaFormula, Name, Process, TypeName},
    tokens::{Tokens, is_word},
};
use crate::diagnostic::{Error, Result};

pub const PARENTHESES: [&str; 2] = ["(", ")"];

/// The level of `!`, and that of `+`. A rate is read at the latter, so that `>` ends it.
const NEGATION: u8 = 3;
pub const SUM: u8 = 6;

fn level(operator: &str) -> Option<u8> {
    Some(match operator {
        "|" => 1,
        "&" => 2,
        "=" | "!=" => 4,
        "<" | "<=" | ">" | ">=" => 5,
        "+" | "-" => SUM,
        "*" | "/" => 7,
        "^" => 8,
        _ => return None,
    })
}

fn surely(next: Process) -> Vec<Draw> {
    vec![Draw {
        binders: Vec::new(),
        factors: Vec::new(),
        updates: Vec::new(),
        next,
    }]
}

fn silent(
    name: Name,
    updates: Vec<(MapaFormula, MapaFormula)>,
    reward: Option<MapaFormula>,
    draws: Vec<Draw>,
) -> Process {
    let name = Name {
        text: "tau".to_owned(),
        ..name
    };
    Process::Act(Box::new(Act {
        name,
        arguments: Vec::new(),
        updates,
        reward,
        draws,
    }))
}

impl Tokens<'_> {
    pub fn formula(&mut self) -> Result<MapaFormula> {
        self.formula_from(0)
    }

    /// A formula whose operators bind at least as tightly as `lowest`.
    pub fn formula_from(&mut self, lowest: u8) -> Result<MapaFormula> {
        let start = self.here();
        let depth = self.depth;
        let mut left = self.operand()?;
        let mut last = "";
        while let Some(own) = level(self.peek()).filter(|&own| own >= lowest) {
            if matches!(own, 4 | 5) && level(last) == Some(own) {
                return Err(
                    Error::at(&self.here(), "comparisons do not chain").hint("join them with `&`")
                );
            }
            let operator = self.advance();
            let right = self.formula_from(own + 1)?;
            if operator == last && matches!(operator, "|" | "&" | "+" | "*") {
                left.arguments.push(right);
                left.span = self.since(&start);
            } else {
                self.descend()?;
                left = MapaFormula {
                    head: operator.to_owned(),
                    arguments: vec![left, right],
                    span: self.since(&start),
                };
            }
            last = operator;
        }
        self.depth = depth;
        Ok(left)
    }

    pub fn operand(&mut self) -> Result<MapaFormula> {
        self.descend()?;
        let start = self.here();
        let head = self.peek();
        if !is_word(head) && !matches!(head, "(" | "!" | "-") {
            return Err(self.expected("a value"));
        }
        self.advance();

        let arguments = match head {
            "(" => {
                let inner = self.formula()?;
                self.depth -= 1;
                return self.expect(")").and(Ok(inner));
            }
            "!" => vec![self.formula_from(NEGATION)?],
            "-" => vec![self.operand()?],
            _ => self.enclosed(PARENTHESES, Self::formula)?,
        };
        self.depth -= 1;
        Ok(MapaFormula {
            head: head.to_owned(),
            arguments,
            span: self.since(&start),
        })
    }

    pub fn type_name(&mut self) -> Result<TypeName> {
        if self.eat("{") {
            let lower = self.formula()?;
            self.expect("..")?;
            let upper = self.formula()?;
            self.expect("}").and(Ok(TypeName::Range(lower, upper)))
        } else {
            self.name("a type, or a range such as {1..3}")
                .map(TypeName::Named)
        }
    }

    pub fn binder(&mut self) -> Result<Binder> {
        let name = self.name("the name of a variable")?;
        self.expect(":")?;
        Ok(Binder {
            name,
            ty: self.type_name()?,
        })
    }

    /// `name sign formula`
    pub fn binding(&mut self, sign: &str) -> Result<(Name, MapaFormula)> {
        let name = self.name("a name")?;
        self.expect(sign)?;
        Ok((name, self.formula()?))
    }

    /// The arguments in square brackets, if there are any.
    pub fn call(&mut self, name: Name) -> Result<Call> {
        let mut call = Call {
            name,
            positional: Vec::new(),
            named: Vec::new(),
        };
        if self.ahead(2) == ":=" {
            call.named = self.enclosed(["[", "]"], |tokens| tokens.binding(":="))?;
        } else {
            call.positional = self.enclosed(["[", "]"], Self::formula)?;
        }
        Ok(call)
    }

    pub fn process(&mut self) -> Result<Process> {
        let mut parts = vec![self.summand()?];
        // In a list of branches, `++` may also start the next branch.
        while self.peek() == "++" && self.after_formula(1) != "->" {
            self.advance();
            parts.push(self.summand()?);
        }
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            Process::Choice(parts)
        })
    }

    fn summand(&mut self) -> Result<Process> {
        self.descend()?;
        let process = if self.peek() == "<" {
            self.delay()?
        } else if self.after_formula(0) == "=>" {
            let guard = self.formula()?;
            self.expect("=>")?;
            Process::Guard(guard, Box::new(self.summand()?))
        } else if self.eat("(") {
            let inner = self.process()?;
            self.expect(")").and(Ok(inner))?
        } else if self.eat("sum") {
            self.expect("(")?;
            let binder = Box::new(self.binder()?);
            self.expect(",")?;
            let body = Box::new(self.process()?);
            self.expect(")").and(Ok(Process::Sum(binder, body)))?
        } else if self.peek() == "psum" {
            let error = Error::at(&self.here(), "`psum` must follow an action");
            return Err(error.hint("write `tau . psum(...)`"));
        } else {
            let name = self.name("an action, a rate, a guard or a process")?;
            if self.peek() == "[" {
                Process::Call(self.call(name)?)
            } else {
                self.action(name)?
            }
        };
        self.depth -= 1;
        Ok(process)
    }

    fn delay(&mut self) -> Result<Process> {
        self.expect("<")?;
        let rate = self.formula_from(SUM)?;
        self.expect(">")?;
        let reward = self.reward()?;
        self.expect(".")?;
        let mut next = self.summand()?;
        if reward.is_some() {
            next = silent(
                Name {
                    text: String::new(),
                    span: rate.span.clone(),
                },
                Vec::new(),
                reward,
                surely(next),
            );
        }
        Ok(Process::Delay(rate, Box::new(next)))
    }

    fn reward(&mut self) -> Result<Option<MapaFormula>> {
        self.eat("@").then(|| self.formula()).transpose()
    }

    fn updates(&mut self) -> Result<Vec<(MapaFormula, MapaFormula)>> {
        self.enclosed(["{", "}"], |tokens| {
            let global = tokens.operand()?;
            tokens.expect(":=")?;
            Ok((global, tokens.formula()?))
        })
    }

    fn action(&mut self, name: Name) -> Result<Process> {
        let arguments = self.enclosed(PARENTHESES, Self::formula)?;
        let mut updates = self.updates()?;
        let reward = self.reward()?;
        if !self.eat(".") {
            let hint = format!(
                "an action is followed by `.`, and a process is called as `{}[...]`",
                name.text
            );
            return Err(self.expected("`.`").hint(hint));
        }

        let draws = if self.eat("psum") {
            self.draws()?
        } else {
            surely(self.summand()?)
        };
        if name.text != "setGlobal" {
            return Ok(Process::Act(Box::new(Act {
                name,
                arguments,
                updates,
                reward,
                draws,
            })));
        }

        let Ok([global, value]) = <[MapaFormula; 2]>::try_from(arguments) else {
            return Err(Error::at(
                &name.span,
                "`setGlobal` takes a global variable and its new value",
            ));
        };
        updates.push((global, value));
        Ok(silent(name, updates, reward, draws))
    }

    fn draws(&mut self) -> Result<Vec<Draw>> {
        self.expect("(")?;
        let draws = if self.ahead(1) == ":" {
            let independent = self.list("||", |tokens| {
                let binder = tokens.binder()?;
                tokens.expect(",")?;
                Ok((binder, tokens.formula()?))
            })?;
            self.expect(":")?;
            let (binders, factors) = independent.into_iter().unzip();
            vec![Draw {
                binders,
                factors,
                updates: self.updates()?,
                next: self.process()?,
            }]
        } else {
            self.list("++", |tokens| {
                let factors = vec![tokens.formula()?];
                tokens.expect("->")?;
                Ok(Draw {
                    binders: Vec::new(),
                    factors,
                    updates: tokens.updates()?,
                    next: tokens.process()?,
                })
            })?
        };
        self.expect(")").and(Ok(draws))
    }
}
