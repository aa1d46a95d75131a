//! A net being read, and the last steps that all readers share.

use hashbrown::{HashMap, HashSet};

use super::{
    dialect::Dialect,
    doubts::{Doubts, any_marking, is_never_negative},
    expressions::Expressions,
    measures,
    options::{Delays, Inhibitors, NetOptions, ServerRule},
};
use crate::{
    diagnostic::{
        Error, Result, Span, abridged,
        setting::{DELAYS, PAGE, SERVERS},
    },
    expr::{Expr, Form, Namespace, Op, Overrides, Scope},
    formats::{Document, ReadOptions, xml::Element},
    model::{
        Content,
        net::{
            ArcKind, Delay, Net, Point, Servers, Timing, Transition,
            algebra::{ConstantInliner, all, binary, minus, reads_marking, reciprocal},
        },
    },
    property::{NamedProperty, Property},
};

/// Lines for the user, each told once.
#[derive(Default)]
pub(super) struct Notes {
    lines: Vec<String>,
    told: HashSet<String>,
}

impl Notes {
    pub fn add(&mut self, line: impl Into<String>) {
        let line = line.into();
        if self.told.insert(line.clone()) {
            self.lines.push(line);
        }
    }

    pub fn into_lines(self) -> Vec<String> {
        self.lines
    }
}

/// The first few of `names`, quoted.
pub(super) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    let mut names = names.into_iter();
    let shown: Vec<String> = names
        .by_ref()
        .take(SHOWN)
        .map(|name| format!("`{}`", abridged(name)))
        .collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A coordinate or an angle. Layout has no bearing on results, so what cannot be read is left out.
pub(super) fn coordinate(text: &str) -> Option<f64> {
    text.trim()
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|value: &f64| value.abs() < 1e7)
}

pub(super) fn point(element: &Element) -> Option<Point> {
    Some([
        coordinate(element.attribute("x")?)?,
        coordinate(element.attribute("y")?)?,
    ])
}

pub(super) fn coloured(span: &Span) -> Error {
    Error::at(span, "coloured nets are not supported")
        .hint("unfold the net in the tool that made it, and save the unfolded net")
}

pub(super) struct Draft<'a> {
    pub net: Net,
    pub notes: Notes,
    pub options: &'a ReadOptions,
    /// Transitions whose tool gives them one server if their rate turns out to read the marking.
    pub single_if_marking_dependent: Vec<usize>,
    dialect: Dialect,
    doubts: Doubts,
    /// The options that nothing in the file has called for so far.
    unused: NetOptions,
    pub properties: Vec<NamedProperty>,
    measures: Vec<(String, String, Result<Property>)>,
    /// Where each transition stands in the file.
    spans: Vec<Span>,
}

impl<'a> Draft<'a> {
    pub fn new(name: &str, options: &'a ReadOptions) -> Self {
        Self {
            net: Net {
                name: name.to_owned(),
                ..Net::default()
            },
            notes: Notes::default(),
            options,

            single_if_marking_dependent: Vec::new(),
            dialect: Dialect::PIPE,
            doubts: Doubts::default(),
            unused: options.net.clone(),
            properties: Vec::new(),
            measures: Vec::new(),
            spans: Vec::new(),
        }
    }

    pub fn add_transition(&mut self, transition: Transition, span: &Span) {
        self.net.transitions.push(transition);
        self.spans.push(span.clone());
    }

    /// Adds a long-run measure, of which `text` is the file's spelling.
    pub fn add_measure(&mut self, name: &str, text: &str, measure: Result<Property>) {
        self.measures
            .push((name.to_owned(), text.to_owned(), measure));
    }

    /// The rate that `number` stands for, where the file's tool takes it as `native`.
    pub fn rate(&mut self, number: Expr, native: Delays) -> Expr {
        self.unused.delays = None;
        match self.options.net.delays.unwrap_or(native) {
            Delays::Rate => number,
            Delays::Mean => reciprocal(number),
        }
    }

    /// The user's rule, for a transition where it matters.
    pub fn server_rule(&mut self) -> Option<ServerRule> {
        self.unused.servers = None;
        // Mass action replaces all servers in the end.
        self.options.net.servers.map(|rule| {
            if rule == ServerRule::MassAction {
                ServerRule::Stated
            } else {
                rule
            }
        })
    }

    /// The user's rule, for an arc where it matters.
    pub fn inhibitor_rule(&mut self) -> Option<Inhibitors> {
        self.unused.inhibitors = None;
        self.options.net.inhibitors
    }

    pub fn is_overridden(&self, constant: &str) -> bool {
        self.options
            .constants
            .iter()
            .any(|(name, _)| name == constant)
    }

    /// Finishes a net whose expressions were read by `expressions`.
    pub fn finish_with(mut self, expressions: Expressions) -> Result<Document> {
        self.dialect = expressions.dialect;
        self.doubts.append(expressions.doubts);
        self.finish()
    }

    pub fn finish(mut self) -> Result<Document> {
        if self.net.places.is_empty() && self.net.transitions.is_empty() {
            let error = Error::input("the net is empty: it has no place and no transition");
            return Err(error.advise(
                PAGE,
                "if the file holds several nets, pick another with <setting>",
            ));
        }

        let mut inliner = self.take_formulas();

        self.net
            .expressions_mut()
            .into_iter()
            .try_for_each(|expr| inliner.apply(expr))?;

        if self.dialect.empty_inhibitor_blocks || !self.doubts.is_empty() {
            // Whatever is wrong with the constants is told when they are needed.
            let scope = Overrides::parse(&self.options.constants)
                .and_then(|overrides| self.net.scope(&overrides));
            self.settle_doubts(&scope.unwrap_or_default());
        }
        self.settle_servers();
        self.net.refusal = self.refusal();
        if self.net.expand_erlangs() {
            self.notes.add(
                "an Erlang delay is expanded into phases, which start afresh after a disabling unless it has age memory",
            );
        }
        self.store_measures(&mut inliner)?;
        self.unused
            .without_effect()
            .for_each(|note| self.notes.add(note));
        let mut document = Document::new(Content::Net(self.net), self.notes.into_lines());
        document.properties = self.properties;
        Ok(document)
    }

    /// Removes the definitions that read the marking, at first or second hand: they are no
    /// constants.
    fn take_formulas(&mut self) -> ConstantInliner {
        let mut users = HashMap::<String, Vec<usize>>::new();
        let mut pending = Vec::new();
        for (index, constant) in self.net.constants.iter().enumerate() {
            let Some(value) = &constant.value else {
                continue;
            };
            pending.extend(reads_marking(value).then_some(index));
            value.any(&mut |part| {
                if let Form::Name(Namespace::Name, name) = &part.form {
                    users.entry(name.clone()).or_default().push(index);
                }
                false
            });
        }

        let mut formulas = HashMap::new();
        while let Some(index) = pending.pop() {
            let constant = &self.net.constants[index];
            pending.extend(users.remove(&constant.name).unwrap_or_default());
            if let Some(value) = &constant.value {
                formulas
                    .entry(constant.name.clone())
                    .or_insert_with(|| value.clone());
            }
        }

        self.net
            .constants
            .retain(|constant| !formulas.contains_key(&constant.name));
        ConstantInliner::new(formulas)
    }

    /// Gives arcs that can have the weight 0 their tool's meaning, and tells of all that may
    /// surprise.
    fn settle_doubts(&mut self, scope: &Scope) {
        let markings = any_marking(self.net.places.len());
        for arc in self
            .net
            .arcs
            .iter()
            .filter(|_| self.dialect.empty_inhibitor_blocks)
        {
            if is_never_negative(
                &minus(arc.multiplicity.clone(), Expr::int(1)),
                scope,
                &markings,
            ) {
                continue;
            }
            if arc.kind == ArcKind::Inhibitor {
                let guard = &mut self.net.transitions[arc.transition].guard;
                let has_weight = binary(arc.multiplicity.clone(), Op::Ne, Expr::int(0));
                *guard = Some(all(guard.take().into_iter().chain([has_weight])));
                self.notes
                    .add("an inhibitor arc whose weight is 0 always blocks, as in GreatSPN");
            } else if arc.kind == ArcKind::Input {
                self.notes.add(
                    "an input arc whose weight is 0 needs no token, so it does not disable its transition",
                );
            }
        }
        for note in std::mem::take(&mut self.doubts).into_notes(scope, &markings) {
            self.notes.add(note);
        }
    }

    fn settle_servers(&mut self) {
        if self.options.net.servers == Some(ServerRule::MassAction) && self.net.apply_mass_action()
        {
            self.unused.servers = None;
            self.notes.add("by mass action, each rate is multiplied by the ways to pick its input tokens, whatever servers the file states");
        }

        for index in std::mem::take(&mut self.single_if_marking_dependent) {
            let timing = &self.net.transitions[index].timing;
            let Timing::Exponential { rate, .. } = timing else {
                continue;
            };
            if !timing.has_many_servers() || !reads_marking(rate) {
                continue;
            }
            let single = Timing::single_server(rate.clone());
            match self.server_rule() {
                Some(ServerRule::Stated) => continue,
                Some(_) => {}
                None => self.notes.add(
                    format!("a delay that reads the marking has one server, as in TimeNET; {SERVERS} stated uses serverType"),
                ),
            }
            self.net.transitions[index].timing = single;
        }
        self.limit_sources();
    }

    fn store_measures(&mut self, inliner: &mut ConstantInliner) -> Result<()> {
        for (name, text, mut property) in std::mem::take(&mut self.measures) {
            if let Ok(measure) = &mut property {
                measures::expressions_mut(measure)
                    .into_iter()
                    .try_for_each(|expr| inliner.apply(expr))?;
                if measures::average_markings(measure, self.dialect.computes_on_means) {
                    self.notes.add(format!(
                        "the measure `{}` does its arithmetic on the means of its terms, as Little's law needs; \
                         that was not confirmed in TimeNET, and E{{...}} gives the mean of a whole formula",
                        abridged(&name)
                    ));
                }
            }

            let text = property
                .as_ref()
                .ok()
                .and_then(measures::as_formula)
                .unwrap_or(text);
            self.properties.push(NamedProperty {
                name: Some(name),
                text,
                property,
            });
        }
        Ok(())
    }

    fn limit_sources(&mut self) {
        let mut has_input = vec![false; self.net.transitions.len()];
        self.net
            .arcs
            .iter()
            .for_each(|arc| has_input[arc.transition] |= arc.kind == ArcKind::Input);
        for (transition, _) in self
            .net
            .transitions
            .iter_mut()
            .zip(has_input)
            .filter(|entry| !entry.1)
        {
            if let Timing::Exponential {
                servers: servers @ Servers::Infinite,
                ..
            } = &mut transition.timing
            {
                *servers = Servers::Finite(Expr::int(1));
                self.notes.add(
                    "an infinite-server transition without input arcs fires at its plain rate",
                );
            }
        }
    }

    fn refusal(&self) -> Option<Error> {
        const STILL: &str = "`petrima info` and `petrima convert` work on this net as it is";
        let transitions = self.net.transitions.iter().zip(&self.spans);
        let delays = transitions
            .filter_map(|(transition, span)| Some((transition.delay.as_ref()?, transition, span)));
        let refusals = delays.filter_map(|(delay, transition, span)| {
            let name = abridged(&transition.name);
            let error = match delay {
                Delay::Clocked(_) => return None,
                Delay::Untimed => Error::at(span, format!("this net is untimed: `{name}` has no rate or weight"))
                    .hint("if GreatSPN exported it, use the .PNPRO file, as the export drops all timing")
                    .hint("otherwise convert it to .petri, and fill in the rates there")
                    .hint(STILL),
                Delay::Undecided => Error::at(span, format!("the file does not tell whether `{name}` has a rate or a mean delay"))
                    .advise(DELAYS, "pass <setting> mean if ProM wrote it, or <setting> rate if pm4py did"),
                Delay::Unread(text) => Error::at(span, format!("the delay of `{name}` is not exponential, and its meaning is not certain: {}", abridged(text)))
                    .hint("convert the net to .petri, and write the delay there, as in delay uniform(2, 6)"),
            };
            Some((matches!(delay, Delay::Undecided), error))
        });
        // A flag settles an undecided delay, so any graver obstacle is told first.
        refusals.min_by_key(|entry| entry.0).map(|entry| entry.1)
    }
}
