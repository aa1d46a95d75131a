//! What keeps results that are printed from being complete, and the exit status that follows.

use petrima::{Error, ErrorKind, Results};

use super::{BAD_INPUT, Failure, LIMIT_HIT};

pub(super) struct Trouble {
    pub text: String,
    /// Whether more time or memory might have helped, rather than other input.
    pub is_limit: bool,
}

fn on_one_line(name: &str) -> String {
    name.replace(char::is_control, " ")
}

impl Trouble {
    pub fn limit(text: String) -> Self {
        Self {
            text,
            is_limit: true,
        }
    }

    pub fn shortfall(name: &str, limit: &str, confidence: Option<f64>) -> Self {
        if confidence.is_some() {
            return Self::limit(format!(
                "the confidence interval of {} falls short: {limit}",
                on_one_line(name)
            ));
        }
        Self::limit(format!(
            "the bounds of {} hold, but are wider than asked: {limit}",
            on_one_line(name)
        ))
    }

    pub fn of_error(error: &Error) -> Self {
        Self {
            text: error.to_string(),
            is_limit: error.kind() == ErrorKind::Limit,
        }
    }

    pub fn of_results(results: &Results) -> Vec<Self> {
        let faults = results.unanswered.iter().map(|own| {
            let name = on_one_line(own.name.as_ref().unwrap_or(&own.property));
            Self {
                text: format!("{name} is not answered: {}", own.error),
                is_limit: false,
            }
        });
        let shortfalls = results.outcomes.iter().filter_map(|outcome| {
            Some(Self::shortfall(
                outcome.name.as_ref().unwrap_or(&outcome.property),
                outcome.limit.as_ref()?,
                outcome.confidence(),
            ))
        });
        faults.chain(shortfalls).collect()
    }
}

/// Fails if there is any trouble.
pub(super) fn conclude(troubles: Vec<Trouble>) -> Result<(), Failure> {
    if troubles.is_empty() {
        return Ok(());
    }
    let status = if troubles.iter().all(|trouble| trouble.is_limit) {
        LIMIT_HIT
    } else {
        BAD_INPUT
    };
    let texts: Vec<String> = troubles.into_iter().map(|trouble| trouble.text).collect();
    Err(Failure {
        status,
        message: texts.join("\nerror: "),
    })
}
