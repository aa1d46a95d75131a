//! The firing rule of a GSPN, stated once for resolved terms and for expressions that keep their
//! names.
//!
//! A transition has concession if its guard holds, each input place has enough tokens, each
//! inhibiting place has too few, and no capacity would be exceeded. It is enabled if no transition
//! of a higher priority has concession; timed ones rank lowest. Enabled timed transitions race,
//! each at its rate times its busy servers. Enabled immediates with a weight form one distribution
//! for each [group](Weights::groups), and each without one is a choice of its own.

use std::collections::BTreeMap;

use super::{Arc, ArcKind, Net, Weights, conflict_sets};
use crate::{
    diagnostic::{Result, Span},
    expr::Op,
};

/// The values in which the rule is stated.
pub(super) trait Arithmetic {
    type Value: Clone;

    /// Stands for a number of servers without limit.
    const UNLIMITED: i64;

    fn int(&self, number: i64) -> Self::Value;

    fn tokens(&self, place: usize) -> Self::Value;

    fn capacity(&self, place: usize) -> Option<Self::Value>;

    fn multiplicity(&self, arc: &Arc) -> Result<Self::Value>;

    /// The number that `value` is, if that is plain to see.
    fn literal(&self, value: &Self::Value) -> Option<i64>;

    fn apply(&self, op: Op, operands: Vec<Self::Value>, span: &Span) -> Result<Self::Value>;

    /// That a place's new count is at most `capacity`.
    fn fits(&self, exchange: &Exchange<Self::Value>, capacity: Self::Value) -> Result<Self::Value> {
        self.apply(
            Op::Le,
            vec![exchange.after.clone(), capacity],
            &exchange.span,
        )
    }
}

/// What one firing does to one place.
pub(super) struct Exchange<V> {
    pub place: usize,
    /// The tokens that it needs there.
    pub taken: Option<V>,
    /// The new count, and its difference from the old one.
    pub after: V,
    pub change: V,
    pub span: Span,
}

/// What the arcs of one transition mean.
pub(super) struct TokenFlow<V> {
    /// Together with the guard, these give concession.
    pub conditions: Vec<V>,
    /// By rising place.
    pub exchanges: Vec<Exchange<V>>,
}

/// The sum or the minimum of `operands`, if there are any.
fn fold<A: Arithmetic>(
    arithmetic: &A,
    op: Op,
    mut operands: Vec<A::Value>,
    span: &Span,
) -> Result<Option<A::Value>> {
    if operands.len() > 1 {
        arithmetic.apply(op, operands, span).map(Some)
    } else {
        Ok(operands.pop())
    }
}

fn is_positive<A: Arithmetic>(arithmetic: &A, value: &A::Value) -> bool {
    arithmetic.literal(value).is_some_and(|number| number > 0)
}

impl<V: Clone> TokenFlow<V> {
    pub fn new<'n>(
        arithmetic: &impl Arithmetic<Value = V>,
        arcs: impl IntoIterator<Item = &'n Arc>,
    ) -> Result<Self> {
        let mut by_place = BTreeMap::<usize, Vec<&Arc>>::new();
        arcs.into_iter()
            .for_each(|arc| by_place.entry(arc.place).or_default().push(arc));

        let mut effect = Self {
            conditions: Vec::new(),
            exchanges: Vec::new(),
        };
        for (place, arcs) in by_place {
            let (inhibitors, others): (Vec<&Arc>, _) = arcs
                .into_iter()
                .partition(|arc| arc.kind == ArcKind::Inhibitor);
            for arc in inhibitors {
                effect.conditions.push(is_not_inhibited(arithmetic, arc)?);
            }
            if !others.is_empty() {
                effect.add_exchange(arithmetic, place, &others)?;
            }
        }
        Ok(effect)
    }

    /// Parallel arcs add up. A reset empties the place before the outputs arrive.
    fn add_exchange(
        &mut self,
        arithmetic: &impl Arithmetic<Value = V>,
        place: usize,
        arcs: &[&Arc],
    ) -> Result<()> {
        let span = &arcs[arcs.len() - 1].span;
        let amounts = |kind| {
            let own = arcs.iter().filter(move |arc| arc.kind == kind);
            own.map(|arc| arithmetic.multiplicity(arc))
                .collect::<Result<Vec<_>>>()
        };
        let sum = |terms: Vec<V>| {
            Ok(fold(arithmetic, Op::Add, terms, span)?.unwrap_or_else(|| arithmetic.int(0)))
        };
        let negated = |value: &V| arithmetic.apply(Op::Neg, vec![value.clone()], span);

        let tokens = arithmetic.tokens(place);
        let taken = fold(arithmetic, Op::Add, amounts(ArcKind::Input)?, span)?;
        let given = amounts(ArcKind::Output)?;
        let is_reset = arcs.iter().any(|arc| arc.kind == ArcKind::Reset);
        let lost = Vec::from_iter(
            if is_reset {
                Some(&tokens)
            } else {
                taken.as_ref()
            }
            .map(negated)
            .transpose()?,
        );

        let kept = if is_reset {
            Vec::new()
        } else {
            [vec![tokens.clone()], lost.clone()].concat()
        };
        let after: Result<V> = sum([kept, given.clone()].concat());
        let exchange = Exchange {
            place,
            taken,
            after: after?,
            change: sum([given.clone(), lost].concat())?,
            span: span.clone(),
        };

        if let Some(taken) = exchange
            .taken
            .as_ref()
            .filter(|taken| arithmetic.literal(taken) != Some(0))
        {
            self.conditions
                .push(arithmetic.apply(Op::Ge, vec![tokens, taken.clone()], span)?);
        }

        if let Some(capacity) = arithmetic.capacity(place).filter(|_| !given.is_empty()) {
            self.conditions.push(arithmetic.fits(&exchange, capacity)?);
        }
        self.exchanges.push(exchange);
        Ok(())
    }

    /// The number of `servers`, or the enabling degree if that is less. `None` stands for a factor
    /// of 1, and as `servers` for no limit.
    pub fn busy_servers<A: Arithmetic<Value = V>>(
        &self,
        arithmetic: &A,
        servers: Option<V>,
        span: &Span,
    ) -> Result<Option<V>> {
        if servers
            .as_ref()
            .is_some_and(|count| arithmetic.literal(count) == Some(1))
        {
            return Ok(None);
        }
        let mut limits = Vec::new();
        for Exchange { place, taken, .. } in &self.exchanges {
            limits.extend(
                taken
                    .as_ref()
                    .map(|taken| degree(arithmetic, *place, taken, span))
                    .transpose()?,
            );
        }
        limits.extend(servers);
        Ok(Some(
            fold(arithmetic, Op::Min, limits, span)?
                .unwrap_or_else(|| arithmetic.int(A::UNLIMITED)),
        ))
    }
}

/// A weight of 0 makes any arc vanish, and an inhibitor too.
fn is_not_inhibited<A: Arithmetic>(arithmetic: &A, arc: &Arc) -> Result<A::Value> {
    let limit = arithmetic.multiplicity(arc)?;
    let is_below = arithmetic.apply(
        Op::Lt,
        vec![arithmetic.tokens(arc.place), limit.clone()],
        &arc.span,
    )?;
    if is_positive(arithmetic, &limit) {
        return Ok(is_below);
    }
    let is_absent = arithmetic.apply(Op::Eq, vec![limit, arithmetic.int(0)], &arc.span)?;
    arithmetic.apply(Op::Or, vec![is_absent, is_below], &arc.span)
}

/// How often `taken` fits in the place's tokens. An arc of weight 0 sets no limit.
fn degree<A: Arithmetic>(
    arithmetic: &A,
    place: usize,
    taken: &A::Value,
    span: &Span,
) -> Result<A::Value> {
    let tokens = arithmetic.tokens(place);
    match arithmetic.literal(taken) {
        Some(0) => return Ok(arithmetic.int(A::UNLIMITED)),
        Some(1) => return Ok(tokens),
        _ => {}
    }
    let fits = arithmetic.apply(
        Op::Floor,
        vec![arithmetic.apply(Op::Div, vec![tokens, taken.clone()], span)?],
        span,
    )?;
    if is_positive(arithmetic, taken) {
        return Ok(fits);
    }
    let takes_some = arithmetic.apply(Op::Gt, vec![taken.clone(), arithmetic.int(0)], span)?;
    arithmetic.apply(
        Op::Ite,
        vec![takes_some, fits, arithmetic.int(A::UNLIMITED)],
        span,
    )
}

impl Weights {
    /// For each transition, the group within which its weight counts.
    pub(super) fn groups(self, net: &Net) -> Vec<usize> {
        match self {
            Weights::File => vec![0; net.transitions.len()],
            Weights::Conflict => conflict_sets(net),
            Weights::None => (0..net.transitions.len()).collect(),
        }
    }
}
