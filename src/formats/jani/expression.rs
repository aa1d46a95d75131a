//! JANI expressions. Calls are inlined, and an array becomes a list of scalar expressions.

use std::cell::{Cell, RefCell};

use hashbrown::HashMap;
use jsonc_parser::ast::Value as Syntax;

use super::json::Json;
use crate::{
    diagnostic::Result,
    expr::{Expr, Form, MAX_DEPTH, Namespace, Op, Scope, Value},
};

/// Inlining and arrays may multiply a file's expressions up to this many operations.
const MOST_OPERATIONS: usize = 5_000_000;

/// JANI's operators that are ours too, with the keys of their operands.
pub(super) const OPERATORS: &[(&str, Op, &[&str])] = {
    const UNARY: &[&str] = &["exp"];
    const BINARY: &[&str] = &["left", "right"];
    &[
        ("ite", Op::Ite, &["if", "then", "else"]),
        ("∨", Op::Or, BINARY),
        ("∧", Op::And, BINARY),
        ("⇒", Op::Implies, BINARY),
        ("¬", Op::Not, UNARY),
        ("=", Op::Eq, BINARY),
        ("≠", Op::Ne, BINARY),
        ("<", Op::Lt, BINARY),
        ("≤", Op::Le, BINARY),
        (">", Op::Gt, BINARY),
        ("≥", Op::Ge, BINARY),
        ("+", Op::Add, BINARY),
        ("-", Op::Add, BINARY),
        ("*", Op::Mul, BINARY),
        ("/", Op::Div, BINARY),
        ("%", Op::Mod, BINARY),
        ("pow", Op::Pow, BINARY),
        ("log", Op::Log, BINARY),
        ("min", Op::Min, BINARY),
        ("max", Op::Max, BINARY),
        ("floor", Op::Floor, UNARY),
        ("ceil", Op::Ceil, UNARY),
        ("abs", Op::Abs, UNARY),
        ("sgn", Op::Sign, UNARY),
        ("trc", Op::Trunc, UNARY),
        ("exp", Op::Exp, UNARY),
        ("sin", Op::Sin, UNARY),
        ("cos", Op::Cos, UNARY),
        ("tan", Op::Tan, UNARY),
        ("asin", Op::Asin, UNARY),
        ("acos", Op::Acos, UNARY),
        ("atan", Op::Atan, UNARY),
    ]
};

#[derive(Clone)]
pub(super) enum Item {
    Scalar(Expr),
    Array(Vec<Item>),
}

impl Item {
    pub fn scalars(&self) -> Vec<&Expr> {
        match self {
            Item::Scalar(expr) => vec![expr],
            Item::Array(items) => items.iter().flat_map(Item::scalars).collect(),
        }
    }

    fn size(&self) -> usize {
        let mut size = 0;
        self.scalars().into_iter().for_each(|expr| {
            _ = expr.any(&mut |_| {
                size += 1;
                false
            })
        });
        size
    }

    /// Combines items of one shape, element by element.
    fn zip(items: Vec<Item>, combine: &dyn Fn(Vec<Expr>) -> Expr) -> Option<Item> {
        let Item::Array(first) = items.first()? else {
            let scalar = |item| {
                if let Item::Scalar(expr) = item {
                    Some(expr)
                } else {
                    None
                }
            };
            return Some(Item::Scalar(combine(
                items.into_iter().map(scalar).collect::<Option<_>>()?,
            )));
        };

        let mut columns = vec![Vec::new(); first.len()];
        for item in items {
            let Item::Array(elements) = item else {
                return None;
            };
            if elements.len() != columns.len() {
                return None;
            }
            columns
                .iter_mut()
                .zip(elements)
                .for_each(|(column, element)| column.push(element));
        }

        columns
            .into_iter()
            .map(|column| Item::zip(column, combine))
            .collect::<Option<_>>()
            .map(Item::Array)
    }
}

/// The names visible at one spot. Any other name is left for the program's scope to resolve.
#[derive(Default)]
pub(super) struct Names<'a> {
    pub items: HashMap<&'a str, Item>,
    pub functions: HashMap<&'a str, Json<'a>>,
    pub outer: Option<&'a Names<'a>>,
}

impl<'a> Names<'a> {
    pub fn within(outer: &'a Names<'a>) -> Self {
        Self {
            outer: Some(outer),
            ..Self::default()
        }
    }

    fn levels(&'a self) -> impl Iterator<Item = &'a Names<'a>> {
        std::iter::successors(Some(self), |names| names.outer)
    }
}

/// Turns an operator that is not plain into an expression, or declines it.
pub(super) type Extension<'e> = &'e dyn Fn(Json<'_>, &Names<'_>) -> Result<Option<Expr>>;

#[derive(Default)]
pub(super) struct Converter {
    /// Holds the constants, on which the lengths of arrays depend.
    pub constants: Scope,
    operations: Cell<usize>,
    depth: Cell<usize>,
    /// The placeholder and the constraint of each `nondet` met since this was last emptied.
    pub selections: RefCell<Vec<(String, Expr)>>,
}

impl Converter {
    pub fn scalar(&self, json: Json<'_>, names: &Names<'_>) -> Result<Expr> {
        self.scalar_with(json, names, &|_, _| Ok(None))
    }

    pub fn item(&self, json: Json<'_>, names: &Names<'_>) -> Result<Item> {
        self.item_with(json, names, &|_, _| Ok(None))
    }

    pub fn scalar_with(
        &self,
        json: Json<'_>,
        names: &Names<'_>,
        extension: Extension<'_>,
    ) -> Result<Expr> {
        match self.item_with(json, names, extension)? {
            Item::Scalar(expr) => Ok(expr),
            Item::Array(_) => Err(json.error("expected a single value, but this is an array")),
        }
    }

    pub fn spend(&self, json: Json<'_>, operations: usize) -> Result<()> {
        self.operations
            .set(self.operations.get().saturating_add(operations));
        if self.operations.get() > MOST_OPERATIONS {
            return Err(json.error(format!("with calls, arrays and selections written out, the model exceeds {MOST_OPERATIONS} operations")));
        }
        Ok(())
    }

    fn item_with(
        &self,
        json: Json<'_>,
        names: &Names<'_>,
        extension: Extension<'_>,
    ) -> Result<Item> {
        let leaf = |form| Ok(Item::Scalar(Expr::new(form, &json.span())));
        match json.value {
            Syntax::BooleanLit(truth) => leaf(Form::Literal(Value::Bool(truth.value))),
            Syntax::NumberLit(number) => leaf(Form::Literal(
                Value::parse(number.value)
                    .ok_or_else(|| json.error("this number is out of range"))?,
            )),
            Syntax::StringLit(name) => match names
                .levels()
                .find_map(|level| level.items.get(&*name.value))
            {
                Some(item) => self.spend(json, item.size() - 1).map(|()| item.clone()),
                None => leaf(Form::Name(Namespace::Name, name.value.to_string())),
            },
            _ if self.depth.get() >= MAX_DEPTH => Err(json
                .error(format!("this nests more than {MAX_DEPTH} levels deep"))
                .hint("recursive functions are not supported")),
            _ => {
                self.depth.update(|depth| depth + 1);
                let item = extension(json, names).and_then(|own| {
                    own.map_or_else(
                        || self.operation(json, names, extension),
                        |expr| Ok(Item::Scalar(expr)),
                    )
                });
                self.depth.update(|depth| depth - 1);
                item
            }
        }
    }

    fn operation(
        &self,
        json: Json<'_>,
        names: &Names<'_>,
        extension: Extension<'_>,
    ) -> Result<Item> {
        let apply = |op, operands| Expr::new(Form::Apply(op, operands), &json.span());
        if let Some(constant) = json.get("constant") {
            return match constant.text()? {
                "e" => Ok(Item::Scalar(apply(Op::Exp, vec![Expr::int(1)]))),
                "π" => Ok(Item::Scalar(apply(Op::Acos, vec![Expr::int(-1)]))),
                other => Err(constant.unsupported(&format!("the constant `{other}` is"))),
            };
        } else if json.get("distribution").is_some() {
            return Err(json.unsupported("sampling from distributions is"));
        }

        let scalar = |key: &str| self.scalar_with(json.field(key)?, names, extension);
        let item = |key: &str| self.item_with(json.field(key)?, names, extension);
        let misshapen = || json.error("these arrays differ in shape");
        match json.text_of("op")? {
            "av" => json
                .items("elements")?
                .into_iter()
                .map(|element| self.item(element, names))
                .collect::<Result<_>>()
                .and_then(|items| array(json, items)),
            "ac" => {
                let length = self.constants.integer(&scalar("length")?)?;
                self.spend(json, length.max(0) as usize)?;
                let element = |index| self.bound(json, names, Expr::int(index));
                array(json, (0..length).map(element).collect::<Result<_>>()?)
            }
            "aa" => {
                let (Item::Array(mut items), index) = (item("exp")?, scalar("index")?) else {
                    return Err(json.error("only an array can be indexed"));
                };
                match self
                    .constants
                    .integer(&index)
                    .ok()
                    .and_then(|index| usize::try_from(index).ok())
                {
                    Some(index) if index < items.len() => Ok(items.swap_remove(index)),
                    _ => Item::zip(items, &|items| {
                        apply(Op::Select, [vec![index.clone()], items].concat())
                    })
                    .ok_or_else(misshapen),
                }
            }
            "ite" => {
                let condition = scalar("if")?;
                Item::zip(vec![item("then")?, item("else")?], &|items| {
                    apply(Op::Ite, [vec![condition.clone()], items].concat())
                })
                .ok_or_else(misshapen)
            }
            "call" => self.call(json, names),
            "nondet" => {
                let placeholder = format!("selection {}", self.selections.borrow().len());
                let Item::Scalar(constraint) = self.bound(json, names, Expr::name(&placeholder))?
                else {
                    return Err(misshapen());
                };
                self.selections
                    .borrow_mut()
                    .push((placeholder.clone(), constraint));
                Ok(Item::Scalar(Expr::new(
                    Form::Name(Namespace::Name, placeholder),
                    &json.span(),
                )))
            }
            name => {
                let &(_, op, keys) = OPERATORS
                    .iter()
                    .find(|entry| entry.0 == name)
                    .ok_or_else(|| json.unsupported(&format!("the operator `{name}` is")))?;
                let mut operands = keys
                    .iter()
                    .map(|key| scalar(key))
                    .collect::<Result<Vec<_>>>()?;
                if name == "-" {
                    let subtrahend = operands.split_off(1);
                    operands.push(apply(Op::Neg, subtrahend));
                }
                // JANI writes a long conjunction or sum as a deep chain.
                if let Form::Apply(inner, parts) = &mut operands[0].form
                    && *inner == op
                    && op.is_associative()
                {
                    operands = [std::mem::take(parts), operands.split_off(1)].concat();
                }
                Ok(Item::Scalar(apply(op, operands)))
            }
        }
    }

    /// The operator's `exp`, with its `var` standing for `value`.
    fn bound(&self, json: Json<'_>, names: &Names<'_>, value: Expr) -> Result<Item> {
        let mut inner = Names::within(names);
        inner
            .items
            .insert(json.text_of("var")?, Item::Scalar(value));
        let item = self.item(json.field("exp")?, &inner)?;
        self.spend(json, item.size()).and(Ok(item))
    }

    fn call(&self, json: Json<'_>, names: &Names<'_>) -> Result<Item> {
        let name = json.text_of("function")?;
        let found = names
            .levels()
            .find_map(|level| Some((level, *level.functions.get(name)?)));
        let (home, function) =
            found.ok_or_else(|| json.error(format!("no function is named `{name}`")))?;
        let parameters = function.items("parameters")?;
        let arguments = json.items("args")?;
        if parameters.len() != arguments.len() {
            return Err(json.error(format!("`{name}` takes {} arguments", parameters.len())));
        }
        let mut inner = Names::within(home);
        for (parameter, argument) in parameters.into_iter().zip(arguments) {
            inner
                .items
                .insert(parameter.text_of("name")?, self.item(argument, names)?);
        }
        let item = self.item(function.field("body")?, &inner)?;
        self.spend(json, item.size()).and(Ok(item))
    }
}

fn array(json: Json<'_>, items: Vec<Item>) -> Result<Item> {
    if items.is_empty() {
        Err(json.unsupported("empty arrays, and arrays that grow, are"))
    } else {
        Ok(Item::Array(items))
    }
}

/// Replaces each name for which `value` has an expression.
pub(super) fn substitute(expr: &mut Expr, value: &impl Fn(&str) -> Option<Expr>) {
    expr.rewrite(&mut |part| {
        if let Form::Name(Namespace::Name, name) = &part.form
            && let Some(new) = value(name)
        {
            *part = new;
        }
    });
}

pub(super) fn mentions(expr: &Expr, test: impl Fn(&str) -> bool) -> bool {
    expr.any(&mut |part| matches!(&part.form, Form::Name(Namespace::Name, name) if test(name)))
}
