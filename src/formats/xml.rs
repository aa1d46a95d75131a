//! XML as a tree of elements that know where they stand in the file.
//!
//! Namespaces are dropped, as real writers use them at random. Only the predefined entities are
//! known: one that a document defines is refused, so nothing is ever expanded or fetched.

use quick_xml::{
    Reader, XmlVersion,
    escape::resolve_predefined_entity,
    events::{BytesStart, Event},
};

use crate::diagnostic::{Error, Result, Source, Span, abridged};

const MAX_DEPTH: usize = 500;

#[derive(Debug)]
pub(super) struct Element {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    /// The character data directly inside, trimmed.
    pub text: String,
    /// The start tag.
    pub span: Span,
    /// From the start tag to the end tag.
    pub whole: Span,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|entry| entry.0 == name)
            .map(|entry| entry.1.as_str())
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.attribute(name).ok_or_else(|| {
            Error::at(
                &self.span,
                format!("this `{}` needs the attribute `{name}`", self.name),
            )
        })
    }

    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.name == name)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.name == name)
    }
}

/// The name of the first element, if the text begins like XML.
pub(super) fn root_name(text: &str) -> Option<String> {
    let mut reader =
        Reader::from_str(Some(text.trim_start()).filter(|text| text.starts_with('<'))?);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                return Some(tag.local_name().as_ref().to_owned());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

pub(super) fn parse(source: &Source) -> Result<Element> {
    super::limits::ensure_room_to_parse(source, |byte| b"<=".contains(byte), 120)?;
    let mut reader = Reader::from_str(source.text());
    let mut open = Vec::<Element>::new();
    let mut root = None;
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event().map_err(|cause| {
            let at = reader.error_position() as usize;
            let error = Error::at(
                &source.span(at..at + 1),
                format!("this is not well-formed XML: {cause}"),
            );
            if source.text().trim_end().ends_with('>') {
                error
            } else {
                error.hint("the file seems to be cut off")
            }
        })?;

        let span = || source.span(start..reader.buffer_position() as usize);
        let is_closing = matches!(event, Event::End(_) | Event::Empty(_));
        let text = match event {
            Event::Start(_) | Event::Empty(_) if open.len() == MAX_DEPTH => {
                return Err(Error::at(
                    &span(),
                    format!("elements nest more than {MAX_DEPTH} levels deep"),
                ));
            }
            Event::Start(_) | Event::Empty(_) if root.is_some() => {
                return Err(Error::at(
                    &span(),
                    "an XML file has only one top element, and it has already ended",
                ));
            }
            Event::Start(tag) | Event::Empty(tag) => {
                open.push(element(&tag, span())?);
                None
            }
            Event::Text(text) => Some(text.xml10_content()),
            Event::CData(text) => Some(text.xml10_content()),
            Event::GeneralRef(reference) => {
                let name = reference.xml10_content();
                let numbered = reference.resolve_char_ref().ok().flatten();
                let text = numbered
                    .map(String::from)
                    .or_else(|| resolve_predefined_entity(&name).map(String::from));
                let refusal = || {
                    Error::at(
                        &span(),
                        format!("the entity `&{};` is not supported", abridged(&name)),
                    )
                };
                Some(
                    text.ok_or_else(|| {
                        refusal().hint("write out its text; entities are never expanded or fetched")
                    })?
                    .into(),
                )
            }
            Event::Eof => break,
            _ => None,
        };

        if let Some((parent, text)) = open
            .last_mut()
            .zip(text)
            .filter(|(parent, text)| !parent.text.is_empty() || !text.trim().is_empty())
        {
            parent.text += &text;
        }

        if let Some(mut element) = open.pop_if(|_| is_closing) {
            (element.whole, element.text) =
                (element.span.to(&span()), element.text.trim().to_owned());
            element.children.shrink_to_fit();
            match open.last_mut() {
                Some(parent) => parent.children.push(element),
                None => root = Some(element),
            }
        }
    }

    root.ok_or_else(|| {
        let inside = open
            .last()
            .map_or("before its first element".to_owned(), |last| {
                format!("inside `<{}>`", abridged(&last.name))
            });
        Error::at(&source.end(), format!("the file ends {inside}")).hint("it seems to be cut off")
    })
}

fn element(tag: &BytesStart<'_>, span: Span) -> Result<Element> {
    let malformed = |cause: &dyn std::fmt::Display| {
        Error::at(&span, format!("an attribute here is malformed: {cause}"))
    };
    let mut attributes = Vec::new();
    for attribute in tag.attributes() {
        let attribute = attribute.map_err(|cause| malformed(&cause))?;
        let value = attribute
            .normalized_value(XmlVersion::Implicit1_0)
            .map_err(|cause| malformed(&cause))?;
        attributes.push((attribute.key.as_ref().to_owned(), value.into_owned()));
    }

    attributes.shrink_to_fit();
    let name = tag.local_name().as_ref().to_owned();
    Ok(Element {
        name,
        attributes,
        children: Vec::new(),
        text: String::new(),
        whole: span.clone(),
        span,
    })
}
