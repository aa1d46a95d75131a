//! The one place where bytes become text: compression, byte-order marks, encodings and line ends.

use std::{
    collections::BTreeSet,
    io::Read,
    path::{Path, PathBuf},
    sync::Mutex,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sha2::{Digest, Sha256};

use crate::diagnostic::{Error, Result, Source, setting::FROM};

/// Positions in a file are held in 32 bits in places.
const MAX_BYTES: u64 = 4_000_000_000;

/// Real models compress by less; a file that claims more is not unpacked to the end.
const MAX_COMPRESSION: u64 = 200;

pub(crate) struct Input {
    /// Empty if the file is binary.
    pub source: Source,
    pub path: Option<PathBuf>,
    pub is_binary: bool,
    /// Says so if the encoding had to be assumed.
    pub note: Option<String>,
    /// The SHA-256 of the bytes as they came.
    pub digest: [u8; 32],
    companions: Mutex<BTreeSet<PathBuf>>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| {
            bytes.try_reserve_exact(file.metadata()?.len().min(MAX_BYTES) as usize + 1)?;
            file.take(MAX_BYTES + 1).read_to_end(&mut bytes)
        });
        read.map_err(|error| Error::io("read", path, &error))?;
        Self::decode(&path.display().to_string(), Some(path), bytes)
    }

    pub fn decode(name: &str, path: Option<&Path>, mut bytes: Vec<u8>) -> Result<Self> {
        let mut limit = MAX_BYTES;
        let digest = Sha256::digest(&bytes).into();
        if bytes.starts_with(&[0x1f, 0x8b]) {
            limit = limit.min(MAX_COMPRESSION * bytes.len() as u64 + (64 << 20));
            let mut unpacked = Vec::new();
            let read = flate2::read::MultiGzDecoder::new(&bytes[..])
                .take(limit + 1)
                .read_to_end(&mut unpacked);
            read.map_err(|error| Error::input(format!("{name} is a damaged gzip file: {error}")))?;
            bytes = unpacked;
        }

        if bytes.len() as u64 > limit {
            return Err(Error::limit(format!(
                "{name} holds more than {limit} bytes, which is too much to read"
            )));
        }

        let path = path.map(Path::to_owned);
        let companions = Mutex::default();
        let Some((mut text, note)) = text_of(name, bytes)? else {
            return Ok(Self {
                source: Source::new(name, ""),
                path,
                is_binary: true,
                note: None,
                digest,
                companions,
            });
        };
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }

        // DOS editors end a file with Ctrl-Z.
        text.truncate(text.trim_end_matches('\u{1a}').len());
        Ok(Self {
            source: Source::new(name, text),
            path,
            is_binary: false,
            note,
            digest,
            companions,
        })
    }

    /// Opens the file whose name has `ending` in place of this one's extension, if there is one.
    /// The ending may be in capitals, and either file may be compressed.
    pub fn open_beside(&self, ending: &str) -> Result<Option<Self>> {
        let Some(path) = &self.path else {
            return Ok(None);
        };
        let is_compressed = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let plain = if is_compressed {
            path.with_extension("")
        } else {
            path.clone()
        };
        let stem = plain.with_extension("").into_os_string();

        let (initial, rest) = ending.split_at(ending.find('.').map_or(0, |dot| dot + 2));
        let spellings = [
            ending.to_owned(),
            ending.to_uppercase(),
            initial.to_uppercase() + rest,
        ];
        let endings = spellings
            .iter()
            .flat_map(|own| ["", ".gz", ".GZ"].map(|suffix| format!("{own}{suffix}")));
        let mut candidates = endings.map(|ending| {
            let mut name = stem.clone();
            name.push(ending);
            PathBuf::from(name)
        });
        candidates
            .find(|path| path.is_file())
            .map(|path| self.open_companion(&path))
            .transpose()
    }

    /// Opens a file that belongs to this one.
    pub fn open_companion(&self, path: &Path) -> Result<Self> {
        _ = self
            .companions
            .lock()
            .map(|mut companions| companions.insert(path.to_owned()));
        Self::open(path)
    }

    pub fn companions(&self) -> Vec<PathBuf> {
        self.companions
            .lock()
            .map(|companions| companions.iter().cloned().collect())
            .unwrap_or_default()
    }

    pub fn text(&self) -> &str {
        self.source.text()
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        let name = self.source.name().to_lowercase();
        name.strip_suffix(".gz")
            .unwrap_or(&name)
            .rsplit_once('.')
            .is_some_and(|(_, own)| own == extension)
    }

    pub fn unrecognised(&self) -> Error {
        let name = self.source.name();
        let text = self.text().trim_start();
        match text.lines().next() {
            _ if self.is_binary => Error::input(format!(
                "{name} is a binary file, not a model in a known format"
            )),
            None => Error::input(format!("{name} is empty")),
            Some(line) => Error::at(
                &self.source.span_of(line),
                "this does not begin like a model in any known format",
            )
            .advise(
                FROM,
                "if the file is complete, name its format with <setting>",
            ),
        }
    }
}

/// The text and a note on its encoding, or `None` for a binary file.
fn text_of(name: &str, bytes: Vec<u8>) -> Result<Option<(String, Option<String>)>> {
    let marked = Encoding::for_bom(&bytes).or(match bytes[..] {
        [1..=127, 0, 1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, 0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    });
    if marked.is_none() && bytes.iter().take(1024).any(|&byte| byte == 0) {
        return Ok(None);
    }

    let (encoding, bytes, note) = match marked {
        Some((encoding, skipped)) => (encoding, bytes[skipped..].to_vec(), None),
        // Text that is valid UTF-8 almost never is anything else, whatever its header still says.
        None => match String::from_utf8(bytes).map_err(|error| error.into_bytes()) {
            Ok(text) => return Ok(Some((text, None))),
            Err(bytes) => match declared_encoding(&bytes) {
                Some(encoding) => (encoding, bytes, None),
                None => (
                    WINDOWS_1252,
                    bytes,
                    Some("the file is not UTF-8, so it is read as Windows-1252".to_owned()),
                ),
            },
        },
    };

    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
    let damaged = || {
        Error::input(format!("{name} is not valid {}", encoding.name()))
            .hint("save it again as UTF-8")
    };
    Ok(Some((text.ok_or_else(damaged)?.into_owned(), note)))
}

/// The legacy encoding that an XML declaration names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head
        .trim_start()
        .strip_prefix("<?xml")?
        .split("?>")
        .next()?;
    let label = declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Encoding::for_label(label.as_bytes())
        .filter(|&encoding| encoding != UTF_8 && encoding.is_ascii_compatible())
}
