//! Gives names and formulas their meaning, and folds what is constant.

use std::cell::{Cell, RefCell};

use super::{
    data::{Algebra, Data, Queue, Sort, int},
    syntax::{Entry, MapaFile, MapaFormula, TypeName, find},
};
use crate::{
    diagnostic::{Error, Result, Span, abridged, setting::CONSTANTS},
    expr::{Binding, Form, Namespace, Op, Overrides, Scope, Term, Type, Value},
};

const QUEUE_FUNCTIONS: [&str; 10] = [
    "size",
    "head",
    "tail",
    "add",
    "addToQueue",
    "get",
    "set",
    "remove",
    "contains",
    "removeElement",
];
const FUNCTIONS: &str = "and or not eq plus minus multiply divide power lt leq gt geq min max mod ifthenelse \
    count wcount concat";

pub const LEAST_QUEUE_LIMIT: i64 = 8;

/// The variables in scope. A later one hides an earlier one.
pub type Frame = Vec<(String, Data)>;

pub struct DataEvaluator<'a> {
    pub specification: &'a MapaFile,
    overrides: &'a Overrides,
    pub constants: Frame,
    pub globals: Frame,
    pub symbols: Vec<&'a str>,
    /// The constants that the file uses, but leaves to the user.
    pub supplied: RefCell<Vec<String>>,
    pub queue_limit: usize,
    item_sort: Cell<Option<Sort>>,
}

pub fn look_up<'f>(frame: &'f Frame, name: &str) -> Option<&'f Data> {
    frame
        .iter()
        .rev()
        .find(|entry| entry.0 == name)
        .map(|entry| &entry.1)
}

fn constant(value: Value) -> Data {
    let sort = if matches!(value, Value::Bool(_)) {
        Sort::Truth
    } else {
        Sort::Number
    };
    Data::One(Term::constant(value), sort)
}

impl<'a> DataEvaluator<'a> {
    pub fn new(specification: &'a MapaFile, overrides: &'a Overrides) -> Result<Self> {
        let mut symbols = Vec::new();
        for (_, ty) in &specification.types {
            let TypeName::Listed(members) = ty else {
                continue;
            };
            for MapaFormula { head, .. } in members {
                let is_taken =
                    find(&specification.constants, head).is_some() || matches!(&**head, "T" | "F");
                if head.starts_with(char::is_alphabetic) && !is_taken && !symbols.contains(&&**head)
                {
                    symbols.push(&**head);
                }
            }
        }

        let (constants, globals, supplied, item_sort) = Default::default();
        let mut this = Self {
            specification,
            overrides,
            constants,
            globals,
            symbols,
            supplied,
            queue_limit: LEAST_QUEUE_LIMIT as usize,
            item_sort,
        };
        for (name, formula) in &specification.constants {
            let value = this
                .supplied(&name.text)
                .unwrap_or_else(|| this.data(formula, &Frame::new()))?;
            this.constants.push((name.text.clone(), value));
        }
        Ok(this)
    }

    pub fn at<'s>(&'s self, span: &'s Span) -> Algebra<'s> {
        Algebra {
            span,
            item_sort: &self.item_sort,
        }
    }

    fn symbol(&self, name: &str) -> Option<Data> {
        let position = self.symbols.iter().position(|symbol| *symbol == name)?;
        Some(Data::One(int(position as i64), Sort::Symbol))
    }

    /// The value that the user gives a constant.
    pub fn supplied(&self, name: &str) -> Option<Result<Data>> {
        let expr = self.overrides.get(name)?;
        if !self.supplied.borrow().iter().any(|other| other == name) {
            self.supplied.borrow_mut().push(name.to_owned());
        }
        if let Form::Name(_, word) = &expr.form
            && let Some(symbol) = self.symbol(word)
        {
            return Some(Ok(symbol));
        }

        let mut scope = Scope::default();
        for (name, value) in self.overrides.iter() {
            scope.bind(
                Namespace::Name,
                name,
                Binding::Constant(value.clone(), None),
            );
        }

        Some(
            scope
                .resolve(expr)
                .and_then(|term| term.evaluate(&|_| 0))
                .map(constant),
        )
    }

    fn word(&self, word: &str, span: &Span, frame: &Frame) -> Result<Data> {
        if word.contains(';') {
            let items = word.split(';').map(|item| self.word(item, span, frame));
            return self
                .at(span)
                .listed(&items.collect::<Result<Vec<_>>>()?)
                .map(Data::Many);
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            let refusal = || Error::at(span, format!("`{}` is not a number", abridged(word)));
            return Value::parse(word).map(constant).ok_or_else(refusal);
        }

        let frames = [frame, &self.globals, &self.constants];
        let known = frames
            .into_iter()
            .find_map(|frame| look_up(frame, word))
            .cloned();
        match (known.or_else(|| self.symbol(word)), word) {
            (Some(data), _) => Ok(data),
            (_, "T" | "F") => Ok(constant(Value::Bool(word == "T"))),
            (_, "empty") => Ok(Data::Many(Queue {
                size: int(0),
                items: Vec::new(),
            })),
            (_, "true" | "false") => {
                Err(Error::at(span, "the truth values are written `T` and `F`"))
            }
            _ => self.supplied(word).unwrap_or_else(|| {
                let names = frames.into_iter().flatten().map(|entry| &*entry.0);
                let word = abridged(word);
                Err(Error::at(
                    span,
                    format!("no variable, constant or member of a type is named `{word}`"),
                )
                .suggest(&word, names.chain(self.symbols.iter().copied()))
                .advise(
                    CONSTANTS,
                    format!("if it is a constant, give it a value with <setting> {word}=..."),
                ))
            }),
        }
    }

    /// The name that a word is, or that `concat` makes.
    pub fn spelling(&self, formula: &MapaFormula, frame: &Frame) -> Result<String> {
        if formula.arguments.is_empty() {
            return Ok(formula.head.clone());
        } else if formula.head != "concat" {
            return Err(Error::at(
                &formula.span,
                "expected the name of a global variable",
            ));
        }

        let piece = |part: &MapaFormula| {
            let is_known = look_up(frame, &part.head)
                .or(look_up(&self.constants, &part.head))
                .is_some()
                || self.overrides.get(&part.head).is_some();
            if part.head == "concat" || part.arguments.is_empty() && !is_known {
                return self.spelling(part, frame);
            }

            let spelt = match self.data(part, frame)? {
                Data::One(term, sort) => {
                    term.value()
                        .and_then(Value::as_int)
                        .map(|value| match sort {
                            Sort::Number => value.to_string(),
                            Sort::Symbol => self.symbols[value as usize].to_owned(),
                            Sort::Truth => if value == 0 { "F" } else { "T" }.to_owned(),
                        })
                }
                Data::Many(_) => None,
            };

            spelt.ok_or_else(|| {
                Error::at(
                    &part.span,
                    "`concat` needs a value that does not depend on the state",
                )
                .hint("bind it first, as in sum(k : R, k = x => ...)")
            })
        };
        formula.arguments.iter().map(piece).collect()
    }

    pub fn single(&self, formula: &MapaFormula, sort: Sort, frame: &Frame) -> Result<Term> {
        self.at(&formula.span)
            .single(&self.data(formula, frame)?, sort)
    }

    pub fn integer(&self, formula: &MapaFormula, frame: &Frame) -> Result<Term> {
        self.at(&formula.span).integer(&self.data(formula, frame)?)
    }

    pub fn all(&self, formulas: &[MapaFormula], frame: &Frame) -> Result<Vec<Data>> {
        formulas
            .iter()
            .map(|formula| self.data(formula, frame))
            .collect()
    }

    pub fn data(&self, formula: &MapaFormula, frame: &Frame) -> Result<Data> {
        let MapaFormula {
            head,
            arguments,
            span,
        } = formula;
        if arguments.is_empty() {
            self.word(head, span, frame)
        } else if let Some(table) = find(&self.specification.functions, head) {
            self.tabled(table, &self.all(arguments, frame)?, span)
        } else if head == "concat" {
            self.word(&self.spelling(formula, frame)?, span, frame)
        } else {
            let values = self.all(arguments, frame)?;
            self.built_in(formula, &values)?
                .ok_or_else(|| self.unknown_function(formula))
        }
    }

    fn unknown_function(
        &self,
        MapaFormula {
            head,
            arguments,
            span,
        }: &MapaFormula,
    ) -> Error {
        let built_in = || FUNCTIONS.split_whitespace().chain(QUEUE_FUNCTIONS);
        if built_in().any(|name| name == head) {
            return Error::at(
                span,
                format!("`{head}` cannot take {} arguments", arguments.len()),
            );
        }
        let own = self
            .specification
            .functions
            .iter()
            .map(|function| &*function.0.text);
        Error::at(span, format!("no function is named `{}`", abridged(head)))
            .suggest(head, built_in().chain(own))
    }

    fn built_in(&self, formula: &MapaFormula, values: &[Data]) -> Result<Option<Data>> {
        let at = self.at(&formula.span);
        let own = |index: usize| self.at(&formula.arguments[index].span);
        let single = |index: usize, sort| own(index).single(&values[index], sort);
        let number = |index: usize| single(index, Sort::Number);
        let integer = |index: usize| own(index).integer(&values[index]);
        let over = |op, sort| {
            Term::apply(
                op,
                (0..values.len())
                    .map(|index| single(index, sort))
                    .collect::<Result<_>>()?,
                at.span,
            )
        };

        let count = |stride: usize, weight: &dyn Fn(usize) -> Result<Term>| {
            let share = |index| {
                at.apply(
                    Op::Ite,
                    &[&single(index, Sort::Truth)?, &weight(index)?, &int(0)],
                )
            };
            Term::apply(
                Op::Add,
                (0..values.len())
                    .step_by(stride)
                    .map(share)
                    .collect::<Result<_>>()?,
                at.span,
            )
        };

        let term = match (&*formula.head, values.len()) {
            ("|" | "or", _) => over(Op::Or, Sort::Truth),
            ("&" | "and", _) => over(Op::And, Sort::Truth),
            ("!" | "not", 1) => over(Op::Not, Sort::Truth),
            ("=" | "eq", _) => at.all_equal(&values[1..], &values[..values.len() - 1]),
            ("!=", 2) => at.apply(Op::Not, &[&at.equal(&values[0], &values[1])?]),
            ("<" | "lt", 2) => over(Op::Lt, Sort::Number),
            ("<=" | "leq", 2) => over(Op::Le, Sort::Number),
            (">" | "gt", 2) => over(Op::Gt, Sort::Number),
            (">=" | "geq", 2) => over(Op::Ge, Sort::Number),
            ("+" | "plus", _) => over(Op::Add, Sort::Number),
            ("-", 1) => over(Op::Neg, Sort::Number),
            ("-" | "minus", 2) => {
                at.apply(Op::Add, &[&number(0)?, &at.apply(Op::Neg, &[&number(1)?])?])
            }
            ("*" | "multiply", _) => over(Op::Mul, Sort::Number),
            ("/" | "divide", 2) => over(Op::Div, Sort::Number),
            ("^" | "power", 2) => at.apply(Op::Pow, &[&number(0)?, &integer(1)?]),
            ("min", _) => over(Op::Min, Sort::Number),
            ("max", _) => over(Op::Max, Sort::Number),
            ("mod", 2) => at.apply(Op::Mod, &[&integer(0)?, &integer(1)?]),
            ("count", _) => count(1, &|_| Ok(int(1))),
            ("wcount", length) if length % 2 == 0 => count(2, &|index| number(index + 1)),
            ("ifthenelse", 3) => {
                return at
                    .either(&single(0, Sort::Truth)?, &values[1], &values[2])
                    .map(Some);
            }
            (name, _) if QUEUE_FUNCTIONS.contains(&name) => {
                return at.on_queue(
                    name,
                    &own(0).queue(&values[0])?,
                    &values[1..],
                    self.queue_limit,
                );
            }
            _ => return Ok(None),
        }?;

        let sort = if term.ty() == Type::Bool {
            Sort::Truth
        } else {
            Sort::Number
        };
        Ok(Some(Data::One(term, sort)))
    }

    /// The first entry that matches. A missing one is an error in the state that needs it.
    fn tabled(&self, table: &[Entry], arguments: &[Data], span: &Span) -> Result<Data> {
        // Entries are single tokens, so a table cannot call itself.
        let token = |formula: &MapaFormula| {
            let mut functions = self.specification.functions.iter();
            if functions.any(|function| formula.mentions(&function.0.text)) {
                return Err(Error::at(
                    &formula.span,
                    "an entry of a table cannot call a function",
                ));
            }
            self.data(formula, &Frame::new())
        };

        let at = self.at(span);
        let end = int(table.len() as i64);
        let mut positions = vec![];
        let mut matches = vec![];
        let mut results = vec![];
        let mut sort = None;
        for (position, (keys, result)) in (0..).zip(table) {
            if keys.len() != arguments.len() {
                return Err(Error::at(
                    span,
                    format!("this function takes {} arguments", keys.len()),
                ));
            }

            let is_match = at.all_equal(
                arguments,
                &keys.iter().map(token).collect::<Result<Vec<_>>>()?,
            )?;
            positions.push(at.apply(Op::Ite, &[&is_match, &int(position), &end])?);
            matches.push(is_match);
            let value = token(result)?;
            let own = if let Data::One(_, own) = value {
                own
            } else {
                Sort::Number
            };
            results.push(
                self.at(&result.span)
                    .single(&value, *sort.get_or_insert(own))?,
            );
        }

        let sort = sort.ok_or_else(|| Error::at(span, "this function has no entries"))?;
        results.insert(0, Term::apply(Op::Min, positions, span)?);
        let value = Term::apply(Op::Select, results, span)?;
        Ok(Data::One(
            at.provided(&Term::apply(Op::Or, matches, span)?, &value)?,
            sort,
        ))
    }
}
