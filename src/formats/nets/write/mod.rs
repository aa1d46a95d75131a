//! Writes a net as a net, with no state space. See `docs/nets.md`.

mod cases;
mod delays;
mod features;
mod labels;
pub(super) mod legacy;
mod linear;
mod names;
mod parameters;
pub(super) mod petri;
pub(super) mod pipe;
pub(super) mod pnml;
pub(super) mod pnpro;
mod print_expr;
mod print_measure;
pub(super) mod svg;
mod tag;
pub(super) mod timenet;

use hashbrown::HashSet;

use self::print_expr::Speller;
use super::{
    draft::{Notes, listed},
    measures,
};
use crate::{
    diagnostic::{
        Error, Result, abridged,
        setting::{DELAYS, GOAL, LOSSY, WEIGHTS},
    },
    expr::{Expr, Form, Namespace, Overrides, Scope, Type, Unfolder},
    formats::{Export, Subject},
    model::{
        Content,
        net::{
            Delay, Net, Weights,
            algebra::{ConstantInliner, integer, sum, tokens},
        },
    },
    property::NamedProperty,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Petri,
    Pnml,
    Pipe,
    GreatSpn,
    TimeNet,
}

impl Target {
    /// Whether it is one of petrima's own, which can say everything.
    fn is_own(self) -> bool {
        matches!(self, Self::Petri | Self::Pnml)
    }

    /// Whether it holds properties, labels and rewards in petrima's syntax.
    fn keeps_properties(self) -> bool {
        self.is_own() || self == Self::Pipe
    }

    fn name(self) -> &'static str {
        match self {
            Self::Petri => "the .petri format",
            Self::Pnml => "PNML",
            Self::Pipe => "PIPE",
            Self::GreatSpn => "GreatSPN",
            Self::TimeNet => "TimeNET",
        }
    }
}

/// A net on its way into a target. Once made, it holds only what the target can say.
struct Conversion {
    target: Target,
    net: Net,
    measures: Vec<NamedProperty>,
    scope: Scope,
    /// The constants that are real.
    reals: HashSet<String>,
    /// Whether a constant or a name has gone, so that a formula cannot be copied as text.
    has_changed_names: bool,
    notes: Notes,
    /// What the target cannot say, each with what takes its place.
    losses: Vec<(String, String)>,
}

/// The net, with the constants that the user gave.
fn net_of(subject: &Subject<'_>, has_erlang_delays: bool) -> Result<Net> {
    let Content::Net(net) = &subject.document.content else {
        let error = Error::usage("only a Petri net can be written as a net or drawn");
        return Err(error.hint("choose a format for automata, such as imca or prism"));
    };
    let mut net = net
        .unexpanded
        .as_deref()
        .filter(|_| has_erlang_delays)
        .unwrap_or(net)
        .clone();
    for constant in &mut net.constants {
        constant.value = subject.overrides.value_of(constant).cloned();
    }
    Ok(net)
}

impl Conversion {
    fn new(subject: &Subject<'_>, target: Target) -> Result<Self> {
        let net = net_of(subject, target.is_own() || target == Target::GreatSpn)?;
        if net
            .transitions
            .iter()
            .any(|transition| matches!(transition.delay, Some(Delay::Undecided)))
        {
            let error =
                Error::input("the file does not tell whether its delays are rates or means");
            return Err(error.advise(
                DELAYS,
                "pass <setting> mean if ProM wrote it, or <setting> rate if pm4py did",
            ));
        }

        let scope = net.scope(&Overrides::default())?;
        let measures = subject.document.properties.clone();
        let mut this = Self {
            target,
            net,
            measures,
            scope,
            reals: HashSet::new(),
            has_changed_names: false,
            notes: Notes::default(),
            losses: Vec::new(),
        };
        if subject.goal.is_some() {
            this.notes.add(format!(
                "{GOAL} has no effect on a net; a .petri file can declare a label"
            ));
        }
        if subject.reading.weights != Weights::File {
            this.notes.add(format!(
                "{WEIGHTS} is not saved: pass it again when you read the new file"
            ));
        }
        if !this.net.family_sizes.is_empty() {
            let names = listed(this.net.family_sizes.iter().map(String::as_str));
            this.notes.add(format!("the families are written out, so these constants no longer change their sizes: {names}"));
        }

        this.settle_definitions()?;
        this.check_types()?;
        this.find_reals();
        this.name_places_plainly();
        if !target.is_own() {
            // What can be encoded depends on the constants, and the encodings put names into
            // formulas.
            this.fit_delays()?;
            this.inline_parameters()?;
            this.make_counts_integers();
            this.find_reals();
            this.encode_features();
            this.inline_parameters()?;
            this.fit_timing()?;
            this.freeze_the_unspellable()?;
        }

        this.rename()?;
        this.find_reals();
        this.drop_unspellable_measures();
        // The standard needs no layout; the editors do.
        let is_drawn = this.net.places.iter().any(|place| place.position.is_some());
        if (!target.is_own() || is_drawn && target == Target::Pnml) && this.net.arrange() {
            this.notes.add("the net has no layout, so it was given one");
        }
        this.refuse_losses(subject.options.lossy)?;
        Ok(this)
    }

    fn find_reals(&mut self) {
        let reals = self
            .net
            .constants
            .iter()
            .filter(|constant| constant.ty == Some(Type::Real));
        self.reals = reals.map(|constant| constant.name.clone()).collect();
    }

    fn speller(&self) -> Speller<'_> {
        Speller::new(self.target, &self.reals)
    }

    /// Every expression of the net and its measures, but for the values of the constants.
    fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        let measures = self
            .measures
            .iter_mut()
            .filter_map(|stored| stored.property.as_mut().ok());
        self.net
            .expressions_mut()
            .into_iter()
            .chain(measures.flat_map(measures::expressions_mut))
            .collect()
    }

    /// Writes the families in the measures out. A target without labels and formulas gets those
    /// written out too.
    fn settle_definitions(&mut self) -> Result<()> {
        let Net {
            formulas,
            labels,
            rewards,
            ..
        } = &mut self.net;
        let mut inliner = ConstantInliner::of_definitions(formulas, labels);
        let measures = self
            .measures
            .iter_mut()
            .filter_map(|stored| stored.property.as_mut().ok());
        for expr in measures.flat_map(measures::expressions_mut) {
            *expr = Unfolder::new(&self.scope)
                .unfolded(expr)
                .unwrap_or(expr.clone());
            if !self.target.keeps_properties() {
                inliner.apply(expr)?;
            }
        }
        if self.target.keeps_properties() {
            return Ok(());
        }

        if !formulas.is_empty() || !labels.is_empty() {
            let names = listed(formulas.iter().chain(&*labels).map(|own| &*own.name));
            self.notes.add(format!("{} has no labels or formulas, so these are written out where they are used: {names}", self.target.name()));
        }
        formulas.clear();
        labels.clear();
        self.losses.extend(rewards.drain(..).map(|own| {
            (
                format!("the rewards `{}`", abridged(&own.name)),
                "they are left out".to_owned(),
            )
        }));
        Ok(())
    }

    /// Turns bare names, aliases and totals into `#name`.
    fn name_places_plainly(&mut self) {
        let places: Vec<String> = self
            .net
            .places
            .iter()
            .map(|place| place.name.clone())
            .collect();
        let constants: HashSet<String> = self
            .net
            .constants
            .iter()
            .map(|constant| constant.name.clone())
            .chain(self.net.formulas.iter().map(|formula| formula.name.clone()))
            .collect();

        let scope = self.scope.clone();
        for expr in self.expressions_mut() {
            expr.rewrite(&mut |part| match &part.form {
                Form::Name(Namespace::Name, name) if constants.contains(name) => {}
                Form::Name(Namespace::Name | Namespace::Place, _) => {
                    let Ok(term) = scope.resolve(part) else {
                        return;
                    };
                    let mut counts = Vec::new();
                    term.for_each_variable(&mut |place| counts.push(tokens(&places[place])));
                    part.form = sum(counts).form;
                }
                _ => {}
            });
        }
    }

    fn refuse_losses(&mut self, is_lossy: bool) -> Result<()> {
        const LISTED: usize = 20;
        let target = self.target.name();
        if is_lossy || self.losses.is_empty() {
            self.losses.iter().for_each(|(what, instead)| {
                self.notes
                    .add(format!("{target} cannot say {what}, so {instead}"))
            });
            return Ok(());
        }
        let error = Error::input(format!(
            "{target} cannot say all of this net (losses: {})",
            self.losses.len()
        ));
        let listed = self.losses.iter().take(LISTED);
        let error = listed.fold(error, |error, (what, instead)| {
            error.advise(LOSSY, format!("{what}; with <setting>, {instead}"))
        });
        Err(error.hint("petrima's .petri and .pnml keep everything"))
    }

    /// The text of an expression that has passed [`Self::freeze_the_unspellable`].
    fn text(&self, expr: &Expr) -> Result<String> {
        self.speller()
            .spell(expr)
            .ok_or_else(|| self.too_long(expr))
    }

    /// The tools refuse `2.0` where they want an integer.
    fn count(&self, expr: &Expr) -> Result<String> {
        let text = integer(expr)
            .map(|count| count.to_string())
            .or_else(|| self.speller().spell_count(expr));
        text.ok_or_else(|| self.too_long(expr))
    }

    fn too_long(&self, expr: &Expr) -> Error {
        Error::at(
            &expr.span,
            format!("this is too long to be written for {}", self.target.name()),
        )
    }

    /// The name and the text of each measure.
    fn measure_texts(&self) -> impl Iterator<Item = (Option<&str>, String)> {
        self.measures.iter().map(|stored| {
            let spelled = stored
                .property
                .as_ref()
                .ok()
                .and_then(|measure| self.speller().spell_measure(measure));
            (
                stored.name.as_deref(),
                spelled.unwrap_or_else(|| stored.text.clone()),
            )
        })
    }

    fn title(&self) -> &str {
        if self.net.name.is_empty() {
            "net"
        } else {
            &self.net.name
        }
    }

    fn export(self, root: tag::Tag) -> Export {
        // The comment tells these files from those of the first release.
        let is_marked = matches!(self.target, Target::GreatSpn | Target::TimeNet);
        let comment = is_marked.then_some("Written by petrima.");
        Export::new(root.into_document(comment), self.notes.into_lines())
    }
}
