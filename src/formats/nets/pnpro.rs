//! Reads GreatSPN's project files. See `formats/greatspn.md`.

use hashbrown::HashMap;

use super::{
    dialect::Dialect,
    draft::{Draft, coloured, coordinate, listed, point},
    expressions::Expressions,
    first_release,
    options::{Delays, ServerRule},
};
use crate::{
    diagnostic::{
        Error, Result, abridged,
        setting::{CONSTANTS, PAGE, SERVERS},
    },
    expr::{Constant, Expr, Form, Namespace, Type},
    formats::{
        Document, Input, ReadOptions,
        xml::{self, Element},
    },
    model::net::{Arc, ArcKind, Place, Point, Servers, Timing, Transition, algebra::reads_marking},
};

/// The pixels in one unit of the editor's grid.
pub(super) const UNIT: f64 = 15.0;

/// From the corner that the file gives to the centre of a node, in units.
pub(super) fn half_size(kind: &str) -> Point {
    match kind {
        "IMM" => [0.15, 1.0],
        "EXP" | "GEN" => [0.45, 1.0],
        _ => [1.0, 1.0],
    }
}

pub(super) fn detect(input: &Input) -> bool {
    xml::root_name(input.text()).is_some_and(|name| name == "project")
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    let root = xml::parse(&input.source)?;
    let mut draft = Draft::new("", options);
    let page = choose_page(&root, &mut draft)?;
    draft.net.name = name_of(page).to_owned();
    let sheets: Vec<&Element> = root
        .all("measures")
        .filter(|sheet| stated(sheet, "gspn-name") == Some(name_of(page)))
        .collect();
    let nodes = || page.all("nodes").flat_map(|nodes| &nodes.children);
    let is_old_storm =
        name_of(&root) == "storm-export" && nodes().all(|node| stated(node, "delay").is_none());
    let mut expressions = Expressions::new(Dialect::GREATSPN);
    if first_release::wrote_project(input.text(), &root) {
        expressions.dialect = Dialect::GREATSPN.as_first_written();
        draft.notes.add(first_release::NOTE);
    }

    let is_real =
        |node: &&Element| stated(node, "consttype").or(stated(node, "type")) == Some("REAL");
    expressions
        .reals
        .extend(nodes().filter(is_real).map(|node| name_of(node).to_owned()));
    let mut reader = Reader {
        draft,
        expressions,
        nodes: HashMap::new(),
        is_old_storm,
    };

    let mut assignments = HashMap::<&str, Vec<&Element>>::new();
    for assignment in grandchildren(&sheets, "assignments") {
        assignments
            .entry(stated(assignment, "varname").unwrap_or_default())
            .or_default()
            .push(assignment);
    }
    for node in nodes().filter(|node| matches!(&*node.name, "constant" | "template")) {
        reader.parameter(
            node,
            assignments.get(name_of(node)).map_or(&[], Vec::as_slice),
        )?;
    }
    for node in nodes() {
        match &*node.name {
            "place" => reader.place(node)?,
            "transition" => reader.transition(node)?,
            "constant" | "template" | "text-box" | "color-class" | "color-var" => {}
            other => {
                return Err(Error::at(
                    &node.span,
                    format!("`{}` is no known node", abridged(other)),
                ));
            }
        }
    }

    page.all("edges")
        .flat_map(|edges| &edges.children)
        .try_for_each(|arc| reader.arc(arc))?;
    let formulas = grandchildren(&sheets, "formulas");
    let formulas =
        formulas.filter(|formula| stated(formula, "language") == Some("PERFORMANCE_INDEX"));
    let mut names = hashbrown::HashSet::new();
    for (number, formula) in (1..).zip(formulas) {
        let name = stated(formula, "comment").filter(|&comment| names.insert(comment));
        let text = stated(formula, "expr").unwrap_or(&formula.text);
        let measure = reader.expressions.measure(text, &formula.span);
        reader.draft.add_measure(
            &name.map_or_else(|| format!("measure{number}"), str::to_owned),
            text,
            measure,
        );
    }
    reader.draft.finish_with(reader.expressions)
}

fn grandchildren<'a>(
    parents: &'a [&'a Element],
    child: &'a str,
) -> impl Iterator<Item = &'a Element> {
    parents
        .iter()
        .flat_map(move |parent| parent.all(child))
        .flat_map(|child| &child.children)
}

fn stated<'a>(element: &'a Element, attribute: &str) -> Option<&'a str> {
    element
        .attribute(attribute)
        .map(str::trim)
        .filter(|text| !text.is_empty())
}

fn name_of(element: &Element) -> &str {
    stated(element, "name").unwrap_or_default()
}

fn choose_page<'a>(root: &'a Element, draft: &mut Draft<'_>) -> Result<&'a Element> {
    if let Some(wanted) = draft.options.page.as_deref() {
        let mut named = root.children.iter().filter(|page| name_of(page) == wanted);
        return root
            .all("gspn")
            .find(|page| name_of(page) == wanted)
            .ok_or_else(|| match named.next() {
                Some(page) => Error::at(
                    &page.span,
                    format!("the `{}` page `{wanted}` holds no net", page.name),
                )
                .hint("if GreatSPN derives a net from it, save that net as a page of its own"),
                None => Error::at(&root.span, format!("no net is named `{wanted}`"))
                    .suggest(wanted, root.all("gspn").map(name_of)),
            });
    }

    let is_drawn = |page: &&Element| {
        page.all("nodes")
            .any(|nodes| nodes.child("place").is_some())
    };
    let pages: Vec<&Element> = root.all("gspn").filter(is_drawn).collect();
    if let [first, others @ ..] = &pages[..]
        && !others.is_empty()
    {
        let others = listed(others.iter().map(|page| name_of(page)));
        draft.notes.add(format!(
            "this is the file's first net, `{}`; {PAGE} picks {others}",
            name_of(first)
        ));
    }

    let page = pages.first().copied().or(root.child("gspn"));
    page.ok_or_else(|| {
        Error::at(
            &root.span,
            "this project holds no `gspn` page, so it has no net",
        )
    })
}

fn centre(node: &Element, kind: &str) -> Option<Point> {
    let corner = point(node)?;
    let half = half_size(kind);
    Some([0, 1].map(|axis| (corner[axis] + half[axis]) * UNIT))
}

struct Reader<'a> {
    draft: Draft<'a>,
    expressions: Expressions,
    /// For each name: whether it is a place, and its position among its kind.
    nodes: HashMap<&'a str, (bool, usize)>,
    /// Storm once wrote each rate into the layout attribute `nservers-x`.
    is_old_storm: bool,
}

impl<'a> Reader<'a> {
    fn expression(
        &mut self,
        element: &Element,
        attribute: &str,
        wanted: Type,
    ) -> Result<Option<Expr>> {
        stated(element, attribute)
            .map(|text| self.expressions.read(text, &element.span, wanted))
            .transpose()
    }

    fn count(&mut self, element: &Element, attribute: &str) -> Result<Option<Expr>> {
        self.expression(element, attribute, Type::Int)
    }

    fn declare(&mut self, node: &'a Element, is_place: bool, index: usize) -> Result<&'a str> {
        let name = node.require("name")?.trim();
        match self.nodes.insert(name, (is_place, index)) {
            None => Ok(name),
            Some(_) => {
                Err(Error::at(&node.span, "another node already has this name").hint("rename one"))
            }
        }
    }

    fn parameter(&mut self, node: &'a Element, assignments: &[&Element]) -> Result<()> {
        let name = node.require("name")?.trim();
        let is_template = node.name == "template";
        let ty = match node
            .require(if is_template { "type" } else { "consttype" })?
            .trim()
        {
            "INTEGER" => Type::Int,
            "REAL" => Type::Real,
            other => {
                return Err(Error::at(
                    &node.span,
                    format!("a net has no parameters of the type `{other}`"),
                ));
            }
        };
        if stated(node, "domain").is_some() {
            return Err(coloured(&node.span));
        }

        let source = if is_template {
            self.binding(node, assignments)
        } else {
            Some((node, "value"))
        };
        let value = source
            .map(|(element, attribute)| self.expression(element, attribute, ty))
            .transpose()?
            .flatten();
        if !is_template
            && value
                .as_ref()
                .is_some_and(|value| !matches!(value.form, Form::Literal(_)))
        {
            self.draft
                .notes
                .add("a constant that is a formula is evaluated; GreatSPN's solvers would take 1");
        }

        self.draft.net.constants.push(Constant {
            name: name.into(),
            ty: Some(ty),
            value,
            span: node.span.clone(),
        });
        Ok(())
    }

    /// Where a template's saved value stands: on the measures pages if they agree on one, else on
    /// itself.
    fn binding<'e>(
        &mut self,
        node: &'e Element,
        assignments: &[&'e Element],
    ) -> Option<(&'e Element, &'static str)> {
        let single = |assignment: &'e Element| {
            stated(assignment, "single-val").filter(|_| {
                stated(assignment, "bind-model").is_none_or(|model| model == "SINGLE_VALUE")
            })
        };
        let name = name_of(node);
        let (element, attribute, origin) = match assignments {
            _ if self.draft.is_overridden(name) => return None,
            [first, ..]
                if assignments
                    .iter()
                    .all(|&other| single(other).is_some() && single(other) == single(first)) =>
            {
                (*first, "single-val", "as its measures page says")
            }
            [] => (node, "last-binding", "its last binding"),
            _ => (
                node,
                "last-binding",
                "its last binding, as the measures pages give no single value",
            ),
        };

        let value = abridged(stated(element, attribute)?);
        self.draft.notes.add(format!(
            "the template `{name}` is {value}, {origin}; {CONSTANTS} {name}=... sets another"
        ));
        Some((element, attribute))
    }

    fn place(&mut self, node: &'a Element) -> Result<()> {
        if stated(node, "domain").is_some() {
            return Err(coloured(&node.span));
        } else if stated(node, "type").is_some_and(|kind| kind != "DISCRETE") {
            return Err(Error::at(&node.span, "fluid places are not supported")
                .hint("count the fluid in tokens"));
        }
        let name = self.declare(node, true, self.draft.net.places.len())?;
        let place = Place::new(name, self.count(node, "marking")?.unwrap_or(Expr::int(0)));
        if matches!(place.initial.form, Form::Apply(..)) {
            self.draft
                .notes
                .add("a marking that is a formula is evaluated; GreatSPN's solvers would take 1");
        }
        self.draft.net.places.push(Place {
            position: centre(node, ""),
            ..place
        });
        Ok(())
    }

    fn transition(&mut self, node: &'a Element) -> Result<()> {
        let name = self.declare(node, false, self.draft.net.transitions.len())?;
        let kind = node.require("type")?.trim();
        let mut transition = match kind {
            "EXP" => Transition::new(name, self.exponential(node)?),
            "IMM" => {
                let weight = self.real(node, "weight")?.unwrap_or(Expr::int(1));
                let priority = self.count(node, "priority")?.unwrap_or(Expr::int(1));
                Transition::new(name, Timing::Immediate { weight, priority })
            }
            "GEN" => Transition::with_delay(
                name,
                self.expressions
                    .general_delay(stated(node, "delay").unwrap_or("1.0"), &node.span)?,
            ),
            other => {
                let error = Error::at(
                    &node.span,
                    format!("transitions of the type `{other}` are not supported"),
                );
                return Err(
                    error.hint("the known types are EXP, IMM and GEN; CONT belongs to fluid nets")
                );
            }
        };
        if stated(node, "guard") != Some("True") {
            transition.guard = self.expression(node, "guard", Type::Bool)?;
        }
        transition.position = centre(node, kind);
        transition.rotation = stated(node, "rotation")
            .and_then(coordinate)
            .unwrap_or(0.0)
            .to_degrees();
        self.draft.add_transition(transition, &node.span);
        Ok(())
    }

    /// A rate or a weight.
    fn real(&mut self, node: &Element, attribute: &str) -> Result<Option<Expr>> {
        let expr = self.expression(node, attribute, Type::Real)?;
        let has_slash = stated(node, attribute).is_some_and(|text| text.contains('/'));
        if has_slash
            && expr
                .as_ref()
                .is_some_and(|expr| self.expressions.divides_tokens(expr))
        {
            self.draft
                .notes
                .add("in a rate or a weight, `#P/2` is not truncated; Floor[#P/2.0] would be");
        }
        Ok(expr)
    }

    fn exponential(&mut self, node: &Element) -> Result<Timing> {
        let is_misplaced = self.is_old_storm && stated(node, "nservers-x").is_some();
        if is_misplaced {
            self.draft.notes.add(
                "the rates are read from `nservers-x`, where old versions of Storm wrote them",
            );
        }

        let number = self
            .real(node, if is_misplaced { "nservers-x" } else { "delay" })?
            .unwrap_or(Expr::int(1));
        let is_compound = match &number.form {
            Form::Name(Namespace::Name, name) => !self.expressions.reals.contains(name),
            form => !matches!(form, Form::Literal(_)),
        };
        let is_whole_rate = reads_marking(&number);
        let rate = self.draft.rate(number, Delays::Rate);
        let servers = match stated(node, "nservers") {
            Some(text) if !text.eq_ignore_ascii_case("Infinite") => self.count(node, "nservers")?,
            _ => None,
        };

        if servers
            .as_ref()
            .is_some_and(|count| !matches!(count.form, Form::Literal(_)))
        {
            self.draft
                .notes
                .add("a number of servers that is no numeral is evaluated; GreatSPN's solvers would take 1");
        }

        let timing = Timing::Exponential {
            rate: rate.clone(),
            servers: servers.map_or(Servers::Infinite, Servers::Finite),
        };
        if !is_compound || !timing.has_many_servers() {
            return Ok(timing);
        }
        Ok(match self.draft.server_rule() {
            Some(ServerRule::One) => Timing::single_server(rate),
            Some(_) => timing,
            None if is_whole_rate => {
                self.draft.notes.add(
                    format!("a rate that reads the marking has one server, as in GreatSPN; {SERVERS} stated uses nservers"),
                );
                Timing::single_server(rate)
            }
            None => {
                self.draft.notes.add(
                    format!("a rate such as `lambda/2` keeps its nservers; GreatSPN's solvers take one, as {SERVERS} one does"),
                );
                timing
            }
        })
    }

    fn arc(&mut self, arc: &Element) -> Result<()> {
        let end = |attribute: &str| {
            let name = arc.require(attribute)?.trim();
            self.nodes.get(name).copied().ok_or_else(|| {
                Error::at(&arc.span, format!("no node is named `{}`", abridged(name)))
                    .suggest(name, self.nodes.keys().copied())
            })
        };
        let kind = stated(arc, "kind")
            .or(stated(arc, "type"))
            .map_or_else(|| arc.require("kind"), Ok)?;
        let (place, transition, kind) = match (kind, end("tail")?, end("head")?) {
            ("INPUT", (true, place), (false, transition)) => (place, transition, ArcKind::Input),
            ("INHIBITOR", (true, place), (false, transition)) => {
                (place, transition, ArcKind::Inhibitor)
            }
            ("OUTPUT", (false, transition), (true, place)) => (place, transition, ArcKind::Output),
            _ => {
                let error = Error::at(
                    &arc.span,
                    format!("an arc of the kind `{kind}` cannot join these nodes"),
                );
                return Err(error
                    .hint("INPUT and INHIBITOR lead from a place to a transition, OUTPUT back"));
            }
        };

        let multiplicity = self
            .count(arc, "mult")?
            .or(self.count(arc, "multiplicity")?)
            .unwrap_or(Expr::int(1));
        let bends = arc
            .all("point")
            .filter_map(point)
            .map(|bend| bend.map(|units| units * UNIT))
            .collect();
        self.draft.net.arcs.push(Arc {
            place,
            transition,
            kind,
            multiplicity,
            span: arc.span.clone(),
            bends,
        });
        Ok(())
    }
}
