//! The structure of a PNML net: pages, nodes, references and arcs. See `formats/pnml.md`.

use hashbrown::HashMap;

use super::{
    annotations,
    draft::{Draft, coloured, coordinate, point},
    pipe::{self, Labels, label},
    toolspecific,
};
use crate::{
    diagnostic::{Error, Result, setting::PAGE},
    expr::Expr,
    formats::{
        Document, Input, ReadOptions,
        xml::{self, Element},
    },
    model::net::{Arc, ArcKind, Delay, Place, Point, Transition},
};

/// Also claims the files of some other editors, to refuse them by name.
pub(super) fn detect(input: &Input) -> bool {
    xml::root_name(input.text()).is_some_and(|name| matches!(&*name, "pnml" | "Snoopy"))
}

#[derive(Clone, Copy)]
enum Node<'a> {
    Place(usize),
    Transition(usize),
    Reference(&'a Element),
}

pub(super) fn read(input: &Input, options: &ReadOptions) -> Result<Document> {
    let root = xml::parse(&input.source)?;
    annotations::refuse_other_editors(&root)?;
    let element = choose_net(&root, options.page.as_deref())?;
    let objects = flatten(element, &["page"]);
    annotations::refuse_time_nets(element, &objects)?;
    let of_kind = |name: &str| {
        objects
            .iter()
            .copied()
            .filter(|object| object.name == name)
            .collect::<Vec<_>>()
    };

    let places = of_kind("place");
    let transitions = of_kind("transition");
    let place_names = unique_names(&places)?;
    let transition_names = unique_names(&transitions)?;
    let mut nodes = nodes(&objects)?;
    let mut draft = Draft::new(
        caption(element)
            .or(element.attribute("id"))
            .unwrap_or_default(),
        options,
    );
    let mut labels = Labels::new(element, &objects, &places, &place_names, &mut draft)?;
    toolspecific::read_net(&objects, &mut draft)?;

    let offset = if labels.is_pipe { pipe::CENTRE } else { 0.0 };
    let centre = |node: &Element| {
        positions(node)
            .next()
            .map(|corner| corner.map(|pixels| pixels + offset))
    };

    for (index, &node) in places.iter().enumerate() {
        if node.child("hlinitialMarking").is_some() {
            return Err(coloured(&node.span));
        }
        let name = place_names[index];
        let aliases = [node.attribute("id"), caption(node)]
            .into_iter()
            .flatten()
            .filter(|&alias| alias != name);
        let aliases = aliases.map(str::to_owned).collect();
        let mut place = Place {
            aliases,
            position: centre(node),
            ..Place::new(name, Expr::int(0))
        };
        place.capacity = toolspecific::capacity(node)?.or(labels.capacity(node)?);

        let counts = labels.marking(node)?;
        labels.colours.add_place(
            place,
            toolspecific::counts(node, "initialMarking", counts)?,
            &mut draft,
        )?;
    }

    let policy = annotations::policy(&objects);
    for (&node, name) in transitions.iter().zip(transition_names) {
        let mut transition = match toolspecific::transition(node, name)? {
            Some(transition) => transition,
            None => match annotations::transition(node, name, &policy, &mut draft)? {
                Some(transition) => transition,
                None if labels.is_pipe => Transition::new(name, labels.timing(node, &mut draft)?),
                None => Transition::with_delay(name, Delay::Untimed),
            },
        };
        transition.position = centre(node);
        if let Some(degrees) = label(node, "orientation").and_then(|label| coordinate(&label.text))
        {
            transition.rotation = degrees;
        }
        draft.add_transition(transition, &node.span);
    }

    for node in of_kind("arc") {
        if node.child("hlinscription").is_some() {
            return Err(coloured(&node.span));
        }
        let (place, transition, kind) = ends(&mut nodes, node)?;
        let counts = labels.multiplicity(node, kind, &mut draft)?;
        let arc = Arc {
            span: node.span.clone(),
            bends: bends(node),
            ..Arc::new(place, transition, kind, Expr::int(1))
        };
        labels.colours.add_arc(
            arc,
            toolspecific::counts(node, "inscription", counts)?,
            &mut draft.net,
        );
    }
    toolspecific::read_restarts(&transitions, &mut draft.net)?;
    labels.colours.share_capacities(&mut draft.net)?;
    draft.net.inline_definitions()?;
    draft.finish()
}

fn positions(object: &Element) -> impl Iterator<Item = Point> {
    object
        .all("graphics")
        .flat_map(|graphics| graphics.all("position"))
        .filter_map(point)
}

/// PIPE lists the two ends of an arc with its bends; the standard does not.
fn bends(arc: &Element) -> Vec<Point> {
    match &arc.all("arcpath").filter_map(point).collect::<Vec<_>>()[..] {
        [_, inner @ .., _] => inner.to_vec(),
        _ => positions(arc).collect(),
    }
}

fn ends<'a>(
    nodes: &mut HashMap<&'a str, Node<'a>>,
    arc: &'a Element,
) -> Result<(usize, usize, ArcKind)> {
    match (
        resolve(nodes, arc, "source")?,
        resolve(nodes, arc, "target")?,
        special_kind(arc)?,
    ) {
        (Node::Place(place), Node::Transition(transition), kind) => {
            Ok((place, transition, kind.unwrap_or(ArcKind::Input)))
        }
        (Node::Transition(transition), Node::Place(place), None) => {
            Ok((place, transition, ArcKind::Output))
        }
        (Node::Transition(_), Node::Place(_), _) => Err(Error::at(
            &arc.span,
            "an arc of this type must start at a place",
        )),
        _ => Err(Error::at(
            &arc.span,
            "an arc must join a place and a transition",
        )),
    }
}

/// The children of `parent` in file order, with those of the `containers` in their place.
fn flatten<'a>(parent: &'a Element, containers: &[&str]) -> Vec<&'a Element> {
    let mut objects = Vec::new();
    let mut pending = Vec::from_iter(parent.children.iter().rev());
    while let Some(next) = pending.pop() {
        if containers.contains(&&*next.name) {
            pending.extend(next.children.iter().rev())
        } else {
            objects.push(next)
        }
    }
    objects
}

fn choose_net<'a>(root: &'a Element, wanted: Option<&str>) -> Result<&'a Element> {
    let nets: Vec<&Element> = flatten(root, &["module"])
        .into_iter()
        .filter(|child| child.name == "net")
        .collect();
    let names = |net: &'a Element| [net.attribute("id"), caption(net)].into_iter().flatten();
    let known = || nets.iter().flat_map(|&net| names(net));
    let net = match (wanted, &nets[..]) {
        (_, []) => return Err(Error::at(&root.span, "this file holds no `net`")),
        (None, [only]) => only,
        (None, [_, second, ..]) => {
            let error = Error::at(&second.span, "this file holds several nets");
            return Err(error.advise(
                PAGE,
                format!(
                    "pick one with <setting>: {}",
                    known().collect::<Vec<_>>().join(", ")
                ),
            ));
        }
        (Some(wanted), _) => nets
            .iter()
            .find(|&&net| names(net).any(|name| name == wanted))
            .ok_or_else(|| {
                Error::at(&root.span, format!("no net is named `{wanted}`"))
                    .suggest(wanted, known())
            })?,
    };

    let kind = net.attribute("type").unwrap_or_default();
    if ["symmetricnet", "highlevelnet", "pt-hlpng"]
        .iter()
        .any(|ending| kind.ends_with(ending))
    {
        return Err(coloured(&net.span));
    }
    Ok(net)
}

fn caption(node: &Element) -> Option<&str> {
    label(node, "name").map(|label| &*label.text)
}

/// Each node's caption, or its id where the caption is missing or not unique.
fn unique_names<'a>(nodes: &[&'a Element]) -> Result<Vec<&'a str>> {
    let ids = nodes
        .iter()
        .map(|node| node.require("id"))
        .collect::<Result<Vec<_>>>()?;
    let tally = |names: &[&'a str]| {
        let mut uses = HashMap::<&str, usize>::new();
        names
            .iter()
            .for_each(|name| *uses.entry(name).or_default() += 1);
        uses
    };
    let captions: Vec<&str> = nodes
        .iter()
        .zip(&ids)
        .map(|(node, id)| caption(node).unwrap_or(id))
        .collect();

    let uses = tally(&captions);
    let names: Vec<&str> = captions
        .iter()
        .zip(&ids)
        .map(|(name, id)| if uses[name] == 1 { *name } else { *id })
        .collect();

    // An id that stands in for a caption may be another node's caption; only the ids are safe then.
    Ok(if tally(&names).len() == names.len() {
        names
    } else {
        ids
    })
}

fn nodes<'a>(objects: &[&'a Element]) -> Result<HashMap<&'a str, Node<'a>>> {
    let mut nodes = HashMap::new();
    let mut places = 0..;
    let mut transitions = 0..;
    for &object in objects {
        let node = match &*object.name {
            "place" => places.next().map(Node::Place),
            "transition" => transitions.next().map(Node::Transition),
            "referencePlace" | "referenceTransition" => Some(Node::Reference(object)),
            _ => None,
        };
        if let Some(node) = node
            && nodes.insert(object.require("id")?, node).is_some()
        {
            return Err(Error::at(&object.span, "another node already has this id"));
        }
    }
    Ok(nodes)
}

/// The place or transition at one end of an arc. References on the way are replaced by it, so that
/// a long chain of them is followed only once.
fn resolve<'a>(
    nodes: &mut HashMap<&'a str, Node<'a>>,
    arc: &'a Element,
    end: &str,
) -> Result<Node<'a>> {
    let mut holder = arc;
    let mut id = arc.require(end)?;
    let mut passed = Vec::new();
    loop {
        match nodes.get(id).copied() {
            None => {
                return Err(
                    Error::at(&holder.span, format!("no node has the id `{id}`"))
                        .suggest(id, nodes.keys().copied()),
                );
            }
            Some(Node::Reference(_)) if passed.len() > nodes.len() => {
                return Err(Error::at(
                    &holder.span,
                    "these references form a cycle, and never reach a real node",
                ));
            }
            Some(Node::Reference(reference)) => {
                passed.push(id);
                (holder, id) = (reference, reference.require("ref")?);
            }
            Some(node) => {
                nodes.extend(passed.into_iter().map(|id| (id, node)));
                return Ok(node);
            }
        }
    }
}

fn special_kind(arc: &Element) -> Result<Option<ArcKind>> {
    let labelled = label(arc, "arctype")
        .or_else(|| label(arc, "type"))
        .map(|label| &*label.text);
    let stated = arc
        .child("type")
        .and_then(|child| child.attribute("value"))
        .or(labelled)
        .or(arc.attribute("type"));
    match stated.unwrap_or("normal").to_lowercase().as_str() {
        "normal" | "regular" => Ok(None),
        "inhibitor" | "inhibition" => Ok(Some(ArcKind::Inhibitor)),
        "reset" => Ok(Some(ArcKind::Reset)),
        other => Err(Error::at(
            &arc.span,
            format!("arcs of the type `{other}` are not supported"),
        )
        .hint("the known types are normal, inhibitor and reset")),
    }
}
