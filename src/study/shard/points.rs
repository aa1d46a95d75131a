//! The payload of a sweep's part: some points, with all that their output depends on.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::Part;
use crate::engine::Statistics;
use crate::{
    automaton::Optimum,
    diagnostic::{Error, ErrorKind, Result},
    engine::{Enclosure, Outcome, Shortfall, Size, Verdict},
    numeric::Bounds,
    query::Title,
    study::{Point, Results, Sweep, Unanswered, sweep::Numbered},
};

pub(super) const KIND: &str = "sweep";

const VERDICTS: [(Verdict, &str); 3] = [
    (Verdict::True, "true"),
    (Verdict::False, "false"),
    (Verdict::Undecided, "undecided"),
];
const OPTIMA: [(Optimum, &str); 2] = [(Optimum::Min, "min"), (Optimum::Max, "max")];
const KINDS: [(ErrorKind, &str); 4] = [
    (ErrorKind::Input, "input"),
    (ErrorKind::Usage, "usage"),
    (ErrorKind::Limit, "limit"),
    (ErrorKind::Io, "io"),
];

#[derive(Serialize, Deserialize)]
pub(super) struct SweepShare {
    /// The points of the whole sweep.
    total: usize,
    points: Vec<SavedPoint>,
}

#[derive(Serialize, Deserialize)]
struct SavedPoint {
    index: usize,
    swept: Vec<(String, String)>,
    result: SavedResult,
}

/// Floats are text, as JSON has no infinity and its readers may round.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum SavedResult {
    Answer {
        size: [usize; 3],
        constants: Vec<(String, Json)>,
        precision: String,
        outcomes: Vec<SavedOutcome>,
        notes: Vec<String>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        unanswered: Vec<SavedUnanswered>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        statistics: Option<Statistics>,
    },
    Error(SavedError),
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedError {
    kind: String,
    message: String,
    details: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedUnanswered {
    name: Option<String>,
    property: String,
    error: SavedError,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedOutcome {
    name: Option<String>,
    property: String,
    optimum: Option<String>,
    bounds: [String; 2],
    verdict: Option<String>,
    limit: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shortfall: Option<Shortfall>,
    #[serde(default)]
    method: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    confidence: Option<f64>,
}

/// The shortest text that reads back as the same number.
fn spell(number: f64) -> String {
    format!("{number:e}")
}

fn word<T: PartialEq>(words: &[(T, &str)], value: T) -> String {
    words
        .iter()
        .find(|entry| entry.0 == value)
        .map_or("", |entry| entry.1)
        .to_owned()
}

fn meaning<T: Copy>(words: &[(T, &str)], word: &str) -> Option<T> {
    words
        .iter()
        .find(|entry| entry.1 == word)
        .map(|entry| entry.0)
}

impl SweepShare {
    pub fn new(total: usize, (positions, points): &Numbered<Results>) -> Self {
        let saved = |(&index, point): (&usize, &Point<Results>)| SavedPoint {
            index,
            swept: point.constants.clone(),
            result: SavedResult::new(&point.result),
        };
        Self {
            total,
            points: positions.iter().zip(points).map(saved).collect(),
        }
    }
}

impl SavedResult {
    pub fn new(result: &Result<Results>) -> Self {
        match result {
            Ok(Results {
                size,
                outcomes,
                unanswered,
                notes,
                constants,
                precision,
                statistics,
            }) => Self::Answer {
                statistics: *statistics,
                size: [size.states, size.choices, size.transitions],
                constants: constants.clone(),
                precision: spell(*precision),
                outcomes: outcomes.iter().map(SavedOutcome::new).collect(),
                notes: notes.clone(),
                unanswered: unanswered.iter().map(SavedUnanswered::new).collect(),
            },
            Err(error) => Self::Error(SavedError::new(error)),
        }
    }

    /// `None` if a field is out of its range.
    pub fn restore(self) -> Option<Result<Results>> {
        Some(match self {
            Self::Answer {
                size: [states, choices, transitions],
                constants,
                precision,
                outcomes,
                notes,
                unanswered,
                statistics,
            } => Ok(Results {
                statistics,
                size: Size {
                    states,
                    choices,
                    transitions,
                },
                outcomes: outcomes
                    .into_iter()
                    .map(SavedOutcome::restore)
                    .collect::<Option<_>>()?,
                notes,
                unanswered: unanswered
                    .into_iter()
                    .map(SavedUnanswered::restore)
                    .collect::<Option<_>>()?,
                constants,
                precision: precision
                    .parse()
                    .ok()
                    .filter(|precision| (1e-14..1.0).contains(precision))?,
            }),
            Self::Error(error) => Err(error.restore()?),
        })
    }
}

impl SavedError {
    fn new(error: &Error) -> Self {
        Self {
            kind: word(&KINDS, error.kind()),
            message: error.message().to_owned(),
            details: error.details(),
        }
    }

    fn restore(self) -> Option<Error> {
        Some(Error::retold(
            meaning(&KINDS, &self.kind)?,
            self.message,
            self.details,
        ))
    }
}

impl SavedUnanswered {
    fn new(
        Unanswered {
            name,
            property,
            error,
        }: &Unanswered,
    ) -> Self {
        Self {
            name: name.clone(),
            property: property.clone(),
            error: SavedError::new(error),
        }
    }

    fn restore(self) -> Option<Unanswered> {
        Some(Unanswered {
            name: self.name,
            property: self.property,
            error: self.error.restore()?,
        })
    }
}

impl SavedOutcome {
    fn new(outcome: &Outcome) -> Self {
        let Outcome {
            name,
            property,
            optimum,
            bounds,
            verdict,
            limit,
            ..
        } = outcome;
        Self {
            name: name.clone(),
            property: property.clone(),
            optimum: optimum.map(|optimum| word(&OPTIMA, optimum)),
            bounds: [bounds.lower, bounds.upper].map(spell),
            verdict: verdict.map(|verdict| word(&VERDICTS, verdict)),
            limit: limit.clone(),
            shortfall: outcome.shortfall(),
            method: outcome.method().map(str::to_owned),
            confidence: outcome.confidence(),
        }
    }

    fn restore(self) -> Option<Outcome> {
        let Self {
            name,
            property,
            optimum,
            bounds,
            verdict,
            limit,
            shortfall,
            method,
            confidence,
        } = self;

        let lower: f64 = bounds[0].parse().ok()?;
        let upper: f64 = bounds[1].parse().ok()?;
        let enclosure = Enclosure {
            optimum: optimum.map_or(Some(None), |word| meaning(&OPTIMA, &word).map(Some))?,
            bounds: (lower <= upper).then_some(Bounds { lower, upper })?,
            verdict: verdict.map_or(Some(None), |word| meaning(&VERDICTS, &word).map(Some))?,
            cause: limit.map(|words| shortfall.unwrap_or(Shortfall::Other).because(words)),
        };
        Some(
            Outcome::new(
                &Title {
                    name,
                    text: property,
                },
                enclosure,
                method.map(Into::into),
            )
            .with_confidence(confidence),
        )
    }
}

/// `parts` must be a complete set.
pub(super) fn merge(parts: &[&Part]) -> Result<Sweep<Results>> {
    let mut points = Vec::<(usize, Point<Results>)>::new();
    let mut shape = None;
    for part in parts {
        let share: SweepShare = part.payload()?;
        for SavedPoint {
            index,
            swept,
            result,
        } in share.points
        {
            let fits =
                *shape.get_or_insert((share.total, swept.len())) == (share.total, swept.len());
            let result = result.restore().filter(|_| fits);
            let result =
                result.ok_or_else(|| part.damaged(format!("point {index} is malformed")))?;
            points.push((
                index,
                Point {
                    constants: swept,
                    result,
                    statistics: None,
                },
            ));
        }
    }

    points.sort_by_key(|point| point.0);
    if !shape.is_some_and(|(total, _)| points.iter().map(|point| point.0).eq(0..total)) {
        let error = Error::input("these parts do not hold each point of the sweep once");
        return Err(error.hint("run all the shards again"));
    }
    let statistics = points
        .iter()
        .find_map(|point| point.1.result.as_ref().ok()?.statistics);
    Ok(Sweep {
        points: points
            .into_iter()
            .map(|point| Point {
                statistics,
                ..point.1
            })
            .collect(),
    })
}
