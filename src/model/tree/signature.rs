//! The names that a tree offers to properties.

use super::{
    Element, FaultTree, Observation, Reductions, Role, Tree,
    cell::{Cell, FAILED, STATUS, UP},
};
use crate::{
    diagnostic::{Error, Result, Span},
    explore::{Clock, System},
    expr::{Binding, Namespace, Op, Overrides, Scope, Term, Type, Value},
};

/// The label of the top event.
pub(crate) const FAILED_LABEL: &str = "failed";

/// The condition that the node which is this variable has failed.
fn failed_term(variable: usize) -> Result<Term> {
    let number = |cell: Cell| Term::constant(Value::Int(cell.into()));
    let span = Span::default();
    let status = Term::apply(
        Op::Mod,
        vec![Term::variable(variable, Type::Int), number(STATUS + 1)],
        &span,
    )?;
    Term::apply(Op::Eq, vec![status, number(FAILED)], &span)
}

/// For a condition on one node: whether it says that the node has failed.
pub(crate) fn is_failed_term(term: &Term) -> bool {
    let holds = |cell: Cell| term.evaluate(&|_| cell.into()).ok();
    (holds(FAILED), holds(UP)) == (Some(Value::Bool(true)), Some(Value::Bool(false)))
}

impl Tree {
    /// The node that stands for each watched element. It is also the number of its variable.
    pub fn watched_nodes(&self) -> &[usize] {
        &self.watched
    }

    /// For each watched node, the condition that it has failed.
    pub fn failures(&self) -> Result<Vec<Term>> {
        self.watched.iter().map(|&node| failed_term(node)).collect()
    }
}

impl FaultTree {
    /// A system that is only good for resolving properties: each label reads the variable that has
    /// its element's number. What the properties use then tells which elements to watch.
    pub fn signature(&self, overrides: &Overrides) -> Result<System> {
        let mut scope = self.constants_in_scope(overrides)?;
        for (index, element) in self.elements.iter().enumerate() {
            let binding = match element.role.has_output() {
                true => Binding::Term(failed_term(index)?),
                false => Binding::Refused(Error::input(format!(
                    "`{}` has no output, so it never fails",
                    element.name
                ))),
            };
            scope.bind(Namespace::Label, &element.name, binding);
        }

        scope.bind(
            Namespace::Label,
            FAILED_LABEL,
            Binding::Term(failed_term(self.top)?),
        );
        let empty = Tree {
            nodes: Vec::new(),
            semantics: self.semantics,
            watched: Vec::new(),
            sees_order: false,
            observation: Observation::AllStates,
        };

        let actions = self
            .elements
            .iter()
            .map(|element| element.name.clone())
            .collect();
        let clock = |(element, action): (&Element, u32)| {
            let has_age_memory =
                matches!(&element.role, Role::Event(attributes) if attributes.law.is_some());
            let is_fixed = matches!(element.role, Role::Inspection { is_fixed: true, .. });
            (is_fixed || has_age_memory).then(|| Clock {
                action,
                has_age_memory,
                span: element.span.clone(),
            })
        };
        let clocks = self.elements.iter().zip(0..).filter_map(clock).collect();
        Ok(System {
            actions,
            clocks,
            ..empty.instantiate(scope, Reductions::NONE)?
        })
    }

    /// The system of `tree`, which watches the elements `watched`. Only those are labels.
    pub fn system(
        &self,
        tree: Tree,
        watched: &[usize],
        overrides: &Overrides,
        reductions: Reductions,
    ) -> Result<System> {
        let mut scope = self.constants_in_scope(overrides)?;
        for (&element, failure) in watched.iter().zip(tree.failures()?) {
            let own = Some(&*self.elements[element].name).filter(|&name| name != FAILED_LABEL);
            for name in own
                .into_iter()
                .chain((element == self.top).then_some(FAILED_LABEL))
            {
                scope.bind(Namespace::Label, name, Binding::Term(failure.clone()));
            }
        }
        tree.instantiate(scope, reductions)
    }

    fn constants_in_scope(&self, overrides: &Overrides) -> Result<Scope> {
        let mut scope = Scope::default();
        overrides.declare(&self.constants, &mut scope)?;
        Ok(scope)
    }
}
