//! Markings, timing and expressions on PNML objects, as PIPE and Storm write them.

use hashbrown::{HashMap, HashSet};

use super::{
    colours::{Colours, Counts, MOST_COLOURS},
    draft::Draft,
    options::{Delays, Inhibitors, ServerRule},
};
use crate::{
    diagnostic::{
        Error, Result, Span, abridged,
        setting::{INHIBITORS, SERVERS},
    },
    expr::{Constant, Cursor, Expr, Form, Grammar, Op, Type, parse_all},
    formats::xml::Element,
    model::net::{ArcKind, Servers, Timing, algebra::integer},
};

/// The pixels from the corner that PIPE saves to the centre of a node.
pub(super) const CENTRE: f64 = 12.0;

/// The element that holds the text of a label, unless that is absent or empty.
pub(super) fn label<'a>(object: &'a Element, name: &str) -> Option<&'a Element> {
    let outer = object.child(name)?;
    Some(
        outer
            .child("value")
            .or_else(|| outer.child("text"))
            .unwrap_or(outer),
    )
    .filter(|inner| !inner.text.is_empty())
}

fn flag(object: &Element, name: &str) -> Result<bool> {
    let Some(label) = label(object, name) else {
        return Ok(false);
    };
    let error = |_| Error::at(&label.whole, format!("`{name}` must be `true` or `false`"));
    label.text.to_lowercase().parse().map_err(error)
}

/// The amounts in a label such as `Red,1,Blue,2`, with their colours. A bare amount has the colour
/// `plain`.
fn amounts<'a>(text: &'a str, plain: &'a str, declared: &HashSet<&str>) -> Vec<(&'a str, &'a str)> {
    let parts: Vec<&str> = text.split(',').map(str::trim).collect();
    let is_colour = declared.contains(parts[0])
        || !(parts[0].starts_with(|c: char| c.is_ascii_digit()) || parts[0].contains('('));
    if parts.len() % 2 == 1 || !is_colour {
        return vec![(plain, text)];
    }
    parts.chunks(2).map(|pair| (pair[0], pair[1])).collect()
}

/// PIPE 4 matches the names of places without regard to case and blanks.
fn loosely(name: &str) -> String {
    name.to_lowercase().split_whitespace().collect()
}

pub(super) struct Labels<'a> {
    /// Whether transitions have PIPE's timing.
    pub is_pipe: bool,
    pub colours: Colours<'a>,
    /// PIPE 5 leaves out the net's id.
    is_version_5: bool,
    /// Each place with its name, by what an expression may call it.
    places: HashMap<&'a str, (&'a Element, &'a str)>,
    loose_places: HashMap<String, Option<(&'a Element, &'a str)>>,
    /// The name of each definition, by its name and its id.
    definitions: HashMap<&'a str, &'a str>,
    declared_colours: HashSet<&'a str>,
    plain_colour: &'a str,
    /// On an arc of PIPE 4, `#(P)` counts only the colour being moved.
    counted_colour: Option<usize>,
}

impl<'a> Labels<'a> {
    pub fn new(
        net: &'a Element,
        objects: &[&'a Element],
        places: &[&'a Element],
        names: &[&'a str],
        draft: &mut Draft<'_>,
    ) -> Result<Self> {
        let of_kind = |name: &'static str| {
            objects
                .iter()
                .copied()
                .filter(move |object| object.name == name)
        };
        let is_version_5 = net.attribute("id").is_none();
        let entries = || places.iter().copied().zip(names.iter().copied());
        let by_name = entries().map(|entry| (entry.1, entry));
        let by_id = entries().filter_map(|entry| Some((entry.0.attribute("id")?, entry)));
        let mut loose_places = HashMap::new();
        for entry in entries() {
            loose_places
                .entry(loosely(entry.1))
                .and_modify(|only| *only = None)
                .or_insert(Some(entry));
        }

        let declared: Vec<&str> = of_kind("token")
            .filter_map(|token| Some(token.attribute("id")?.trim()))
            .collect();
        let plain_colour = declared
            .first()
            .filter(|_| !declared.contains(&"Default"))
            .unwrap_or(&"Default");
        let declared_colours = declared.iter().copied().collect();
        let mut this = Self {
            is_pipe: of_kind("transition").any(|transition| transition.child("timed").is_some()),
            colours: Colours::new(
                used_colours(objects, plain_colour, &declared_colours)?,
                names,
            ),
            is_version_5,
            places: if is_version_5 {
                by_name.chain(by_id).collect()
            } else {
                by_id.chain(by_name).collect()
            },
            loose_places,
            definitions: HashMap::new(),
            declared_colours,
            plain_colour,
            counted_colour: None,
        };

        for definition in of_kind("definition") {
            let name = definition
                .require("name")
                .or_else(|_| definition.require("id"))?;
            this.definitions.extend(
                [name]
                    .into_iter()
                    .chain(definition.attribute("id"))
                    .map(|key| (key, name)),
            );
            let value = Some(this.parse(definition.require("expression")?, &definition.span)?);
            let span = definition.span.clone();
            draft.net.constants.push(Constant {
                name: name.to_owned(),
                ty: Some(Type::Real),
                value,
                span,
            });
        }
        Ok(this)
    }

    fn parse(&mut self, text: &str, span: &Span) -> Result<Expr> {
        parse_all(self, Cursor::within(&text.replace('@', ","), span))
    }

    fn number(&mut self, object: &Element, name: &str) -> Result<Option<Expr>> {
        label(object, name)
            .map(|label| self.parse(&label.text, &label.whole))
            .transpose()
    }

    fn colour(&self, name: &str) -> Option<usize> {
        self.colours.names.iter().position(|&colour| colour == name)
    }

    /// The amounts that a label gives, but for those of colours that the net never uses: they are
    /// 0.
    fn counts(&mut self, object: &Element, name: &str) -> Result<Option<Counts>> {
        let Some(label) = label(object, name) else {
            return Ok(None);
        };
        let mut counts = Vec::new();
        for (colour, amount) in amounts(&label.text, self.plain_colour, &self.declared_colours) {
            let Some(colour) = self.colour(colour) else {
                continue;
            };
            self.counted_colour = Some(colour).filter(|_| !self.is_version_5);
            let amount = self.parse(amount, &label.whole);
            self.counted_colour = None;
            counts.push((colour, amount?));
        }
        Ok(Some(counts))
    }

    /// The definition that PIPE's own `toolspecific` substitutes for a label.
    fn defined(&self, object: &Element, key: &str) -> Result<Option<Expr>> {
        let Some(name) = object
            .all("toolspecific")
            .find_map(|tool| tool.attribute(key))
        else {
            return Ok(None);
        };
        let unknown = || Error::at(&object.span, format!("no definition is named `{name}`"));
        Ok(Some(Expr::new(
            Expr::name(*self.definitions.get(name).ok_or_else(unknown)?).form,
            &object.span,
        )))
    }

    fn plain(&self, amount: Expr) -> Counts {
        vec![(self.colour(self.plain_colour).unwrap_or(0), amount)]
    }

    pub fn marking(&mut self, place: &Element) -> Result<Counts> {
        match self.defined(place, "markingDefinition")? {
            Some(amount) => Ok(self.plain(amount)),
            None => Ok(self.counts(place, "initialMarking")?.unwrap_or_default()),
        }
    }

    fn capacity_text<'e>(&'e self, place: &'e Element) -> Result<Option<(&'e str, &'e Span)>> {
        let Some(label) = label(place, "capacity") else {
            return Ok(None);
        };
        match amounts(&label.text, "", &self.declared_colours)[..] {
            [(_, amount)] => Ok(Some((amount, &label.whole))),
            _ => Err(Error::at(
                &label.whole,
                "a capacity is one number, for all colours together",
            )),
        }
    }

    pub fn capacity(&self, place: &Element) -> Result<Option<Expr>> {
        let parse = |(text, span)| parse_all(&mut crate::expr::Plain, Cursor::within(text, span));
        Ok(self
            .capacity_text(place)?
            .map(parse)
            .transpose()?
            .filter(|capacity| integer(capacity) != Some(0)))
    }

    pub fn multiplicity(
        &mut self,
        arc: &Element,
        kind: ArcKind,
        draft: &mut Draft<'_>,
    ) -> Result<Counts> {
        let each_colour = (0..self.colours.names.len())
            .map(|colour| (colour, Expr::int(1)))
            .collect();
        let stated = self.counts(arc, "inscription")?;
        match (kind, stated) {
            (ArcKind::Reset, _) if self.colours.names.len() > 1 => Ok(each_colour),
            (ArcKind::Inhibitor, None) => Ok(each_colour),
            (ArcKind::Inhibitor, Some(counts)) if self.is_pipe => {
                let rule = draft.inhibitor_rule();
                let all_are = |weight| counts.iter().all(|count| integer(&count.1) == Some(weight));
                if all_are(0) || rule == Some(Inhibitors::Unweighted) {
                    return Ok(each_colour);
                } else if rule.is_none()
                    && !(all_are(1) && counts.len() == self.colours.names.len())
                {
                    draft.notes.add(format!(
                        "an inhibitor arc blocks from its weight up, as in the textbook; \
                         {INHIBITORS} unweighted ignores the weight, as PIPE 4 and 5 do"
                    ));
                }
                Ok(counts)
            }
            (_, None) => Ok(self.plain(Expr::int(1))),
            (_, Some(counts)) if self.is_pipe && self.is_version_5 => Ok(counts
                .into_iter()
                .map(|(colour, amount)| (colour, truncated(amount)))
                .collect()),
            (_, Some(counts)) => Ok(counts),
        }
    }

    pub fn timing(&mut self, transition: &Element, draft: &mut Draft<'_>) -> Result<Timing> {
        let number = match self.defined(transition, "rateDefinition")? {
            None => self.number(transition, "rate")?,
            defined => defined,
        };
        if !flag(transition, "timed")? {
            if label(transition, "timed").is_none() {
                draft
                    .notes
                    .add("a transition without <timed> is immediate, as in PIPE");
            }
            let priority = self
                .number(transition, "priority")?
                .unwrap_or(Expr::int((!self.is_version_5).into()));
            return Ok(Timing::Immediate {
                weight: number.unwrap_or(Expr::int(0)),
                priority,
            });
        }

        if number.is_none() {
            draft
                .notes
                .add("a timed transition without <rate> has the rate 1, as in PIPE");
        }

        let rate = draft.rate(number.unwrap_or(Expr::int(1)), Delays::Rate);
        if !flag(transition, "infiniteServer")? || draft.server_rule() == Some(ServerRule::One) {
            return Ok(Timing::single_server(rate));
        }

        // Only a net that was drawn in PIPE has results from PIPE to be compared with.
        if draft.server_rule().is_none() && transition.child("graphics").is_some() {
            draft.notes.add(format!(
                "an infinite server multiplies the rate by the enabling degree, as in the textbook; \
                 {SERVERS} one does not, as PIPE 2.5 and 5"
            ));
        }

        Ok(Timing::Exponential {
            rate,
            servers: Servers::Infinite,
        })
    }

    fn place(&self, name: &str) -> Option<(&'a Element, &'a str)> {
        self.places
            .get(name)
            .copied()
            .or_else(|| *self.loose_places.get(&loosely(name))?)
    }
}

/// PIPE 5 truncates an arc weight that is no whole number.
fn truncated(amount: Expr) -> Expr {
    fn is_whole(expr: &Expr) -> bool {
        match &expr.form {
            Form::Literal(value) => value.ty() == Type::Int,
            Form::Apply(Op::Floor | Op::Ceil, _) => true,
            Form::Apply(op, operands) => *op != Op::Div && operands.iter().all(is_whole),
            _ => true,
        }
    }
    if is_whole(&amount) {
        amount
    } else {
        Expr::apply(Op::Trunc, vec![amount])
    }
}

/// The colours of which some marking or arc has tokens, in the order of their first use.
fn used_colours<'a>(
    objects: &[&'a Element],
    plain: &'a str,
    declared: &HashSet<&str>,
) -> Result<Vec<&'a str>> {
    let mut used = Vec::new();
    for object in objects {
        let is_ordinary = || {
            object
                .child("type")
                .and_then(|kind| kind.attribute("value"))
                .is_none_or(|kind| kind == "normal")
        };
        let is_defined = || {
            object
                .all("toolspecific")
                .any(|tool| tool.attribute("markingDefinition").is_some())
        };
        let text = match &*object.name {
            "place" if is_defined() => "1",
            "place" => label(object, "initialMarking").map_or("0", |label| &label.text),
            "arc" => label(object, "inscription")
                .map_or(if is_ordinary() { "1" } else { "0" }, |label| &label.text),
            _ => continue,
        };

        for (colour, _) in amounts(text, plain, declared)
            .into_iter()
            .filter(|amount| amount.1 != "0")
        {
            if !declared.is_empty() && !declared.contains(colour) {
                let error = Error::at(
                    &object.span,
                    format!("no colour is named `{}`", abridged(colour)),
                );
                return Err(error.suggest(colour, declared.iter().copied()));
            } else if !used.contains(&colour) {
                used.push(colour);
            }
            if used.len() > MOST_COLOURS {
                return Err(Error::at(
                    &object.span,
                    format!("a net may use at most {MOST_COLOURS} colours"),
                ));
            }
        }
    }
    Ok(if used.is_empty() { vec![plain] } else { used })
}

impl Grammar for Labels<'_> {
    /// `#(place)`, `#(place,colour)` and `cap(place)`, whose argument is any text up to the
    /// bracket.
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let start = cursor.here();
        let mut ahead = cursor.clone();
        let is_capacity = ahead.eat("cap");
        if !((is_capacity || ahead.eat("#")) && ahead.eat("(")) {
            return Ok(None);
        }

        let argument = ahead
            .advance(ahead.rest().find(')').unwrap_or(ahead.rest().len()))
            .trim();
        ahead.expect(")")?;
        *cursor = ahead;
        let is_colour =
            |name: &str| self.declared_colours.contains(name) || self.colour(name).is_some();
        let (id, colour) = match argument.rsplit_once(',') {
            Some((id, colour)) if is_colour(colour.trim()) => {
                (id.trim(), Some(self.colour(colour.trim())))
            }
            _ => (argument, None),
        };

        let unknown = || {
            Error::at(&start, format!("no place is named `{}`", abridged(id)))
                .suggest(id, self.places.keys().copied())
        };
        let (place, name) = self.place(id).ok_or_else(unknown)?;
        let expr = match colour {
            _ if is_capacity => {
                let capacity = self
                    .capacity_text(place)?
                    .map_or(Ok(0), |(text, _)| text.parse());
                let unclear = |_| {
                    Error::at(
                        &start,
                        format!("the capacity of `{id}` is not a plain number"),
                    )
                };
                Expr::int(capacity.map_err(unclear)?)
            }
            Some(None) => Expr::int(0),
            _ => self
                .colours
                .tokens(name, colour.flatten().or(self.counted_colour)),
        };
        Ok(Some(Expr::new(expr.form, &start)))
    }
}
