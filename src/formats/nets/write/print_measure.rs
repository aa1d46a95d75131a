//! Stored measures in the syntax of each target. `None` means that it has no way to say this one.

use super::{
    Target, linear,
    print_expr::{LOOSEST, Speller},
};
use crate::{
    expr::{Expr, Form},
    formats::nets::measures::{self, Average},
    model::net::algebra::reads_marking,
    property::Property,
};

impl Speller<'_> {
    pub fn spell_measure(self, measure: &Property) -> Option<String> {
        match self.target {
            Target::Petri | Target::Pnml | Target::Pipe => measures::as_formula(measure),
            Target::GreatSpn => linear::weighted_sum(self, measure).map(|sum| sum.text),
            Target::TimeNet => self.timenet_measure(measure),
        }
    }

    fn timenet_measure(self, measure: &Property) -> Option<String> {
        let is_one_term = matches!(measure.expr.form, Form::Foreign(_));
        // TimeNET does a bare formula's arithmetic on the means of its parts.
        let can_be_bare = |body: &Expr| is_one_term && measures::is_linear(body);
        let spell = |term: Average<&mut Expr, &mut String>| match term {
            Average::Throughput(_) => None,
            Average::Probability(body) | Average::Mean(body) if can_be_bare(body) => {
                self.spell(body)
            }
            Average::Probability(condition) => Some(format!("P{{{}}}", self.spell(condition)?)),
            Average::Mean(value) => Some(format!("E{{{}}}", self.spell(value)?)),
        };
        self.operand(&measures::spelled(measure, spell)?, LOOSEST)
            .filter(|_| !reads_marking(&measure.expr))
    }
}
