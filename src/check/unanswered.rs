//! Answers the stored properties around those that are at fault.

use super::{Model, Settings, Unanswered};
use crate::{
    diagnostic::{Error, ErrorKind, Result},
    property::Stored,
};

type Test<'a> = &'a dyn Fn(&[Stored]) -> Result<()>;

fn is_fault(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Input | ErrorKind::Usage)
}

impl Model {
    /// Runs `answer` on what is `asked`. If the user named no `properties`, and so gets all that a file
    /// holds, one that is at fault is set aside rather than spoil the others.
    pub(super) fn sparing<T>(
        &self,
        properties: &[&str],
        asked: &[Stored],
        settings: &Settings,
        answer: impl Fn(&[Stored]) -> Result<T>,
    ) -> Result<(T, Vec<Unanswered>)> {
        let first = match answer(asked) {
            Err(error) if properties.is_empty() && asked.len() > 1 && is_fault(&error) => error,
            answered => return answered.map(|answered| (answered, Vec::new())),
        };
        // Most faults show without exploring, so that test comes first.
        let vet = |one: &[Stored]| self.vet(one, settings);
        let solve = |one: &[Stored]| answer(one).map(drop);
        let tests: [Test<'_>; 2] = [&vet, &solve];

        let mut faults: Vec<Option<Error>> = vec![None; asked.len()];
        for test in tests {
            find_faults(asked, &mut faults, test)?;
            let sound = asked.iter().zip(&faults).filter(|(_, fault)| fault.is_none());
            let sound: Vec<Stored> = sound.map(|(stored, _)| stored.clone()).collect();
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

/// Tests each property that has no fault yet. Fails with an error that the model itself is to blame for.
fn find_faults(asked: &[Stored], faults: &mut [Option<Error>], test: Test<'_>) -> Result<()> {
    /// If this many properties fail with the very same words, and none passes, the others would too.
    const ALIKE: usize = 4;
    let mut outcomes: Vec<Option<String>> = Vec::new();
    for (stored, fault) in asked.iter().zip(faults).filter(|(_, fault)| fault.is_none()) {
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

fn unanswered(asked: &[Stored], faults: Vec<Option<Error>>) -> Vec<Unanswered> {
    let entry = |(stored, fault): (&Stored, Option<Error>)| {
        Some(Unanswered { name: stored.name.clone(), property: stored.text.clone(), error: fault? })
    };
    asked.iter().zip(faults).filter_map(entry).collect()
}
