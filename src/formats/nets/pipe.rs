//! Markings, timing and expressions on PNML objects, as PIPE and Storm write them.

use hashbrown::HashMap;

use crate::{
    diagnostic::{Error, Result, Span},
    expr::{Constant, Cursor, Expr, Form, Grammar, Namespace, Type, Value, parse_all},
    formats::xml::Element,
    net::{ArcKind, Net, Servers, Timing},
    numeric::Ball,
};

/// The element that holds the text of a label, unless that is absent or empty.
pub(super) fn label<'a>(object: &'a Element, name: &str) -> Option<&'a Element> {
    let outer = object.child(name)?;
    Some(outer.child("value").or_else(|| outer.child("text")).unwrap_or(outer))
        .filter(|inner| !inner.text.is_empty())
}

fn flag(object: &Element, name: &str) -> Result<bool> {
    let Some(label) = label(object, name) else { return Ok(false) };
    label
        .text
        .to_lowercase()
        .parse()
        .map_err(|_| Error::at(&label.whole, format!("`{name}` must be `true` or `false`")))
}

fn is_zero(expr: &Expr) -> bool {
    matches!(&expr.form, Form::Literal(value) if value.ball() == Ball::ZERO)
}

pub(super) struct Labels<'a> {
    /// Each place by its id, then by its name where that is no id.
    places: HashMap<&'a str, (&'a Element, &'a str)>,
    definitions: HashMap<&'a str, &'a Element>,
    constants: Vec<Constant>,
    colour: &'a str,
    default_priority: i64,
    notes: Vec<String>,
}

impl<'a> Labels<'a> {
    pub fn new(
        net: &'a Element,
        objects: &[&'a Element],
        places: &[&'a Element],
        names: &[&'a str],
    ) -> Result<Self> {
        let of_kind = |name: &'static str| objects.iter().copied().filter(move |object| object.name == name);
        if of_kind("transition").next().is_some()
            && of_kind("transition").all(|transition| transition.child("timed").is_none())
        {
            return Err(Error::at(&net.span, "this net has no timing that petrima can read")
                .hint("each transition needs <timed> and <rate>, as PIPE and Storm write them"));
        }
        let named = places.iter().zip(names).map(|(&place, &name)| (name, (place, name)));
        let by_id = named.clone().filter_map(|(_, entry)| Some((entry.0.attribute("id")?, entry)));
        let mut this = Self {
            places: named.chain(by_id).collect(),
            definitions: HashMap::new(),
            constants: Vec::new(),
            colour: of_kind("token").next().and_then(|token| token.attribute("id")).unwrap_or("Default"),
            // PIPE 5, which leaves out the net's id, starts priorities at 0; earlier versions at 1.
            default_priority: i64::from(net.attribute("id").is_some()),
            notes: Vec::new(),
        };
        for definition in of_kind("definition") {
            let name = definition.require("name").or_else(|_| definition.require("id"))?;
            this.definitions
                .extend([name].into_iter().chain(definition.attribute("id")).map(|key| (key, definition)));
            let value = this.parse(definition.require("expression")?, &definition.span)?;
            if !value.any(&mut |part| matches!(part.form, Form::Name(Namespace::Place, _))) {
                this.constants.push(Constant {
                    name: name.to_owned(),
                    ty: Some(Type::Real),
                    value: Some(value),
                    span: definition.span.clone(),
                });
            }
        }
        Ok(this)
    }

    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }

    fn parse(&mut self, text: &str, span: &Span) -> Result<Expr> {
        parse_all(self, Cursor::within(text, span))
    }

    fn number(&mut self, object: &Element, name: &str) -> Result<Option<Expr>> {
        label(object, name).map(|label| self.parse(&label.text, &label.whole)).transpose()
    }

    /// A number of tokens: an expression, or pairs of a colour and an expression.
    fn tokens(&mut self, object: &Element, name: &str) -> Result<Option<Expr>> {
        let Some(label) = label(object, name) else { return Ok(None) };
        let parts: Vec<&str> = label.text.split(',').map(str::trim).collect();
        if parts.len() % 2 == 1
            || parts[0].starts_with(|c: char| c.is_ascii_digit())
            || parts[0].contains('(')
        {
            return self.parse(&label.text, &label.whole).map(Some);
        }
        let mut count = Expr::new(Form::Literal(Value::Int(0)), &label.whole);
        for pair in parts.chunks(2) {
            let amount = self.parse(&pair[1].replace('@', ","), &label.whole)?;
            if pair[0] == self.colour {
                count = amount;
            } else if !is_zero(&amount) {
                return Err(Error::at(
                    &label.whole,
                    format!("tokens of a second colour, `{}`, are not supported", pair[0]),
                ));
            }
        }
        Ok(Some(count))
    }

    /// The definition that PIPE's own `toolspecific` substitutes for a label.
    fn defined(&mut self, object: &Element, key: &str) -> Result<Option<Expr>> {
        let Some(name) = object.all("toolspecific").find_map(|tool| tool.attribute(key)) else {
            return Ok(None);
        };
        let unknown = || Error::at(&object.span, format!("no definition is named `{name}`"));
        let definition = *self.definitions.get(name).ok_or_else(unknown)?;
        match self
            .constants
            .iter()
            .find(|constant| Some(&*constant.name) == definition.attribute("name").or(Some(name)))
        {
            Some(constant) => {
                Ok(Some(Expr::new(Form::Name(Namespace::Name, constant.name.clone()), &definition.span)))
            }
            None => self.parse(definition.require("expression")?, &definition.span).map(Some),
        }
    }

    pub fn marking(&mut self, place: &Element) -> Result<Expr> {
        let defined = self.defined(place, "markingDefinition")?;
        Ok(defined.or(self.tokens(place, "initialMarking")?).unwrap_or(Expr::int(0)))
    }

    pub fn capacity(&mut self, place: &Element) -> Result<Option<Expr>> {
        Ok(self.tokens(place, "capacity")?.filter(|capacity| !is_zero(capacity)))
    }

    pub fn multiplicity(&mut self, arc: &Element, kind: ArcKind) -> Result<Expr> {
        let stated =
            self.tokens(arc, "inscription")?.filter(|weight| kind != ArcKind::Inhibitor || !is_zero(weight));
        let weight = stated.unwrap_or(Expr::int(1));
        if kind == ArcKind::Inhibitor && !matches!(weight.form, Form::Literal(Value::Int(1))) {
            self.note("an inhibitor arc blocks from its weight up, as in the textbook; PIPE 4 and 5 ignore that weight");
        }
        Ok(weight)
    }

    pub fn timing(&mut self, transition: &Element) -> Result<Timing> {
        let number = match self.defined(transition, "rateDefinition")? {
            None => self.number(transition, "rate")?,
            defined => defined,
        };
        if !flag(transition, "timed")? {
            if label(transition, "timed").is_none() {
                self.note("a transition without <timed> is immediate, as in PIPE");
            }
            let priority = self.number(transition, "priority")?.unwrap_or(Expr::int(self.default_priority));
            return Ok(Timing::Immediate { weight: number.unwrap_or(Expr::int(0)), priority });
        }
        if number.is_none() {
            self.note("a timed transition without <rate> has the rate 1, as in PIPE");
        }
        let servers = if flag(transition, "infiniteServer")? {
            Servers::Infinite
        } else {
            Servers::Finite(Expr::int(1))
        };
        Ok(Timing::Exponential { rate: number.unwrap_or(Expr::int(1)), servers })
    }

    /// Completes the net, and returns the assumptions made.
    pub fn finish(mut self, net: &mut Net) -> Vec<String> {
        let mut has_input = vec![false; net.transitions.len()];
        net.arcs.iter().for_each(|arc| has_input[arc.transition] |= arc.kind == ArcKind::Input);
        for (transition, _) in net.transitions.iter_mut().zip(has_input).filter(|entry| !entry.1) {
            if let Timing::Exponential { servers: servers @ Servers::Infinite, .. } = &mut transition.timing {
                *servers = Servers::Finite(Expr::int(1));
                self.note("an infinite-server transition without input arcs fires at its plain rate");
            }
        }
        net.constants = self.constants;
        self.notes
    }
}

impl Grammar for Labels<'_> {
    /// `#(place)` and `cap(place)`, whose argument is any text up to the bracket.
    fn operand(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Expr>> {
        let (start, mut ahead) = (cursor.here(), cursor.clone());
        let is_capacity = ahead.eat("cap");
        let (true, Some(end)) = ((is_capacity || ahead.eat("#")) && ahead.eat("("), ahead.rest().find(')'))
        else {
            return Ok(None);
        };
        let argument = ahead.advance(end).trim();
        ahead.expect(")")?;
        *cursor = ahead;
        let id = argument
            .rsplit_once(',')
            .filter(|(_, colour)| colour.trim() == self.colour)
            .map_or(argument, |(id, _)| id.trim());
        let unknown = || {
            Error::at(&start, format!("no place is named `{id}`")).suggest(id, self.places.keys().copied())
        };
        let (place, name) = *self.places.get(id).ok_or_else(unknown)?;
        if !is_capacity {
            return Ok(Some(Expr::new(Form::Name(Namespace::Place, name.to_owned()), &start)));
        }
        let capacity = label(place, "capacity")
            .map_or(Ok(0), |label| label.text.rsplit(',').next().unwrap_or_default().trim().parse());
        let capacity = capacity
            .map_err(|_| Error::at(&start, format!("the capacity of `{id}` is not a plain number")))?;
        Ok(Some(Expr::new(Form::Literal(Value::Int(capacity)), &start)))
    }
}
