//! Answers questions on a partition of the states. See `docs/abstract.md`.

mod question;
mod refine;

use serde::{Deserialize, Serialize};

use self::question::Question;
use super::{
    Answers, Cause, Enclosure, Job, Outcome, Reply, Shortfall, Size, Solution, Solver, Unsupported,
};
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result, abridged, setting::MAX_STATES},
    query::Plan,
    symbolic::{Abstraction, Lumping, Share},
};

pub(super) struct Abstract;

impl Solver for Abstract {
    fn method(&self) -> &'static str {
        "abstract"
    }

    fn is_exhaustive(&self) -> bool {
        false
    }

    fn scope(&self) -> &'static str {
        "U, F and G with an upper time bound, and rewards with C<=t or I=t, none nested"
    }

    fn prospect(&self, job: &Job<'_>) -> Option<&'static str> {
        let is_finite = job
            .system()
            .variables
            .iter()
            .all(|own| own.lower.is_some() && own.upper.is_some());
        (job.content().is_written_as_ctmc() && is_finite)
            .then_some("lumps the states of a Markov chain into blocks")
    }

    fn supports(&self, job: &Job<'_>, plan: &Plan) -> Result<(), Unsupported> {
        if job.system().time == Time::Discrete {
            return Err(Unsupported::Model("a model in continuous time"));
        }
        Question::new(plan).map(drop)
    }

    /// The size is that of the largest abstraction.
    fn solve(&self, job: &Job<'_>, plans: &[&Plan]) -> Result<Solution> {
        let findings = job.budget.in_turn(plans.len(), |index, budget| {
            find(&Job { budget, ..*job }, plans[index])
        })?;
        let mut solution = Solution::default();
        for Finding {
            enclosures,
            size,
            note,
            ..
        } in findings
        {
            solution
                .replies
                .push(Reply::Answered(enclosures, self.method()));
            solution.notes.extend(note);
            if size.states > solution.size.states {
                solution.size = size;
            }
        }
        Ok(solution)
    }
}

/// All that is told about one question.
pub(crate) struct Finding {
    question: Question,
    enclosures: Vec<Enclosure>,
    size: Size,
    note: Option<String>,
}

impl From<Finding> for Answers {
    fn from(
        Finding {
            question,
            enclosures,
            size,
            note,
        }: Finding,
    ) -> Self {
        let outcome =
            |enclosure| Outcome::new(&question.title(), enclosure, Some(Abstract.method().into()));
        Self {
            outcomes: vec![enclosures.into_iter().map(outcome).collect()],
            size,
            notes: Vec::from_iter(note),
        }
    }
}

/// A question with the abstraction of a fixed partition, or one share of it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Measured {
    question: Question,
    abstraction: Abstraction,
}

fn note(question: &Question, abstraction: &Abstraction) -> String {
    let Abstraction {
        states, visited, ..
    } = abstraction;
    let states = if *states < 1e15 {
        format!("{states}")
    } else {
        format!("{states:.2e}")
    };
    let visit = if *visited > 0 {
        format!("; the visit took {visited} evaluations")
    } else {
        String::new()
    };
    let blocks = abstraction.blocks();
    let plural = if abstraction.blocks() == 1 { "" } else { "s" };
    format!(
        "`{}`: {states} states in {blocks} block{plural}{visit}",
        abridged(&question.property)
    )
}

impl Measured {
    /// Adds another share, and tells whether it was one of the same abstraction.
    pub fn absorb(&mut self, other: &Self) -> bool {
        self.question == other.question && self.abstraction.absorb(&other.abstraction)
    }

    pub fn solve(&self, precision: f64, budget: &Budget) -> Result<Finding> {
        let Self {
            question,
            abstraction,
        } = self;
        if !question.is_sane() {
            return Err(Error::input("a time bound is out of range"));
        }
        let (values, size) = question.solve(abstraction, precision, 0.0, budget)?;
        Ok(Finding {
            question: question.clone(),
            enclosures: question.enclosures(&values, precision, &Shortfall::Abstraction.into()),
            size,
            note: Some(note(question, abstraction)),
        })
    }
}

/// Calls `work` with the question and the first partition for it. The plan must be supported.
fn with_lumping<T>(
    job: &Job<'_>,
    plan: &Plan,
    work: impl FnOnce(Question, Lumping<'_>) -> Result<T>,
) -> Result<T> {
    let (question, focus) =
        Question::new(plan).map_err(|_| Error::input("the abstract engine cannot answer this"))?;
    work(
        question,
        Lumping::new(job.system(), &focus, &job.partition()?, job.budget)?,
    )
}

/// Does a share of the visit on the fixed partition.
pub(crate) fn measure(job: &Job<'_>, plan: &Plan, share: Share) -> Result<Measured> {
    with_lumping(job, plan, |question, mut lumping| {
        let most = job.max_states.unwrap_or(usize::MAX);
        let mut steps = job.settings.bisimulation_steps.unwrap_or(0);
        while lumping.blocks() <= most && steps > 0 && lumping.step()? {
            steps -= 1;
        }
        if lumping.blocks() > most {
            let error = Error::limit(format!("the partition has more than {most} blocks"));
            return Err(error.advise(MAX_STATES, "raise the limit with <setting>"));
        }
        Ok(Measured {
            question,
            abstraction: lumping.measure(share)?,
        })
    })
}

/// Answers one plan. If time runs out before there is an abstraction, the bounds are the whole
/// range.
pub(crate) fn find(job: &Job<'_>, plan: &Plan) -> Result<Finding> {
    let finding = if job.settings.fixes_partition() {
        measure(job, plan, Share::ALL)
            .and_then(|measured| measured.solve(job.precision, job.budget))
    } else {
        with_lumping(job, plan, |question, lumping| {
            refine::refine(question, lumping, job)
        })
    };
    match (finding, Cause::of_budget(job.budget), Question::new(plan)) {
        (Err(error), Some(cause), Ok((question, _))) if error.kind() == ErrorKind::Limit => {
            let enclosures = question.enclosures(&[question.range()], job.precision, &cause);
            Ok(Finding {
                question,
                enclosures,
                size: Size::default(),
                note: None,
            })
        }
        (finding, ..) => finding,
    }
}
