//! Recognises the GreatSPN and TimeNET files that the first release of petrima wrote.
//!
//! That release gave a leading minus, `Mod`, an inhibitor of weight 0, TimeNET's servers and its
//! measures their textbook meanings, and so its exports need them. They carry no mark, but no
//! editor lays a file out as they do. Later exports begin with a comment.

use crate::formats::xml::Element;

pub(super) const NOTE: &str = "petrima 0.1.0 wrote this file, so it is read as that release meant it; \
                               convert it again before you open it in its own tool";

fn has_attributes(element: &Element, names: &[&str]) -> bool {
    element
        .attributes
        .iter()
        .map(|attribute| &*attribute.0)
        .take(names.len())
        .eq(names.iter().copied())
}

pub(super) fn wrote_project(text: &str, root: &Element) -> bool {
    let is_as_written = |element: &Element| match &*element.name {
        "place" => has_attributes(element, &["name", "marking", "x", "y"]),
        "arc" => has_attributes(element, &["tail", "head", "kind", "mult"]),
        "transition" => [
            &["name", "delay", "nservers", "type"][..],
            &["name", "weight", "priority", "type"],
            &["name", "delay", "type"],
        ]
        .iter()
        .any(|names| has_attributes(element, names)),
        _ => true,
    };
    let mut objects = root
        .all("gspn")
        .flat_map(|page| &page.children)
        .flat_map(|list| &list.children);
    begins_with(text, "<project name=\"")
        && text.contains("\" version=\"121\">\n  <gspn name=\"")
        && objects.all(is_as_written)
}

pub(super) fn wrote_timenet(text: &str, root: &Element) -> bool {
    let is_as_written = |element: &Element| match &*element.name {
        "place" => has_attributes(element, &["initialMarking", "id", "type"]),
        "exponentialTransition" => {
            has_attributes(element, &["delay", "preemptionPolicy", "serverType", "id"])
        }
        "arc" | "inhibit" => {
            let body = element.whole.text().strip_prefix(element.span.text());
            body.is_some_and(|body| body.starts_with("\n    <"))
                && element.child("handle").is_none()
        }
        _ => true,
    };
    begins_with(text, "<net id=\"0\" netclass=\"eDSPN\" xmlns=")
        && root.children.iter().all(is_as_written)
}

fn begins_with(text: &str, root: &str) -> bool {
    text.strip_prefix("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n")
        .is_some_and(|rest| rest.starts_with(root))
}
