//! PIPE's token colours, which are plain counters: each place unfolds into one place for each
//! colour.

use hashbrown::HashSet;

use super::draft::Draft;
use crate::{
    diagnostic::{Error, Result},
    expr::{Expr, Op},
    model::net::{
        Arc, ArcKind, Net, Place,
        algebra::{all, binary, integer, minus, sum, tokens},
    },
};

/// Unfolding multiplies the size of the net by the number of colours.
pub(super) const MOST_COLOURS: usize = 64;

/// Amounts of tokens, each with the position of its colour.
pub(super) type Counts = Vec<(usize, Expr)>;

pub(super) struct Colours<'a> {
    /// The colours in use; never empty. The unfolded places of one place follow each other in this
    /// order.
    pub names: Vec<&'a str>,
    /// The capacity of each place, for all its colours together.
    capacities: Vec<Option<Expr>>,
    taken: HashSet<String>,
}

impl<'a> Colours<'a> {
    pub fn new(names: Vec<&'a str>, places: &[&str]) -> Self {
        let taken = places
            .iter()
            .filter(|_| names.len() > 1)
            .map(|&name| name.to_owned())
            .collect();
        Self {
            names,
            capacities: Vec::new(),
            taken,
        }
    }

    fn unfolded(&self, place: &str, colour: usize) -> String {
        if self.names.len() == 1 {
            place.to_owned()
        } else {
            format!("{place}_{}", self.names[colour])
        }
    }

    /// The tokens of one colour in a place, or of all.
    pub fn tokens(&self, place: &str, colour: Option<usize>) -> Expr {
        let colours = colour.map_or(0..self.names.len(), |colour| colour..colour + 1);
        sum(colours.map(|colour| tokens(&self.unfolded(place, colour))))
    }

    pub fn add_place(&mut self, place: Place, counts: Counts, draft: &mut Draft<'_>) -> Result<()> {
        let initial = |colour| {
            sum(counts
                .iter()
                .filter(|count| count.0 == colour)
                .map(|count| count.1.clone()))
        };
        if self.names.len() == 1 {
            draft.net.places.push(Place {
                initial: initial(0),
                ..place
            });
            return Ok(());
        }

        let first = draft.net.places.len();
        for colour in 0..self.names.len() {
            let name = self.unfolded(&place.name, colour);
            if !self.taken.insert(name.clone()) {
                let error = Error::input(format!(
                    "unfolding the colours gives a second place named `{name}`"
                ));
                return Err(error.hint("rename the place or the colour"));
            }
            let position = place
                .position
                .map(|[x, y]| [x + 36.0 * colour as f64, y + 18.0 * colour as f64]);
            draft.net.places.push(Place {
                position,
                ..Place::new(name, initial(colour))
            });
        }

        if first == 0 {
            let whole = &place.name;
            let part = self.unfolded(&place.name, 0);
            draft.notes.add(format!(
                "colours are unfolded: `{part}` counts one colour, and `{whole}` all of them"
            ));
        }

        draft
            .net
            .totals
            .push((place.name, (first..draft.net.places.len()).collect()));
        self.capacities.push(place.capacity);
        Ok(())
    }

    /// `arc` names its place as the file counts them.
    pub fn add_arc(&self, arc: Arc, counts: Counts, net: &mut Net) {
        let is_kept = |count: &(usize, Expr)| self.names.len() == 1 || integer(&count.1) != Some(0);
        for (colour, multiplicity) in counts.into_iter().filter(is_kept) {
            net.arcs.push(Arc {
                place: arc.place * self.names.len() + colour,
                multiplicity,
                ..arc.clone()
            });
        }
    }

    /// Turns each capacity, which limits the sum of the colours, into guards.
    pub fn share_capacities(&self, net: &mut Net) -> Result<()> {
        let mut changes = std::collections::BTreeMap::<(usize, usize), Vec<Expr>>::new();
        for arc in &net.arcs {
            let place = arc.place / self.names.len();
            let Some(Some(_)) = self.capacities.get(place) else {
                continue;
            };
            let change = match arc.kind {
                ArcKind::Input => minus(Expr::int(0), arc.multiplicity.clone()),
                ArcKind::Output => arc.multiplicity.clone(),
                ArcKind::Inhibitor => continue,
                ArcKind::Reset => {
                    return Err(Error::at(
                        &arc.span,
                        "a coloured place with a capacity cannot be reset",
                    ));
                }
            };
            changes
                .entry((arc.transition, place))
                .or_default()
                .push(change);
        }

        let mut guards = vec![Vec::new(); net.transitions.len()];
        for ((transition, place), change) in changes {
            let after = sum([self.tokens(&net.totals[place].0, None), sum(change)]);
            guards[transition].extend(
                self.capacities[place]
                    .clone()
                    .map(|limit| binary(after, Op::Le, limit)),
            );
        }

        for (transition, guards) in net
            .transitions
            .iter_mut()
            .zip(guards)
            .filter(|entry| !entry.1.is_empty())
        {
            transition.guard = Some(all(transition.guard.take().into_iter().chain(guards)));
        }
        Ok(())
    }
}
