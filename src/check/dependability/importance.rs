//! What a report does differently for a fault tree: solving it in parts, and Birnbaum's importance.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Figure, Importance, Report, measures::NO_REPAIR};
use crate::{
    budget::Budget,
    check::{Model, Outcome, Settings},
    diagnostic::Result,
    expr::{Expr, Form, Namespace, Op},
    formats::{Content, Document},
    numeric::decimal::shortest,
    property::{Measure, Operator, Property, Stored},
    tree::{Attributes, FaultTree, Gate, Role},
};

fn stored(measure: &str, text: String) -> Stored {
    Stored { name: Some(measure.to_owned()), property: Property::parse(&text), text }
}

impl Model {
    /// The measures that the independent parts of a large tree give.
    pub(super) fn measure_in_parts(
        &self,
        down: &str,
        times: &[f64],
        report: &mut Report,
        settings: &Settings,
        budget: &Budget,
    ) -> Result<()> {
        let is_repaired =
            self.tree().is_some_and(|tree| tree.elements.iter().any(|element| element.role.is_repair()));
        let mut asked = vec![(stored("mttf", format!("T=? [F ({down})]")), None)];
        asked.extend(is_repaired.then(|| (stored("unavailability", format!("LRA=? [{down}]")), None)));
        for &time in times {
            asked
                .push((stored("unreliability", format!("P=? [F<={} ({down})]", shortest(time))), Some(time)));
        }
        for &time in times {
            asked.push((
                stored("point_unavailability", format!("P=? [F[{0},{0}] ({down})]", shortest(time))),
                Some(time),
            ));
        }
        let results =
            self.answer(&asked.iter().map(|asked| asked.0.clone()).collect::<Vec<_>>(), settings, budget)?;
        report.provenance.size = results.size;
        let mut position = 0;
        for Outcome { name, property, optimum, bounds, limit, .. } in results.outcomes {
            position += usize::from(asked[position].0.text != property);
            report.figures.push(Figure {
                measure: name.unwrap_or_default(),
                time: asked[position].1,
                optimum,
                bounds,
                limit,
            });
        }
        report.explain_mttf();
        report.derive_from_unavailability();
        let too_large = "The tree was solved in independent parts, which do not give this. A larger --max-states solves it whole.";
        report.remark(&["downtime"], too_large);
        report.remark(
            &["failure_frequency", "mtbf", "mean_down_time"],
            if is_repaired { too_large } else { NO_REPAIR },
        );
        report.remark(if is_repaired { &[] } else { &["unavailability"] }, NO_REPAIR);
        Ok(())
    }

    /// In a static tree each event is set to failed, and to working. In a dynamic one its rate is varied,
    /// and the change of the top event's chance is divided by that of its own.
    pub(super) fn find_importance(
        &self,
        down: &str,
        report: &mut Report,
        settings: &Settings,
        budget: &Budget,
    ) {
        /// The events times the states, beyond which this would take minutes.
        const MOST_WORK: usize = 5_000_000;
        let Some(tree) = self.tree() else { return };
        let events: Vec<usize> = (0..tree.elements.len())
            .filter(|&index| matches!(tree.elements[index].role, Role::Event(_)))
            .collect();
        let (mut settings, budget) = (settings.clone(), &budget.shared(rayon::current_num_threads()));
        settings.precision = if report.headline("unreliability").len() > 1 { 1e-7 } else { 1e-10 };
        let time = shortest(report.options.mission);
        let chance = |model: &Model, event: Option<usize>| {
            let mut asked = stored(
                "",
                format!("Pmax=? [F[{time},{time}] ({})]", if event.is_some() { "\"failed\"" } else { down }),
            );
            // An element's name may hold anything, so it does not pass through the parser.
            if let (Some(event), Ok(Property { operators, .. })) = (event, &mut asked.property)
                && let [Operator::Measure { measure: Measure::Until { right, .. }, .. }] = &mut operators[..]
            {
                right.form = Form::Name(Namespace::Label, tree.elements[event].name.clone());
            }
            let results = model.answer(&[asked], &settings, budget).ok()?;
            Some((
                results.outcomes.first().filter(|outcome| outcome.bounds.is_within(1e-4))?.bounds.value(),
                results.size.states,
            ))
        };
        let Some((top, _)) =
            chance(self, None).filter(|top| (top.1 + tree.elements.len()) * events.len() <= MOST_WORK)
        else {
            let topics: &[&str] = if budget.is_spent() { &[] } else { &["importance"] };
            return report.remark(topics, "The tree is too large to be solved again for each of its events.");
        };
        let is_static = tree
            .elements
            .iter()
            .all(|element| matches!(element.role, Role::Event(_) | Role::Gate(Gate::Vote(_))));
        let importance = |&event: &usize| {
            let [low, high] =
                [false, true].map(|is_high| self.with_tree(varied(tree, event, is_static, is_high)));
            let rise = |of: Option<usize>| Some(chance(&high, of)?.0 - chance(&low, of)?.0);
            let birnbaum = rise(None)?
                / if is_static { 1.0 } else { rise(Some(event)).filter(|rise| rise.abs() > 0.0)? };
            let probability = chance(self, Some(event))?.0;
            let criticality = if top > 0.0 { birnbaum * probability / top } else { 0.0 };
            Some(Importance { event: tree.elements[event].name.clone(), birnbaum, probability, criticality })
        };
        report.importance = events.par_iter().filter_map(importance).collect();
        report.importance.sort_by(|a, b| b.birnbaum.abs().total_cmp(&a.birnbaum.abs()));
        if report.importance.len() < events.len() {
            report.remark(
                &["importance"],
                "Events are left out if their chance does not follow their rate, or time ran out.",
            );
        }
    }

    fn with_tree(&self, tree: FaultTree) -> Self {
        let document = Document::new(Content::Tree(tree), Vec::new());
        Self { document: Arc::new(document), input: None, ..self.clone() }
    }
}

fn varied(tree: &FaultTree, event: usize, is_static: bool, is_high: bool) -> FaultTree {
    let mut tree = tree.clone();
    if let Role::Event(attributes) = &mut tree.elements[event].role {
        if is_static {
            **attributes =
                Attributes { probability: Some(Expr::int(is_high.into())), ..Attributes::default() };
        } else if let Some(number) = attributes.rate.as_mut().or(attributes.probability.as_mut()) {
            // Never above the event's own number, as a probability may be 1 already.
            let product =
                Expr::apply(Op::Mul, vec![number.clone(), Expr::int(if is_high { 100 } else { 99 })]);
            *number = Expr::apply(Op::Div, vec![product, Expr::int(100)]);
        }
    }
    tree
}
