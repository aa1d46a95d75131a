//! Takes a model and properties, has the automaton built, and picks the analyses.

mod abstraction;
mod answer;
mod builder;
mod convert;
mod ctmdp;
mod dependability;
mod engine;
mod evaluate;
mod formula;
mod imca;
pub(crate) mod info;
mod naming;
mod net_notes;
mod outcome;
mod policy;
mod query;
mod reductions;
mod resolve;
mod settings;
mod shard;
mod states;
mod sweep;
mod together;
mod tree;
mod truncate;
mod unanswered;
mod witness;

use std::{path::Path, sync::Arc};

pub use builder::{AutomatonBuilder, StateId};
pub use ctmdp::Ctmdp;
pub use dependability::{Figure, Report, ReportOptions, TimeUnit};
pub use imca::{ImcaObjective, ImcaQuery};
pub(crate) use naming::key as name_key;
pub use outcome::{Outcome, Results, Size, Unanswered, Verdict};
pub use settings::{Engine, Settings};
pub use shard::{Merged, Part, Shard};
pub use states::StateResults;
pub use sweep::{Point, Sweep};

use self::{sweep::Grid, together::answer_together};
use crate::{
    budget::Budget,
    diagnostic::{Error, Result},
    explore::System,
    expr::{Binding, Expr, Namespace, Overrides},
    formats::{self, Content, Document, Input, ReadOptions},
    property::{Property, PropertyFile, Stored},
};

/// A model that has been read, with the properties that its files hold.
#[derive(Clone)]
pub struct Model {
    format: &'static str,
    document: Arc<Document>,
    /// The file's name and SHA-256.
    origin: Option<(String, [u8; 32])>,
    /// Kept where other options could make another model of it.
    input: Option<Arc<Input>>,
    /// The ranges among the constants. The options and the overrides hold their first values.
    grid: Grid,
    property_file: PropertyFile,
    /// The SHA-256 of the property file.
    property_digest: Option<[u8; 32]>,
    overrides: Overrides,
    options: ReadOptions,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Model").field("format", &self.format).finish_non_exhaustive()
    }
}

impl Model {
    /// Reads a file. Its content tells the format, unless `options` names one.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::read(Input::open(path.as_ref())?, options)
    }

    /// Reads the content of a file that is already in memory. Errors refer to it as `name`.
    pub fn from_bytes(name: &str, content: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<Self> {
        Self::read(Input::decode(name, None, content.into())?, options)
    }

    fn read(input: Input, options: &ReadOptions) -> Result<Self> {
        settings::on_threads(1, || {
            let grid = Grid::new(&options.constants)?;
            let options =
                &ReadOptions { constants: grid.constants(&options.constants, 0), ..options.clone() };
            let overrides = Overrides::parse(&options.constants)?;
            let (format, document) = formats::read(&input, options)?;
            let properties = options.properties.as_deref().map(Input::open).transpose()?;
            let property_digest = properties.as_ref().map(|input| input.digest);
            let property_file = properties.map(|input| PropertyFile::parse(&input.source));
            let property_file = property_file.transpose()?.unwrap_or_default();
            let origin = Some((input.source.name().to_owned(), input.digest));
            let input = (!matches!(document.content, Content::Listing(_))).then(|| Arc::new(input));
            let (document, options) = (Arc::new(document), options.clone());
            Ok(Self {
                format,
                document,
                origin,
                input,
                grid,
                property_file,
                property_digest,
                overrides,
                options,
            })
        })
    }

    /// The same file under other options, which hold no range.
    fn variant(&self, options: ReadOptions) -> Result<Self> {
        let read = |input: &Arc<Input>| formats::read(input, &options).map(|read| Arc::new(read.1));
        let document = self.input.as_ref().map_or_else(|| Ok(self.document.clone()), read)?;
        let (overrides, grid) = (Overrides::parse(&options.constants)?, Grid::default());
        Ok(Self { document, grid, overrides, options, ..self.clone() })
    }

    /// The assumptions made in reading the file, one line each.
    pub fn notes(&self) -> &[String] {
        &self.document.notes
    }

    /// Answers `properties`, each a formula or the name of a stored one. If there are none, it answers
    /// all that are stored. They share one exploration. Of those, one that is at fault goes to
    /// [`Results::unanswered`], unless all are.
    pub fn check(&self, properties: &[&str], settings: &Settings) -> Result<Results> {
        settings.run(|budget| self.answer_sparing(properties, &self.ask(properties)?, settings, budget))
    }

    fn answer_sparing(
        &self,
        properties: &[&str],
        asked: &[Stored],
        settings: &Settings,
        budget: &Budget,
    ) -> Result<Results> {
        let answer = |asked: &[Stored]| self.answer(asked, settings, budget);
        let (results, unanswered) = self.sparing(properties, asked, settings, answer)?;
        Ok(Results { unanswered, ..results })
    }

    /// The properties to answer, once it is clear that every constant from outside has a use.
    fn ask(&self, properties: &[&str]) -> Result<Vec<Stored>> {
        let asked = self.select(properties)?;
        let is_used = |stored: &&Stored| {
            let quoted = stored.name.as_ref().map(|name| format!("\"{name}\""));
            quoted.is_some_and(|quoted| {
                asked.iter().chain(self.stored()).any(|user| user.text.contains(&quoted))
            })
        };
        let is_needed = self.overrides.iter().next().is_some();
        let used = self.stored().filter(|_| is_needed).filter(is_used);
        self.refuse_unknown_constants(asked.iter().chain(used).map(|stored| &*stored.text))?;
        Ok(asked)
    }

    fn results(&self, system: &System, size: Size, outcomes: Vec<Outcome>, settings: &Settings) -> Results {
        let value = |name: &str| {
            Some((name.to_owned(), system.scope.resolve(&Expr::name(name)).ok()?.value()?.to_json()))
        };
        let constants = self.overrides.iter().filter_map(|(name, _)| value(name)).collect();
        Results {
            size,
            outcomes,
            notes: Vec::new(),
            unanswered: Vec::new(),
            constants,
            precision: settings.precision,
        }
    }

    fn stored(&self) -> impl Iterator<Item = &Stored> {
        // A tree's usual questions give way to the user's own.
        let is_replaced = self.tree().is_some() && !self.property_file.properties.is_empty();
        self.property_file
            .properties
            .iter()
            .chain(self.document.properties.iter().filter(move |_| !is_replaced))
    }

    fn select(&self, properties: &[&str]) -> Result<Vec<Stored>> {
        let mut asked = self.look_up(properties)?;
        let named = |name: &str| self.stored().find(|stored| stored.name.as_deref() == Some(name));
        let has_reference = |stored: &Stored| {
            stored.property.iter().flat_map(Property::labels).any(|label| named(&label).is_some())
        };
        if asked.iter().any(has_reference) {
            // A label goes before a property of the same name.
            let scope = self.system()?.scope;
            let find = |name: &str| named(name).filter(|_| !scope.contains(Namespace::Label, name));
            for stored in &mut asked {
                stored.property = stored.property.clone().and_then(|own| own.with_references(&find));
            }
        }
        Ok(asked)
    }

    fn look_up(&self, properties: &[&str]) -> Result<Vec<Stored>> {
        if properties.is_empty() && self.stored().next().is_none() {
            let error = Error::usage("there is nothing to check: the model holds no property");
            return Err(
                error.hint("ask one with -p, such as -p 'T=? [F CONDITION]', or name a file with --props")
            );
        } else if properties.is_empty() {
            return Ok(self.stored().cloned().collect());
        }
        let names = || self.stored().filter_map(|stored| stored.name.as_deref());
        let one = |text: &&str| {
            let text = text.trim();
            let is_named = |stored: &&Stored| {
                stored.name.as_deref().is_some_and(|name| name == text.trim_matches(['"', '“', '”']))
            };
            if let Some(stored) = self.stored().find(is_named) {
                return Ok(stored.clone());
            } else if crate::expr::is_identifier(text) && names().next().is_some() {
                return Err(Error::input(format!("no property is named `{text}`")).suggest(text, names()));
            }
            Ok(Stored { name: None, text: text.to_owned(), property: Ok(Property::parse(text)?) })
        };
        properties.iter().map(one).collect()
    }

    /// A constant from outside must be declared in a file, or appear in one of the formulas `texts`.
    fn refuse_unknown_constants<'t>(&self, texts: impl IntoIterator<Item = &'t str>) -> Result<()> {
        self.grid.refuse()?;
        let declared = self.document.constants().iter().chain(&self.property_file.declarations.constants);
        let declared: Vec<&str> = declared.map(|constant| &*constant.name).collect();
        let words: Vec<&str> = texts.into_iter().flat_map(crate::expr::free_names).collect();
        match self.overrides.iter().find(|(name, _)| !declared.contains(name) && !words.contains(name)) {
            Some((name, _)) => {
                Err(Error::input(format!("no constant is named `{name}`")).suggest(name, declared))
            }
            None => Ok(()),
        }
    }

    fn system(&self) -> Result<System> {
        self.completed(self.document.instantiate(&self.overrides, &self.options)?)
    }

    /// Adds the names that the property file and the user define.
    fn completed(&self, mut system: System) -> Result<System> {
        self.property_file.declarations.declare(&self.overrides, &mut system.scope)?;
        for (name, value) in self.overrides.iter() {
            if !system.scope.contains(Namespace::Name, name) {
                system.scope.bind(Namespace::Name, name, Binding::Constant(value.clone(), None));
            } else if !system.scope.constants().contains(&name) {
                return Err(Error::input(format!("`{name}` is not a constant, so it cannot be set")));
            }
            if !sweep::is_withheld(value) {
                system.scope.resolve(&Expr::name(name))?;
            }
        }
        Ok(system)
    }
}
