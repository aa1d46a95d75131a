//! Takes a term on several parts apart into atoms, each of which reads one part only.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::decomposition::Decomposition;
use crate::expr::{Node, Op, Term, Type, Value};

/// A term above its atoms.
pub(crate) enum Shape {
    Constant(Value),
    /// A module, and the position of the atom there.
    Atom(usize, usize),
    Apply(Op, Vec<Shape>, Type),
}

/// The parts that some terms read, called modules, in the order in which they first do. That keeps
/// those together that the terms mention together.
pub(crate) struct Atoms<'a> {
    decomposition: &'a Decomposition,
    /// Each module's part, and its atoms in that part's variables.
    pub modules: Vec<(usize, Vec<Term>)>,
    numbers: HashMap<usize, usize>,
}

impl<'a> Atoms<'a> {
    pub fn new(decomposition: &'a Decomposition) -> Self {
        Self {
            decomposition,
            modules: Vec::new(),
            numbers: HashMap::new(),
        }
    }

    /// The module that is this part.
    pub fn module(&mut self, part: usize) -> usize {
        *self.numbers.entry(part).or_insert_with(|| {
            self.modules.push((part, Vec::new()));
            self.modules.len() - 1
        })
    }

    pub fn shape(&mut self, in_slots: &Term) -> Option<Shape> {
        if let Some(part) = self.decomposition.only_part(in_slots) {
            return self.atom(part, in_slots);
        }
        let (op, operands) = match in_slots.node() {
            Node::Constant(value) => return Some(Shape::Constant(value.clone())),
            Node::Apply(op, operands, _) => (*op, operands),
            Node::Variable(_) | Node::Lookup(..) => return None,
        };

        // What an operator makes of one part alone is one atom, which then has fewer values.
        let mut shapes = Vec::new();
        let mut by_module = BTreeMap::<usize, Vec<Term>>::new();
        for operand in operands {
            match self
                .decomposition
                .only_part(operand)
                .filter(|_| op.is_associative())
            {
                Some(part) => by_module
                    .entry(self.module(part))
                    .or_default()
                    .push(operand.clone()),
                None => shapes.push(self.shape(operand)?),
            }
        }
        for (module, operands) in by_module {
            shapes.push(self.atom(self.modules[module].0, &Term::derived(op, operands).ok()?)?);
        }
        Some(Shape::Apply(op, shapes, in_slots.ty()))
    }

    fn atom(&mut self, part: usize, in_slots: &Term) -> Option<Shape> {
        const MOST_ATOMS: usize = 1_024;
        let atom = self.decomposition.in_part(in_slots).ok()?;
        let module = self.module(part);
        let atoms = &mut self.modules[module].1;
        let position = atoms
            .iter()
            .position(|known| known.is_same(&atom))
            .unwrap_or_else(|| {
                atoms.push(atom);
                atoms.len() - 1
            });
        (position < MOST_ATOMS).then_some(Shape::Atom(module, position))
    }
}

/// The values of a module's atoms. `None` stands for one that has no value.
pub(crate) type Valuation = Vec<Option<Value>>;

pub(crate) fn valuation(atoms: &[Term], read: &dyn Fn(usize) -> i64) -> Valuation {
    atoms.iter().map(|atom| atom.evaluate(read).ok()).collect()
}
