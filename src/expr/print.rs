//! Expressions as text in PRISM's syntax, and names that other tools accept.

use std::fmt;

use hashbrown::HashSet;

use super::{Expr, Form, Level, Namespace, Op, Operators};

pub(crate) fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// Hands out distinct ASCII identifiers that stay close to the names asked for.
#[derive(Default)]
pub(crate) struct Identifiers {
    taken: HashSet<String>,
    clashes: usize,
}

impl Identifiers {
    pub fn avoiding<'a>(reserved: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            taken: reserved.into_iter().map(str::to_owned).collect(),
            clashes: 0,
        }
    }

    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut stem: String = wanted
            .chars()
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
            .collect();
        if !is_identifier(&stem) {
            stem.insert(0, '_');
        }
        self.numbered(&stem, "_")
    }

    /// A name of letters and digits alone, in which each word of `wanted` begins with a capital.
    pub fn fresh_alphanumeric(&mut self, wanted: &str) -> String {
        let mut words = wanted
            .split(|c: char| !c.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty());
        let mut stem = words.next().unwrap_or_default().to_owned();
        stem.extend(words.map(|word| word[..1].to_ascii_uppercase() + &word[1..]));
        if !is_identifier(&stem) {
            stem.insert(0, 'P');
        }
        self.numbered(&stem, "")
    }

    pub fn reserve(&mut self, name: &str) {
        self.taken.insert(name.to_owned());
    }

    fn numbered(&mut self, stem: &str, separator: &str) -> String {
        let mut name = stem.to_owned();
        while !self.taken.insert(name.clone()) {
            self.clashes += 1;
            name = format!("{stem}{separator}{}", self.clashes);
        }
        name
    }
}

fn level(expr: &Expr) -> Level {
    match &expr.form {
        Form::Apply(op, _) => match op {
            Op::Ite => Level::Choice,
            Op::Not => Level::Not,
            Op::Neg => Operators::PRISM.negation_level(),
            // Tools disagree on how comparisons bind among themselves, so these always get
            // brackets.
            _ if op.is_comparison() => Level::Relation,
            // They disagree on `^` too, so a power is written as a function.
            Op::Pow => Level::Atom,
            _ => Operators::PRISM
                .by_op(*op)
                .map_or(Level::Atom, |infix| infix.level),
        },
        Form::Literal(value) if value.ball().mid < 0.0 => Level::Minus,
        _ => Level::Atom,
    }
}

/// Writes `expr`, in brackets unless it binds more tightly than `outer`.
fn write_operand(f: &mut fmt::Formatter<'_>, expr: &Expr, outer: Level) -> fmt::Result {
    if level(expr) > outer {
        write!(f, "{expr}")
    } else {
        write!(f, "({expr})")
    }
}

impl Expr {
    /// The text, in brackets unless it can stand in a sum.
    pub fn as_operand(&self) -> String {
        if level(self) >= Level::Sum {
            self.to_string()
        } else {
            format!("({self})")
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (op, operands) = match &self.form {
            Form::Literal(value) => return write!(f, "{value}"),
            Form::Name(Namespace::Name, name) => return f.write_str(name),
            Form::Name(Namespace::Place, name) if is_identifier(name) => {
                return write!(f, "#{name}");
            }
            Form::Name(Namespace::Place, name) => return write!(f, "#\"{name}\""),
            Form::Name(Namespace::Label, name) => return write!(f, "\"{name}\""),
            Form::Foreign(_) => return f.write_str(self.span.text()),
            Form::Apply(op, operands) => (*op, operands),
        };

        if op == Op::Indexed {
            let indices: Vec<String> = operands[1..].iter().map(Expr::to_string).collect();
            return write!(f, "{}[{}]", operands[0], indices.join(","));
        } else if let (Some(fold), [index, from, to, body]) = (op.fold_name(), &operands[..]) {
            return write!(
                f,
                "{fold}({index} in {}..{}, {body})",
                from.as_operand(),
                to.as_operand()
            );
        }

        let own = level(self);
        match own {
            Level::Atom => write!(f, "{}(", op.symbol())?,
            Level::Not | Level::Minus => {
                f.write_str(op.symbol())?;
                return write_operand(f, &operands[0], Level::Minus);
            }
            _ => {}
        }

        for (position, operand) in operands.iter().enumerate() {
            let (sign, operand) = match (&operand.form, op) {
                _ if position == 0 => ("", operand),
                _ if own == Level::Atom => (", ", operand),
                (Form::Apply(Op::Neg, inner), Op::Add) => ("-", &inner[0]),
                (_, Op::Ite) if position == 2 => (":", operand),
                _ => (op.symbol(), operand),
            };
            if position > 0 && own < Level::Not {
                write!(f, " {sign} ")
            } else {
                f.write_str(sign)
            }?;
            write_operand(
                f,
                operand,
                if own == Level::Atom {
                    Level::Choice
                } else {
                    own
                },
            )?;
        }

        if own == Level::Atom {
            f.write_str(")")
        } else {
            Ok(())
        }
    }
}
