//! The range of a rate or a reward over each class, read off the diagram where its shape allows.

use std::collections::BTreeMap;

use super::{
    classes::{Classes, Layer},
    sets::Encoding,
};
use crate::{
    diagnostic::{Result, Span},
    explore::{SymbolicCommand, Weight},
    expr::{Layout, Node, Op, RealCode, Term},
    numeric::Bounds,
};

/// Larger variables are visited rather than tabulated.
const MOST_TABULATED: u64 = 1 << 20;

/// One range for each node of a layer; `None` where there is nothing to tell.
pub(super) type Ranges = Vec<Option<Bounds>>;

pub(super) fn widen(range: &mut Option<Bounds>, more: Bounds) {
    *range = Some(range.map_or(more, |range| range.hull(more)));
}

/// A number that depends on the state, and must not be negative.
pub(super) struct Quantity {
    /// Sorted.
    pub variables: Vec<usize>,
    code: RealCode,
    what: &'static str,
    span: Span,
    shape: Option<Separable>,
}

/// `scale * (base op f(x) op g(y) op ...)`, each variable in one part. Each `op` takes its extremes
/// at the ends of its operands' ranges, so the extremes over the paths to a node suffice.
struct Separable {
    scale: Bounds,
    base: Bounds,
    op: fn(Bounds, Bounds) -> Bounds,
    parts: BTreeMap<usize, RealCode>,
}

fn variables_of(term: &Term) -> Vec<usize> {
    let mut variables = Vec::new();
    term.for_each_variable(&mut |variable| variables.push(variable));
    variables.sort_unstable();
    variables.dedup();
    variables
}

impl Quantity {
    pub fn new(term: &Term, what: &'static str, span: &Span, layout: &Layout) -> Self {
        let code = RealCode::new(term, layout);
        let shape = Separable::new(term, layout);
        Self {
            variables: variables_of(term),
            code,
            what,
            span: span.clone(),
            shape,
        }
    }

    pub fn weight_of(command: &SymbolicCommand, layout: &Layout) -> Self {
        let what = if command.priority.is_some() {
            "weight"
        } else {
            "rate"
        };
        Self::new(&command.weight, what, &command.span, layout)
    }

    #[inline]
    pub fn at(&self, state: &[u64]) -> Result<Bounds> {
        let number = self.code.evaluate(state)?;
        Weight::new(number, self.what, &self.span).map(|_| number.into())
    }

    /// The exact range over each class; `None` where only a visit can tell it, or tell what is
    /// wrong.
    pub fn ranges(&self, classes: &Classes, encoding: &Encoding<'_>) -> Result<Ranges> {
        let unknown = Ok(vec![None; classes.signatures.len()]);
        let Some(Separable {
            scale,
            base,
            op,
            parts,
        }) = &self.shape
        else {
            return unknown;
        };

        let mut ranges = vec![Some(*base)];
        for (index, layer) in classes.layers.iter().enumerate() {
            let table = match parts
                .get(&layer.variable)
                .map(|code| Table::new(code, layer, encoding))
                .transpose()?
            {
                Some(None) => return unknown,
                table => table.flatten(),
            };
            ranges = pass_down(classes, index, ranges, |from, to, above| {
                match table.as_ref().map(|table| table.range(from, to)) {
                    None => above,
                    // Not even a factor of 0 hides a part that has no value.
                    Some(range) if [range, above].contains(&Bounds::ANY) => Bounds::ANY,
                    Some(range) => op(above, range),
                }
            });
        }

        let is_usable =
            |range: &Bounds| *range == Bounds::ZERO || range.lower >= 0.0 && range.upper < 1e300;
        let scaled = |range: Bounds| {
            Some(range.times(*scale))
                .filter(|_| range != Bounds::ANY)
                .filter(is_usable)
        };
        Ok(ranges
            .into_iter()
            .map(|range| range.and_then(scaled))
            .collect())
    }
}

/// Carries the ranges of the nodes of one layer to those of the next, or to the classes.
pub(super) fn pass_down(
    classes: &Classes,
    layer: usize,
    ranges: Ranges,
    along: impl Fn(u64, u64, Bounds) -> Bounds,
) -> Ranges {
    let mut below = vec![None; classes.width(layer + 1)];
    for (edges, above) in classes.layers[layer]
        .nodes()
        .zip(ranges)
        .filter_map(|(edges, range)| Some((edges, range?)))
    {
        for edge in edges {
            widen(
                &mut below[edge.child as usize],
                along(edge.from, edge.to, above),
            );
        }
    }
    below
}

impl Separable {
    fn new(term: &Term, layout: &Layout) -> Option<Self> {
        let constant = |term: &Term| Some(Bounds::from(term.value()?.ball()));
        let (op, operands) = match term.node() {
            Node::Apply(op, operands, _) if variables_of(term).len() > 1 => (*op, &operands[..]),
            _ => (Op::Add, std::slice::from_ref(term)),
        };
        let scaled = |inner, factor: Bounds| {
            Self::new(inner, layout).map(|inner| Self {
                scale: inner.scale.times(factor),
                ..inner
            })
        };
        let (base, combine): (_, fn(_, _) -> _) = match (op, operands) {
            (Op::Mul, [inner]) => return Self::new(inner, layout),
            (Op::Mul, [inner, last]) if let Some(factor) = constant(last) => {
                return scaled(inner, factor);
            }
            (Op::Div, [inner, last]) => return scaled(inner, Bounds::ONE.over(constant(last)?)),
            (Op::Add, _) => (Bounds::ZERO, Bounds::plus),
            (Op::Mul, _) => (Bounds::ONE, Bounds::times),
            (Op::Min, _) => (Bounds::INFINITE, Bounds::min),
            (Op::Max, _) => (Bounds::INFINITE.negated(), Bounds::max),
            _ => return None,
        };

        let mut this = Self {
            scale: Bounds::ONE,
            base,
            op: combine,
            parts: BTreeMap::new(),
        };
        let mut groups = BTreeMap::<usize, Vec<Term>>::new();
        for operand in operands {
            match variables_of(operand)[..] {
                [] => this.base = combine(this.base, constant(operand)?),
                [variable] => groups.entry(variable).or_default().push(operand.clone()),
                _ => return None,
            }
        }

        for (variable, group) in groups {
            let part = Term::apply(op, group, &Span::default()).ok()?;
            this.parts.insert(variable, RealCode::new(&part, layout));
        }
        Some(this)
    }
}

/// A function of one variable as a segment tree: entry `i` encloses the entries `2i` and `2i + 1`.
struct Table {
    /// The stored value of the first leaf.
    first: u64,
    tree: Vec<Bounds>,
}

impl Table {
    /// Holds the values that the layer's variable takes; `None` if they lie too far apart.
    fn new(code: &RealCode, layer: &Layer, encoding: &Encoding<'_>) -> Result<Option<Self>> {
        let edges = || layer.nodes().flatten();
        let (first, last) = edges().fold((u64::MAX, 0), |ends, edge| {
            (edge.from.min(ends.0), edge.to.max(ends.1))
        });
        let Some(distance) = last
            .checked_sub(first)
            .filter(|&distance| distance < MOST_TABULATED)
        else {
            return Ok(None);
        };
        let field = encoding.layout.fields[layer.variable];
        let size = (distance as usize + 1).next_power_of_two();

        // For each value, the end of the longest edge that begins with it.
        let mut ends = vec![0; size];
        for edge in edges() {
            let end = &mut ends[(edge.from - first) as usize];
            *end = ((edge.to - first) as usize + 1).max(*end);
        }

        let mut tree = vec![Bounds::ANY; 2 * size];
        let mut state = vec![0; encoding.layout.words];
        let mut end = 0;
        for (offset, entry) in tree[size..].iter_mut().enumerate() {
            end = ends[offset].max(end);
            if offset < end {
                state[field.word] = (first + offset as u64) << field.shift;
                *entry = code.evaluate(&state).map_or(Bounds::ANY, Bounds::from);
            }
            if offset % 64 == 0 {
                encoding.budget.check()?;
            }
        }

        (1..size)
            .rev()
            .for_each(|entry| tree[entry] = tree[2 * entry].hull(tree[2 * entry + 1]));
        Ok(Some(Self { first, tree }))
    }

    fn range(&self, from: u64, to: u64) -> Bounds {
        let [mut left, mut right] =
            [from, to].map(|stored| self.tree.len() / 2 + (stored - self.first) as usize);
        let mut range = self.tree[left].hull(self.tree[right]);
        // Both ends are covered, and so is all that lies between an end and its side of its
        // subtree.
        while left / 2 != right / 2 {
            range = if left % 2 == 0 {
                range.hull(self.tree[left + 1])
            } else {
                range
            };
            range = if right % 2 == 1 {
                range.hull(self.tree[right - 1])
            } else {
                range
            };
            left /= 2;
            right /= 2;
        }
        range
    }
}
