//! Policies as CSV and JSON: which choice each state takes, and when.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Input;
use crate::diagnostic::{Error, Result, Span, abridged};

pub(crate) const VERSION: u32 = 1;

const COLUMNS: [&str; 5] = ["state", "choice", "from", "until", "version"];

/// How choices are made, in the model's own names. A state that it does not mention keeps its
/// choices.
///
/// ```
/// use petrima::{Model, ReadOptions, Settings};
///
/// // A repair by one crew takes 1/2 on average, and by the other 1/5.
/// let text = "ma module m s : [0..3]; [slow] s=0 -> (s'=1); [fast] s=0 -> (s'=2);
///     <> s=1 -> 2 : (s'=3); <> s=2 -> 5 : (s'=3); endmodule";
/// let (model, settings) = (Model::from_bytes("crews", text, &ReadOptions::default())?, Settings::default());
/// let (_, policy) = model.optimise("Tmax=? [F s=3]", &settings)?;
/// let results = model.check_under(&policy, &["Tmin=? [F s=3]"], &settings)?;
/// assert!(results.outcomes[0].bounds.contains(0.5));
/// # Ok::<(), petrima::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Policy {
    /// The property for which it is optimal, if that is known.
    pub(crate) property: Option<String>,
    /// When the property's time is up, if that is known.
    pub(crate) deadline: Option<f64>,
    pub(crate) rules: Vec<PolicyRule>,
    /// What was passed over in reading it.
    pub(crate) notes: Vec<String>,
}

/// In `state`, take `choice` while the time since the start is at least `from` and less than
/// `until`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PolicyRule {
    /// Only a row of CSV has one.
    #[serde(default, skip_serializing)]
    pub(crate) version: Option<f64>,
    /// The state in the model's own names, as in `(Up=1, Alarm=1)`.
    pub state: String,
    /// The transition or action to take.
    pub choice: String,
    /// `None` means from the start.
    #[serde(default)]
    pub from: Option<f64>,
    /// `None` means for ever.
    #[serde(default)]
    pub until: Option<f64>,
    #[serde(skip)]
    pub(crate) span: Span,
}

#[derive(Deserialize)]
struct File {
    property: Option<String>,
    rules: Vec<PolicyRule>,
}

impl Policy {
    /// Reads a policy in CSV or JSON.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(&Input::open(path.as_ref())?)
    }

    /// Reads the content of a file that is already in memory. Errors refer to it as `name`.
    pub fn from_bytes(name: &str, content: impl Into<Vec<u8>>) -> Result<Self> {
        Self::read(&Input::decode(name, None, content.into())?)
    }

    /// Its rules. A state without choices has none.
    pub fn rules(&self) -> &[PolicyRule] {
        &self.rules
    }

    fn read(input: &Input) -> Result<Self> {
        let policy = if input.text().trim_start().starts_with('{') {
            json(input)?
        } else {
            csv(input)?
        };
        let is_sound = |rule: &&PolicyRule| {
            let from = rule.from.unwrap_or(0.0);
            from >= 0.0 && from.is_finite() && rule.until.is_none_or(|until| until > from)
        };
        match policy.rules.iter().find(|rule| !is_sound(rule)) {
            Some(rule) => Err(Error::at(
                &rule.span,
                format!(
                    "the rule for {} ends before it begins",
                    abridged(&rule.state)
                ),
            )
            .hint("`from` must be 0 or more, and `until` later or empty")),
            None => Ok(policy),
        }
    }
}

fn check_version(version: Option<f64>, span: &Span) -> Result<()> {
    match version.filter(|&version| version != f64::from(VERSION)) {
        Some(version) => Err(Error::at(
            span,
            format!("this policy has version {version}, not {VERSION}"),
        )
        .hint("use a newer petrima")),
        None => Ok(()),
    }
}

/// The start of a line, counted from 1.
fn line(input: &Input, number: usize) -> Span {
    let text = input.text();
    input.source.span_of(
        text.split('\n')
            .nth(number.saturating_sub(1))
            .map_or(&text[text.len()..], |line| &line[..0]),
    )
}

fn json(input: &Input) -> Result<Policy> {
    let failure = |error: serde_json::Error| {
        Error::at(
            &line(input, error.line()),
            format!("this is not a policy: {error}"),
        )
    };
    let head: serde_json::Value = serde_json::from_str(input.text()).map_err(failure)?;
    check_version(head["version"].as_f64(), &line(input, 1))?;

    let File {
        property,
        mut rules,
    } = serde_json::from_str(input.text()).map_err(failure)?;
    let mut places = input
        .text()
        .match_indices("\"state\"")
        .map(|(_, key)| input.source.span_of(key));
    rules
        .iter_mut()
        .for_each(|rule| rule.span = places.next().unwrap_or_default());
    Ok(Policy {
        property,
        deadline: None,
        rules,
        notes: Vec::new(),
    })
}

fn csv(input: &Input) -> Result<Policy> {
    let text = input.text();
    // Spreadsheets in much of the world save with semicolons.
    let header = text.trim_start().lines().next().unwrap_or_default();
    let delimiter = [b',', b';', b'\t']
        .into_iter()
        .find(|&byte| header.as_bytes().contains(&byte))
        .unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());

    let failure = |error: csv::Error| {
        let span = line(
            input,
            error
                .position()
                .map_or(1, |position| position.line() as usize),
        );
        let cause = match error.kind() {
            csv::ErrorKind::Deserialize { err, .. } => err.to_string(),
            _ => error.to_string(),
        };
        Error::at(&span, format!("this is not a policy: {cause}")).hint(
            "its columns are state,choice,from,until,version, and its numbers have decimal points",
        )
    };

    let header: Vec<String> = reader
        .headers()
        .map_err(failure)?
        .iter()
        .map(str::to_lowercase)
        .collect();
    if ["state", "choice"]
        .iter()
        .any(|name| !header.iter().any(|column| column == name))
    {
        return Err(Error::at(
            &line(input, 1),
            "a policy needs a header with the columns `state` and `choice`",
        ));
    }

    let is_foreign = |column: &&String| !column.is_empty() && !COLUMNS.contains(&column.as_str());
    let note = |column: &String| format!("the policy's column `{}` is ignored", abridged(column));
    let notes = header.iter().filter(is_foreign).map(note).collect();
    let misnamed: Vec<_> = header
        .iter()
        .map(|column| stands_for(column, &header))
        .collect();
    let is_ours = |column: &usize| COLUMNS.contains(&&*header[*column]);
    let ours: Vec<usize> = (0..header.len()).filter(is_ours).collect();
    let names: csv::StringRecord = ours.iter().map(|&column| &header[column]).collect();

    let mut rules = Vec::new();
    for record in reader.records() {
        let record = record.map_err(failure)?;
        if record.iter().all(str::is_empty) {
            continue;
        }
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let span = input.source.span(start..start);
        let is_titled = |column: usize| header.get(column).is_some_and(|name| !name.is_empty());
        let has_stray_cell = record
            .iter()
            .enumerate()
            .any(|(column, cell)| !cell.is_empty() && !is_titled(column));

        if has_stray_cell || ours.last() >= Some(&record.len()) {
            let error = Error::at(
                &span,
                "this is not a policy: the fields of this row do not match the header",
            );
            return Err(
                error.hint("put a state with commas in double quotes, and write decimal points")
            );
        }

        for ((cell, column), meant) in record.iter().zip(&header).zip(&misnamed) {
            if let Some(meant) = meant.filter(|_| !cell.is_empty()) {
                let error = Error::at(
                    &span,
                    format!("a policy has no column `{}`", abridged(column)),
                );
                return Err(error.hint(format!("did you mean `{meant}`?")));
            }
        }

        let mut cells: csv::StringRecord = ours.iter().map(|&column| &record[column]).collect();
        cells.set_position(record.position().cloned());
        let rule = PolicyRule {
            span,
            ..cells.deserialize(Some(&names)).map_err(failure)?
        };
        check_version(rule.version, &rule.span)?;
        rules.push(rule);
    }

    Ok(Policy {
        property: None,
        deadline: None,
        rules,
        notes,
    })
}

/// The column of ours that the header lacks, and that one of the user's own may be meant for.
/// Ignoring that one would change the policy.
fn stands_for(column: &str, header: &[String]) -> Option<&'static str> {
    let is_missing = |name: &&str| !header.iter().any(|own| own == name);
    let is_meant = |name: &&str| {
        let synonyms: &[&str] = match *name {
            "from" => &["start", "begin", "since", "when", "time", "at"],
            "until" => &["to", "end", "till"],
            _ => &[],
        };
        column.contains(name)
            || synonyms.contains(&column)
            || strsim::damerau_levenshtein(column, name) <= 1
    };
    COLUMNS.into_iter().filter(is_missing).find(is_meant)
}
