//! Parses the items of a specification.

use super::{
    syntax::{Change, Entry, Equation, Goal, MapaFile, Name, Process, SystemTerm, TypeName, find},
    terms::{PARENTHESES, SUM},
    tokens::Tokens,
};
use crate::diagnostic::{Error, Result, Source};

pub const KEYWORDS: [&str; 18] = [
    "type",
    "constant",
    "function",
    "init",
    "global",
    "comm",
    "encap",
    "hide",
    "rename",
    "nocomm",
    "reach",
    "reachCondition",
    "stateCondition",
    "stateReward",
    "observe",
    "until",
    "param",
    "formula",
];

pub fn parse(source: &Source) -> Result<MapaFile> {
    let mut tokens = Tokens::new(source);
    let mut specification = MapaFile::default();
    while !tokens.peek().is_empty() {
        tokens.item(&mut specification)?;
    }

    let MapaFile {
        actions,
        equations,
        communications,
        renamed,
        ..
    } = &mut specification;
    actions.extend(communications.iter().map(|names| names[2].text.clone()));
    actions.extend(renamed.iter().map(|names| names[1].text.clone()));
    for (_, equation) in equations {
        equation.body.walk(&mut |term| {
            if let Process::Act(act) = term {
                actions.push(act.name.text.clone());
            }
        });
    }
    Ok(specification)
}

fn declare<T>(table: &mut Vec<(Name, T)>, name: Name, value: T) -> Result<()> {
    // The tables are searched from end to end.
    const MOST_OF_A_KIND: usize = 10_000;
    if table.len() == MOST_OF_A_KIND {
        let error = Error::at(
            &name.span,
            format!("there are more than {MOST_OF_A_KIND} declarations of this kind"),
        );
        return Err(error.hint("merge those that are alike, with a parameter"));
    } else if find(table, &name.text).is_some() {
        let error = Error::at(&name.span, format!("`{}` is declared twice", name.text));
        return Err(error.hint("rename one of the two"));
    }
    table.push((name, value));
    Ok(())
}

impl Tokens<'_> {
    fn item(&mut self, all: &mut MapaFile) -> Result<()> {
        let word = self.name("a declaration or a process")?;
        match &*word.text {
            "constant" => {
                for (name, value) in self.list(",", |tokens| tokens.binding("="))? {
                    declare(&mut all.constants, name, value)?;
                }
            }
            "type" => {
                let name = self.name("the name of the type")?;
                if matches!(&*name.text, "Bool" | "Nat" | "Queue") {
                    return Err(
                        Error::at(&name.span, "this type is built in").hint("choose another name")
                    );
                }
                self.expect("=")?;
                let ty = match self.peek() {
                    "(" => TypeName::Listed(self.enclosed(PARENTHESES, Self::operand)?),
                    "{" => self.type_name()?,
                    _ => {
                        return Err(
                            self.expected("a range such as {1..3}, or a list such as (red, green)")
                        );
                    }
                };
                declare(&mut all.types, name, ty)?;
            }
            "function" => {
                let name = self.name("the name of the function")?;
                self.expect("=")?;
                declare(
                    &mut all.functions,
                    name,
                    self.enclosed(PARENTHESES, Self::entry)?,
                )?;
            }
            "global" => {
                let binder = self.binder()?;
                self.expect("=")?;
                all.globals.push((binder, self.formula()?));
            }
            "init" if all.system.is_some() => {
                return Err(
                    Error::at(&word.span, "this is a second `init`").hint("join the two with `||`")
                );
            }
            "init" => all.system = Some(self.system(&mut all.actions)?),
            "comm" => all.communications.extend(self.list(",", Self::tuple)?),
            "rename" => all.renamed.extend(self.list(",", Self::tuple)?),
            "encap" => all.encapsulated.extend(self.actions()?),
            "hide" => all.hidden.extend(self.actions()?),
            "reach" => all.goals.extend(self.list(",", Self::goal)?),
            "reachCondition" | "stateCondition" => all.conditions.push(self.formula()?),
            "stateReward" => {
                let condition = self.formula()?;
                self.expect("->")?;
                all.state_rewards.push((condition, self.formula()?));
            }
            "nocomm" | "observe" | "param" | "formula" | "until" => {
                if self.eat("[") {
                    while !matches!(self.advance(), "]" | "") {}
                } else {
                    self.list(",", Self::formula)?;
                }
                all.unused.push(word.text);
            }
            _ if !matches!(self.peek(), "=" | "(") => {
                return Err(
                    Error::at(&word.span, format!("no item starts with `{}`", word.text))
                        .suggest(&word.text, KEYWORDS),
                );
            }
            _ => {
                let parameters = self.enclosed(PARENTHESES, Self::binder)?;
                self.expect("=")?;
                declare(
                    &mut all.equations,
                    word,
                    Equation {
                        parameters,
                        body: self.process()?,
                    },
                )?;
            }
        }
        Ok(())
    }

    fn entry(&mut self) -> Result<Entry> {
        let arguments = self.list("*", Self::operand)?;
        self.expect("->")?;
        Ok((arguments, self.formula()?))
    }

    fn actions(&mut self) -> Result<Vec<Name>> {
        let action = |tokens: &mut Self| tokens.name("an action");
        if self.peek() == "(" {
            self.enclosed(PARENTHESES, action)
        } else {
            self.list(",", action)
        }
    }

    fn tuple<const N: usize>(&mut self) -> Result<[Name; N]> {
        let start = self.here();
        let names = self.enclosed(PARENTHESES, |tokens| tokens.name("an action"))?;
        names
            .try_into()
            .map_err(|_| Error::at(&start, format!("expected {N} actions in parentheses")))
    }

    fn goal(&mut self) -> Result<Goal> {
        if !self.eat("<") {
            return self.operand().map(Goal::Action);
        }
        let rate = self.formula_from(SUM)?;
        self.expect(">").and(Ok(Goal::Rate(rate)))
    }

    /// The actions that a renaming makes are added to `made`.
    fn system(&mut self, made: &mut Vec<String>) -> Result<SystemTerm> {
        self.descend()?;
        let mut parts = self.list("||", |tokens| tokens.component(made))?;
        self.depth -= 1;
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            SystemTerm::Parallel(parts)
        })
    }

    fn component(&mut self, made: &mut Vec<String>) -> Result<SystemTerm> {
        if self.eat("(") {
            let inner = self.system(made)?;
            return self.expect(")").and(Ok(inner));
        }
        let name = self.name("a process")?;
        if !matches!(&*name.text, "hide" | "encap" | "rename") {
            let constants = self.enclosed(PARENTHESES, |tokens| tokens.binding("="))?;
            return Ok(SystemTerm::Instance(self.call(name)?, constants));
        }
        self.expect("(")?;

        let change = match &*name.text {
            "hide" => Change::Hide(self.actions()?),
            "encap" => Change::Encapsulate(self.actions()?),
            _ => {
                let pairs: Vec<[Name; 2]> = self.list(",", Self::tuple)?;
                made.extend(pairs.iter().map(|pair| pair[1].text.clone()));
                Change::Rename(pairs)
            }
        };
        self.expect(":")?;
        let inner = Box::new(self.system(made)?);
        self.expect(")").and(Ok(SystemTerm::Changed(change, inner)))
    }
}
