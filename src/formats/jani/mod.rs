//! JANI, the JSON format of the quantitative verification benchmark set. See `formats/jani.md`.

mod automaton;
mod expression;
mod json;
mod property;
mod transient;
mod variables;
mod write;

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};
pub(super) use write::write;

use self::{
    expression::{Converter, Names},
    json::Json,
    transient::Transients,
};
use super::{Document, Input, ReadOptions, limits::ensure_room};
use crate::{
    diagnostic::Result,
    expr::{Identifiers, Overrides},
    model::{
        Content,
        program::{Command, Kind, Program, Sync},
    },
};

const FEATURES: [&str; 6] = [
    "derived-operators",
    "functions",
    "arrays",
    "nondet-selection",
    "state-exit-rewards",
    "trigonometric-functions",
];

pub(super) fn detect(input: &Input) -> bool {
    input.text().trim_start().starts_with('{')
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    let tree = json::parse(&input.source)?;
    let root = Json::new(&tree, &input.source);
    let mut program = Program::new(kind(root)?);
    let mut converter = Converter::default();
    let mut globals = Names::default();
    let overrides = Overrides::parse(&options.constants)?;
    for function in root.items("functions")? {
        globals
            .functions
            .insert(function.text_of("name")?, function);
    }
    for constant in root.items("constants")? {
        let constant = variables::constant(&converter, constant, &mut globals)?;
        overrides.declare(constant.as_slice(), &mut converter.constants)?;
        program.declarations.constants.extend(constant);
    }
    for variable in root.items("variables")? {
        variables::declare(
            &converter,
            variable,
            "",
            &mut globals,
            &mut program.variables,
        )?;
    }

    program.initial = root
        .get("restrict-initial")
        .map(|wrapper| converter.scalar(wrapper.field("exp")?, &globals))
        .transpose()?;

    let system = root.field("system")?;
    let automata = root.items("automata")?;
    system.allow_only(&["elements", "syncs"])?;
    let mut in_states = Vec::new();
    let mut module_names = Identifiers::default();
    for (name, automaton) in elements(system, &automata)? {
        in_states.extend(automaton::lower(
            &converter,
            automaton,
            module_names.fresh(name),
            &globals,
            &mut program,
        )?);
    }

    let mut notes = Vec::new();
    program.syncs = syncs(system, &program, &mut notes)?;
    let transients = Transients::extract(&mut program, in_states)?;
    transients.add_named_rewards(&mut program, &converter.constants);

    let program_cell = RefCell::new(&mut program);
    let operators = RefCell::default();
    let reader = property::Reader {
        converter: &converter,
        transients: &transients,
        overrides: &overrides,
        program: program_cell,
        operators,
    };
    let properties = root
        .items("properties")?
        .into_iter()
        .map(|json| reader.stored(json, &globals))
        .collect::<Result<_>>()?;
    Ok(Document {
        properties,
        ..Document::new(Content::Program(program), notes)
    })
}

/// The name and the automaton of each element of the system. One automaton may stand in many.
fn elements<'a>(system: Json<'a>, automata: &[Json<'a>]) -> Result<Vec<(&'a str, Json<'a>)>> {
    let named: HashMap<_, _> = automata
        .iter()
        .rev()
        .filter_map(|&json| Some((json.text_of("name").ok()?, json)))
        .collect();
    let mut elements = Vec::new();
    let mut edges = 0usize;
    for element in system.items("elements")? {
        if !element.items("input-enable")?.is_empty() {
            return Err(element.unsupported("`input-enable` is"));
        }
        let name = element.text_of("automaton")?;
        let automaton = *named
            .get(name)
            .ok_or_else(|| element.error(format!("no automaton is named `{name}`")))?;
        let own = automaton
            .get("edges")
            .and_then(|edges| edges.value.as_array());
        edges = edges.saturating_add(own.map_or(0, |array| array.elements.len()));
        elements.push((name, automaton));
    }

    ensure_room(
        edges.saturating_mul(Command::LEAST_BYTES),
        "the edges of these automata",
        &system.span(),
    )?;
    Ok(elements)
}

fn kind(root: Json<'_>) -> Result<Kind> {
    if root.get("format").and_then(Json::as_text) == Some("petrima-part") {
        return Err(root
            .error("this is a partial result, not a model")
            .hint("give it to `petrima merge`"));
    }

    let version = root.field("jani-version")?;
    if version.span().text() != "1" {
        return Err(version.unsupported("this version of JANI is"));
    }
    let stated = root.field("type")?;
    let kind = Kind::from_keyword(stated.text()?).ok_or_else(|| {
        let clocks = if stated
            .text()
            .is_ok_and(|text| text.ends_with("ta") || text.ends_with("ha"))
        {
            ", which has clocks,"
        } else {
            ""
        };
        stated
            .unsupported(&format!(
                "the model type {}{clocks} is",
                stated.span().text()
            ))
            .hint("the types are ctmc, dtmc, mdp and ma")
    })?;
    for feature in root.items("features")? {
        if !FEATURES.contains(&feature.text()?) && !feature.text()?.ends_with("properties") {
            return Err(feature.unsupported(&format!("the feature `{}` is", feature.text()?)));
        }
    }

    let keys = [
        "jani-version",
        "name",
        "metadata",
        "type",
        "features",
        "actions",
        "constants",
        "variables",
        "restrict-initial",
        "properties",
        "automata",
        "system",
        "functions",
    ];
    root.allow_only(&keys).and(Ok(kind))
}

fn syncs(system: Json<'_>, program: &Program, notes: &mut Vec<String>) -> Result<Vec<Sync>> {
    let mut syncs = Vec::new();
    for vector in system.items("syncs")? {
        vector.allow_only(&["synchronise", "result"])?;
        let entries = vector.items("synchronise")?;
        let named = entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| !entry.is_null());
        let parts = named
            .map(|(module, entry)| Ok((module, entry.text()?.to_owned())))
            .collect::<Result<Vec<_>>>()?;
        if entries.len() != program.modules.len() || parts.is_empty() {
            return Err(vector.error(format!(
                "expected {} entries, one for each automaton, and not all null",
                program.modules.len()
            )));
        }
        syncs.push(Sync {
            parts,
            action: vector
                .get("result")
                .map(Json::text)
                .transpose()?
                .map(str::to_owned),
        });
    }

    let used: HashSet<(usize, &str)> = syncs
        .iter()
        .flat_map(|sync| &sync.parts)
        .map(|part| (part.0, &*part.1))
        .collect();
    let modules = program.modules.iter().enumerate();
    let offered = modules.flat_map(|(index, module)| {
        module
            .commands
            .iter()
            .filter_map(move |c| Some((index, c.action.as_deref()?)))
    });

    let blocked: std::collections::BTreeSet<_> =
        offered.filter(|port| !used.contains(port)).collect();
    drop(used);
    if system.get("syncs").is_none() && !blocked.is_empty() {
        notes.push(
            "the system has no `syncs`, so edges with actions run on their own, as in Storm"
                .to_owned(),
        );
        return Ok(blocked
            .into_iter()
            .map(|(module, action)| Sync {
                parts: vec![(module, action.to_owned())],
                action: Some(action.to_owned()),
            })
            .collect());
    }

    notes.extend(blocked.first().map(|&(module, action)| {
        format!(
            "edges whose action is in no sync vector never run, such as `{action}` in `{}`",
            program.modules[module].name
        )
    }));
    Ok(syncs)
}
