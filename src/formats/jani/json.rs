//! JSON values that know where they stand in the file, and keep numerals as written.

use jsonc_parser::{CollectOptions, ParseOptions, ast::Value, common::Ranged, parse_to_ast};

use crate::{
    diagnostic::{Error, Result, Source, Span},
    formats::limits::ensure_room_to_parse,
};

#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    pub value: &'a Value<'a>,
    source: &'a Source,
}

pub(super) fn parse(source: &Source) -> Result<Value<'_>> {
    ensure_room_to_parse(source, |byte| b",:[{".contains(byte), 100)?;
    let options = ParseOptions {
        allow_missing_commas: false,
        ..ParseOptions::default()
    };
    let parsed =
        parse_to_ast(source.text(), &CollectOptions::default(), &options).map_err(|cause| {
            let error = Error::at(
                &source.span(cause.range().start..cause.range().end),
                format!("this is not valid JSON: {}", cause.kind()),
            );
            if source.text().trim_end().ends_with('}') {
                error
            } else {
                error.hint("the file seems to be cut off")
            }
        })?;
    parsed
        .value
        .ok_or_else(|| Error::at(&source.end(), "the file holds no JSON value"))
}

impl<'a> Json<'a> {
    pub fn new(value: &'a Value<'a>, source: &'a Source) -> Self {
        Self { value, source }
    }

    pub fn span(self) -> Span {
        self.source.span(self.value.start()..self.value.end())
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        Error::at(&self.span(), message)
    }

    pub fn unsupported(self, feature: &str) -> Error {
        self.error(format!("{feature} not supported"))
    }

    pub fn is_null(self) -> bool {
        self.value.as_null_keyword().is_some()
    }

    pub fn get(self, key: &str) -> Option<Json<'a>> {
        let value = &self.value.as_object()?.get(key)?.value;
        Some(Self { value, ..self }).filter(|json| !json.is_null())
    }

    pub fn field(self, key: &str) -> Result<Json<'a>> {
        self.get(key)
            .ok_or_else(|| self.error(format!("expected an object with the key `{key}`")))
    }

    pub fn as_text(self) -> Option<&'a str> {
        self.value.as_string_lit().map(|literal| &*literal.value)
    }

    pub fn text(self) -> Result<&'a str> {
        self.as_text()
            .ok_or_else(|| self.error("expected a string"))
    }

    pub fn text_of(self, key: &str) -> Result<&'a str> {
        self.field(key)?.text()
    }

    pub fn flag(self, key: &str) -> bool {
        self.get(key)
            .and_then(|json| json.value.as_boolean_lit())
            .is_some_and(|literal| literal.value)
    }

    /// The elements of the array under `key`; none if the key is absent.
    pub fn items(self, key: &str) -> Result<Vec<Json<'a>>> {
        let Some(json) = self.get(key) else {
            return Ok(Vec::new());
        };
        let array = json
            .value
            .as_array()
            .ok_or_else(|| json.error("expected an array"))?;
        Ok(array
            .elements
            .iter()
            .map(|value| Self { value, ..self })
            .collect())
    }

    /// Refuses keys that the format does not define here, as a misspelt one would change the model
    /// unseen.
    pub fn allow_only(self, keys: &[&str]) -> Result<()> {
        let properties = self
            .value
            .as_object()
            .map_or(&[][..], |object| &object.properties);
        let is_known =
            |name: &str| keys.contains(&name) || name == "comment" || name.starts_with("x-");
        match properties
            .iter()
            .find(|property| !is_known(property.name.as_str()))
        {
            Some(property) => {
                let name = property.name.as_str();
                let span = self.source.span(property.name.start()..property.name.end());
                Err(
                    Error::at(&span, format!("the key `{name}` is not supported here"))
                        .suggest(name, keys.iter().copied()),
                )
            }
            None => Ok(()),
        }
    }
}
