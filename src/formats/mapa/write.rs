//! Writes a net as one linear process, with a parameter for each place.

use super::items::KEYWORDS;
use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Expr, Identifiers, Node, Op, Scope, Term, Type, Value},
    formats::{Export, Subject, export::emit, structure},
    model::{
        Content,
        program::{Branch, Command},
    },
};

const RESERVED: [&str; 9] = [
    "T",
    "F",
    "true",
    "false",
    "empty",
    "pc",
    "tau",
    "setGlobal",
    "Net",
];

pub fn write(subject: &Subject<'_>) -> Result<Export> {
    let refusal = |why: String| {
        Error::input(format!("cannot write MAPA: {why}")).hint("convert to JANI instead")
    };
    if !matches!(subject.document.content, Content::Net(_)) {
        return Err(refusal("the input is not a net".to_owned()));
    }

    let program = structure::program(subject)?.map_err(refusal)?;
    let mut identifiers = Identifiers::avoiding(KEYWORDS.into_iter().chain(RESERVED));
    let names: Vec<String> = program
        .variables
        .iter()
        .map(|own| fresh(&mut identifiers, &own.name))
        .collect();
    let writer = Writer {
        scope: program.scope(&Default::default())?,
        names: &names,
    };

    let mut parameters = Vec::new();
    let mut starts = Vec::new();
    let mut summands = Vec::new();
    for (variable, name) in program.variables.iter().zip(&names) {
        let capacity = variable
            .upper
            .as_ref()
            .map(|upper| writer.scope.integer(upper))
            .transpose()?;
        parameters.push(capacity.map_or(format!("{name} : Nat"), |upper| {
            format!("{name} : {{0..{upper}}}")
        }));
        starts.push(
            variable
                .initial
                .as_ref()
                .map_or(Ok(0), |start| writer.scope.integer(start))?
                .to_string(),
        );
    }

    for command in program.modules.iter().flat_map(|module| &module.commands) {
        let action = command.action.as_ref().filter(|_| !command.is_timed());
        let action = action.map_or("tau".to_owned(), |name| fresh(&mut identifiers, name));
        summands.push(writer.summand(command, &action)?);
    }
    if summands.is_empty() {
        summands.push("F => tau . Net[]".to_owned());
    }

    let head = if parameters.is_empty() {
        String::new()
    } else {
        format!("({})", parameters.join(", "))
    };
    let mut text = format!(
        "Net{head} =\n     {}\n\ninit Net[{}]\n",
        summands.join("\n  ++ "),
        starts.join(", ")
    );
    for goal in program
        .declarations
        .labels
        .iter()
        .filter(|label| label.name == "goal")
    {
        emit!(text, "reachCondition {}\n", writer.expr(&goal.value)?);
    }

    let old_names = program
        .variables
        .iter()
        .map(|variable| variable.name.clone());
    let renamed: Vec<_> = old_names
        .zip(names.iter().cloned())
        .filter(|pair| pair.0 != pair.1)
        .collect();
    let mut notes = structure::notes(subject, &renamed);
    if !program.declarations.constants.is_empty() {
        notes.push("the constants are replaced by their values".to_owned());
    }
    Ok(Export::new(text, notes))
}

/// SCOOP wants a letter first, and takes some beginnings for keywords.
fn fresh(identifiers: &mut Identifiers, name: &str) -> String {
    let is_fine = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && !["sum", "psum", "rate"]
            .iter()
            .any(|start| name.starts_with(start));
    identifiers.fresh(&format!("{}{name}", if is_fine { "" } else { "n_" }))
}

struct Writer<'a> {
    scope: Scope,
    names: &'a [String],
}

impl Writer<'_> {
    fn summand(&self, command: &Command, action: &str) -> Result<String> {
        let step = match &command.branches[..] {
            [only] if command.is_timed() => {
                format!("<{}> . {}", self.expr(&only.weight)?, self.call(only)?)
            }
            [only] => format!("{action} . {}", self.call(only)?),
            branches => {
                let listed = |own: &Branch| {
                    Ok(format!(
                        "{} -> {}",
                        self.expr(&own.weight)?,
                        self.call(own)?
                    ))
                };
                let branches = branches.iter().map(listed).collect::<Result<Vec<_>>>()?;
                format!(
                    "{action} . psum(\n          {})",
                    branches.join("\n       ++ ")
                )
            }
        };
        Ok(format!("{} => {step}", self.expr(&command.guard)?))
    }

    fn call(&self, branch: &Branch) -> Result<String> {
        let mut arguments = Vec::new();
        for own in &branch.assignments {
            arguments.push(format!(
                "{} := {}",
                self.expr(&Expr::name(&own.variable))?,
                self.expr(&own.value)?
            ));
        }
        Ok(format!("Net[{}]", arguments.join(", ")))
    }

    fn expr(&self, expr: &Expr) -> Result<String> {
        Ok(self.term(&self.scope.resolve(expr)?, &expr.span)?.0)
    }

    /// The text, and whether it needs parentheses as an operand.
    fn term(&self, term: &Term, span: &Span) -> Result<(String, bool)> {
        let lacking = |what: &str| {
            Error::at(span, format!("MAPA cannot express {what}")).hint("convert to JANI instead")
        };
        let (op, operands) = match term.node() {
            Node::Constant(Value::Bool(truth)) => {
                return Ok((if *truth { "T" } else { "F" }.to_owned(), false));
            }
            Node::Constant(value) => {
                let text = value
                    .as_ratio()
                    .ok_or_else(|| lacking("an irrational number"))?
                    .to_string();
                return Ok((text.clone(), text.contains(['/', '-'])));
            }
            Node::Variable(index) | Node::Lookup(_, index) => {
                return Ok((self.names[*index].clone(), false));
            }
            Node::Apply(op, operands, _) => (*op, operands),
        };

        if let (Op::Floor, Node::Apply(Op::Div, sides, _)) = (op, operands[0].node())
            && sides.iter().all(|side| side.ty() == Type::Int)
        {
            let a = self.term(&sides[0], span)?.0;
            let b = self.term(&sides[1], span)?.0;
            return Ok((format!("divide(minus({a}, mod({a}, {b})), {b})"), false));
        }

        let parts = operands
            .iter()
            .map(|operand| self.term(operand, span))
            .collect::<Result<Vec<_>>>()?;
        let enclosed = |(text, is_loose): &(String, bool)| {
            if *is_loose {
                format!("({text})")
            } else {
                text.clone()
            }
        };
        let tight: Vec<String> = parts.iter().map(enclosed).collect();
        let plain = || parts.iter().map(|part| part.0.clone());
        let prefix = |name: &str| {
            (
                format!("{name}({})", Vec::from_iter(plain()).join(", ")),
                false,
            )
        };
        Ok(match op {
            Op::Mul if parts.len() == 1 => parts[0].clone(),
            Op::Floor | Op::Ceil | Op::Round | Op::Trunc if operands[0].ty() == Type::Int => {
                parts[0].clone()
            }
            Op::And | Op::Or | Op::Add | Op::Mul | Op::Div => {
                (tight.join(&format!(" {} ", op.symbol())), true)
            }
            _ if op.is_comparison() => (tight.join(&format!(" {} ", op.symbol())), true),
            Op::Implies => (format!("not({}) | {}", parts[0].0, tight[1]), true),
            Op::Neg => (format!("0 - {}", tight[0]), true),
            Op::Abs => (format!("max({}, 0 - {})", parts[0].0, tight[0]), false),
            Op::Min | Op::Max => (
                plain()
                    .reduce(|a, b| format!("{}({a}, {b})", op.symbol()))
                    .unwrap_or_default(),
                false,
            ),
            Op::Not => prefix("not"),
            Op::Ite => prefix("ifthenelse"),
            Op::Mod => prefix("mod"),
            Op::Pow if operands[1].ty() == Type::Int => prefix("power"),
            _ => return Err(lacking(&format!("`{}` of a marking", op.symbol()))),
        })
    }
}
