//! XML to be written. All text is escaped here, so no writer can forget it.

use std::fmt::Display;

use quick_xml::escape::{escape, partial_escape};

use crate::{diagnostic::printable, formats::export::emit};

pub(super) struct Tag {
    name: &'static str,
    attributes: String,
    text: String,
    children: Vec<Tag>,
}

/// `text` without the characters that XML forbids.
fn legal(text: impl Display) -> String {
    printable(&text.to_string()).replace(['\u{fffe}', '\u{ffff}'], " ")
}

impl Tag {
    pub fn new(name: &'static str) -> Self {
        Self {
            name,
            attributes: String::new(),
            text: String::new(),
            children: Vec::new(),
        }
    }

    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        emit!(self.attributes, " {key}=\"{}\"", escape(legal(value)));
        self
    }

    pub fn set_some(self, key: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.set(key, value),
            None => self,
        }
    }

    /// Sets two coordinates, to a thousandth.
    pub fn pair(self, keys: [&str; 2], point: [f64; 2]) -> Self {
        let [x, y] = point.map(|length| (length * 1e3).round() / 1e3);
        self.set(keys[0], x).set(keys[1], y)
    }

    pub fn at(self, point: [f64; 2]) -> Self {
        self.pair(["x", "y"], point)
    }

    pub fn text(mut self, text: impl Display) -> Self {
        self.text = partial_escape(legal(text)).into_owned();
        self
    }

    pub fn with(self, child: Tag) -> Self {
        self.with_all([child])
    }

    pub fn with_all(mut self, children: impl IntoIterator<Item = Tag>) -> Self {
        self.children.extend(children);
        self
    }

    pub fn into_document(self, comment: Option<&'static str>) -> String {
        let mut out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>".to_owned();
        out.extend(comment.map(|comment| format!("\n<!-- {comment} -->")));
        self.write(&mut out, Some(0));
        out + "\n"
    }

    /// Without a depth, the element stays on the current line, as a lone child does.
    fn write(&self, out: &mut String, depth: Option<usize>) {
        let new_line =
            |out: &mut String| out.extend(depth.map(|depth| format!("\n{}", "  ".repeat(depth))));
        new_line(out);
        emit!(*out, "<{}{}", self.name, self.attributes);
        match &self.children[..] {
            [] if self.text.is_empty() => return out.push_str("/>"),
            [] => emit!(*out, ">{}", self.text),
            [only] if only.children.is_empty() => {
                out.push('>');
                only.write(out, None);
            }
            children => {
                out.push('>');
                children
                    .iter()
                    .for_each(|child| child.write(out, depth.map(|depth| depth + 1)));
                new_line(out);
            }
        }
        emit!(*out, "</{}>", self.name);
    }
}
