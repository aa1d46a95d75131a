//! Answers questions on a partition of the states. See `docs/abstract.md`.

mod question;
mod refine;

use serde::{Deserialize, Serialize};

use self::question::Question;
use super::{Model, Outcome, Results, Settings, Size, formula::Formula, resolve::resolve, together::pose};
use crate::{
    automaton::Time,
    budget::Budget,
    diagnostic::{Error, ErrorKind, Result, abridged},
    explore::{Request, System},
    expr::Term,
    property::{Property, Stored},
    symbolic::{Abstraction, Focus, Lumping, Share},
};

/// All that is told about one property.
pub(super) struct Answer {
    pub outcomes: Vec<Outcome>,
    pub size: Size,
    pub note: Option<String>,
}

/// A question with the abstraction of a fixed partition, or one share of it.
#[derive(Serialize, Deserialize)]
pub(super) struct Measured {
    question: Question,
    abstraction: Abstraction,
}

fn note(question: &Question, abstraction: &Abstraction) -> String {
    let Abstraction { states, visited, .. } = abstraction;
    let states = if *states < 1e15 { format!("{states}") } else { format!("{states:.2e}") };
    let visit = if *visited > 0 { format!("; the visit took {visited} evaluations") } else { String::new() };
    let (blocks, plural) = (abstraction.blocks(), if abstraction.blocks() == 1 { "" } else { "s" });
    format!("`{}`: {states} states in {blocks} block{plural}{visit}", abridged(&question.property))
}

impl Measured {
    /// Adds another share, and tells whether it was one of the same abstraction.
    pub fn absorb(&mut self, other: &Self) -> bool {
        self.question == other.question && self.abstraction.absorb(&other.abstraction)
    }

    pub fn solve(&self, precision: f64, budget: &Budget) -> Result<Answer> {
        let Self { question, abstraction } = self;
        if !question.is_sane() {
            return Err(Error::input("a time bound is out of range"));
        }
        let (values, size) = question.solve(abstraction, precision, 0.0, budget)?;
        let limit = "the given partition allows no tighter bounds";
        Ok(Answer {
            outcomes: question.outcomes(&values, precision, limit),
            size,
            note: Some(note(question, abstraction)),
        })
    }
}

impl Results {
    /// The size is that of the largest abstraction.
    pub(super) fn with_answers(mut self, answers: impl IntoIterator<Item = Answer>) -> Self {
        for Answer { outcomes, size, note } in answers {
            self.outcomes.extend(outcomes);
            self.notes.extend(note);
            self.size = if size.states > self.size.states { size } else { self.size };
        }
        self
    }
}

/// The properties of one job, ready for the abstract engine.
pub(super) struct Job<'j> {
    system: &'j System,
    questions: Vec<(Question, Focus<'j>)>,
    partition: Vec<Term>,
    settings: &'j Settings,
}

impl Job<'_> {
    pub fn len(&self) -> usize {
        self.questions.len()
    }

    fn lumping<'l>(&'l self, index: usize, budget: &'l Budget) -> Result<Lumping<'l>> {
        Lumping::new(self.system, &self.questions[index].1, &self.partition, budget)
    }

    /// Does a share of the visit on the fixed partition.
    pub fn measure(&self, index: usize, share: Share, budget: &Budget) -> Result<Measured> {
        let (mut lumping, most) =
            (self.lumping(index, budget)?, self.settings.max_states.unwrap_or(usize::MAX));
        let mut steps = self.settings.bisimulation_steps.unwrap_or(0);
        while lumping.blocks() <= most && steps > 0 && lumping.step()? {
            steps -= 1;
        }
        if lumping.blocks() > most {
            let error = Error::limit(format!("the partition has more than {most} blocks"));
            return Err(error.hint("raise the limit with --max-states"));
        }
        Ok(Measured { question: self.questions[index].0.clone(), abstraction: lumping.measure(share)? })
    }

    pub fn answer(&self, index: usize, budget: &Budget) -> Result<Answer> {
        let (question, settings) = (&self.questions[index].0, self.settings);
        let answer = match settings.fixes_partition() {
            true => self
                .measure(index, Share::ALL, budget)
                .and_then(|measured| measured.solve(settings.precision, budget)),
            false => self
                .lumping(index, budget)
                .and_then(|lumping| refine::refine(question, lumping, settings, budget)),
        };
        answer.or_else(|error| match error.kind() {
            ErrorKind::Limit if budget.is_spent() => {
                let outcomes = question.outcomes(&[question.range()], settings.precision, budget.reason());
                Ok(Answer { outcomes, size: Size::default(), note: None })
            }
            _ => Err(error),
        })
    }
}

impl Model {
    pub(super) fn answer_abstractly(
        &self,
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Results> {
        self.with_abstract_job(asked, settings, |job, blank| {
            Ok(blank.with_answers(budget.in_turn(job.len(), |index, budget| job.answer(index, budget))?))
        })
    }

    /// Also hands `work` results that have no outcome yet.
    pub(super) fn with_abstract_job<T>(
        &self,
        asked: &[Stored],
        settings: &Settings,
        work: impl FnOnce(&Job<'_>, Results) -> Result<T>,
    ) -> Result<T> {
        let system = &self.system()?;
        if system.time == Time::Discrete {
            let error = Error::input("--engine abstract needs a model in continuous time");
            return Err(error.hint("use --engine explicit or --engine truncate"));
        }
        let (formulas, request) = pose(system, asked, settings)?;
        let questions =
            asked.iter().zip(&formulas).map(|(stored, formula)| Question::new(stored, formula, &request));
        let parse = |text: &str| {
            let hint = "for several expressions, repeat --partition";
            Property::parse(text).map_err(|error| error.hint_if(text.contains(','), hint))
        };
        let term = |text: &String| match resolve(system, &parse(text)?, &mut Request::default())? {
            Formula::State(term) => Ok(term),
            _ => Err(Error::input(format!(
                "the partition `{}` is not an expression over the variables",
                abridged(text)
            ))),
        };
        let (questions, partition) =
            (questions.collect::<Result<_>>()?, settings.partition.iter().map(term).collect::<Result<_>>()?);
        let blank = self.results(system, Size::default(), Vec::new(), settings);
        work(&Job { system, questions, partition, settings }, blank)
    }
}
