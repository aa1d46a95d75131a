//! A digest of all that decides the result of a job.

use std::fmt::{Debug, Write};

use sha2::{Digest, Sha256};

use crate::{
    diagnostic::{Error, Result},
    expr::Column,
    formats::{Document, ReadOptions},
    model::{
        Content,
        explicit::{ExplicitModel, ListedReward},
        net::Net,
    },
    property::NamedProperty,
    study::sweep::Sweeper,
};

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Takes in values by their `Debug` form, which is exact for floats and quotes every string. An
/// error's form holds a path, so only its message may go in.
struct Fingerprint(Sha256);

impl Write for Fingerprint {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.0.update(text);
        Ok(())
    }
}

impl Fingerprint {
    fn add(&mut self, value: impl Debug) {
        _ = writeln!(self, "{value:?}");
    }

    /// The model as it was read, which covers the files that its reader opened beside the main one.
    fn add_document(&mut self, document: &Document) {
        match &document.content {
            Content::Net(Net {
                name: _,
                constants,
                places,
                transitions,
                arcs,
                totals,
                family_sizes: _,
                formulas,
                labels,
                rewards,
                unexpanded: _,
                refusal,
            }) => {
                self.add((
                    constants,
                    places,
                    transitions,
                    arcs,
                    totals,
                    formulas,
                    labels,
                    rewards,
                    refusal.as_ref().map(Error::message),
                ));
            }
            Content::Program(program) => {
                let mut program = program.clone();
                for rewards in &mut program.rewards {
                    self.add(rewards.refusal.take().as_ref().map(Error::message));
                }
                self.add(program);
            }
            Content::Explicit(listing) => self.add_listing(listing),
            // A tree is all in one file.
            Content::Tree(_) => {}
        }
    }

    fn add_listing(&mut self, listing: &ExplicitModel) {
        self.add((
            listing.time,
            listing.states,
            &listing.initial,
            &listing.actions,
            listing.error,
        ));
        for (index, block) in listing.blocks.iter().enumerate() {
            self.add((block.state, block.action, block.is_rates));
            listing
                .branches
                .row(index)
                .for_each(|branch| self.add(branch));
        }

        for (name, states) in &listing.labels {
            self.add((name, states.ones().collect::<Vec<_>>()));
        }
        for (name, column) in &listing.variables {
            match column {
                Column::Flags(flags) => self.add((name, flags.ones().collect::<Vec<_>>())),
                numbers => self.add((name, numbers)),
            }
        }
        for ListedReward {
            name,
            per_state,
            per_block,
            per_branch,
            refusal,
        } in &listing.rewards
        {
            self.add((name, per_state, per_block, per_branch, refusal.is_some()));
        }
    }
}

pub(crate) fn fingerprint(
    Sweeper {
        model,
        grid,
        settings,
    }: &Sweeper<'_>,
    properties: &[&str],
) -> Result<String> {
    let mut print = Fingerprint(Sha256::new());
    print.add((env!("CARGO_PKG_VERSION"), model.format));
    print.add((
        model.origin.as_ref().map(|origin| origin.1),
        model.property_digest,
    ));
    print.add_document(&model.document);

    // Listed in full, so that a new option cannot be forgotten here.
    let ReadOptions {
        format: _,
        properties: _,
        constants,
        weights,
        page,
        goal_action,
        repair_action,
        tree_semantics,
        net,
    } = &model.options;

    print.add((
        constants,
        grid,
        weights,
        page,
        goal_action,
        repair_action,
        tree_semantics,
        net,
    ));
    for NamedProperty {
        name,
        text,
        property,
    } in &model.select(properties)?
    {
        print.add((name, text, property.as_ref().map_err(Error::message)));
    }
    print.add(settings.decisive());
    settings
        .decisive_for_runs()
        .into_iter()
        .for_each(|own| print.add(own));
    Ok(hex(&print.0.finalize()))
}
