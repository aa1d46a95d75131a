//! Answers properties, and the stored ones around those that are at fault.

use super::{Results, Unanswered};
use crate::{
    diagnostic::{Error, ErrorKind, Result},
    engine::{self, Job},
    property::NamedProperty,
    query::{Plan, Specification},
};

/// The properties of one call.
pub(crate) struct Asked {
    pub properties: Vec<NamedProperty>,
    /// The user named none, and so gets all that the files hold. One that is at fault is then set
    /// aside rather than spoil the others.
    is_lenient: bool,
}

type Test<'a> = &'a dyn Fn(&[NamedProperty]) -> Result<()>;

fn is_fault(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Input | ErrorKind::Usage)
}

pub(crate) fn check(job: &Job<'_>, asked: &Asked) -> Result<Results> {
    let (answers, unanswered) = asked.answer_by(job, |plans| engine::answer(job, plans))?;
    Ok(Results {
        unanswered,
        ..Results::new(job, answers)
    })
}

impl Asked {
    /// Each of `properties` is a formula or the name of a stored one.
    pub fn new(model: &Specification, properties: &[&str]) -> Result<Self> {
        Ok(Self {
            properties: model.ask(properties)?,
            is_lenient: properties.is_empty(),
        })
    }

    /// Runs `answer` on the plans of all properties, or of those that are not at fault.
    pub fn answer_by<T>(
        &self,
        job: &Job<'_>,
        answer: impl Fn(&[Plan]) -> Result<T>,
    ) -> Result<(T, Vec<Unanswered>)> {
        let asked = &self.properties;
        let answer = |some: &[NamedProperty]| answer(&Plan::resolve_all(job.system(), some)?);
        let first = match answer(asked) {
            Err(error) if self.is_lenient && asked.len() > 1 && is_fault(&error) => error,
            answered => return answered.map(|answered| (answered, Vec::new())),
        };

        // Most faults show without exploring, so that test comes first.
        let vet = |one: &[NamedProperty]| engine::vet(job, &Plan::resolve_all(job.system(), one)?);
        let solve = |one: &[NamedProperty]| answer(one).map(drop);
        let tests: [Test<'_>; 2] = [&vet, &solve];

        let mut faults: Vec<Option<Error>> = vec![None; asked.len()];
        for test in tests {
            find_faults(asked, &mut faults, test)?;
            let sound = asked
                .iter()
                .zip(&faults)
                .filter(|(_, fault)| fault.is_none());
            let sound: Vec<NamedProperty> = sound.map(|(stored, _)| stored.clone()).collect();
            if sound.is_empty() {
                break;
            } else if sound.len() == asked.len() {
                continue;
            }
            match answer(&sound) {
                Err(error) if is_fault(&error) => {}
                answered => return Ok((answered?, unanswered(asked, faults))),
            }
        }
        Err(first)
    }
}

/// Tests each property that has no fault yet. Fails with an error that the model itself is to blame
/// for.
fn find_faults(
    asked: &[NamedProperty],
    faults: &mut [Option<Error>],
    test: Test<'_>,
) -> Result<()> {
    /// If this many properties fail with the very same words, and none passes, the others would
    /// too.
    const ALIKE: usize = 4;
    let mut outcomes: Vec<Option<String>> = Vec::new();
    for (stored, fault) in asked
        .iter()
        .zip(faults)
        .filter(|(_, fault)| fault.is_none())
    {
        *fault = test(std::slice::from_ref(stored)).err().filter(is_fault);
        outcomes.push(fault.as_ref().map(Error::to_string));
        if let Some(error) = fault
            && outcomes.len() == ALIKE
            && outcomes.iter().all(|outcome| *outcome == outcomes[0])
        {
            return Err(error.clone());
        }
    }
    Ok(())
}

fn unanswered(asked: &[NamedProperty], faults: Vec<Option<Error>>) -> Vec<Unanswered> {
    let entry = |(stored, fault): (&NamedProperty, Option<Error>)| {
        Some(Unanswered {
            name: stored.name.clone(),
            property: stored.text.clone(),
            error: fault?,
        })
    };
    asked.iter().zip(faults).filter_map(entry).collect()
}
