//! A model as it was read, with one value for each constant, and the properties that its files
//! hold.

use std::sync::Arc;

use crate::{
    diagnostic::{
        Error, Result,
        setting::{PROPERTY, PROPERTY_FILE},
    },
    explore::System,
    expr::{self, Binding, Constant, Expr, Form, Namespace, Overrides},
    formats::{self, Document, Input, ReadOptions},
    model::Content,
    property::{NamedProperty, Property, PropertyFile},
};

/// The value of a constant that the model must do without. No file can declare this name by chance.
pub(crate) const WITHHELD: &str = "petrima_withheld_value";

#[derive(Clone)]
pub(crate) struct Specification {
    pub format: &'static str,
    pub document: Arc<Document>,
    /// The file's name and SHA-256.
    pub origin: Option<(String, [u8; 32])>,
    /// Kept where other options could make another model of it.
    input: Option<Arc<Input>>,
    property_file: Arc<PropertyFile>,
    /// The SHA-256 of the property file.
    pub property_digest: Option<[u8; 32]>,
    pub overrides: Overrides,
    pub options: ReadOptions,
}

impl Specification {
    /// `options` may hold no range.
    pub fn read(input: Input, options: ReadOptions) -> Result<Self> {
        let overrides = Overrides::parse(&options.constants)?;
        let (format, document) = formats::read(&input, &options)?;

        let properties = options.properties.as_deref().map(Input::open).transpose()?;
        let property_digest = properties.as_ref().map(|input| input.digest);
        let property_file = properties
            .map(|input| PropertyFile::parse(&input.source))
            .transpose()?;

        Ok(Self {
            format,
            origin: Some((input.source.name().to_owned(), input.digest)),
            input: (!matches!(document.content, Content::Explicit(_))).then(|| Arc::new(input)),
            document: Arc::new(document),
            property_file: Arc::new(property_file.unwrap_or_default()),
            property_digest,
            overrides,
            options,
        })
    }

    /// A model that comes from no file.
    pub fn in_memory(document: Document) -> Self {
        Self {
            format: "memory",
            document: Arc::new(document),
            origin: None,
            input: None,
            property_file: Arc::default(),
            property_digest: None,
            overrides: Overrides::default(),
            options: ReadOptions::default(),
        }
    }

    /// The same file under other options.
    pub fn with_options(&self, options: ReadOptions) -> Result<Self> {
        let document = match &self.input {
            Some(input) => Arc::new(formats::read(input, &options)?.1),
            None => self.document.clone(),
        };
        Ok(Self {
            document,
            overrides: Overrides::parse(&options.constants)?,
            options,
            ..self.clone()
        })
    }

    /// The same file with other constants.
    pub fn with_constants(&self, constants: Vec<(String, String)>) -> Result<Self> {
        self.with_options(ReadOptions {
            constants,
            ..self.options.clone()
        })
    }

    /// The same constants and properties with another model.
    pub fn with_content(&self, content: Content) -> Self {
        self.with_document(Document::new(content, Vec::new()))
    }

    pub fn with_document(&self, document: Document) -> Self {
        Self {
            document: Arc::new(document),
            input: None,
            ..self.clone()
        }
    }

    pub fn content(&self) -> &Content {
        &self.document.content
    }

    /// Those of the model and of the property file.
    pub fn declared_constants(&self) -> impl Iterator<Item = &Constant> {
        self.content()
            .constants()
            .iter()
            .chain(&self.property_file.declarations.constants)
    }

    pub fn system(&self) -> Result<System> {
        self.completed(
            self.content()
                .instantiate(&self.overrides, self.options.weights)?,
        )
    }

    /// Adds the names that the property file and the user define.
    pub fn completed(&self, mut system: System) -> Result<System> {
        self.property_file
            .declarations
            .declare(&self.overrides, &mut system.scope)?;
        for (name, value) in self.overrides.iter() {
            if !system.scope.contains(Namespace::Name, name) {
                system.scope.bind(
                    Namespace::Name,
                    name,
                    Binding::Constant(value.clone(), None),
                );
            } else if !system.scope.constants().contains(&name) {
                return Err(Error::input(format!(
                    "`{name}` is not a constant, so it cannot be set"
                )));
            }
            if !matches!(&value.form, Form::Name(_, own) if own == WITHHELD) {
                system.scope.resolve(&Expr::name(name))?;
            }
        }
        Ok(system)
    }

    pub fn stored(&self) -> impl Iterator<Item = &NamedProperty> {
        // A tree's usual questions give way to the user's own.
        let is_replaced =
            self.content().tree().is_some() && !self.property_file.properties.is_empty();
        let own = self
            .document
            .properties
            .iter()
            .filter(move |_| !is_replaced);
        self.property_file.properties.iter().chain(own)
    }

    /// Like [`Self::select`], once it is clear that every constant from outside has a use.
    pub fn ask(&self, properties: &[&str]) -> Result<Vec<NamedProperty>> {
        let asked = self.select(properties)?;
        if self.overrides.iter().next().is_some() {
            let is_mentioned = |name: &String| {
                let quoted = format!("\"{name}\"");
                asked
                    .iter()
                    .chain(self.stored())
                    .any(|user| user.text.contains(&quoted))
            };
            let used = self
                .stored()
                .filter(|stored| stored.name.as_ref().is_some_and(is_mentioned));
            self.refuse_unknown_constants(asked.iter().chain(used).map(|stored| &*stored.text))?;
        }
        Ok(asked)
    }

    /// Each of `properties` is a formula or the name of a stored one. None means all that are
    /// stored.
    pub fn select(&self, properties: &[&str]) -> Result<Vec<NamedProperty>> {
        let mut asked = self.look_up(properties)?;
        let has_reference = |own: &NamedProperty| {
            own.property
                .iter()
                .flat_map(Property::labels)
                .any(|label| self.named(&label).is_some())
        };
        if asked.iter().any(has_reference) {
            // A label goes before a property of the same name.
            let scope = self.system()?.scope;
            let find = |name: &str| {
                self.named(name)
                    .filter(|_| !scope.contains(Namespace::Label, name))
            };
            for own in &mut asked {
                own.property = own
                    .property
                    .clone()
                    .and_then(|property| property.with_references(&find));
            }
        }
        Ok(asked)
    }

    fn named(&self, name: &str) -> Option<&NamedProperty> {
        self.stored()
            .find(|stored| stored.name.as_deref() == Some(name))
    }

    fn look_up(&self, properties: &[&str]) -> Result<Vec<NamedProperty>> {
        if !properties.is_empty() {
            return properties
                .iter()
                .map(|text| self.look_up_one(text.trim()))
                .collect();
        } else if self.stored().next().is_some() {
            return Ok(self.stored().cloned().collect());
        }
        Err(
            Error::usage("there is nothing to check: the model holds no property")
                .advise(
                    PROPERTY,
                    "ask one with <setting>, such as <setting> 'T=? [F CONDITION]'",
                )
                .advise(PROPERTY_FILE, "or name a file with <setting>"),
        )
    }

    fn look_up_one(&self, text: &str) -> Result<NamedProperty> {
        let names = || self.stored().filter_map(|stored| stored.name.as_deref());
        if let Some(stored) = self.named(text.trim_matches(['"', '“', '”'])) {
            return Ok(stored.clone());
        } else if expr::is_identifier(text) && names().next().is_some() {
            return Err(
                Error::input(format!("no property is named `{text}`")).suggest(text, names())
            );
        }
        Ok(NamedProperty {
            name: None,
            text: text.to_owned(),
            property: Ok(Property::parse(text)?),
        })
    }

    /// A constant from outside must be declared in a file, or appear in one of the formulas
    /// `texts`.
    pub fn refuse_unknown_constants<'t>(
        &self,
        texts: impl IntoIterator<Item = &'t str>,
    ) -> Result<()> {
        let declared: Vec<&str> = self
            .declared_constants()
            .map(|constant| &*constant.name)
            .collect();
        let words: Vec<&str> = texts.into_iter().flat_map(expr::free_names).collect();
        match self
            .overrides
            .iter()
            .find(|(name, _)| !declared.contains(name) && !words.contains(name))
        {
            Some((name, _)) => {
                Err(Error::input(format!("no constant is named `{name}`")).suggest(name, declared))
            }
            None => Ok(()),
        }
    }
}
