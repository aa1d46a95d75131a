//! Birnbaum's importance of a fault tree's basic events.

use rayon::prelude::*;

use super::{Importance, Report, measures::numeral};
use crate::{
    automaton::Optimum,
    engine::{self, Job, Workspace},
    expr::{Expr, Op},
    model::{
        Content,
        tree::{Attributes, FaultTree, Gate, Role},
    },
    numeric::Ball,
    query::{Formula, Objective, Plan, Window},
};

pub(super) fn rank_events(job: &Job<'_>, tree: &FaultTree, down: &Formula, report: &mut Report) {
    /// The events times the states, beyond which this would take minutes.
    const MOST_WORK: usize = 5_000_000;
    let events: Vec<usize> = (0..tree.elements.len())
        .filter(|&index| matches!(tree.elements[index].role, Role::Event(_)))
        .collect();
    let has_choice = report.headline("unreliability").len() > 1;
    let budget = &job.budget.shared(rayon::current_num_threads());
    let job = Job {
        budget,
        precision: if has_choice { 1e-7 } else { 1e-10 },
        ..*job
    };

    let study = ImportanceStudy {
        job,
        tree,
        down,
        mission: numeral(report.options.mission),
        is_static: tree
            .elements
            .iter()
            .all(|own| matches!(own.role, Role::Event(_) | Role::Gate(Gate::Vote(_)))),
    };

    let is_affordable =
        |&(_, states): &(f64, usize)| (states + tree.elements.len()) * events.len() <= MOST_WORK;
    let Ok(own) = Workspace::new(job.model()) else {
        return;
    };
    let Some((top, _)) = study.chance(&own, down).filter(is_affordable) else {
        if !budget.is_spent() {
            report.remark(
                &["importance"],
                "The tree is too large to be solved again for each of its events.",
            );
        }
        return;
    };
    report.importance = events
        .par_iter()
        .filter_map(|&event| study.importance(&own, event, top))
        .collect();
    report
        .importance
        .sort_by(|a, b| b.birnbaum.abs().total_cmp(&a.birnbaum.abs()));
    if report.importance.len() < events.len() {
        report.remark(
            &["importance"],
            "Events are left out if their chance does not follow their rate, or time ran out.",
        );
    }
}

struct ImportanceStudy<'a> {
    job: Job<'a>,
    tree: &'a FaultTree,
    down: &'a Formula,
    mission: Ball,
    is_static: bool,
}

impl ImportanceStudy<'_> {
    /// The greatest chance that `condition` holds at the end of the mission, and the states that
    /// this took.
    fn chance(&self, workspace: &Workspace, condition: &Formula) -> Option<(f64, usize)> {
        let objective = Objective::reach(condition.clone(), Window::at(self.mission));
        let plan = Plan::of_objective("importance", objective, Some(Optimum::Max));
        let answers = engine::answer(
            &Job {
                workspace,
                ..self.job
            },
            &[plan],
        )
        .ok()?;
        let bounds = answers.outcomes.first()?.first()?.bounds;
        bounds
            .is_within(1e-4)
            .then(|| (bounds.value(), answers.size.states))
    }

    /// In a static tree the event is set to failed, and to working. In a dynamic one its rate is
    /// varied, and the change of the top event's chance is divided by that of its own. `top` is
    /// that chance in the `unvaried` tree.
    fn importance(&self, unvaried: &Workspace, event: usize, top: f64) -> Option<Importance> {
        self.job.budget.check().ok()?;
        let name = &self.tree.elements[event].name;
        let has_failed = &Formula::label(self.job.system(), name).ok()?;
        let variant = |is_high| {
            let tree = varied(self.tree, event, self.is_static, is_high);
            Workspace::new(&self.job.model().with_content(Content::Tree(tree))).ok()
        };
        let low = variant(false)?;
        let high = variant(true)?;
        let rise =
            |condition| Some(self.chance(&high, condition)?.0 - self.chance(&low, condition)?.0);

        let own_rise = if self.is_static {
            1.0
        } else {
            rise(has_failed).filter(|rise| rise.abs() > 0.0)?
        };
        let birnbaum = rise(self.down)? / own_rise;
        let (probability, _) = self.chance(unvaried, has_failed)?;
        let criticality = if top > 0.0 {
            birnbaum * probability / top
        } else {
            0.0
        };
        Some(Importance {
            event: name.clone(),
            birnbaum,
            probability,
            criticality,
        })
    }
}

fn varied(tree: &FaultTree, event: usize, is_static: bool, is_high: bool) -> FaultTree {
    let mut tree = tree.clone();
    if let Role::Event(attributes) = &mut tree.elements[event].role {
        if is_static {
            **attributes = Attributes {
                probability: Some(Expr::int(is_high.into())),
                ..Attributes::default()
            };
        } else if let Some(number) = attributes.rate.as_mut().or(attributes.probability.as_mut()) {
            // Never above the event's own number, as a probability may be 1 already.
            let product = Expr::apply(
                Op::Mul,
                vec![number.clone(), Expr::int(if is_high { 100 } else { 99 })],
            );
            *number = Expr::apply(Op::Div, vec![product, Expr::int(100)]);
        }
    }
    tree
}
