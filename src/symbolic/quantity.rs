//! The range of a rate or a reward over each class, read off the diagram where its shape allows.

use std::collections::BTreeMap;

use super::classes::{Classes, Layer};
use crate::{
    diagnostic::{Result, Span},
    explore::Weight,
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
    parts: BTreeMap<usize, Table>,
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
        let (code, shape) = (RealCode::new(term, layout), Separable::new(term, layout));
        Self { variables: variables_of(term), code, what, span: span.clone(), shape }
    }

    #[inline]
    pub fn at(&self, state: &[u64]) -> Result<Bounds> {
        let number = self.code.evaluate(state)?;
        Weight::new(number, self.what, &self.span).map(|_| number.into())
    }

    /// The exact range over each class; `None` where only a visit can tell it, or tell what is wrong.
    pub fn ranges(&self, classes: &Classes) -> Ranges {
        let Some(Separable { scale, base, op, parts }) = &self.shape else {
            return vec![None; classes.signatures.len()];
        };
        let unscaled = pass_down(classes, 0, vec![Some(*base)], |layer, from, to, above| {
            parts.get(&layer.variable).map_or(above, |table| op(above, table.range(from, to)))
        });
        let is_usable = |range: &Bounds| *range == Bounds::ZERO || range.lower >= 0.0 && range.upper < 1e300;
        unscaled.into_iter().map(|range| range.map(|range| range.times(*scale)).filter(is_usable)).collect()
    }
}

/// Carries the ranges of the nodes of layer `first` down to the classes.
pub(super) fn pass_down(
    classes: &Classes,
    first: usize,
    mut ranges: Ranges,
    along: impl Fn(&Layer, u64, u64, Bounds) -> Bounds,
) -> Ranges {
    for (index, layer) in classes.layers.iter().enumerate().skip(first) {
        let mut below = vec![None; classes.width(index + 1)];
        for (edges, above) in layer.nodes().zip(ranges).filter_map(|(edges, range)| Some((edges, range?))) {
            for edge in edges {
                widen(&mut below[edge.child as usize], along(layer, edge.from, edge.to, above));
            }
        }
        ranges = below;
    }
    ranges
}

impl Separable {
    fn new(term: &Term, layout: &Layout) -> Option<Self> {
        let constant = |term: &Term| Some(Bounds::from(term.value()?.ball()));
        let (op, operands) = match term.node() {
            Node::Apply(op, operands, _) if variables_of(term).len() > 1 => (*op, &operands[..]),
            _ => (Op::Add, std::slice::from_ref(term)),
        };
        let scaled = |inner, factor: Bounds| {
            Self::new(inner, layout).map(|inner| Self { scale: inner.scale.times(factor), ..inner })
        };
        let (base, combine): (_, fn(_, _) -> _) = match (op, operands) {
            (Op::Mul, [inner]) => return Self::new(inner, layout),
            (Op::Mul, [inner, last]) if let Some(factor) = constant(last) => return scaled(inner, factor),
            (Op::Div, [inner, last]) => return scaled(inner, Bounds::ONE.over(constant(last)?)),
            (Op::Add, _) => (Bounds::ZERO, Bounds::plus),
            (Op::Mul, _) => (Bounds::ONE, Bounds::times),
            (Op::Min, _) => (Bounds::INFINITE, Bounds::min),
            (Op::Max, _) => (Bounds::INFINITE.negated(), Bounds::max),
            _ => return None,
        };
        let mut this = Self { scale: Bounds::ONE, base, op: combine, parts: BTreeMap::new() };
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
            this.parts.insert(variable, Table::new(&part, variable, layout)?);
        }
        Some(this)
    }
}

/// A function of one variable as a segment tree: entry `i` encloses the entries `2i` and `2i + 1`.
struct Table(Vec<Bounds>);

impl Table {
    fn new(term: &Term, variable: usize, layout: &Layout) -> Option<Self> {
        let field = Some(layout.fields[variable]).filter(|field| field.mask < MOST_TABULATED)?;
        let (code, size) = (RealCode::new(term, layout), field.mask as usize + 1);
        let (mut tree, mut state) = (vec![Bounds::ANY; 2 * size], vec![0; layout.words]);
        for (stored, entry) in (0..).zip(&mut tree[size..]) {
            state[field.word] = stored << field.shift;
            *entry = code.evaluate(&state).map_or(Bounds::ANY, Bounds::from);
        }
        (1..size).rev().for_each(|entry| tree[entry] = tree[2 * entry].hull(tree[2 * entry + 1]));
        Some(Self(tree))
    }

    fn range(&self, from: u64, to: u64) -> Bounds {
        let (mut left, mut right) = (self.0.len() / 2 + from as usize, self.0.len() / 2 + to as usize);
        let mut range = self.0[left].hull(self.0[right]);
        // Both ends are covered, and so is all that lies between an end and its side of its subtree.
        while left / 2 != right / 2 {
            range = if left % 2 == 0 { range.hull(self.0[left + 1]) } else { range };
            range = if right % 2 == 1 { range.hull(self.0[right - 1]) } else { range };
            (left, right) = (left / 2, right / 2);
        }
        range
    }
}
