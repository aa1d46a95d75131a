//! The envelope of a partial result, and the checks that some parts make up one job. See
//! `formats/parts.md`.

use std::path::Path;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::{Shard, fingerprint::hex};
use crate::{
    diagnostic::{
        Error, Result, abridged,
        setting::{OUTPUT, SHARD, THREADS},
    },
    formats::{Export, Input},
};

const FORMAT: &str = "petrima-part";
const VERSION: u64 = 1;

/// The result of one [`Shard`].
#[derive(Clone, Debug)]
pub struct Part {
    /// What messages call it.
    name: String,
    shard: Shard,
    envelope: Envelope,
}

/// All that the checksum covers.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Envelope {
    format: String,
    version: u64,
    kind: String,
    shard: usize,
    shards: usize,
    fingerprint: String,
    notes: Vec<String>,
    payload: Json,
}

impl Envelope {
    fn checksum(&self) -> String {
        hex(&Sha256::digest(json!(self).to_string()))
    }
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "{name} is damaged: {}",
        abridged(&cause.to_string())
    ))
    .advise(
        SHARD,
        format!("run its shard again, with <setting> I/N {OUTPUT} FILE"),
    )
}

impl Part {
    pub(crate) fn new(
        kind: &str,
        shard: Shard,
        fingerprint: String,
        notes: &[String],
        payload: &impl Serialize,
    ) -> Self {
        let envelope = Envelope {
            format: FORMAT.to_owned(),
            version: VERSION,
            kind: kind.to_owned(),
            shard: shard.index,
            shards: shard.count,
            fingerprint,
            notes: notes.to_vec(),
            payload: json!(payload),
        };
        Self {
            name: format!("part {shard}"),
            shard,
            envelope,
        }
    }

    /// Reads a file that [`Part::render`] made.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(&Input::open(path.as_ref())?)
    }

    /// Reads the content of such a file. Errors refer to it as `name`.
    pub fn from_bytes(name: &str, content: impl Into<Vec<u8>>) -> Result<Self> {
        Self::read(&Input::decode(name, None, content.into())?)
    }

    fn read(input: &Input) -> Result<Self> {
        let name = input.source.name();
        let foreign = || {
            Error::input(format!("{name} is not a partial result of petrima")).advise(
                SHARD,
                format!("parts are written by petrima check <setting> I/N {OUTPUT} FILE"),
            )
        };
        let mut json: Json = serde_json::from_str(input.text()).map_err(|cause| {
            if cause.is_eof() || input.text().contains(FORMAT) {
                damaged(name, cause)
            } else {
                foreign()
            }
        })?;

        if json["format"] != FORMAT {
            return Err(foreign());
        } else if let Some(version) = json["version"]
            .as_u64()
            .filter(|&version| version > VERSION)
        {
            let message = format!(
                "{name} has version {version}, but this petrima reads parts up to version {VERSION}"
            );
            return Err(Error::input(message).hint("merge it with the petrima that wrote it"));
        }

        let checksum = json["checksum"].take();
        let envelope: Envelope =
            serde_json::from_value(json).map_err(|cause| damaged(name, cause))?;
        if checksum != envelope.checksum() {
            return Err(damaged(name, "its checksum does not match its content"));
        }

        let shard = Shard::new(envelope.shard, envelope.shards)
            .map_err(|cause| damaged(name, cause.message()))?;
        Ok(Self {
            name: name.to_owned(),
            shard,
            envelope,
        })
    }

    /// The part as JSON, ready to save.
    pub fn render(&self) -> Export {
        let mut json = json!(self.envelope);
        json["checksum"] = json!(self.envelope.checksum());
        Export::new(format!("{json}\n"), Vec::new())
    }

    /// The share that it holds.
    pub fn shard(&self) -> Shard {
        self.shard
    }

    /// The [`Model::fingerprint`](crate::Model::fingerprint) of its job.
    pub fn fingerprint(&self) -> &str {
        &self.envelope.fingerprint
    }

    /// The assumptions made in reading the model, one line each.
    pub fn notes(&self) -> &[String] {
        &self.envelope.notes
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn kind(&self) -> &str {
        &self.envelope.kind
    }

    pub(crate) fn payload<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.envelope.payload).map_err(|cause| self.damaged(cause))
    }

    pub(crate) fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        damaged(&self.name, cause)
    }
}

/// The parts in the order of their shards, if they are those of one job, each once. There is at
/// least one.
pub(super) fn complete_set(parts: &[Part]) -> Result<Vec<&Part>> {
    let count = refuse_strangers(parts)?;
    let mut sorted: Vec<&Part> = parts.iter().collect();
    sorted.sort_by_key(|part| part.shard.index);
    if let Some([first, second]) = sorted
        .windows(2)
        .find(|pair| pair[0].shard == pair[1].shard)
    {
        let message = format!(
            "shard {} is given twice: {} and {}",
            first.shard, first.name, second.name
        );
        return Err(Error::input(message).hint("leave one of them out"));
    }
    if sorted.len() == count {
        Ok(sorted)
    } else {
        Err(missing_shards(&sorted, count))
    }
}

/// Fails unless all parts are of one job, and returns its number of shards. The odd one out is
/// blamed, even if it comes first.
fn refuse_strangers(parts: &[Part]) -> Result<usize> {
    fn job(part: &Part) -> (&str, &str, usize) {
        (part.fingerprint(), part.kind(), part.shard.count)
    }
    let mut by_job: Vec<&Part> = parts.iter().collect();
    by_job.sort_by_key(|part| job(part));
    let Some([usual, ..]) = by_job
        .chunk_by(|a, b| job(a) == job(b))
        .max_by_key(|same| same.len())
    else {
        return Err(Error::usage("there is no part to merge")
            .advise(SHARD, "name the files that <setting> wrote"));
    };

    for part in parts {
        let name = &part.name;
        let other = &usual.name;
        if (part.fingerprint(), part.kind()) != (usual.fingerprint(), usual.kind()) {
            let error = Error::input(format!(
                "{name} is from another model or question than {other}"
            ));
            return Err(error.advise(THREADS, "run every shard with the same petrima, files, constants, properties and options; only paths and <setting> may differ",
            ));
        } else if part.shard.count != usual.shard.count {
            let message = format!(
                "{name} is shard {}, but {other} is shard {}",
                part.shard, usual.shard
            );
            return Err(Error::input(message)
                .advise(SHARD, "run every shard with the same N in <setting> I/N"));
        }
    }
    Ok(usual.shard.count)
}

/// Names the first few of the `count` shards that the `sorted` parts lack.
fn missing_shards(sorted: &[&Part], count: usize) -> Error {
    const LISTED: usize = 10;
    let is_missing = |index: &usize| {
        sorted
            .binary_search_by_key(index, |part| part.shard.index)
            .is_err()
    };
    let missing: Vec<String> = (1..=count)
        .filter(is_missing)
        .take(LISTED)
        .map(|index| format!("{index}/{count}"))
        .collect();
    let message = match count - sorted.len() {
        1 => format!("shard {} is missing", missing[0]),
        ..=LISTED => format!("shards {} are missing", missing.join(", ")),
        all => format!(
            "shards {} and {} more are missing",
            missing.join(", "),
            all - LISTED
        ),
    };

    let advice = format!(
        "run each, as in <setting> {} {OUTPUT} FILE, and name its file too",
        missing[0]
    );
    Error::input(message).advise(SHARD, advice)
}
